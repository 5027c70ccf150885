"""The scenes of a recording on which forecasts are scored. Each vehicle plays in one at most."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.progress import progress
from gtns_env.geometry.lines import sampled
from gtns_env.maps.reading import read_recording, recordings_in
from gtns_env.scenarios.logs.encounters import interacting_group
from gtns_env.scenarios.logs.recording_source import DRIVER
from gtns_env.scenarios.logs.windows import Log, LogWindow
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import Player

SECONDS = 5
TICKS = 10  # in a second
TIMES = np.arange(SECONDS * TICKS + 1) / TICKS

_MOVING = 1.0  # m/s
_TRIES, _EVERY = 8, 0.5  # the number of start times that are tried for a vehicle, and the seconds between

_PLAYED, _SHORT = "play", f"are not tracked for {SECONDS} s"
_STILL, _UNABLE = (
    "stand, and meet nobody who plays",
    "start off the lanes or on another road user, or reverse",
)


@dataclass(frozen=True, eq=False)
class Trial:
    """A window of a log to forecast.

    A method may look at the `scene`, but not its players' `recorded` tracks.
    """

    source: str
    time: float  # seconds into the recording
    scene: TrafficScene  # with the default drivers
    logged_poses: Array  # (cars, len(TIMES), 3) x, y and heading of the bodies' centres


def scripted_poses(scene: TrafficScene) -> Array:
    """Return (scripted, len(TIMES), 4) each scripted user's x, y, heading and speed; NaN while absent."""
    states = np.full((len(scene.traffic.scripted), len(TIMES), 4), math.nan)
    for own, user in zip(states, scene.traffic.scripted, strict=True):
        track = np.array(user.track)
        track[:, 3] = np.unwrap(track[:, 3])
        there = np.clip(TIMES, track[0, 0] - 1e-6, track[-1, 0] + 1e-6) == TIMES
        own[there] = sampled(track[:, 1:], track[:, 0], TIMES[there])
    return states


class Sampling(NamedTuple):
    """The options by which trials are taken from logs."""

    cars: int = 4  # the most that play in a scene
    scenes: int = 200  # the most in all
    blind: bool = False  # scripted users are forecast from their starts, and don't follow their tracks
    map: Path | None = None


class Trials:
    """The trials of some files, to iterate over once. It reads files as needed, and counts what it used."""

    def __init__(self, paths: Sequence[Path], sampling: Sampling) -> None:
        found = [file for path in paths for file in recordings_in(path)]
        self.files, self._sampling = list({file.resolve(): file for file in found}.values()), sampling
        self.used: dict[Path, int] = Counter()  # the scenes from each file
        self.notes: dict[str, list[str]] = {}  # what each reader assumed and repaired
        self.vehicles = Counter[str]()  # by what became of them, in the files that were gone through
        self.cut_short = False

    def __iter__(self) -> Iterator[Trial]:
        taken = 0
        with progress(len(self.files), "file", brief=True, task="Reading") as advance:
            for file in self.files:
                log = Log(file.as_posix(), *read_recording(file, self._sampling.map))
                self.notes[log.name] = list(log.recording.notes)
                for trial in trials_of(log, self._sampling, self.vehicles):
                    if taken == self._sampling.scenes:
                        self.cut_short = True
                        return
                    taken, self.used[file] = taken + 1, self.used[file] + 1
                    yield trial
                    advance(0)
                advance(1)
        if not taken:
            raise GtnsError(
                f"No scene can be scored. {self.account()} "
                f"Give a recording in which one drives along a lane for {SECONDS} s."
            )

    def account(self) -> str:
        """Say in words what became of the recorded vehicles, or that not all scenes were used."""
        if self.cut_short:
            return (
                f"There are more scenes than the {self._sampling.scenes} used. To use them, raise --scenes."
            )
        counts = "; ".join(f"{count} {outcome}" for outcome, count in self.vehicles.most_common())
        return f"Of the motor vehicles, {counts}." if counts else "No motor vehicle is recorded."


def label_of(file: Path) -> str:
    """Return a file's name and a hash of its content, which does not depend on the name or on whitespace."""
    return f"{file.name} {hashlib.sha256(b''.join(file.read_bytes().split())).hexdigest()[:12]}"


def trials_of(log: Log, sampling: Sampling, outcomes: Counter[str] | None = None) -> Iterator[Trial]:
    """Yield a log's trials, and count in `outcomes` what became of its vehicles.

    In order of appearance, each moving vehicle that has not played begins a scene with those it meets. Scenes
    of two or more are taken first. Whoever is then left plays alone among the scripted.
    """
    spans = {
        key: (math.ceil(first * TICKS - 1e-6) / TICKS, last - SECONDS + 1e-6)
        for key, (first, last) in log.spans.items()
    }
    outcome_of = {key: _STILL if first <= last else _SHORT for key, (first, last) in spans.items()}
    group_sizes = (2, 1) if sampling.cars >= 2 else (1,)
    for least, key in product(group_sizes, sorted(spans, key=spans.__getitem__)):
        times, tries = np.arange(*spans[key], _EVERY).round(6), 0
        for time in times[log.states(key, times)[:, 3] > _MOVING].tolist():
            if outcome_of[key] == _PLAYED or tries == _TRIES:
                break
            free = {k for k, (a, b) in spans.items() if a - 1e-6 <= time <= b and outcome_of[k] != _PLAYED}
            if len(free) < least:
                continue
            window, tries = LogWindow(log, time, DRIVER, SECONDS), tries + 1
            if len(group := _group(window, key, free, sampling.cars)) < least:
                outcome_of[key] = _UNABLE
                continue
            outcome_of |= dict.fromkeys(group, _PLAYED)
            logged_poses = np.array([log.states(k, time + TIMES)[:, :3] for k in group])
            yield Trial(log.name, time, window.scene(group, sampling.blind), logged_poses)
    if outcomes is not None:
        outcomes.update(outcome_of.values())


def _group(window: LogWindow, key: int, free: set[int], most: int) -> list[int]:
    """Return the ids of up to `most` of the `free` vehicles that interact with `key`, or [] if it can't play.

    Only their starts and routes are used, so that how they drive picks no scene.
    """
    selection = window.selection(hidden=free)
    places = {user.id: k for k, user in enumerate(selection.users)}
    if not isinstance(selection.as_player(places[key]), Player):
        return []
    selection.limit_to(free)
    ids, starts = zip(*((each.id, each.start[:2]) for each in selection.candidates.values()), strict=True)
    if len(ids) == 1 or most == 1:
        return [key]
    distances = np.hypot(*np.subtract(starts, starts[ids.index(key)]).T)
    return [
        ids[k] for k in interacting_group(selection.encounters, [ids.index(key)], distances, most, fill=False)
    ]
