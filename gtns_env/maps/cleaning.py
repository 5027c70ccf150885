"""Cleaning a tracker's output into road users. Every repair is counted in the notes.

A speed or a heading that has to be worked out comes from that sample and earlier ones only, so that a
scene's start tells nothing of what its cars do next.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import wrapped
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Kind, Light, Recording, RoadUser
from gtns_env.maps.surface import outline_of, region
from gtns_env.maps.xml_files import listed

#: Length and width in metres, where a file gives none
SIZES: dict[Kind, tuple[float, float]] = {
    "car": (4.5, 1.8),
    "van": (5.4, 2.0),
    "truck": (8.5, 2.5),
    "bus": (12.0, 2.55),
    "motorcycle": (2.1, 0.8),
    "bicycle": (1.8, 0.6),
    "pedestrian": (0.5, 0.5),
    "other": (0.7, 0.7),
}

_SHORTEST, _LONGEST_GAP, _LOOK_BACK = 0.5, 1.0, 0.8  # seconds
_FIRST_SPEED = 0.3  # seconds of places that it takes to tell a speed
_DRIFT = 5.0  # metres by which a tracker lets a parked car wander
_JUMP = 75.0  # m/s between two samples
_STANDING, _MOVING, _DRIVING = 0.5, 1.5, 3.0  # m/s. Nobody reverses at the last
_ASKEW = 0.6  # radians between a heading and the way that the body goes
_TRUSTED = 0.8, 1.25  # stated speeds as a share of those that the places show
_REPAIRS = {
    "short": f"are shorter than {_SHORTEST:g} s, and were left out",
    "blank": "have rows without a place, or two rows for one time, which were left out",
    "spike": "have single places far off their way, which were left out",
    "cut": f"jump, or have a gap of over {_LONGEST_GAP:g} s. Each later part is a road user with a new id",
    "reversed": "face against the way they drive, and were turned round",
    "noisy": "have headings that are not the way they drive, which was taken instead",
    "reversing": "reverse at times, and are scripted then",
    "off": "are of vehicles that are never on a lane. They are scripted, or fixed if they are parked",
}


class RawTrack(NamedTuple):
    """One road user's track as the file has it, before cleaning."""

    name: str
    kind: Kind
    size: tuple[float, float]  # NaN if it is not given
    rows: Array  # (N, 5) time, x, y, heading and speed, in any order, with NaN for what is not given


def recording_of(tracks: Sequence[RawTrack], lane_map: LaneMap, found: Recording) -> Recording:
    """Clean the tracks into a recording, whose clock starts at the first sample.

    `found` has the map's lights and the notes so far.
    """
    repaired: dict[str, list[str]] = defaultdict(list)
    pieces = [(track, rows) for track in tracks for rows in _pieces(track, repaired)]
    if not pieces:
        raise GtnsError(f"it has no track of {_SHORTEST:g} s or more. Check its times and places.")
    notes, begins = list(found.notes), min(rows[0, 0] for _, rows in pieces)
    velocities = [_velocities(rows) for _, rows in pieces]
    share = _speed_share(np.concatenate([rows for _, rows in pieces]), np.concatenate(velocities))
    if not (trusted := _TRUSTED[0] < share < _TRUSTED[1]):
        notes.append(
            f"Its speeds are {share:.2f} of what its places and times show, which were used instead."
        )
    ids, users = _ids([track.name for track, _ in pieces]), []
    road = region(outline_of(each) for each in lane_map.lanelets if each.use == "road")
    shapely.prepare(road)
    for key, (track, rows), velocity in zip(ids, pieces, velocities, strict=True):
        states = _states(track, rows, velocity, trusted, repaired) - [begins, 0, 0, 0, 0]
        if _is_vehicle(track) and not shapely.intersects_xy(road, *states[:, 1:3].T).any():
            repaired["off"].append(track.name)
            if (
                np.percentile(np.abs(states[:, 4]), 90) < _STANDING
                and np.ptp(states[:, 1:3], axis=0).max() < _DRIFT
            ):
                states[:, 1:] = [*np.median(states[:, 1:3], axis=0), np.median(np.unwrap(states[:, 3])), 0.0]
        length, width = track.size if all(each > 0 for each in track.size) else SIZES[track.kind]
        table = tuple(map(tuple, (states.round(3) + 0.0).tolist()))
        users.append(
            RoadUser.model_construct(id=key, kind=track.kind, length=length, width=width, track=table)
        )
    if (vehicles := sum(_is_vehicle(track) for track, _ in pieces)) and len(repaired["off"]) == vehicles:
        raise GtnsError(
            "none of its vehicles is ever on a lane of the map. Check that the two belong together."
        )
    notes += [
        f"{len(set(repaired[key]))} of {len(tracks)} tracks {text}: {listed(repaired[key])}."
        for key, text in _REPAIRS.items()
        if repaired[key]
    ]
    renamed = [f"{t.name} is {key}" for key, (t, _) in zip(ids, pieces, strict=True) if t.name != str(key)]
    if renamed:
        notes.append(f"Ids are whole numbers here: {listed(renamed)}.")
    if lights := tuple(Light(id=each.id, phases=(("off", 1.0),)) for each in found.lights):
        notes.append(f"The states of the map's {len(lights)} lights are not known, so they are off.")
    return Recording.model_construct(users=tuple(users), lights=lights, notes=tuple(notes))


def _is_vehicle(track: RawTrack) -> bool:
    return track.kind not in ("pedestrian", "bicycle", "other")


def _ids(names: Sequence[str]) -> list[int]:
    """Return a distinct id for each name. A number keeps its value the first time. Argoverse's AV is 0."""
    own = [
        int(name) if name.isdecimal() and len(name) < 18 else 0 if name == "AV" else None for name in names
    ]
    fresh, ids = count(max((key for key in own if key is not None), default=0) + 1), dict[int, None]()
    for key in own:
        ids[next(fresh) if key is None or key in ids else key] = None
    return list(ids)


def _pieces(track: RawTrack, repaired: dict[str, list[str]]) -> Iterator[Array]:
    """Yield the unbroken runs (N, 5) of a track's valid rows, and record what was dropped in `repaired`."""
    rows = track.rows[np.isfinite(track.rows[:, :3]).all(axis=1)]
    rows = rows[np.unique(rows[:, 0].round(3), return_index=True)[1]]
    if len(rows) < len(track.rows):
        repaired["blank"].append(track.name)

    def jumps(stride: int) -> Array:
        steps = rows[stride:] - rows[:-stride]
        return np.hypot(steps[:, 1], steps[:, 2]) > _JUMP * steps[:, 0]

    if len(spikes := np.flatnonzero(jumps(1)[:-1] & jumps(1)[1:] & ~jumps(2)) + 1):
        rows = np.delete(rows, spikes, axis=0)
        repaired["spike"].append(track.name)
    parts = np.split(rows, np.flatnonzero(jumps(1) | (np.diff(rows[:, 0]) > _LONGEST_GAP + 1e-6)) + 1)
    kept = [part for part in parts if len(part) > 1 and part[-1, 0] - part[0, 0] > _SHORTEST - 1e-6]
    if len(parts) > 1 or not kept:
        repaired["cut" if kept else "short"].append(track.name)
    yield from kept


def _velocities(rows: Array) -> Array:
    """Return complex velocities (N,) in m/s, fitted to the last `_LOOK_BACK` seconds. The first is NaN."""
    times, places = rows[:, 0] - rows[0, 0], (rows[:, 1:3] - rows[0, 1:3]) @ [1, 1j]
    first = np.searchsorted(times, times - _LOOK_BACK - 1e-6)
    first = np.minimum(first, np.maximum(np.arange(len(rows)) - 1, 0))
    sums = np.pad(np.cumsum([times**0, times, times**2, places, times * places], axis=1), ((0, 0), (1, 0)))
    n, t, tt, p, tp = sums[:, 1:] - sums[:, first]
    return np.append(np.nan, (n * tp - t * p)[1:] / (n * tt - t * t).real[1:])


def _speed_share(rows: Array, velocities: Array) -> float:
    """Return the median ratio of stated to fitted speed while driving, or 1 if there is no such sample."""
    telling = (np.abs(velocities) > _DRIVING) & np.isfinite(rows[:, 4])
    return float(np.median(rows[telling, 4] / np.abs(velocities[telling]))) if telling.any() else 1.0


def _states(
    track: RawTrack, rows: Array, velocity: Array, trusted: bool, repaired: dict[str, list[str]]
) -> Array:
    """Return time, x, y, heading and signed speed (N, 5), taking from the motion what is missing or wrong.

    `trusted` says whether the file's speeds may be used.
    """
    timed = np.isfinite(rows[:, 4]) & trusted
    told = timed | (rows[:, 0] - rows[0, 0] > _FIRST_SPEED - 1e-6)
    rows, velocity, timed = rows[told], velocity[told], timed[told]
    fitted_speed, travel, stated = np.abs(velocity), np.angle(velocity), rows[:, 3]
    speed = np.where(timed, rows[:, 4], fitted_speed)
    against, driving = np.cos(stated - travel) < 0, fitted_speed > _DRIVING
    if (against & driving).sum() > driving.sum() / 2:
        stated = stated + math.pi
        repaired["reversed"].append(track.name)
    askew = np.abs(wrapped(stated - travel))
    backing = _is_vehicle(track) & (askew > math.pi - _ASKEW) & (fitted_speed > _STANDING) & ~driving
    backing &= speed > _STANDING
    wrong = (askew > _ASKEW) & (np.minimum(fitted_speed, speed) > _MOVING) & ~backing
    if wrong.any() and _is_vehicle(track):
        repaired["noisy"].append(track.name)
    if backing.any():
        repaired["reversing"].append(track.name)
    heading = np.where(wrong | (np.isnan(stated) & (fitted_speed > _STANDING / 2)), travel, stated)
    # A body that stands does not turn, whatever its tracker says.
    known = np.isfinite(heading) & (speed > _STANDING)
    known = np.flatnonzero(known | (np.cumsum(np.isfinite(heading)) == 1) & np.isfinite(heading))
    latest = np.maximum(np.searchsorted(known, np.arange(len(rows)), "right") - 1, 0)
    heading = wrapped(heading[known[latest]]) if len(known) else np.zeros(len(rows))
    return np.column_stack([rows[:, :3], heading, np.where(backing, -speed, speed)])
