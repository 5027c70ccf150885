"""Small scenarios whose episodes can be worked out by hand, and ways to play episodes."""

import copy

import numpy as np

from generators.dataset.demonstrations import Demonstrator
from generators.dataset.schedule import Case
from generators.dataset.sweep import Sweep
from gtns_env import load_scenario
from gtns_env.sim.crashes import latest_crashes
from gtns_env.sim.rollout import Transitions
from gtns_env.sim.simulator import begin_episode


def straight(cars, *, length=12, lanes=1, speeds=(0, 1, 2), headings=(0,), **keys):
    """A straight road along x with lanes 0.5 m apart, from a list of (start, goal)."""
    centres = [[[-2, 0.5 * lane], [length + 2, 0.5 * lane]] for lane in range(lanes)]
    return {
        "version": 1,
        "name": "straight",
        "horizon": 10,
        "road": {"lanes": [{"centre": centre, "width": 0.5, "two_way": True} for centre in centres]},
        "lattice": {
            "spacing": 0.5,
            "headings": list(headings),
            "speeds": list(speeds),
            "comfort": [0.25, 0.6],
        },
        "cars": [{"start": start, "goal": goal} for start, goal in cars],
    } | keys


def at(x, speed, y=0, **more):
    return {"x": x, "y": y, "speed": speed} | more


#: Car 1 follows car 0 in one lane. Actions 0, 1 and 2 brake, hold the speed and speed up.
QUEUE = straight([(at(3, 1), {"x": [9, 12]}), (at(0, 2), {"x": [9, 12]})], proximity=0.5)
BRAKE, HOLD, SPEED_UP, PARK = range(4)

#: Car 0 may park at once, but then car 1 can never reach its goal behind car 0's other one.
PARKING = straight(
    [(at(3, 0), {"x": [3, 8], "speed": 0}), (at(0, 0), {"x": 5, "speed": 0})],
    proximity=0.5,
    on_arrival="park",
)

#: Closing at 14 m/s, the bodies overlap neither at a step of the game nor at any tenth of a second.
HEAD_ON = straight(
    [(at(0, 7, heading=0), {"x": [21, 28]}), (at(23, 7, heading="180 deg"), {"x": [-2, 3]})],
    length=28,
    speeds=[7],
    headings=[0, "180 deg"],
    vehicle={"length": 0.4, "wheelbase": 0.2},
)


def plan_transitions(scenario, game, plan, seed):
    """What a dataset stores of a plan, without its labels."""
    case = Case(0, 0, scenario, seed, None, game.weights, game.proximity, None)
    steps = Demonstrator(Sweep()).drive(case, game, plan).steps
    return Transitions(steps["agent"], *(steps[name] for name in Transitions._fields[1:]))


def masked_random(random):
    return lambda env, infos: {a: random.choice(np.flatnonzero(infos[a]["action_mask"])) for a in env.agents}


def any_action(env, infos):
    """From the spaces, which the caller seeds: masked-out actions too."""
    return {agent: env.action_space(agent).sample() for agent in env.agents}


def expert(env, infos):
    return env.unwrapped.expert_actions()


def scripted(*scripts):
    """Each car's list of actions, the last of which it repeats."""
    left = {f"car_{car}": list(script) for car, script in enumerate(scripts)}
    return lambda env, infos: {a: left[a].pop(0) if len(left[a]) > 1 else left[a][0] for a in env.agents}


def seed_spaces(env, seed=0):
    for k, agent in enumerate(env.possible_agents):
        env.action_space(agent).seed(seed + k)
    return env


def carry_on(env, policy, infos=None):
    """Play a parallel environment to its end, and give copies of what each step returned."""
    steps = []
    while env.agents:
        steps.append(copy.deepcopy(env.step(policy(env, infos))))
        infos = steps[-1][4]
    return steps


def play(env, policy, seed=0, options=None):
    return carry_on(env, policy, env.reset(seed=seed, options=options)[1])


def returns(steps):
    return [sum(step[1].get(agent, 0.0) for step in steps) for agent in sorted(steps[0][1])]


def reasons(steps):
    last = {agent: info["reason"] for step in steps for agent, info in step[4].items()}
    return [last[agent] for agent in sorted(last)]


def begun(source, seed=None, **game):
    """The world of a new episode in a fixed scenario."""
    scenario = load_scenario(source)
    return begin_episode(scenario, scenario.game(seed=seed, **game), seed)


def crashes_with(source, actions):
    """The first crashes, when each car repeats one action."""
    world = begun(source)
    while world.driving and not latest_crashes(world):
        world.simulator.step(actions)
    return latest_crashes(world)
