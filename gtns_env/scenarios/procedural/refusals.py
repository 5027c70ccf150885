"""Telling a user why no scene could be sampled on a map."""

from collections import Counter
from collections.abc import Sequence

from gtns_env.scenarios.procedural.cars import Misfit
from gtns_env.scenarios.procedural.conflicts import ConflictMap
from gtns_env.scenarios.procedural.lane_sequence import usual_speed
from gtns_env.scenes.traffic.traffic import listing

_CAUSES = {
    Misfit.STUCK: "An obstacle, a narrow place or a sharp bend blocks the cars' routes. Check the lanes "
    "there, and the sizes under vehicle.",
    Misfit.LEVELS: "The cars' routes pass over one another, and a scene has one level. Shorten the duration.",
    Misfit.NARROW: "Its lanes are too narrow for a car, or bend too sharply. Check that it is in metres.",
    Misfit.LIGHT: "Its lights hold the cars back. Check that they turn green.",
    Misfit.DEAD_END: "Its lanes lead nowhere, though the map goes on. Check their links.",
}


def refusal(conflict_map: ConflictMap, misfits: Counter[Misfit], map_notes: Sequence[str]) -> str:
    """Return the message for a map on which no two cars met, given why the attempts failed."""
    # Whole scenes are found wrong only after their cars have passed every other test.
    late = [each for each in (Misfit.STUCK, Misfit.LEVELS) if misfits[each]]
    misfit = max(late or Misfit, key=misfits.__getitem__)
    parts = ["no two cars can be made to meet on this map."]
    lanelets = conflict_map.lane_map.lanelets
    closed = [each.id for each in lanelets if each.use == "restricted"]
    if closed and misfit in (Misfit.SHORT, Misfit.DEAD_END):
        parts.append(
            f"{len(closed)} of its {len(lanelets)} lanelets are closed to cars: {listing(closed, 6)}."
        )
        parts += [note for note in map_notes if "closed" in note]
    return " ".join([*parts, _CAUSES.get(misfit) or _too_short(conflict_map)])


def _too_short(conflict_map: ConflictMap) -> str:
    """Return the cause for open lanes that are too short, with the length that their speed needs."""
    conflicts = [each for zone in conflict_map.zones for each in zone.conflicts]
    speed = min(usual_speed(conflict_map, each.own.lanelet) for each in conflicts)
    # Two seconds to the conflict and a body, and then the least that `lawful_start` leaves ahead of a car.
    before, whole = 2 * speed + 10, 5 * speed + 20
    kind = conflict_map.zones[0].kind
    where = "" if kind == "stretch" else f", {before:.0f} m of it before a {kind}"
    return (
        f"Its open lanes are too short for {3.6 * speed:.0f} km/h, at which cars need about {whole:.0f} m"
        f"{where}. Use a larger map, or a lower driver.speed."
    )
