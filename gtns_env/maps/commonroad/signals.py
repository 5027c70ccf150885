"""Stop lines, and the lights and signs that govern them."""

import math
from itertools import groupby, pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from gtns_env.base.errors import GtnsError
from gtns_env.maps.commonroad.opening import CommonRoadFile
from gtns_env.maps.commonroad.signs import STOPS, YIELDS, Signs, has_sign
from gtns_env.maps.junctions import Junctions
from gtns_env.maps.lane_map import Lanelet, StopLine
from gtns_env.maps.recording import Colour, Light
from gtns_env.maps.remarks import Remarks
from gtns_env.maps.xml_files import listed

_COLOURS: dict[str, Colour] = {
    "red": "red",
    "redYellow": "red",
    "yellow": "yellow",
    "green": "green",
    "inactive": "off",
}
_STRICTEST_FIRST = ("red", "yellow", "green", "off")
_MOST_CYCLES = 100  # of one light, before two lights with different cycles are in step again


class _SignalHead(NamedTuple):
    """One of the file's traffic lights, with the turns that it governs. Its times are in the file's steps."""

    light: Light
    ways: frozenset[str]
    position: Any


def read_signals(
    file: CommonRoadFile, junctions: Junctions, signs: Signs, notes: list[str]
) -> tuple[dict[int, list[StopLine]], list[Light]]:
    """Return each lanelet's stop lines, and the lights. A light that is ever lit overrides the signs."""
    network, lanelets = file.scenario.lanelet_network, junctions.lanelets
    heads = {}
    for each in network.traffic_lights:
        with file.remarks.leaving_out(f"trafficLight {each.traffic_light_id}"):
            heads[each.traffic_light_id] = _head(each)
    lights: dict[tuple[int, ...], Light] = {(key,): head.light for key, head in heads.items()}
    painted = {each.lanelet_id: each.stop_line for each in network.lanelets if each.stop_line}
    named = {
        each.lanelet_id: {*each.traffic_lights, *(getattr(each.stop_line, "traffic_light_ref", None) or ())}
        for each in network.lanelets
    }
    controls = {
        key: _lit(named[key], heads) or _sign(signs, key) or ("yield" if key in painted else None)
        for key in lanelets
    }
    lines: dict[int, list[StopLine]] = {key: [] for key in lanelets}
    derived, behind = [], []
    for key, control in controls.items():
        lanelet = lanelets[key]
        if control is None or (key not in painted and _line_is_elsewhere(junctions, controls, key)):
            continue
        if key in painted:
            ends = tuple(painted[key].start[:2].tolist()), tuple(painted[key].end[:2].tolist())
        elif not isinstance(control, str) and _leads_away(lanelet, [heads[k] for k in control]):
            behind.append(key)
            continue
        else:
            end = 0 if _is_inside(junctions, key) else -1
            ends = lanelet.left.points[end], lanelet.right.points[end]
            derived.append(key)
        if isinstance(control, str):
            lines[key].append(StopLine(ends=ends, control=control))
            continue
        for group, toward in _by_direction(junctions, lanelet, control, heads).items():
            if group not in lights:
                key_of_group = max(each.id for each in lights.values()) + 1
                lights[group] = _combined([heads[k] for k in group], key_of_group, file.remarks)
            lines[key].append(StopLine(ends=ends, control="light", light=lights[group].id, toward=toward))
    for key in sorted(heads.keys() - set().union(*(named[k] for k in lanelets))):
        file.remarks.add("No lanelet refers to lights {}, so they bind nobody.", key)
    missing = [key for key in lanelets if named[key] - heads.keys()]
    bare = [k for k in lanelets if k in painted and not _lit(named[k], heads) and not _sign(signs, k)]
    for keys, note in (
        (derived, "have a light or a sign but no stop line, so one was put where they meet the junction."),
        (behind, "name a light that they lead away from, and no stop line. It does not hold there."),
        (missing, "name a light that is not in the file, or was left out."),
        (bare, "have a stop line with no sign and no working light. Cars give way there, but need not stop."),
    ):
        if keys:
            notes.append(f"Lanelets {listed(keys)} {note}")
    return lines, [_in_seconds(light, file.scenario.dt) for light in lights.values()]


def _head(light: Any) -> _SignalHead:
    cycle, key = light.traffic_light_cycle, light.traffic_light_id
    if cycle is None:
        raise GtnsError("it has no cycle. Add one, or remove the light.")
    phases = [
        (_COLOURS[each.state.value], each.duration) for each in cycle.cycle_elements if each.duration > 0
    ]
    if not (phases and light.active and cycle.active):
        phases = [("off", 1)]
    name = light.direction.value.lower()
    ways = frozenset(way for way in ("left", "straight", "right") if way in name or name == "all")
    return _SignalHead(
        Light(id=key, phases=tuple(phases), offset=cycle.time_offset or 0), ways, light.position[:2]
    )


def _lit(keys: set[int], heads: dict[int, _SignalHead]) -> tuple[int, ...]:
    """Return those of the lights `keys` that exist and are not always off."""
    return tuple(
        key for key in sorted(keys & heads.keys()) if any(c != "off" for c, _ in heads[key].light.phases)
    )


def _sign(signs: Signs, key: int) -> Literal["stop", "yield"] | None:
    return "stop" if has_sign(signs[key], STOPS) else "yield" if has_sign(signs[key], YIELDS) else None


def _is_inside(junctions: Junctions, key: int) -> bool:
    return key in junctions.inner and key not in junctions.incoming


def _line_is_elsewhere(junctions: Junctions, controls: dict[int, Any], key: int) -> bool:
    """Return whether the stop line of a lanelet's light or sign belongs on the lanelet before or after.

    Files name one light or sign on several lanelets in a row. Cars stop once, at the junction.
    """
    if _is_inside(junctions, key):
        before = junctions.predecessors[key]
        return bool(before) and all(controls[k] == controls[key] for k in before)
    onward = junctions.lanelets[key].successors
    return (
        key not in junctions.incoming
        and len(onward) == 1
        and controls[onward[0]] == controls[key]
        and not isinstance(controls[key], str)  # two stop signs in a row may be two junctions
        and not _is_inside(junctions, onward[0])
    )


def _leads_away(lanelet: Lanelet, heads: list[_SignalHead]) -> bool:
    """Return whether a lanelet has no successor and ends over twice as far from its lights as it begins."""
    start, end = (np.array([math.dist(h.position, lanelet.centre[k]) for h in heads]) for k in (0, -1))
    return not lanelet.successors and bool((2 * start < end).all())


def _by_direction(
    junctions: Junctions, lanelet: Lanelet, keys: tuple[int, ...], heads: dict[int, _SignalHead]
) -> dict[tuple[int, ...], tuple[int, ...]]:
    """Return for each set of lights the successors that it governs, or () for all of them."""
    if _is_inside(junctions, lanelet.id):
        ways = dict.fromkeys(lanelet.successors, junctions.inner[lanelet.id])
    else:
        ways = {successor: junctions.turn(successor) for successor in lanelet.successors}
    groups: dict[tuple[int, ...], tuple[int, ...]] = {}
    for successor, way in ways.items():
        if group := tuple(key for key in keys if way in heads[key].ways):
            groups[group] = (*groups.get(group, ()), successor)
    if not groups:  # the arrows fit no way on, and yet the file names them for this lane
        return {keys: ()}
    return {group: () if toward == lanelet.successors else toward for group, toward in groups.items()}


def _combined(heads: list[_SignalHead], key: int, remarks: Remarks) -> Light:
    """Merge the lights of one movement into one, where a lit arrow wins, and among equals the strictest."""
    cycles = [round(sum(duration for _, duration in head.light.phases)) for head in heads]
    period = math.lcm(*cycles)
    if period > _MOST_CYCLES * max(cycles) or period > 100 * _MOST_CYCLES * min(cycles):
        remarks.add(
            "These lights govern one lane, but their cycles don't fit together, so only the first holds: {}.",
            " with ".join(str(head.light.id) for head in heads),
        )
        return heads[0].light.model_copy(update={"id": key})
    changes = {0.0, float(period)}
    for head, cycle in zip(heads, cycles, strict=True):
        ends = np.cumsum([duration for _, duration in head.light.phases]) + head.light.offset
        changes.update(((ends[:, None] + np.arange(0, period, cycle)) % period).ravel().tolist())

    def colour(span: tuple[float, float]) -> Colour:
        shown = [(len(head.ways), head.light.colour_at(span[0])) for head in heads]
        return min(shown, key=lambda s: (s[1] == "off", s[0], _STRICTEST_FIRST.index(s[1])))[1]

    runs = groupby(pairwise(sorted(changes)), colour)
    return Light(id=key, phases=tuple((c, sum(b - a for a, b in spans)) for c, spans in runs))


def _in_seconds(light: Light, dt: float) -> Light:
    phases = tuple((colour, round(duration * dt, 9)) for colour, duration in light.phases)
    return Light(id=light.id, phases=phases, offset=round(light.offset * dt, 9))
