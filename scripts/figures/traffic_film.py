"""The README's animation: one traffic scene, played side by side under two values of alpha.

    python scripts/figures/traffic_film.py --seed 1     # docs/images/traffic.gif

Without a seed, it takes the first in which both plans are proven, and another car is first at a crossing.
"""

import argparse
from itertools import count
from pathlib import Path

import numpy as np

from gtns_env import Plan, Scenario, label_pairs, load_scenario, solve
from gtns_env.base.arrays import Array
from gtns_env.rendering.files import Film, save_film
from gtns_env.rendering.films import frame_at
from gtns_env.rendering.frames import FrameRenderer
from gtns_env.rendering.scene import Scenery, View
from gtns_env.rendering.trajectories import plan_trajectories

TITLES = {1.0: "alpha = 1: by the book", 0.0: "alpha = 0: pushy"}
PANEL = (480, 448)  # pixels
REACH = 34.0  # metres shown around the crossing


def contested_spot(scene: Scenario, plans: list[Plan]) -> Array | None:
    """Where the car with right of way crosses first in the one plan, and second in the other."""
    lawful, pushy = (label_pairs(scene, scene.game(), plan) for plan in plans)
    swapped = {(pair.second_agent, pair.first_agent) for pair in pushy}
    for pair in lawful:
        if pair.kind == "crossing" and pair.right_of_way == pair.first_agent and pair[:2] in swapped:
            return np.array([[pair.x, pair.y]])
    return None


def side_by_side(scene: Scenario, plans: list[Plan], spot: Array) -> Film:
    game = scene.game()
    picture, trips = Scenery.of(scene), [plan_trajectories(game, plan) for plan in plans]
    panels = [FrameRenderer(picture, View.around(spot, REACH), title, PANEL) for title in TITLES.values()]

    def frame(time: float) -> Array:
        left, right = (frame_at(panel, picture, own, time) for panel, own in zip(panels, trips, strict=True))
        return np.hstack([left, np.full_like(left[:, :8], 255), right])

    return Film(frame, max(trip.end for own in trips for trip in own))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int)
    parser.add_argument("--layout", default="crossroads")
    parser.add_argument("--cars", type=int, default=4)
    parser.add_argument("--budget", type=float)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "docs/images/traffic.gif")
    given = parser.parse_args()
    traffic = load_scenario("traffic", {"layout": given.layout, "cars": given.cars})
    for seed in count() if given.seed is None else [given.seed]:
        scene = traffic.at(seed)
        plans = [solve(scene.game(alpha), budget=given.budget) for alpha in TITLES]
        print(f"seed {seed}: {' and '.join(plan.status for plan in plans)}")
        proven = all(plan.status == "optimal" for plan in plans)
        if proven and (spot := contested_spot(scene, plans)) is not None:
            save_film(side_by_side(scene, plans, spot), given.out)
            print(f"Drew {given.out}")
            return
    parser.error("no proven plans of this scene differ in who crosses first. Give another seed, or none.")


if __name__ == "__main__":
    main()
