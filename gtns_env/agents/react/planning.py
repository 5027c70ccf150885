"""Keeping each world's joint plan up to date with what its cars really do."""

import math
from typing import NamedTuple

from gtns_env.agents.react.first_plan import first_plan
from gtns_env.agents.react.paths import HARD, first_hit, roll_from_here
from gtns_env.agents.react.records import (
    BRAKING,
    HURRYING,
    PLAN,
    SPURT,
    STEADY,
    TREND,
    UNSEEN,
    WorldView,
)
from gtns_env.agents.react.safety import find_followers, foresee_braking, forget_risks, risk
from gtns_env.agents.react.settling import brake, expect_plans, improve, settle, tell_the_others
from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT, edge_cost
from gtns_env.sim.core.records import DRIVING, Record
from gtns_env.sim.core.rules import cost_to_go

_TREND_STEPS = 2  # for which a learner is taken to go on changing its speed


class HeldPlans(NamedTuple):
    """The joint plan of each world, as the rows `PLAN` of `WorldView` have it, and when it was made."""

    vertices: Array  # (worlds, cars, horizon + 1)
    motions: Array  # likewise
    drivers: Array  # (worlds, cars) of DRIVER
    made: Array  # (worlds, 2) the episode and the step


@fixed_kernel
def update_plans(
    view: WorldView,
    plans: HeldPlans,
    worlds: Array,
    cars: Array,
    history: Array,
    learners: Array,
    chosen: Array,
) -> None:
    """Bring the plans of the chosen worlds up to their present steps. `learners` is a mask of the cars."""
    view = by_reference(view)
    for w in chosen:
        world = worlds[w]
        steps, begins = world.tick // view.rules.ticks, plans.made[w, 0] != world.episode
        now = 0 if view.rolling else steps
        if now == view.rules.horizon or (not begins and plans.made[w, 1] == steps):
            continue
        begins |= view.rolling and plans.made[w, 1] < steps - 1
        view.state[0].begins = begins
        _read_world(view, world, cars[w], history[w], learners)
        for i in range(world.cars):
            view.drivers[i].doubted = plans.drivers[w, i].doubted and not begins
            view.drivers[i].stale, view.drivers[i].held = plans.drivers[w, i].held and not begins, False
            for step in range(now, view.rules.horizon + 1):
                view.vertices[PLAN, i, step] = plans.vertices[w, i, step]
                view.motions[PLAN, i, step] = plans.motions[w, i, step]
            if view.rolling and not begins:
                _roll_on(view, i)
        if begins:
            first_plan(view)
        else:
            _react(view)
        for i in range(world.cars):
            plans.drivers[w, i] = view.drivers[i]
            for step in range(now, view.rules.horizon + 1):
                plans.vertices[w, i, step] = view.vertices[PLAN, i, step]
                plans.motions[w, i, step] = view.motions[PLAN, i, step]
        plans.made[w, 0], plans.made[w, 1] = world.episode, steps


@subkernel
def _read_world(view: WorldView, world: Record, cars: Array, history: Array, learners: Array) -> None:
    """Fill in where the cars are, the paths that they might take, and who follows whom."""
    state, positions, ever = view.state[0], view.atlas.positions, view.rules.horizon
    steps = world.tick // view.rules.ticks
    state.now, state.count, state.proximity = 0 if view.rolling else steps, world.cars, world.proximity
    for i in range(world.cars):
        view.cars[i] = cars[i]
        car, driver = view.cars[i], view.drivers[i]
        if car.reason == DRIVING:
            car.vertex = history[i, steps]
        driver.learner, driver.deviates, driver.tried = learners[i], False, False
        strays = (car.strayed or car.reason != DRIVING) and not world.tick % view.rules.ticks
        driver.shift_x, driver.shift_y = (
            (car.x - positions[car.vertex, 0]) * strays,
            (car.y - positions[car.vertex, 1]) * strays,
        )
        roll_from_here(view, BRAKING, i, -HARD, ever, False)
        roll_from_here(view, HURRYING, i, HARD, ever, True)
        if driver.learner:
            before = history[i, max(steps - 1, world.first)] if car.reason == DRIVING else car.vertex
            roll_from_here(view, STEADY, i, 0.0, 0, False)
            # One that has stood for a step is trusted to stay, or nobody could ever cross its way.
            roll_from_here(
                view,
                SPURT,
                i,
                HARD * (before != car.vertex or positions[before, 3] > 0),
                _TREND_STEPS,
                False,
            )
            roll_from_here(
                view, TREND, i, positions[car.vertex, 3] - positions[before, 3], _TREND_STEPS, False
            )
        forget_risks(view, i)
    find_followers(view)
    for i in range(world.cars):
        expect_plans(view, i)


@subkernel
def _roll_on(view: WorldView, i: int) -> None:
    """Drop the step of car i's plan that has passed, and add the one that is best on an empty road."""
    vertices, motions, last = view.vertices[PLAN, i], view.motions[PLAN, i], view.rules.horizon
    for step in range(last):
        vertices[step], motions[step] = vertices[step + 1], motions[step + 1]
    atlas, vertex, least = view.atlas, as_int(vertices[last]), math.inf
    motions[last - 1] = vertices[last] = ABSENT
    view.drivers[i].stale = True
    if vertex == ABSENT or not view.tables.goal_steps[view.cars[i].route + vertex]:
        return
    for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
        cost = edge_cost(view.tables.own, view.cars[i].driver, edge)
        cost += cost_to_go(view.tables, view.cars[i], atlas.targets[edge], last)
        if cost < least:
            motions[last - 1], vertices[last], least = edge, atlas.targets[edge], cost


@subkernel
def _react(view: WorldView) -> None:
    """Go by what each car has done in the last step, and let all respond whose plans no longer suit them."""
    now, count = view.state[0].now, view.state[0].count
    for i in range(count):
        car, driver = view.cars[i], view.drivers[i]
        driver.marked = car.reason == DRIVING and view.vertices[PLAN, i, now] != car.vertex
        driver.deviates = driver.learner and driver.marked
        driver.doubted |= driver.deviates
        if car.reason != DRIVING and 0 <= view.motions[PLAN, i, now] < len(view.atlas.targets):
            tell_the_others(view, i)
        if driver.marked or car.reason != DRIVING:
            brake(view, i)
        foresee_braking(view, i)
    for i in range(count):
        motion = view.motions[PLAN, i, now]
        if view.drivers[i].marked:
            improve(view, i)
            tell_the_others(view, i)
        elif 0 <= motion < len(view.atlas.targets) and risk(view, i, motion):
            view.drivers[i].stale = True
    for j in range(count):
        for i in range(count if view.drivers[j].deviates else 0):
            # A driver with right of way takes it, for as long as the learner can still stay out of its way.
            gives_way = view.cars[j].gives_way >> i & 1
            in_the_way = (
                not gives_way or first_hit(view, PLAN, i, BRAKING, j, view.rules.horizon, 0.0) != ABSENT
            )
            if in_the_way and view.expects[i, j] != UNSEEN:
                view.expects[i, j] = TREND
    settle(view)
