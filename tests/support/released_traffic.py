"""What draw 1 of traffic gives: scenes, games, observations, and rewards under each kind of driver.

Run with a checkout of commit 3441a52 first on PYTHONPATH, this prints tests/gtns_env/released_traffic.json.
"""

import hashlib
import json

import numpy as np

import gtns_env

SCENE_SEEDS = range(100, 114)
EPISODE_SEEDS = range(7)  # one of each layout
DRIVERS = [(name, mode) for name in ("hold", "replan", "idm") for mode in ("discrete", "continuous")]
# With two cars and this budget every solve is proven, so that any search gives the same plans.
_PROVEN = {"overrides": {"cars": 2}, "budget": 10**9}


def scene_record(seed):
    scene = gtns_env.load_scenario("traffic").at(seed)
    game, env = scene.game(alpha=0.25), gtns_env.parallel_env(scene)
    graphs = [(robot.roadmap.edges, robot.start, robot.goals, robot.closed.rows) for robot in game.robots]
    names = scene.road_id, scene.car_kinds, sorted(scene.right_of_way), scene.notes
    costs = np.concatenate([each for r in game.robots for each in (r.edge_costs, r.terminal_costs)])
    states = np.concatenate([robot.roadmap.states for robot in game.robots])
    seen = list(env.reset(seed=0)[0].values())
    while env.agents:
        seen += env.step(env.idm_actions())[0].values()
    return {
        "exact": _digest([names, graphs, game.weights, len(game.scripted)]),
        "sums": [_weighted_sum(each) for each in (costs[np.isfinite(costs)], states, seen)],
    }


def episode_record(drivers, mode):
    """The learner follows the expert for two seconds, and then drives by IDM."""
    env = gtns_env.single_env("traffic", drivers=drivers, action_mode=mode, **_PROVEN)
    seen, rewards, endings = [], [], []
    for seed in EPISODE_SEEDS:
        seen.append(env.reset(seed=seed)[0])
        ticks, over = 0, False
        while not over:
            leading = ticks < (20 if mode == "continuous" else 2)
            observation, reward, over, _, info = env.step(
                env.expert_actions() if leading else env.idm_actions()
            )
            seen, rewards, ticks = [*seen, observation], [*rewards, reward], ticks + 1
        endings.append([ticks, str(info["outcome"])])
    return {"exact": _digest(endings), "sums": [_weighted_sum(seen), _weighted_sum(rewards)]}


def _digest(value):
    return hashlib.sha256(json.dumps(value, default=np.ndarray.tolist).encode()).hexdigest()[:16]


def _weighted_sum(values):
    """Unlike a hash, it allows for another processor's rounding."""
    table = np.array(values, float)
    return float((table * np.random.RandomState(0).uniform(0.5, 1.5, table.shape)).sum())


if __name__ == "__main__":
    records = {f"scene {seed}": scene_record(seed) for seed in SCENE_SEEDS}
    records |= {" ".join(each): episode_record(*each) for each in DRIVERS}
    print("{\n" + ",\n".join(f'"{name}": {json.dumps(record)}' for name, record in records.items()) + "\n}")
