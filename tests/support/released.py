"""What the released scenarios give: plans, costs, observations, rewards and action indices.

Run with a checkout of commit 96e0b38 first on PYTHONPATH, this prints tests/gtns_env/released.json.
"""

import hashlib
import json

import numpy as np

import gtns_env

SCENARIOS = (
    "following_distance",
    "highway_merge",
    "intersection",
    "narrow_overtake",
    "opposing_lane_overtake",
    "racetrack_overtake",
    "roundabout",
    "warehouse",
)
SETTINGS = [(0, 0.5, 0.0), (1, 0.25, 0.62), (2, 0.9, 2.5), (3, 0.0, 0.0), (4, 0.75, 0.62), (5, 1.0, 0.1)]


def record(name):
    scenario, env = gtns_env.load_scenario(name), gtns_env.parallel_env(name)
    episodes = []
    for seed, alpha, proximity in SETTINGS:
        plan = gtns_env.solve(scenario.game(alpha=alpha, proximity=proximity, seed=seed))
        options = {"alpha": alpha, "proximity": proximity}
        episodes.append(
            {
                "plan": [plan.status, plan.paths],
                "costs": plan.costs,
                "work": plan.work,
                "expert": _play(env, seed, options, lambda infos: env.expert_actions()),
                "last_legal": _play(env, seed, options, _last_legal),
            }
        )
    return {"hash": scenario.content_hash, "actions": list(env.action_names), "episodes": episodes}


def _last_legal(infos):
    return {agent: int(np.flatnonzero(info["action_mask"])[-1]) for agent, info in infos.items()}


def _play(env, seed, options, policy):
    """Observations are kept as weighted sums, which unlike a hash allow for another processor's rounding."""
    observations, infos = env.reset(seed=seed, options=options)
    seen, rewards, choices = list(observations.values()), [], []
    while env.agents:
        actions = {agent: int(action) for agent, action in policy(infos).items() if agent in env.agents}
        observations, paid, _, _, infos = env.step(actions)
        seen += observations.values()
        rewards += paid.values()
        choices.append([actions, [(str(i["reason"]), i["action_mask"].tolist()) for i in infos.values()]])
    table = np.array(seen, float)
    mix = np.random.RandomState(0).uniform(0.5, 1.5, table.shape)
    return {
        "choices": hashlib.sha256(json.dumps(choices).encode()).hexdigest()[:16],
        "sums": [float((table * mix).sum()), float(mix[:, 0][: len(rewards)] @ rewards)],
    }


if __name__ == "__main__":
    lines = (f'"{name}": {json.dumps(record(name))}' for name in SCENARIOS)
    print("{\n" + ",\n".join(lines) + "\n}")
