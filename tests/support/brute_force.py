"""The game solved from its definition, by listing every joint plan. It shares no code with the package."""

import itertools
import math
import random
from functools import cache

from gtns_env import Game, Roadmap, Robot, Scripted

TOLERANCE = 1e-9


def build_game(spec):
    """In a general game, which names its objective, the edge costs are the robots' and not the roadmaps'."""
    general, robots = "objective" in spec, []
    for r in spec["robots"]:
        shared, own = (None, r.get("edge_costs")) if general else (r.get("edge_costs"), None)
        roadmap = Roadmap.from_graph(r["positions"], r["edges"], spec["radius"], edge_costs=shared)
        ends = r.get("terminal_costs") and [math.inf if c is None else c for c in r["terminal_costs"]]
        robots.append(
            Robot(roadmap, r["start"], r["goals"], own, ends, r.get("closed", ()), r.get("caution", 1))
        )
    return Game(
        robots,
        spec["weights"],
        spec["proximity"],
        spec["horizon"],
        spec.get("on_arrival", "leave"),
        spec.get("personal_space"),
        spec.get("objective", "sum"),
        [
            Scripted(
                range(user["first"], user["first"] + len(user["points"])),
                [(x, y, 0) for x, y in user["points"]],
                radius=user["radius"],
            )
            for user in spec.get("scripted", ())
        ],
    )


def general_spec(seed):
    """A `random_spec` with a random mix of the general game's rules."""
    spec, rng = random_spec(10**6 + seed), random.Random(seed)
    own, closed, open_ends, cautious = (rng.random() < 0.45 for _ in range(4))
    spec["horizon"] -= open_ends
    for robot in spec["robots"]:
        robot["edges"] = sorted(map(tuple, robot["edges"]))
        costs = [0, 0.5, 1, 1, 1.5, rng.uniform(0.1, 2), rng.uniform(0.1, 2)] * 3 + [math.inf]
        robot["edge_costs"] = [rng.choice(costs) for _ in robot["edges"]] if own else None
        moves = [(*edge, step) for edge in robot["edges"] for step in range(spec["horizon"] + 1)]
        robot["closed"] = [move for move in moves if closed and rng.random() < 0.12]
        robot["caution"] = rng.choice([0, 0.3, 1, 4]) if cautious else 1
        if open_ends and rng.random() < 0.7:
            robot["terminal_costs"] = [
                rng.choice([None, 0, 1, rng.uniform(0, 3)]) for _ in robot["positions"]
            ]
            robot["goals"] = robot["goals"] if rng.random() < 0.6 else []
    spec["scripted"] = [
        {
            "first": rng.randint(-1, 2),
            "points": [(rng.uniform(-2, 3), rng.uniform(-2, 3)) for _ in range(rng.randint(2, 4))],
            "radius": rng.choice([0.05, 0.2]),
        }
        for _ in range(rng.choice([0, 0, 1, 2]))
    ]
    spec["personal_space"] = rng.choice([None, None, 0.6, 1.5, 3])
    spec["objective"] = rng.choice(["sum", "sum", "fair"])
    return spec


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


def _least_distance(start, end):
    share = min(max((-start / (end - start)).real, 0), 1) if end != start else 0
    return abs(start + share * (end - start))


class BruteForce:
    def __init__(self, spec):
        self.spec, self.robots, self.park = spec, spec["robots"], spec.get("on_arrival") == "park"
        self.trips = [list(self._trips(robot, (robot["start"],))) for robot in self.robots]
        self.collide, self.cost = cache(self._collide), cache(self._cost)
        self.least_cost, self.hits_scripted = cache(self._least_cost), cache(self._hits_scripted)
        self.edge_costs = [self._edge_costs(robot) for robot in self.robots]

    def _trips(self, robot, path):
        arrived, over = path[-1] in robot["goals"], len(path) > self.spec["horizon"]
        ends = robot.get("terminal_costs")
        if arrived or (over and ends and ends[path[-1]] is not None):
            yield path
        if not over and (self.park or not arrived):
            closed = set(map(tuple, robot.get("closed", ())))
            for (source, target), cost in self._edge_costs(robot).items():
                if source == path[-1] and cost < math.inf and (source, target, len(path) - 1) not in closed:
                    yield from self._trips(robot, (*path, target))

    @staticmethod
    def _edge_costs(robot):
        costs = robot.get("edge_costs") or [1] * len(robot["edges"])
        return dict(zip(map(tuple, robot["edges"]), costs, strict=True))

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
        legs = itertools.pairwise([gaps[0], *gaps])
        return any(_least_distance(*leg) < 2 * self.spec["radius"] for leg in legs)

    def _scripted_at(self, step):
        for user in self.spec.get("scripted", ()):
            if 0 <= step - user["first"] < len(user["points"]):
                yield complex(*user["points"][step - user["first"]]), user["radius"]

    def _hits_scripted(self, i, path):
        """A user stands at its first point for the tenth of a step before it sets off."""
        for user in self.spec.get("scripted", ()):
            points = {user["first"] + k: complex(*point) for k, point in enumerate(user["points"])}
            legs = [(self._at(i, path, 0) - points[0],) * 2] if 0 in points else []
            for step in range(self.spec["horizon"]):
                p, q = self._at(i, path, step), self._at(i, path, step + 1)
                if q is not None and step + 1 in points:
                    start = p - points[step] if step in points else p + 0.9 * (q - p) - points[step + 1]
                    legs.append((start, q - points[step + 1]))
            if any(_least_distance(*leg) < self.spec["radius"] + user["radius"] for leg in legs):
                return True
        return False

    def _cost(self, i, path, others):
        """`others` is ((robot, path), ...). Infinite on a collision."""
        if self.hits_scripted(i, path) or any(self.collide(i, path, j, theirs) for j, theirs in others):
            return math.inf
        return self.paid(i, path, others)

    def paid(self, i, path, others):
        """Along a trip, or the beginning of one."""
        robot, radius, space = self.robots[i], self.spec["radius"], self.spec.get("personal_space")
        terms = [self.edge_costs[i][edge] for edge in itertools.pairwise(path)]
        if (
            path[-1] not in robot["goals"]
            and robot.get("terminal_costs")
            and len(path) > self.spec["horizon"]
        ):
            terms.append(robot["terminal_costs"][path[-1]])
        for step in range(len(path)):
            present = [(p, radius) for j, theirs in others if (p := self._at(j, theirs, step)) is not None]
            near = [(abs(p - self._at(i, path, step)), r) for p, r in (*present, *self._scripted_at(step))]
            if space:
                term = sum(max(0, 1 - (distance - radius - r) / space) ** 2 for distance, r in near)
            else:
                term = 1 / max(min(near)[0], 1e-3) if near else 0
            terms.append(self.spec["proximity"] * robot.get("caution", 1) * term)
        return math.fsum(terms)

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
            crashes = any(self.collide(i, trip, j, theirs) for j, theirs in enumerate(paths))
            if not crashes and not self.hits_scripted(i, trip):
                yield from self._collision_free((*paths, trip))

    def global_cost(self, costs):
        weighted = list(enumerate(zip(self.spec["weights"], costs, strict=True)))
        if self.spec.get("objective") == "fair":
            return max(weight * (cost - self.least_cost(i, ())) for i, (weight, cost) in weighted)
        return sum(weight * cost for _, (weight, cost) in weighted)

    def solve(self):
        keys, feasible = [], False
        for paths in self._collision_free():
            feasible = True
            if self.is_equilibrium(paths):
                costs = self.costs(paths)
                keys.append([self.global_cost(costs), sum(costs), *costs])
        if not keys:
            return {"status": "no_equilibrium" if feasible else "infeasible"}
        for k in range(len(keys[0])):
            least = min(key[k] for key in keys)
            keys = [key for key in keys if key[k] <= least + TOLERANCE]
        return {"status": "optimal", "global_cost": keys[0][0], "costs": keys[0][2:]}
