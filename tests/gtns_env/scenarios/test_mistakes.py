"""Each mistake gets a message with the file, the key and the fix."""

import math
import re
import tomllib

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from small_scenarios import CORRIDOR, bend

from gtns_env import GtnsError, load_scenario
from gtns_env.scenarios.overrides import apply_overrides

BLOCK = [[[7, -1], [8, -1], [8, 1], [7, 1]]]
MISTAKES = [
    ({"horizn": 5}, "horizn", "Did you mean 'horizon'"),
    ({"cars.1.start.sped": 1}, "cars.1.start.sped", "Did you mean 'speed'"),
    ({"cars.1.horizon": 5}, "cars.1.horizon", "top level"),
    ({"cars.0.clearance": 0.1}, "cars.0.clearance", "Did you mean 'vehicle.clearance'"),
    ({"cars.0.goal": None}, "cars.0.goal", "Add it"),
    ({"cars.0.goal": {}}, "cars.0.goal", "Give a range"),
    ({"cars.0.start.x": math.nan}, "cars.0.start.x", "finite"),
    ({"cars.0.goal.x": [12, math.inf]}, "cars.0.goal.x.1", "finite"),
    ({"road.lanes.0.centre.1.0": math.nan}, "road.lanes.0.centre.1.0", "finite"),
    ({"road.lanes.0.width": 0}, "road.lanes.0.width", "above 0"),
    ({"road.lanes": []}, "road", "Give road.lanes"),
    ({"road.lanes.0.centre.1": [16, 0, 3]}, "road.lanes.0.centre", "radius of at least 8"),
    ({"road.obstacles": [[[0, 3], [2, 5], [2, 3], [0, 4]]]}, "road.obstacles.0", "in order"),
    ({"alpha": 2}, "alpha", "at most 1"),
    ({"horizon": True}, "horizon", "Give a number"),
    ({"horizon": 2.5}, "horizon", "whole number"),
    ({"version": 2}, "version", "upgrade"),
    ({"kind": "os:system"}, "kind", "layout"),
    ({"on_arrival": "stop"}, "on_arrival", "'leave' or 'park'"),
    ({"behaviour": "marge"}, "behaviour", "Did you mean 'merge'"),
    ({"behaviour": "oncoming"}, "behaviour", "needs 3 cars"),
    ({"cars": []}, "cars", "at least 1"),
    ({"cars.0.weight": "2 * alpha"}, "cars.0.weight", '"1 - alpha"'),
    ({"cars.0.weight": -1}, "cars.0.weight.0", "at least 0"),
    ({"cars.0.lanes": ["mian"]}, "cars.0.lanes", "Did you mean 'main'"),
    ({"cars.0.start.heading": 90}, "cars.0.start.heading", '"90 deg"'),
    ({"cars.0.start.heading": "180 deg", "cars.0.start.x": 2}, "cars.0.start", "lattice.headings"),
    ({"cars.0.start.y": None}, "cars.0.start", "both x and y"),
    ({"cars.0.start.progress": 1}, "cars.0.start.progress", "Use x and y"),
    ({"cars.0.start.y": 3}, "cars.0.start", "off the road.*y = .-0.5, 0.5"),
    ({"cars.0.start.y": 0.45}, "cars.0.start", "off the road.*whole body"),
    ({"cars.0.start.speed": 9}, "cars.0.start", "from 0 to 2"),
    ({"road.obstacles": BLOCK, "cars.1.start.x": 7}, "cars.1.start", "road.obstacles.0"),
    ({"cars.1.start.x": 1.5}, "cars.1.start", "overlaps car 0.*Move them apart"),
    ({"vehicle.clearance": 2}, "cars.1.start", "lower vehicle.clearance"),
    ({"cars.0.start_range.x": [3, 1]}, "cars.0.start_range.x", r"\[1, 3\]"),
    ({"cars.0.start_range.x": [1.1, 1.2]}, "cars.0.start_range", "Widen the range of x"),
    ({"cars.0.start_range.x": [13, 14]}, "cars.0.start_range", "Move the range"),
    ({"cars.0.goal.x": [30, 40]}, "cars.0.goal", "the nearest has 15"),
    ({"cars.1.goal.x": [1, 2]}, "cars.1.goal", "unreachable.*Move or widen"),
    ({"road.obstacles": BLOCK}, "cars.0.goal", "unreachable"),
    ({"horizon": 3}, "cars.0.goal", "horizon to at least 6"),
    ({"cars.0.goal.x": [0, 16]}, "cars.0.goal", "starts in it"),
    ({"lattice.offsets": [0]}, "lattice.offsets", "Remove it"),
    ({"lattice.hops": 1}, "lattice", "Raise hops"),
    ({"lattice.spacing": 0.001}, "lattice", "coarser"),
    ({"cars.0.lattice.dt": 2}, "lattice.dt", "Set dt once"),
    ({"vehicle.max_speed": 1}, "lattice", "speed"),
    ({"vehicle.dynamics": "bicycle"}, "vehicle.dynamics", "casadi.Function"),
    ({"vehicle.wheelbase": 0}, "vehicle", "above 0"),
]


@pytest.mark.parametrize(("changes", "key", "fix"), MISTAKES, ids=[str(m[0])[:40] for m in MISTAKES])
def test_a_mistake_in_a_file_is_named_with_its_fix(corridor, changes, key, fix):
    corridor.write_text(tomli_w.dumps(apply_overrides(tomllib.loads(CORRIDOR), changes)))
    with pytest.raises(GtnsError, match=f"^{re.escape(f'{corridor}: {key}: ')}.*{fix}"):
        load_scenario(corridor).game()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cars.2.start.x": 1}, "cars is a list of 2"),
        ({"cars.start.x": 1}, r"as in cars\.0"),
        ({"horizon.steps": 1}, "Set horizon itself"),
        ({"latice.spacing": 1}, "Did you mean 'lattice'"),
    ],
)
def test_a_bad_override_is_named(corridor, changes, message):
    with pytest.raises(GtnsError, match=f"corridor.toml with overrides: .*{message}"):
        load_scenario(corridor, changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lattice.headings": 8}, "lattice.headings: it is for a grid"),
        ({"lattice.spacing": [1, 2]}, "lattice.spacing: .*one number"),
        ({"track.left": [1, 2]}, "track: .*one for each point"),
        ({"cars.0.start.offset": 2}, "cars.0.start: .*off the road"),
        ({"lattice.span": [5, 12]}, "cars.0.start: the nearest vertex is 4 m away"),
        ({"cars.0.start_range.x": [1, 2]}, "cars.0.start_range: .*Use progress"),
    ],
)
def test_a_mistake_on_a_track_is_named(changes, message):
    with pytest.raises(GtnsError, match=message):
        load_scenario(bend(), changes).game()


def test_lanes_of_a_route_must_join():
    with pytest.raises(GtnsError, match=r"cars\.0\.route: 'north_out' begins .* from the end of 'west_in'"):
        load_scenario("roundabout", {"cars.0.route": ["west_in", "north_out"]}).game()


@pytest.mark.parametrize(
    ("source", "message"),
    [("intersecton", "Did you mean 'intersection'"), ("absent.toml", "no such file"), (7, "a name, a path")],
)
def test_an_unknown_source_is_refused(source, message):
    with pytest.raises(GtnsError, match=message):
        load_scenario(source)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": 1.5}, "alpha must be"),
        ({"alpha": 0.5, "weights": [1, 1]}, "both alpha and weights"),
        ({"weights": [1]}, "1 weights for 2"),
        ({"proximity": math.nan}, "proximity must be"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 1.5}, "seed must be"),
    ],
)
def test_bad_game_settings_are_refused(corridor, arguments, message):
    with pytest.raises(GtnsError, match=message):
        load_scenario(corridor).game(**arguments)


def dotted_keys(node, prefix=""):
    items = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, value in items:
        yield f"{prefix}{key}"
        yield from dotted_keys(value, f"{prefix}{key}.")


KEYS = [*dotted_keys(tomllib.loads(CORRIDOR)), "version", "kind", "track", "vehicle.dynamics", "cars.0.route"]
JUNK = st.recursive(
    st.sampled_from([None, True, -1, 0, 1, 1e300, math.nan, "", "main"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["x", "y"]), inner),
    max_leaves=4,
)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from(KEYS), JUNK)
def test_any_value_under_any_key_gives_a_scenario_or_a_message(key, value):
    try:
        scenario = load_scenario(tomllib.loads(CORRIDOR), {key: value})
        assert scenario.road.area.area > 0
    except GtnsError as error:
        assert " with overrides: " in str(error)
