"""The benchmark's scenes, as seeds of one scenario. Any change to what they are needs a new `VERSION`."""

from gtns_env.scenarios.fleets.seeds import NEXT_SCENE, TURNS, held_out_road

VERSION = 1
SCENARIO = "traffic-v1"
ROADS = 20 * TURNS
SCENES = 10 * ROADS

_FIRST = 3 * 2**30  # above the seeds that any sweep counts up to, so that no dataset has these roads


def seed_of(scene: int) -> int:
    """Return the seed of a scene. The layouts take turns, and each road has one scene before any has two."""
    later, road = divmod(scene, ROADS)
    return held_out_road(_FIRST, road) + later * NEXT_SCENE


def seeds_on(road: int, scenes: int) -> list[int]:
    """Return the seeds of those of the first so many `scenes` that are on a road, from 0 to `ROADS` - 1."""
    return [seed_of(scene) for scene in range(road, scenes, ROADS)]
