"""Who is at fault, in small scenes that are driven in both action modes and with the cars in both orders."""

import numpy as np
import pytest
from episodes import BRAKE, HEAD_ON, HOLD, QUEUE, at, straight
from map_files import ARMS, lane, mark, opendrive, opendrive_junction, road, section

from gtns_env import env as turn_based_env
from gtns_env import load_scenario, parallel_env, single_env, vector_env
from gtns_env.sim.crashes import latest_crashes
from gtns_env.sim.options import Options
from gtns_env.sim.rollout import replay
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.world import World

RIGHT, LEFT = -5.25, -1.75  # the two lanes of the motorway
MOTORWAY = opendrive(road(1, section(lane(-1, mark("broken")), lane(-2)), length=160))
CROSSROADS = opendrive_junction(signs={"north": 205, "south": 205})  # those two give way
SIGNALS = opendrive_junction(signs=dict.fromkeys(ARMS, 1000001))
SLOWER, ACROSS = "speed-1", "side+1"


def car(x, y, speed, **more):
    return {"start": {"x": x, "y": y, "speed": speed}, **more}


def track(*points, kind="car", length=4.4, width=1.8):
    return {"track": [[*point, 0][:4] for point in points], "kind": kind, "length": length, "width": width}


@pytest.fixture
def on_map(tmp_path):
    def load(text, cars, **keys):
        (tmp_path / "map.xodr").write_text(text)
        return load_scenario(tmp_path / "map.xodr", {"cars": list(cars), "duration": 7, **keys})

    return load


def begin(scenario, mode):
    simulator = Simulator(
        scenario, Options(action_mode=mode, actions="common" if mode == "discrete" else None)
    )
    simulator.reset(options={"start": None})
    return World(simulator)


def verdicts(scenario, scripts):
    """Who is at fault in the first crash, when each car plays its actions and then keeps going."""
    world = begin(scenario, "discrete")
    names, scripts = world.simulator.action_names, [iter(script) for script in scripts]
    while world.driving and not latest_crashes(world):
        world.simulator.step({k: names.index(next(script, "keep")) for k, script in enumerate(scripts)})
    steered = begin(scenario, "continuous")
    replay(steered, [steered.actions_along(k, path) for k, path in enumerate(world.paths)])
    found = []
    for own in world, steered:
        found.append(latest_crashes(own)[0].at_fault)
        assert np.flatnonzero(own.cars["at_fault"]).tolist() == [k for k in found[-1] if k < len(scripts)]
    return found


def check_both_ways(load, cars, scripts, expected):
    assert verdicts(load(cars), scripts) == [expected] * 2
    assert verdicts(load(cars[::-1]), scripts[::-1]) == [tuple(sorted(1 - k for k in expected))] * 2


ON_MAPS = {
    "a follower runs into a braking car": (
        MOTORWAY, [car(10, RIGHT, 11), car(22, RIGHT, 9.7)], [[], [SLOWER] * 3], (0,)
    ),
    "a car stands, though it should give way": (
        CROSSROADS, [car(-30, -1.75, 8.3), car(1.75, -2, 0)], [[], []], (0,)
    ),
    "a car cuts in": (MOTORWAY, [car(10, LEFT, 12.4), car(20, RIGHT, 8.3)], [[], [ACROSS] * 2], (1,)),
    "a car changed lane long ago": (
        MOTORWAY, [car(5, LEFT, 12.4), car(35, RIGHT, 8.3)], [[], [ACROSS] * 2], (0,)
    ),
    "a car changes lane into the back of another": (
        MOTORWAY, [car(22, LEFT, 8.3), car(10, RIGHT, 12.4)], [[], [ACROSS] * 2], (1,)
    ),
    "a car fails to give way, and is hit in the side": (
        CROSSROADS, [car(-30, -1.75, 8.3), car(1.75, -29, 8.3)], [[], []], (1,)
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("case", ON_MAPS)
def test_on_a_map(on_map, case):
    text, cars, scripts, expected = ON_MAPS[case]
    check_both_ways(lambda cars: on_map(text, cars), cars, scripts, expected)


END = {"x": [9, 12]}
ON_GRIDS = {
    "a follower runs into a slower car": ([(at(0, 2), END), (at(3, 1), END)], [[], []], (0,)),
    "a car has just cut in": ([(at(0, 3, 0.5), END), (at(2, 3), END)], [[], [ACROSS, SLOWER, SLOWER]], (1,)),
    "both change into one lane": ([(at(0, 3), END), (at(0, 3, 1), END)], [[ACROSS], ["side-1"]], (0, 1)),
}


@pytest.mark.parametrize("case", ON_GRIDS)
def test_on_a_grid(case):
    check_both_ways(lambda cars: load_scenario(straight(cars, lanes=3, speeds=range(4))), *ON_GRIDS[case])


def test_head_on_both_are_at_fault_unless_one_has_left_its_lane():
    assert verdicts(load_scenario(HEAD_ON), [[], []]) == [(0, 1)] * 2
    cars = [(at(0, 3, heading=0), {"x": [26, 30]}), (at(28, 3, 0.5, heading="180 deg"), {"x": [-2, 3]})]
    keys = {"length": 30, "lanes": 2, "speeds": [3], "headings": [0, "180 deg"], "horizon": 12}
    check_both_ways(lambda cars: load_scenario(straight(cars, **keys)), cars, [[ACROSS], []], (0,))


SCRIPTED = {
    "the car runs into it": (track((0, 25, RIGHT), (9, 50, RIGHT)), [], 0),
    "it runs into the car": (track((0, -5, RIGHT), (9, 130, RIGHT)), [], 1),
    "the car cuts in on it": (track((0, 0, LEFT), (9, 117, LEFT)), [ACROSS] * 2, 0),
    "it cuts in on the car": (track((0, 20, LEFT), (1, 25, LEFT), (2, 30, RIGHT), (9, 65, RIGHT)), [], 1),
    "it crosses in front of the car": (track((0, 35, -9), (6, 35, -1), length=0.5, width=0.5), [], 0),
    "it walks into a car that stands": (
        track((0, 18.5, -12), (7, 18.5, -4), length=0.5, width=0.5), ["speed-3"] * 2, 1
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("case", SCRIPTED)
def test_with_a_scripted_road_user(on_map, case):
    user, script, expected = SCRIPTED[case]
    assert verdicts(on_map(MOTORWAY, [car(10, RIGHT, 8.3)], scripted=[user]), [script]) == [(expected,)] * 2


@pytest.mark.slow
@pytest.mark.parametrize("runner", [0, 1])
def test_a_car_that_runs_a_red_light_is_at_fault_though_it_comes_from_the_right(on_map, runner):
    """Crossing the line ends a trip with that step, so the crash must come within it."""
    cars = [car(-30, -1.75, 8.3)]
    cars.insert(runner, car(1.75, -57.7, 13.7))
    lights = [
        {"id": key, "phases": [["red" if arm == "south" else "green", 30]], "offset": 0}
        for key, arm in enumerate(ARMS, 1)
    ]
    env = parallel_env(on_map(SIGNALS, cars, lights=lights), action_mode="continuous")
    env.reset(seed=0)
    assert (1 - runner, runner) not in env.scene.right_of_way
    while len(env.agents) == 2:
        infos = env.step(dict.fromkeys(env.agents, np.zeros(2)))[4]
    told = [(info["outcome"], info["at_fault"]) for info in infos.values()]
    assert told == [("collision", runner == 0), ("collision", runner == 1)]


def test_leaving_the_road_is_a_fault_and_running_out_of_time_is_not():
    for action, expected in (([0, 1], ("off_road", True)), ([-1, 0], ("timeout", False))):
        env, over = single_env(straight([(at(0, 2), END)]), action_mode="continuous"), False
        env.reset(seed=0)
        while not over:
            _, _, over, _, info = env.step(np.array(action))
        assert (info["outcome"], info["at_fault"]) == expected


def test_in_a_pile_up_a_car_answers_for_its_second_contact_too():
    cars = [(at(0, 3), END), (at(1, 2), END), (at(3.5, 0), END)]
    world = begin(load_scenario(straight(cars, speeds=range(4))), "discrete")
    world.simulator.step(dict.fromkeys(range(3), world.simulator.action_names.index("keep")))
    assert [(crash.cars, crash.at_fault) for crash in latest_crashes(world)] == [
        ((0, 1), (0,)),
        ((1, 2), (1,)),
    ]
    assert world.cars["at_fault"].tolist() == [True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["discrete", "continuous"])
@pytest.mark.parametrize("name", ["intersection", "following_distance", "opposing_lane_overtake", "race"])
def test_every_crash_of_random_play_has_a_car_at_fault_that_moved(name, mode):
    simulator = Simulator(load_scenario(name), Options(action_mode=mode), 100)
    simulator.reset(range(100))
    random, crashes = np.random.default_rng(0), 0
    while not simulator.over.all():
        if mode == "discrete":
            simulator.step(random.integers(len(simulator.action_names), size=simulator.actions.shape))
        elif simulator.ticks[0] % 10:
            simulator.step(simulator.actions)
        else:
            simulator.step(random.uniform(-1, 1, simulator.actions.shape) * [0.6, 0.0])
        hit = (simulator.cars["reason"] == 2) & simulator.cars["acted"]
        for world in (World(simulator, w) for w in np.flatnonzero(hit.any(axis=1))):
            for crash in latest_crashes(world):
                speeds, crashes = dict(zip(crash.cars, crash.speeds, strict=True)), crashes + 1
                assert crash.at_fault and all(speeds[k] > 0 for k in crash.at_fault)
                assert world.cars["at_fault"][list(crash.at_fault)].all()
    assert crashes and not simulator.cars["at_fault"][~np.isin(simulator.cars["reason"], (2, 3))].any()


def test_every_form_tells_fault_as_a_bool_beside_the_outcome():
    """Car 0 stops, and car 1 runs into it."""
    parallel, turns = parallel_env(QUEUE), turn_based_env(QUEUE)
    envs, infos, lasts = vector_env(QUEUE, 1, seat="all"), {}, {}
    for each in parallel, turns, envs:
        each.reset(seed=0)
    while parallel.agents:
        assert not any("at_fault" in info for info in infos.values())
        infos, batch = parallel.step({"car_0": BRAKE, "car_1": HOLD})[4], envs.step([[BRAKE, HOLD]])[4]
    for agent in turns.agent_iter():
        _, _, over, _, lasts[agent] = turns.last()
        turns.step(None if over else {"car_0": BRAKE, "car_1": HOLD}[agent])
    for own in infos, lasts:
        assert own["car_0"]["at_fault"] is False and own["car_1"]["at_fault"] is True
    assert batch["at_fault"].tolist() == [[False, True]] and batch["at_fault"].dtype == bool
