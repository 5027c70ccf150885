import casadi
import numpy as np
import pytest
import shapely
from driving import bicycle, outlines
from episodes import PARKING, QUEUE, at, carry_on, expert, play, reasons, returns, scripted, straight
from scipy.integrate import solve_ivp

import gtns_env
from gtns_env import GtnsError, Vehicle, load_scenario, parallel_env, solve
from gtns_env.base.jit import kernel
from gtns_env.scenarios.catalogue import fixed_names
from gtns_env.sim.continuous.dynamics import assemble, evaluate
from gtns_env.sim.continuous.operations import CODES
from gtns_env.sim.world import World
from gtns_env.vehicles.programs import _ARITY

OPEN = straight([(at(0, 1, 2), {"x": [9, 12]})], lanes=9)
LIMITS = Vehicle.bicycle().state_limits[..., None]
STATE = ("x", "y", "heading", "speed", "steering")


def continuous(scenario, **options):
    return parallel_env(scenario, action_mode="continuous", **options)


def state_of(env, car=0):
    return np.array([World(env._simulator).cars[name][car] for name in STATE])


def dragged():
    """A bicycle with air drag and a steering wheel that centres itself."""
    state, control = casadi.SX.sym("state", 5), casadi.SX.sym("control", 2)
    _, _, heading, speed, steering = casadi.vertsplit(state)
    rates = [speed * casadi.cos(heading), speed * casadi.sin(heading), speed * casadi.tanh(steering) / 0.5]
    rates += [control[0] - 0.05 * speed * casadi.fabs(speed), control[1] - 0.5 * steering]
    return casadi.Function("dragged", [state, control], [casadi.vertcat(*rates)])


@pytest.mark.slow
@pytest.mark.parametrize("own", [False, True])
def test_a_tick_is_a_tenth_of_a_second_of_the_real_dynamics(own):
    dynamics = dragged()
    rates = (lambda state, control: dynamics(state, control).full().ravel()) if own else bicycle(0.5)
    env = continuous(OPEN | {"vehicle": {"dynamics": dynamics, "wheelbase": 0.5}} if own else OPEN)
    env.reset(seed=0)
    state = state_of(env)
    for action in np.random.default_rng(0).uniform(-0.3, 0.4, (14, 2)):
        env.step({"car_0": action})
        flow = solve_ivp(lambda _, s, u=action * [5, 2]: rates(s, u), (0, 0.1), state, rtol=1e-10, atol=1e-10)
        state = flow.y[:, -1]
    assert state_of(env) == pytest.approx(state, abs=1e-6)


def test_the_expert_reproduces_the_plan_with_a_users_dynamics():
    scenario = QUEUE | {"vehicle": {"dynamics": dragged(), "wheelbase": 0.5}}
    env = continuous(scenario)
    steps = play(env, expert)
    assert returns(steps) == pytest.approx(-np.array(solve(env.game).costs), abs=1e-9)


@pytest.mark.slow
def test_every_operation_agrees_with_casadi():
    run = kernel(lambda tape, registers: evaluate(tape, registers))
    state, control, tested = casadi.SX.sym("state", 5), casadi.SX.sym("control", 2), set()
    for name in sorted(set(CODES) - {"input", "output", "const"}):
        code = getattr(casadi, f"OP_{name.upper()}")
        binary = _ARITY[name] == 2
        value = casadi.SX.binary(code, state[0], control[1]) if binary else casadi.SX.unary(code, state[0])
        vehicle = Vehicle(
            dynamics=casadi.Function("f", [state, control], [casadi.vertcat(value, 0.25, state[2:])])
        )
        tested.update(row[0] for row in vehicle.program)
        for a, b in (0.3, 0.7), (1.7, 0.4), (-0.6, 2.0), (0.0, 0.5), (0.5, 0.5), (0.4, -0.3):
            registers = np.zeros(40)
            registers[:7] = a, 1, 2, 3, 4, 5, b
            run(assemble(vehicle.program), registers)
            expected = vehicle.dynamics(registers[:5], registers[5:7]).full().ravel()
            assert registers[7:12] == pytest.approx(expected, nan_ok=True), (name, a, b)
    assert set(CODES) - tested <= {"constpow", "twice"}  # which CasADi may rewrite


def test_controls_speed_steering_and_cornering_keep_their_limits():
    env = continuous(OPEN | {"vehicle": {"max_speed": 2, "max_lateral_acceleration": 1}})
    env.reset(seed=0)
    env.step({"car_0": [50, 0]})
    assert state_of(env)[3] == pytest.approx(1.5)
    for _ in range(6):
        heading = state_of(env)[2]
        env.step({"car_0": [1, 1]})
    assert state_of(env)[3:] == pytest.approx([2, np.pi / 4])
    assert 2 * (state_of(env)[2] - heading) / 0.1 == pytest.approx(1.1)


def test_leaving_the_road_terminates_and_is_worse_the_earlier_it_comes():
    early, late = (
        play(continuous(QUEUE), scripted([[0, 0]] * wait + [[0, 1]], [[-1, 0]])) for wait in (0, 23)
    )
    assert reasons(early)[0] == reasons(late)[0] == "off_road"
    never = play(continuous(QUEUE), scripted([[-1, 0]], [[-1, 0]]))
    assert len(never) == 10 * QUEUE["horizon"]
    assert (
        returns(early)[0] < returns(late)[0] < returns(never)[0] < returns(play(continuous(QUEUE), expert))[0]
    )


@pytest.mark.parametrize("name", fixed_names())
def test_no_builtin_car_can_far_outrun_its_roadmap(name):
    for roadmap in load_scenario(name).roadmaps:
        assert roadmap.vehicle.max_speed <= 1.1 * roadmap.trajectories[..., 3].max() + 1e-9


@pytest.mark.slow
def test_crashes_agree_with_dense_sampling():
    """Whatever touches within a tick crashes in it, and nothing that stays 3 cm away does."""
    cars = [(at(0, 2, 0.5), {"x": [11, 12]}), (at(0, 2, 1), {"x": [11, 12]})]
    env, random = continuous(straight(cars, lanes=4, vehicle={"clearance": 0.05})), np.random.default_rng(0)
    body, edge, seen = env.scenario.roadmaps[0].body, env.scenario.road.free.boundary, set()
    for _ in range(40):
        env.reset()
        while len(env.agents) == 2:
            actions, states = random.uniform(-1, 1, (2, 2)), [np.array([state_of(env), state_of(env, 1)]).T]
            for _ in range(40):  # midpoint steps, with the default vehicle's limits
                half = np.clip(
                    states[-1] + 0.00125 * bicycle(0.5)(states[-1], actions.T * [[5], [2]]), *LIMITS
                )
                states.append(
                    np.clip(states[-1] + 0.0025 * bicycle(0.5)(half, actions.T * [[5], [2]]), *LIMITS)
                )
            shapes = outlines(np.transpose(states, (2, 0, 1)), body)
            infos = env.step(dict(zip(env.agents, actions, strict=True)))[4]
            for own, info in zip(shapes, infos.values(), strict=True):
                gap = min(shapely.distance(*shapes).min() - 0.1, shapely.distance(own, edge).min())
                crashed = info["reason"] in ("collision", "off_road")
                assert gap < 0.03 if crashed else gap > 0
                seen.add(info["reason"])
    assert {"collision", "off_road"} <= seen


def test_a_car_arrives_without_meeting_a_vertex():
    env = continuous(straight([(at(0, 1), {"x": [9, 12]})]))
    steps = play(env, scripted([[0.13, 0]] * 7 + [[0, 0]]))
    assert reasons(steps) == ["arrived"]
    assert returns(steps) == pytest.approx([-len(steps) / 10])
    assert 8.7 < state_of(env)[0] < 10.5


@pytest.mark.parametrize("length", [12, 40])
def test_a_car_that_races_through_its_goal_between_two_steps_has_arrived(length):
    env = continuous(straight([(at(0, 2), {"x": [9, 11]})], length=length))
    steps = play(env, scripted([[1, 0]]))
    assert state_of(env)[0] > 13
    assert (reasons(steps), returns(steps)) == (["arrived"], pytest.approx([-2]))


def test_a_car_that_passes_its_goal_in_another_lane_has_not():
    env = continuous(straight([(at(0, 2), {"x": [9, 11], "y": 0.5})], lanes=2, speeds=[2, 3]))
    assert reasons(play(env, scripted([[0, 0]]))) == ["off_road"]


@pytest.mark.slow
def test_on_a_whole_lap_the_start_is_not_taken_for_the_finish(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    rows = np.column_stack([5 * np.cos(angles), 5 * np.sin(angles), np.full((60, 2), 0.6)])
    np.savetxt(tmp_path / "ring.csv", rows, delimiter=",", header="x_m,y_m,w_tr_right_m,w_tr_left_m")
    env, random = (
        continuous(tmp_path / "ring.csv", overrides={"laps": 1, "cars": 1}),
        np.random.default_rng(0),
    )
    steps = play(env, lambda env, _: {"car_0": env.expert_actions()["car_0"] + random.normal(0, 0.02, 2)})
    assert reasons(steps) == ["arrived"]
    assert returns(steps) == pytest.approx([-solve(env.game).costs[0]], abs=1.01)


def test_parking_takes_the_third_number_and_a_low_speed():
    env = continuous(PARKING)
    assert env.action_space("car_0").shape == (3,)
    steps = play(env, scripted([[0, 0, 1]], [[0, 0, 1]]))
    assert reasons(steps) == ["arrived", "timeout"]
    assert "car_0" not in steps[1][0]
    moving = play(env, scripted([[0.2, 0, -1]] * 10 + [[0, 0, 1]], [[0, 0, 0]]))
    assert reasons(moving)[0] != "arrived"


@pytest.mark.parametrize("push", [(-0.5, 0.15), (0.3, -0.15), (-1, 0)])
@pytest.mark.parametrize("name", ["intersection", "racetrack_overtake"])
def test_the_expert_rejoins_the_roadmap(name, push):
    env = continuous(name)
    env.reset(options={"start": None})
    for tick in range(12):
        actions = env.expert_actions()
        env.step(actions | {"car_0": actions["car_0"] + push} if tick >= 9 else actions)
    samples = env.scenario.roadmaps[0].trajectories.reshape(-1, 5)
    assert np.abs(samples - state_of(env)).max(axis=1).min() > 0.003
    assert reasons(carry_on(env, expert)) == ["arrived", "arrived"]
    last = env.scenario.roadmaps[0].states[World(env._simulator).paths[0][-1]]
    assert state_of(env)[[0, 1, 3]] == pytest.approx(last[[0, 1, 3]], abs=0.01)


@pytest.mark.filterwarnings("ignore:The expert found no equilibrium")
@pytest.mark.parametrize("noise", [0.02, 0.1])
@pytest.mark.parametrize("seed", [11, 12])
def test_the_expert_overtakes_safely_under_action_noise(seed, noise):
    env, random = continuous("opposing_lane_overtake"), np.random.default_rng(seed)

    def shaky(env, infos):
        return {car: each + random.normal(0, noise, 2) for car, each in env.expert_actions().items()}

    assert set(reasons(play(env, shaky, seed))) == {"arrived"}


def test_full_throttle_beats_the_expert_only_with_more_than_the_roadmaps_limits():
    def gains(limits):
        options = {"action_mode": "continuous", "limits": limits, "seat": 0, "seeds": 10}
        flat_out = gtns_env.evaluate("intersection", lambda *_: [1, 0], **options)
        return flat_out.returns - gtns_env.evaluate("intersection", "expert", **options).returns

    assert gains("vehicle").max() > 0.5 and gains("roadmap").max() < 1e-6


def test_a_margin_keeps_cars_apart_and_its_plans_claim_no_proof():
    def least_gap(**options):
        env = continuous("intersection", proximity=0, **options)
        env.reset(options={"start": None})
        status, gaps = env.expert_status(), []
        while len(env.agents) == 2:
            gaps.append(np.hypot(*np.diff(env.poses()[:, :2], axis=0)[0]))
            env.step(env.expert_actions())
        return status, min(gaps)

    (proven, tight), (careful, wide) = least_gap(), least_gap(margin=0.8)
    assert (proven, careful) == ("optimal", "margin") and wide > tight + 0.2
    assert least_gap(margin=50) == (proven, tight)  # no plan keeps that one
    with pytest.raises(GtnsError, match="continuous"):
        parallel_env("intersection", margin=0.1)


@pytest.mark.parametrize("action", [[np.nan, 0], [0, np.inf], 0.5, [0, 0, 0], None, ["a", "b"]])
def test_what_is_no_control_is_refused(action):
    env = continuous(OPEN)
    env.reset(seed=0)
    with pytest.raises(GtnsError, match="2 finite numbers"):
        env.step({"car_0": action})
    with pytest.raises(GtnsError, match="no mask"):
        env.action_masks()
