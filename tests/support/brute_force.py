"""The game solved from its definition, by listing every joint plan. It shares no code with the package."""

import itertools
import math
import random
from functools import cache

from gtns_env import Game, Roadmap, Robot

TOLERANCE = 1e-9


def build_game(spec):
    robots = [
        Robot(
            Roadmap.from_graph(r["positions"], r["edges"], spec["radius"], edge_costs=r.get("edge_costs")),
            r["start"],
            r["goals"],
        )
        for r in spec["robots"]
    ]
    return Game(robots, spec["weights"], spec["proximity"], spec["horizon"], spec.get("on_arrival", "leave"))


def random_spec(seed):
    """Robots that cross a small square, each on its own graph or all on one grid, where ties abound."""
    rng = random.Random(seed)
    count = rng.choice([1, 2, 2, 2, 3, 3, 3, 4])
    uneven, on_grid = rng.random() < 0.4, rng.random() < 0.35
    robots = _grid_robots(rng, count) if on_grid else [_crossing_robot(rng, count) for _ in range(count)]
    for robot in robots if uneven else []:
        robot["edge_costs"] = [rng.choice([0, 0.5, 1, 1, 1.5, rng.uniform(0.1, 2)]) for _ in robot["edges"]]
    weights = [rng.choice([0, 0, 0.25, 0.5, 1, 1]) for _ in robots]
    weights[rng.randrange(count)] = rng.choice([0.5, 1])
    return {
        "robots": robots,
        "weights": weights,
        "radius": 0.26 if on_grid else rng.choice([0.1, 0.2, 0.3]),
        "proximity": rng.choice([0, 0, 0.25, 0.62, 2.5, 6]),
        "horizon": (3 if count > 2 else 4) + (not on_grid and rng.random() < 0.7),
        "on_arrival": rng.choice(["leave", "park"]),
    }


def _grid_robots(rng, count):
    cells = [(x, y) for x in range(3) for y in range(3 if count > 2 else 2)]
    edges = [[a, b] for a, p in enumerate(cells) for b, q in enumerate(cells) if math.dist(p, q) <= 1]
    starts, goals = rng.sample(range(len(cells)), count), rng.sample(range(len(cells)), count)
    return [
        {"positions": cells, "edges": edges, "start": s, "goals": [g]}
        for s, g in zip(starts, goals, strict=True)
    ]


def _crossing_robot(rng, count):
    angle, widest = rng.uniform(0, 2 * math.pi), 2 if count == 4 else 3
    positions, layers = [], []
    for along in (-2, -0.7, 0.7, 2):
        layers.append([len(positions) + k for k in range(rng.randint(1, widest) if layers else 1)])
        for _ in layers[-1]:
            x, y = along + rng.uniform(-0.5, 0.5), rng.uniform(-1.5, 1.5)
            positions.append(
                (x * math.cos(angle) - y * math.sin(angle), x * math.sin(angle) + y * math.cos(angle))
            )
    edges = {(a, rng.choice(later)) for layer, later in itertools.pairwise(layers) for a in layer}
    edges |= {
        (a, b)
        for layer, later in itertools.pairwise(layers)
        for a in layer
        for b in later
        if rng.random() < 0.5
    }
    edges |= {(a, a) for a in range(len(positions)) if rng.random() < 0.3}
    edges |= {(rng.randrange(len(positions)), rng.randrange(len(positions))) for _ in range(2)}
    return {
        "positions": positions,
        "edges": rng.sample(sorted(edges), len(edges)),
        "start": 0,
        "goals": layers[-1],
    }


class BruteForce:
    def __init__(self, spec):
        self.spec, self.robots, self.park = spec, spec["robots"], spec.get("on_arrival") == "park"
        self.trips = [list(self._trips(robot, (robot["start"],))) for robot in self.robots]
        self.collide, self.cost = cache(self._collide), cache(self._cost)
        self.least_cost = cache(self._least_cost)

    def _trips(self, robot, path):
        arrived = path[-1] in robot["goals"]
        if arrived:
            yield path
        if len(path) <= self.spec["horizon"] and (self.park or not arrived):
            for source, target in robot["edges"]:
                if source == path[-1]:
                    yield from self._trips(robot, (*path, target))

    def _at(self, i, path, step):
        if step < len(path) or self.park:
            return complex(*self.robots[i]["positions"][path[min(step, len(path) - 1)]])
        return None

    def _collide(self, i, a, j, b):
        gaps = []
        for step in range(self.spec["horizon"] + 1):
            p, q = self._at(i, a, step), self._at(j, b, step)
            if p is not None and q is not None:
                gaps.append(p - q)
        for start, end in itertools.pairwise([gaps[0], *gaps]):
            share = min(max((-start / (end - start)).real, 0), 1) if end != start else 0
            if abs(start + share * (end - start)) < 2 * self.spec["radius"]:
                return True
        return False

    def _cost(self, i, path, others):
        """`others` is ((robot, path), ...). Infinite on a collision."""
        if any(self.collide(i, path, j, theirs) for j, theirs in others):
            return math.inf
        robot = self.robots[i]
        costs = dict(
            zip(map(tuple, robot["edges"]), robot.get("edge_costs", itertools.repeat(1)), strict=False)
        )
        total = sum(costs[edge] for edge in itertools.pairwise(path))
        for step in range(len(path)):
            present = [p for j, theirs in others if (p := self._at(j, theirs, step)) is not None]
            if present:
                total += self.spec["proximity"] / max(
                    min(abs(p - self._at(i, path, step)) for p in present), 1e-3
                )
        return total

    def _least_cost(self, i, others):
        return min((self.cost(i, trip, others) for trip in self.trips[i]), default=math.inf)

    def costs(self, paths):
        return [self.cost(i, tuple(path), self._others(paths, i)) for i, path in enumerate(paths)]

    def best_response_costs(self, paths):
        return [self.least_cost(i, self._others(paths, i)) for i in range(len(paths))]

    def is_equilibrium(self, paths):
        return all(
            tuple(path) in self.trips[i]
            and (cost := self.cost(i, tuple(path), self._others(paths, i))) < math.inf
            and cost <= self.least_cost(i, self._others(paths, i)) + TOLERANCE
            for i, path in enumerate(paths)
        )

    @staticmethod
    def _others(paths, i):
        return tuple((j, tuple(path)) for j, path in enumerate(paths) if j != i)

    def _collision_free(self, paths=()):
        i = len(paths)
        if i == len(self.robots):
            yield paths
            return
        for trip in self.trips[i]:
            if not any(self.collide(i, trip, j, theirs) for j, theirs in enumerate(paths)):
                yield from self._collision_free((*paths, trip))

    def solve(self):
        keys, feasible = [], False
        for paths in self._collision_free():
            feasible = True
            if self.is_equilibrium(paths):
                costs = self.costs(paths)
                keys.append(
                    [sum(w * c for w, c in zip(self.spec["weights"], costs, strict=True)), sum(costs), *costs]
                )
        if not keys:
            return {"status": "no_equilibrium" if feasible else "infeasible"}
        for k in range(len(keys[0])):
            least = min(key[k] for key in keys)
            keys = [key for key in keys if key[k] <= least + TOLERANCE]
        return {"status": "optimal", "global_cost": keys[0][0], "costs": keys[0][2:]}
