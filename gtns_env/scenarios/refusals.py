"""Seeds that have no game: finding out why, counting them, and refusing a run that has little else."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gtns_env.base.errors import GtnsError, SceneError
from gtns_env.base.progress import with_progress
from gtns_env.planner.regret import least_costs_alone
from gtns_env.scenarios.scenario import Scenario

#: A run is refused if fewer than `_ENOUGH` of a scenario's first `TRIAL_SEEDS` have a game.
TRIAL_SEEDS, _ENOUGH = 20, 2
_MOST_SHOWN = 3  # reasons


def refusal_of(scenario: Scenario, seed: int) -> str | None:
    """Return why a seed has no game, or None if it has one. The reason names no path.

    A fixed scenario's seeds share their scene, so its errors are no seed's, and are left to be raised.
    """
    if not scenario.varies:
        return None
    try:
        least_costs_alone(scenario.game(proximity=0, seed=seed))  # unrolling finds a game that is too large
    except SceneError as error:
        return str(error).removeprefix(f"{scenario.at(seed)._label}: ")
    return None


class Refusals:
    """The refused seeds of a scenario, counted by reason."""

    def __init__(self) -> None:
        self._counts, self._first_seeds = Counter[str](), dict[str, int]()

    def add(self, seed: int, reason: str | None) -> None:
        """Count a seed. Its reason is None if it comes from a format that stores none."""
        reason = reason or "this format stores no reason, but gtns plan --seed gives it."
        self._counts[reason] += 1
        self._first_seeds.setdefault(reason, seed)

    def to_list(self) -> list[dict[str, Any]]:
        """Return each `reason` with its `count` of seeds and its `first_seed`, the commonest first."""
        return [
            {"reason": reason, "count": count, "first_seed": self._first_seeds[reason]}
            for reason, count in self._counts.most_common()
        ]


def describe_refusals(refusals: Sequence[Mapping[str, Any]]) -> str:
    """Return the commonest reasons of `Refusals.to_list` as one line, which is empty if there are none."""
    parts = []
    for each in refusals[:_MOST_SHOWN]:
        more = f" and {each['count'] - 1:,} more" if each["count"] > 1 else ""
        parts.append(f"seed {each['first_seed']}{more}: {each['reason'].removesuffix('.')}")
    if rest := sum(each["count"] for each in refusals[_MOST_SHOWN:]):
        parts.append(f"{rest:,} for other reasons")
    return "; ".join(parts)


def check_first_seeds(runs: Iterable[tuple[Scenario, Sequence[int]]]) -> None:
    """Refuse a run over these scenarios and seeds if nearly all of a scenario's first seeds have no game.

    A run that is too short to tell is refused only if it has no game at all. This is decided before the work
    is shared out, so it does not depend on the workers.
    """
    failures, has_game = [], False
    for scenario, seeds in runs:
        trial, refusals, found = seeds[:TRIAL_SEEDS], Refusals(), 0
        for seed in with_progress(trial, "seed", "Trying the first seeds"):
            if (reason := refusal_of(scenario, seed)) is not None:
                refusals.add(seed, reason)
            elif (found := found + 1) == (_ENOUGH if len(trial) == TRIAL_SEEDS else 1):
                break
        else:
            failures.append(
                f"{scenario.name}: {len(trial) - found} of the first {len(trial)} seeds have no game, so "
                f"nothing was run. At {describe_refusals(refusals.to_list())}."
            )
            if len(trial) == TRIAL_SEEDS:
                raise GtnsError(failures[-1])
        has_game |= found > 0
    if failures and not has_game:
        raise GtnsError(failures[0])
