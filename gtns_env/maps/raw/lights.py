"""A cycle for lights that a map places, but does not time."""

from itertools import count

from gtns_env.maps.recording import Light

_GREEN, _YELLOW, _ALL_RED = 15.0, 3.0, 2.0  # seconds


def timed_lights(keys: set[int], clashes: set[tuple[int, int]], notes: list[str]) -> list[Light]:
    """Return a timed light for each of `keys`, such that no pair in `clashes` is green together.

    Lights that clashes connect form a junction and share one cycle, of two phases or more.
    """
    rivals: dict[int, set[int]] = {key: set() for key in keys}
    for a, b in clashes:
        rivals[a].add(b)
        rivals[b].add(a)
    lights: dict[int, Light] = {}
    turn = _GREEN + _YELLOW + _ALL_RED
    for first in sorted(keys):
        if first in lights:
            continue
        junction, turns = [first], dict[int, int]()
        for key in junction:
            taken = {turns.get(other) for other in rivals[key]}
            turns[key] = next(k for k in count() if k not in taken)
            junction += sorted(rivals[key].difference(junction))
        red = turn * max(1, *turns.values()) + _ALL_RED
        for key, k in turns.items():
            phases = ("green", _GREEN), ("yellow", _YELLOW), ("red", red)
            lights[key] = Light.model_validate({"id": key, "phases": phases, "offset": k * turn})
    if lights:
        notes.append(
            f"The map has no timing for its lights, so a cycle was made up: arms that cross take turns of "
            f"{_GREEN:g} s green, {_YELLOW:g} s yellow and {_ALL_RED:g} s all red. Cars that turn across "
            "oncoming traffic give way on green."
        )
    return [lights[key] for key in sorted(lights)]
