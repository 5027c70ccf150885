"""Games on grids, between the sizes that brute force and real roads have."""

import math
import random

from gtns_env import Game, Roadmap, Robot


def grid_roadmap(cells, reach=1.0, radius=0.26, cost=None):
    edges = [(a, b) for a, p in enumerate(cells) for b, q in enumerate(cells) if math.dist(p, q) <= reach]
    return Roadmap.from_graph(cells, edges, radius, edge_costs=cost and [cost() for _ in edges])


def grid_game(seed):
    rng = random.Random(seed)
    count, jitter = rng.choice([2, 3, 3, 4]), rng.choice([0, 0.1])
    cells = [(x + rng.uniform(0, jitter), y + rng.uniform(0, jitter)) for x in range(5) for y in range(4)]
    cells = rng.sample(cells, 17)
    cost = rng.choice([None, None, lambda: rng.choice([0.5, 1, 1.25])])
    roadmap = grid_roadmap(cells, rng.choice([1.15, 1.6]), rng.choice([0.26, 0.4]), cost)
    starts = rng.sample(range(len(cells)), count)
    robots = [Robot(roadmap, start, rng.sample(range(len(cells)), rng.randint(1, 2))) for start in starts]
    weights = [1, *(rng.choice([0, 0.3, 1]) for _ in robots[1:])]
    return Game(
        robots, rng.sample(weights, count), rng.choice([0, 0.25, 0.62, 2.5]), 7, rng.choice(["leave", "park"])
    )


def crossing_game(robots, size, proximity):
    """Robots that go from the edge of a square to the opposite point."""
    cells = [(x, y) for x in range(size) for y in range(size)]
    rim = [v for v, cell in enumerate(cells) if {0, size - 1} & set(cell)]
    roadmap = grid_roadmap(cells)
    starts = random.Random(0).sample(rim, robots)
    return Game(
        [Robot(roadmap, v, [len(cells) - 1 - v]) for v in starts], proximity=proximity, horizon=2 * size + 2
    )
