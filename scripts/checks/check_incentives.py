"""Check that neither stalling nor crashing early pays in `traffic-v1`, with its default penalties.

    python scripts/checks/check_incentives.py --scenes 300 --expert-scenes 30

Car 0 drives each scene among rule-based drivers: by those rules, by braking as hard as it may and then
standing, and several times at random, which gives the crashes. The expert's return is its equilibrium's.
Standing can fail too, as where a lane ends, so crashes are compared with the standing that does not.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np

import gtns_env
from gtns_env.maps.layouts.catalogue import LAYOUTS
from gtns_env.scenarios.fleets.seeds import NEXT_SCENE

RANDOM_TRIES = 10


class Trips(NamedTuple):
    returns: np.ndarray
    outcomes: np.ndarray

    @property
    def whole(self):
        return np.isin(self.outcomes, ("arrived", "finished"))


def drive(envs, policy):
    """Return car 0's trip in each copy, by `policy(action masks)`. Every call plays the same scenes."""
    returns, outcomes = np.zeros(envs.num_envs), np.full(envs.num_envs, "driving", "U16")
    info = envs.reset(seed=0)[1]
    while (driving := outcomes == "driving").any():
        _, rewards, _, _, info = envs.step(policy(info["action_mask"]))
        returns += rewards * driving
        outcomes[driving] = [str(outcome) for outcome in info["outcome"][driving]]
    return Trips(returns, outcomes)


def measure(layout, scenes, expert_scenes, roads=7, budget=2_000_000):
    """Return the trips of standing, IDM and random play, and the expert's returns in the first scenes."""
    starts = [road + k * NEXT_SCENE for road in range(roads) for k in range(10 * scenes)]
    envs = gtns_env.vector_env(
        "traffic-v1", scenes, drivers="idm", starts=starts, overrides={"layout": layout}
    )
    brake, random = np.full(scenes, envs.action_names.index("speed-5")), np.random.default_rng(0)
    standing, idm = drive(envs, lambda _: brake), drive(envs, lambda _: envs.idm_actions())
    tries = [
        drive(envs, lambda masks: (random.random(masks.shape) * masks).argmax(1)) for _ in range(RANDOM_TRIES)
    ]
    envs.reset(seed=0)
    plans = [gtns_env.solve(scene.game(), budget=budget) for scene in envs.scenes[:expert_scenes]]
    expert = np.array([-plan.costs[0] if plan.paths else np.nan for plan in plans])
    return standing, idm, Trips(*map(np.array, zip(*tries, strict=True))), expert


def faults(standing, idm, random, expert):
    """Yield each way in which stalling or crashing pays."""
    if not standing.returns[standing.whole].mean() < idm.returns[standing.whole].mean():
        yield "standing is no worse than IDM"
    known = np.flatnonzero(np.isfinite(expert))
    if not standing.returns[known].mean() < expert[known].mean():
        yield "standing is no worse than the expert"
    if not random.returns[~random.whole].max() < standing.returns[standing.whole].min():
        yield "some failure is no worse than some standing"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scenes", type=int, default=300, help="of each layout, on seven roads")
    parser.add_argument("--expert-scenes", type=int, default=30)
    arguments, found = parser.parse_args(), []
    print(
        "| Layout | Expert | IDM | Standing | Worst standing | Best failure "
        "| Standing beats IDM | Standing beats the expert | Standing fails |\n" + "|---" * 9 + "|"
    )
    for layout in LAYOUTS:
        standing, idm, random, expert = results = measure(layout, arguments.scenes, arguments.expert_scenes)
        stood = standing.returns[standing.whole]
        returns = np.nanmean(expert), idm.returns.mean(), stood.mean(), stood.min()
        cells = [f"{value:.1f}" for value in (*returns, random.returns[~random.whole].max())]
        cells += [
            f"{(standing.returns > idm.returns + 1e-6).sum()} of {len(idm.returns)}",
            f"{(standing.returns[: len(expert)] > expert + 1e-6).sum()} of {np.isfinite(expert).sum()}",
            ", ".join(
                f"{count} {name}"
                for name, count in zip(
                    *np.unique(standing.outcomes[~standing.whole], return_counts=True), strict=True
                )
            ),
        ]
        print("|", " | ".join([layout, *cells]), "|", flush=True)
        found += [f"{layout}: {fault}" for fault in faults(*results)]
    sys.exit("\n".join(found) or None)


if __name__ == "__main__":
    main()
