"""No key of any kind of scenario is ignored in silence.

The keys are read off the models, so a new one fails here until it is given a trial value below.
"""

from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import get_args, get_origin

import casadi
import numpy as np
import pytest
from recording_files import driven, interaction_file, osm_text
from tiny_datasets import CROSSING

from gtns_env import GtnsError, Scenario, load_scenario, solve
from gtns_env.base.settings import Settings
from gtns_env.maps.layouts.catalogue import generated_road
from gtns_env.maps.reading import read_recording
from gtns_env.scenarios.overrides import apply_overrides
from gtns_env.scenarios.scenario import source_of
from gtns_env.scenarios.source import KINDS

pytestmark = pytest.mark.slow


def games(scenario):
    """All that the planner is given, and how many starts there are."""
    game = scenario.game()
    found = [len(scenario.at(0).starts), game.weights, game.proximity, game.horizon, game.on_arrival]
    found += [game.personal_space, game.objective, *((n.poses, n.length, n.width) for n in game.scripted)]
    for n in game.robots:
        found += [n.roadmap.trajectories, n.roadmap.body, n.roadmap.dt, n.start, n.goals, n.caution]
        found += [n.edge_costs, n.terminal_costs, np.array(n.closed)]
    return found


def differ(a, b):
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) != len(b) or any(map(differ, a, b))
    return not np.array_equal(a, b)


@dataclass
class Acts:
    """The value changes what is `seen` of a scenario that also has the keys `given`."""

    value: object
    given: dict = field(default_factory=dict)
    seen: object = games


class Refused(Acts):
    pass


class Noted(Acts):
    pass


def shows(value, seen, given=None):
    return Acts(value, given or {}, seen)


def as_trial(value):
    return value if isinstance(value, Acts) else Acts(value)


def within(given, trial):
    trial = as_trial(trial)
    return Acts(trial.value, given | trial.given, trial.seen)


def under(prefix, trials):
    return {f"{prefix}.{key}": trial for key, trial in trials.items()}


def label(scenario):
    game = scenario.game()
    return scenario.behaviour(game, solve(game, budget=10**5))


def notes(scenario):
    return scenario.notes


def paint(scenario):
    return [(mark.points, mark.style) for mark in scenario.road.marks]


def vehicle(scenario):
    """Limits and models show only in turns, which are slow to solve, and which the roadmaps' tests cover."""
    car = scenario.roadmaps[0].vehicle
    return [str(car.program), *(value for key, value in vars(car).items() if key.startswith("max_"))]


def with_drag():
    state, control = casadi.SX.sym("state", 5), casadi.SX.sym("control", 2)
    _, _, heading, speed, steering = casadi.vertsplit(state)
    rates = [speed * casadi.cos(heading), speed * casadi.sin(heading), speed * casadi.tan(steering) / 0.5]
    rates = casadi.vertcat(*rates, control[0] - 0.05 * speed**2, control[1])
    return casadi.Function("drag", [state, control], [rates])


COMMON = {
    "version": Refused(2),
    "kind": Refused("other"),
    "name": shows("other", lambda scenario: scenario.name),
    "description": shows("other", lambda scenario: scenario.description),
    "budget": shows(7, lambda scenario: scenario.budget_for(None)),
    "behaviour": shows("crossing", label, {"behaviour": "general"}),
    "horizon": 5,
    "on_arrival": Refused("park"),
    "alpha": 0.3,
    "proximity": 0.7,
    "personal_space": 1.3,
    "objective": "fair",
}
DRIVER = {"effort": 0.7, "lane_change": 0.9, "speed": 1.1, "habit": 0.9, "haste": 0.6, "caution": 0.4}
DRIVER |= {"speeding": Acts(7, {"driver.haste": 0.6}), "timed_arrival": True}
SCRIPTED = {"length": 0.4, "width": 0.4, "kind": shows("bicycle", lambda scenario: scenario.scripted[0].kind)}
SCRIPTED["track"] = [[0, 30, 9, 0], [5, 31, 9, 0]]
WALKER = {"length": 0.3, "width": 0.3, "track": [[0, 30, 8, 0], [5, 31, 8, 0]]}

# On a grid or a track
MODEL_CAR = {
    "model": shows("differential_drive", vehicle),
    "dynamics": with_drag(),
    "length": 0.45,
    "width": 0.25,
    "wheelbase": 0.25,
    "clearance": 0.01,
    "min_speed": Refused(0.5),
    "max_speed": shows(2.5, vehicle),
    "max_acceleration": shows(4.5, vehicle),
    "max_steering": shows(0.4, vehicle),
    "max_steering_rate": shows(1.5, vehicle),
    "max_lateral_acceleration": shows(4, vehicle),
}
SWERVING = {"lattice.comfort": 1, "lattice.offsets": [0, 0.05], "lattice.speeds": [1, 2]}
STRAINED = {"lattice.comfort": 1.42, "lattice.offsets": [0], "lattice.spacing": 0.5}
LATTICE = {"speeds": [0, 1], "steering": [0, 0.1], "dt": 1.5, "comfort": 0.65}
ON_TRACK = {"spacing": 0.5, "offsets": [-0.4, 0, 0.4], "side_hops": Acts(0, SWERVING)}
ON_TRACK |= {"hops": Acts(3, {"lattice.spacing": 0.5}), "ride_limits": Acts(True, STRAINED)}
ON_GRID = {
    "spacing": [1, 0.5],
    "hops": [3, 0],
    "origin": [1, 0.25],
    "headings": [0, 0.4],
    "keep_direction": True,
}
TRACK = {"centre": [[0, 0], [9, 0]], "left": 0.9, "right": 0.9}
TRACK_TRIALS = {"centre": [[0, 0.1], [9, 0.1]], "left": 0.3, "right": 0.3}
TRACK_TRIALS["closed"] = shows(
    True,
    lambda scenario: scenario.track.length,
    {"track.centre": [[0, 0], [4, 0], [8, 0], [9, 4], [4, 6], [-1, 4]]},
)
SMALL = {"speeds": [0, 1, 2], "spacing": 1, "offsets": [-0.5, 0, 0.5], "ride_limits": False, "comfort": 0.3}


def layout():
    lane = {"name": "east", "centre": [[-1, 0], [9, 0]], "width": 1.8}
    road = {"lanes": [lane, {"name": "wide", "centre": [[-1, 1], [9, 1]], "width": 1.8}]}
    road["marks"] = [{"points": [[0, 0], [1, 0]]}]
    car = {"start": {"x": 1, "y": 0, "speed": 1}, "goal": {"x": [5, 7]}}
    base = {"road": road, "cars": [car, car | {"start": {"x": 3, "y": 0, "speed": 1}}], "scripted": [WALKER]}
    base["lattice"] = {"speeds": [0, 1, 2], "spacing": [0.5, 0.5], "headings": [0], "comfort": 0.3}
    track = {"road": None, "track": TRACK, "lattice": SMALL}
    progress = track | {"cars.0.start": {"progress": 1, "speed": 1}}
    turned = {"lattice.headings": [0, 0.03], "lattice.comfort": 0.65}
    lattice = LATTICE | ON_GRID | {"keep_direction": Acts(True, {"lattice.headings": 2})}
    lattice |= {key: within(track, ON_TRACK[key]) for key in ("offsets", "side_hops", "ride_limits")}
    lattice["span"] = Acts([0, 7], track)
    ranges = {"x": [1, 2], "y": [0, 0.5], "speed": [1, 2], "heading": Acts([0, 0.03], turned)}
    ranges |= {"progress": Acts([1, 2], progress), "offset": Acts([0, 0.5], progress)}
    goals = {"x": [6, 7], "y": 0, "speed": 2, "heading": Acts(0, turned)}
    goals |= {"progress": Acts([6, 7], track), "offset": Acts(0, track)}
    start = {"x": 0, "y": 0.5, "speed": 2, "heading": Acts(0.03, turned)}
    start |= {"progress": Acts(2, progress), "offset": Acts(0.5, progress)}
    own = {"weight": 3, "lanes": ["east"], "route": Acts(["east"], {"lattice": {"speeds": [0, 1, 2]}})}
    own |= under("start", start) | under("start_range", ranges) | under("goal", goals)
    tables = under("driver", DRIVER) | under("vehicle", MODEL_CAR) | under("lattice", lattice)
    lanes = {
        "centre": [[-1, 0.5], [9, 0.5]],
        "width": 1,
        "two_way": Acts(True, {"lattice.headings": 2, "lattice.keep_direction": True}),
    }
    lanes["name"] = Refused("wide")
    block = [[4, -1.5], [6, -1.5], [6, -0.4], [4, -0.4]]
    roads = under("lanes.0", lanes) | {
        "areas": [[[8, -0.9], [12, -0.9], [12, 0.9], [8, 0.9]]],
        "obstacles": [block],
    }
    roads |= {"marks.0.points": shows([[0, 0], [2, 0]], paint), "marks.0.style": shows("solid", paint)}
    trials = tables | under("cars.0", own | tables) | under("road", roads) | under("scripted.0", SCRIPTED)
    trials |= {"on_arrival": "park", "cars.0.lattice.dt": Refused(1.5)}
    return base, trials | {key: within(track, n) for key, n in under("track", TRACK_TRIALS).items()}


def race():
    base = {"track": TRACK, "lattice": SMALL, "segment": {"start": 1, "length": 3}}
    lattice = LATTICE | {key: Refused(value) for key, value in ON_GRID.items()} | ON_TRACK
    trials = under("lattice", lattice | {"span": Refused([0, 7])}) | under("track", TRACK_TRIALS)
    trials |= under("driver", DRIVER) | under("vehicle", MODEL_CAR)
    trials |= {"assumed": shows(["A note."], notes), "scale": Refused("full"), "cars": 1}
    return base, trials | {"segment.start": 2, "segment.length": 2, "laps": Acts(1, {"segment": {}})}


def circuit(_):
    def limits(scenario):
        return str(scenario.at(0).roadmaps[0].vehicle.to_dict())

    car = {key: shows(as_trial(n).value, limits) for key, n in MODEL_CAR.items()}
    car |= {
        "model": Refused("differential_drive"),
        "dynamics": Refused(with_drag()),
        "min_speed": Refused(0.5),
    }
    own = {key: car[key] for key in ("max_speed", "max_acceleration", "max_lateral_acceleration")}
    track = {"centre": [[0, 0.1], [16, 0.1]], "left": 0.3, "right": 0.3}
    track["closed"] = shows(True, notes, TRACK_TRIALS["closed"].given)
    trials = under("vehicle", car) | under("cars.0.vehicle", own) | under("track", track)
    trials |= under("driver", DRIVER | {"timed_arrival": False})
    trials |= {"assumed": shows(["A note."], notes), "scale": Refused("full"), "draw": Refused(2)}
    base = {"kind": "circuit", "track": TRACK | {"centre": [[0, 0], [16, 0]]}, "cars": 2, "spread": 0.01}
    return base, trials | {"laps": Acts(1, {"track.centre": [[0, 0], [24, 0]]}), "spread": 0.1, "scene": 5}


# On a lane map
FULL_SIZE = {"length": 3.9, "width": 1.5, "wheelbase": 2.2, "clearance": 0.3, "max_speed": 6}
FULL_SIZE |= {"max_acceleration": 2, "max_steering": 0.02, "max_steering_rate": 0.02}
FULL_SIZE |= {"max_lateral_acceleration": 0.5, "min_speed": Noted(1)}
FULL_SIZE |= {"model": Refused("differential_drive"), "dynamics": Refused(with_drag())}
LANE_DRIVER = DRIVER | {"speed": 6, "timed_arrival": Refused(True)}
ON_LANES = under("vehicle", FULL_SIZE) | under("driver", LANE_DRIVER) | {"duration": 4}
SAMPLED = ON_LANES | {"draw": Refused(99), "scene": 5, "cars": 1}
RED = [{"id": 1, "phases": [["red", 9]]}]


def logged(folder, number=0, speed=7):
    tracks = {1: driven(185, speed, 0, 3), 2: driven(170, 8, 0, 3), 3: driven(130, 8, 3.5, 3)}
    path = interaction_file(folder, tracks, number, osm_text(light=True))
    lane_map, recording = read_recording(path)
    return path, lane_map.model_dump(), recording.model_dump()


def slower(lane_map):
    return apply_overrides(lane_map, {"lanelets.*.speed_limit": 9})


def traffic(_):
    lane_map, lights = generated_road("signals", 0)
    lane_map = lane_map.model_dump()
    green, red = (
        [{"id": n.id, "phases": [["green", 9], [colour, 9]]} for n in lights] for colour in ("green", "red")
    )
    on_map = {"layout": None, "lane_map": lane_map, "lights": green}
    trials = {"layout": "on_ramp", "lane_map": Acts(slower(lane_map), on_map)}
    trials["lights"] = Acts(red, on_map)
    base = {"layout": "lane_drop", "cars": 2, "duration": 2}
    return base, SAMPLED | trials | {"map_notes": shows(["A note."], notes)}


def draw_2(folder):
    base, trials = traffic(folder)
    trials |= {"flow": Acts(900, {"cars": None}), "speed_limit": 6, "driver.habit": Noted(0.9)}
    trials["driver.lane_change"] = Acts(0.9, {"layout": "lane_drop"})
    base |= {"layout": "t_junction", "speed_limit": 7, "draw": 2, "kind": "traffic"}
    return base, trials | {
        "draw": Refused(99),
        "lane_map": Acts(trials["lane_map"].value, trials["lane_map"].given | {"speed_limit": None}),
    }


def recording(folder):
    _, lane_map, log = logged(folder)
    problems = [{"id": key, "start": [0, x, 0, 0, 8]} for key, x in ((8, 150), (9, 160))]
    trials = {"lane_map": slower(lane_map), "recording": logged(folder, 1, 6)[2], "cars": 1}
    trials |= {"players": Acts([2, 3], {"cars": None}), "problem": Acts(9, {"recording.problems": problems})}
    return {"lane_map": lane_map, "recording": log, "cars": 2, "duration": 2}, ON_LANES | trials


def moments(folder):
    (first, lane_map, log), (second, _, other) = logged(folder), logged(folder, 1, 6)
    (folder / "other.osm").write_text(osm_text().replace('v="5.25"', 'v="5.75"'))
    named = {"lane_map": None, "recording": None, "path": str(first)}
    trials = {"lane_map": slower(lane_map), "recording": other, "path": Acts(str(second), named)}
    trials |= {"map": Acts(str(folder / "other.osm"), named), "listing": Noted("abc"), "names": Noted(["a"])}
    return {"lane_map": lane_map, "recording": log, "cars": 2, "duration": 2}, SAMPLED | trials


def placed(folder):
    _, lane_map, _ = logged(folder)
    cars = [{"start": {"x": x, "y": 0, "speed": 7}} for x in (170, 150)]
    base = {"lane_map": lane_map, "map_lights": RED, "cars": cars, "scripted": [WALKER], "duration": 2}
    base["lights"] = [{"id": 1, "phases": [["green", 9], ["red", 9]]}]
    goal = {"cars.0.goal": {"x": 190, "y": 0}}
    car = {
        "name": shows("ego", notes),
        "kind": "van",
        "route": [2],
        "vehicle.length": 4,
        "vehicle.width": 1.5,
    }
    car |= under("start", {"x": 171, "y": 0.2, "heading": 0.05, "speed": 6}) | under("driver", LANE_DRIVER)
    car |= under("start_range", {"x": [165, 175], "y": [-1, 1], "speed": [4, 9]})
    car |= under("goal", {"x": Acts(180, goal), "y": Acts(3.5, goal)})
    trials = under("lights.0", {"id": Refused(2), "phases": [["red", 9]], "offset": 9})
    trials |= {"lane_map": slower(lane_map), "map_notes": shows(["A note."], notes)}
    trials["map_lights"] = Acts([{"id": 1, "phases": [["green", 9]]}], {"lights": None})
    return base, ON_LANES | trials | under("cars.0", car) | under("scripted.0", SCRIPTED)


CASES = {"layout": lambda _: layout(), "race": lambda _: race()}
CASES |= {case.__name__: case for case in (circuit, traffic, draw_2, recording, moments, placed)}


def keys_of(annotation, key=""):
    """The dotted keys of a model. What a reader of maps stores counts as one key."""
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        if annotation.__module__.startswith("gtns_env.maps"):
            return set()
        fields = {f"{key}.{name}".lstrip("."): n.annotation for name, n in annotation.model_fields.items()}
        return {leaf for name, inner in fields.items() for leaf in keys_of(inner, name) or [name]}
    key += ".0" * (get_origin(annotation) is tuple)
    return {leaf for inner in get_args(annotation) for leaf in keys_of(inner, key)}


def outcome(base, key, trial, usual):
    if (setting := (str(trial.given), trial.seen)) not in usual:
        usual[setting] = trial.seen(Scenario.from_dict(apply_overrides(base, trial.given)))
    try:
        after = Scenario.from_dict(apply_overrides(base, trial.given | {key: trial.value}))
        if any(note.startswith(f"{key} has no effect") for note in after.notes):
            return "Noted"
        return "Acts" if differ(trial.seen(after), usual[setting]) else "ignored"
    except GtnsError as error:
        return (
            "Refused"
            if isinstance(trial, Refused) and any(part in str(error) for part in key.split("."))
            else str(error)
        )


@pytest.mark.parametrize("kind", [*KINDS, pytest.param("draw_2", marks=pytest.mark.slow)])
def test_every_key_has_an_effect_or_is_refused_or_noted(kind, tmp_path):
    base, trials = CASES[kind](tmp_path)
    trials = {key: as_trial(n) for key, n in (COMMON | trials).items()}
    assert trials.keys() == keys_of(resolve_name(KINDS[base.get("kind", kind)]).class_for(base))
    usual = {}
    found = {key: outcome({"kind": kind} | base, key, trial, usual) for key, trial in trials.items()}
    wrong = [f"{key}: {said}" for key, said in found.items() if said != type(trials[key]).__name__]
    assert not wrong, "\n".join(wrong)


def unused(scenario):
    return [note.split(" has no effect")[0] for note in scenario.notes if " has no effect" in note]


def test_a_key_that_another_overrides_is_noted(tmp_path):
    stated = {"driver": {"haste": 0.8, "speed": 9}, "duration": 4, "horizon": 3}
    assert unused(load_scenario("traffic", stated)) == ["duration", "driver.haste"]
    assert unused(load_scenario("traffic", {"drivers": "ngsim"})) == []
    for base in (CROSSING, placed(tmp_path)[0] | {"kind": "placed"}):
        assert unused(load_scenario(base, {"driver.effort": 1, "cars.0.driver.effort": 2})) == []
        assert unused(load_scenario(base, {"driver.effort": 1, "cars.*.driver.effort": 2})) == [
            "driver.effort"
        ]
        assert unused(load_scenario(base, {"driver.haste": 0.5, "cars.0.driver.speed": 1})) == []
        assert unused(load_scenario(base, {"driver.haste": 0.5, "cars.*.driver.speed": 1})) == [
            "driver.haste"
        ]
        assert unused(load_scenario(base, {"driver.speed": 1, "cars.1.driver.habit": 1})) == [
            "cars.1.driver.habit"
        ]


def test_haste_scales_the_desired_speeds_of_sampled_cars_and_habit_keeps_their_starting_speeds():
    def speeds(**driver):
        scenario = load_scenario("traffic", {"layout": "on_ramp", "cars": 3, "driver": driver})
        players = [n for seed in range(4) for n in source_of(scenario).sample(seed).traffic.players]
        return np.array([(n.desired_speed, n.start[3]) for n in players]).T

    assert speeds(haste=0.7)[0].mean() / speeds()[0].mean() == pytest.approx(0.7, abs=0.06)
    desired, start = speeds(habit=1)
    assert np.median(np.abs(desired - start)) < 0.01 and desired.mean() < speeds()[0].mean()
