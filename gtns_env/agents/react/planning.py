"""The joint plan of a world: found at its first step by the cars' weights, and settled again at every step."""

import math
from typing import NamedTuple

from gtns_env.agents.react.costs import NO_TRIP, closeness_cost, crashes, least_left, path_cost
from gtns_env.agents.react.paths import HARD, copy_path, first_hit, roll_from_here
from gtns_env.agents.react.records import (
    BRAKING,
    HURRYING,
    PLAN,
    SAVED,
    SPURT,
    STEADY,
    TREND,
    UNSEEN,
    Traffic,
)
from gtns_env.agents.react.safety import find_followers, risk
from gtns_env.agents.react.search import respond
from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.sim.core.records import DRIVING, Record

_ROUNDS = 4  # of best responses at a step
_REORDERS = 3  # cars that try going first, when the first plan is chosen
_GAIN = 0.05  # less than this is not worth a change of plan
_LOSS = 0.15  # a car whose plan is within this of driving alone does not look for another
_TIE_BREAK = 0.02  # added to each weight, of which the greatest counts as 1
_TREND_STEPS = 2  # for which a learner is taken to go on changing its speed


class Plans(NamedTuple):
    """The joint plan of each world, as the rows `PLAN` of `Traffic` have it, and when it was made."""

    vertices: Array  # (worlds, cars, horizon + 1)
    motions: Array  # likewise
    made: Array  # (worlds, 2) the episode and the step


@fixed_kernel
def update_plans(
    traffic: Traffic, plans: Plans, worlds: Array, cars: Array, history: Array, learners: Array, chosen: Array
) -> None:
    """Bring the plans of the chosen worlds up to their present steps. `learners` is a mask of the cars."""
    traffic = by_reference(traffic)
    for w in chosen:
        world = worlds[w]
        now, begins = world.tick // traffic.rules.ticks, plans.made[w, 0] != world.episode
        if now == traffic.rules.horizon or (not begins and plans.made[w, 1] == now):
            continue
        _read_world(traffic, world, cars[w], history[w], learners)
        for i in range(world.cars):
            for step in range(now, traffic.rules.horizon + 1):
                traffic.vertices[PLAN, i, step] = plans.vertices[w, i, step]
                traffic.motions[PLAN, i, step] = plans.motions[w, i, step]
        if begins:
            _first_plan(traffic)
        else:
            _react(traffic)
        for i in range(world.cars):
            for step in range(now, traffic.rules.horizon + 1):
                plans.vertices[w, i, step] = traffic.vertices[PLAN, i, step]
                plans.motions[w, i, step] = traffic.motions[PLAN, i, step]
        plans.made[w, 0], plans.made[w, 1] = world.episode, now


@subkernel
def _read_world(traffic: Traffic, world: Record, cars: Array, history: Array, learners: Array) -> None:
    """Fill in where the cars are, the paths that they might take, and who follows whom."""
    state, positions, ever = traffic.state[0], traffic.atlas.positions, traffic.rules.horizon
    state.now, state.count, state.proximity = world.tick // traffic.rules.ticks, world.cars, world.proximity
    for i in range(world.cars):
        traffic.cars[i] = cars[i]
        car, driver = traffic.cars[i], traffic.drivers[i]
        if car.reason == DRIVING:
            car.vertex = history[i, state.now]
        driver.learner, driver.deviates, driver.stale, driver.tried = learners[i], False, False, False
        strays = (car.strayed or car.reason != DRIVING) and not world.tick % traffic.rules.ticks
        driver.shift_x, driver.shift_y = (
            (car.x - positions[car.vertex, 0]) * strays,
            (car.y - positions[car.vertex, 1]) * strays,
        )
        roll_from_here(traffic, BRAKING, i, -HARD, ever, False)
        roll_from_here(traffic, HURRYING, i, HARD, ever, True)
        if driver.learner:
            before = history[i, max(state.now - 1, world.first)] if car.reason == DRIVING else car.vertex
            roll_from_here(traffic, STEADY, i, 0.0, 0, False)
            # One that has stood for a step is trusted to stay, or nobody could ever cross its way.
            roll_from_here(
                traffic,
                SPURT,
                i,
                HARD * (before != car.vertex or positions[before, 3] > 0),
                _TREND_STEPS,
                False,
            )
            roll_from_here(
                traffic, TREND, i, positions[car.vertex, 3] - positions[before, 3], _TREND_STEPS, False
            )
        for slot in range(traffic.risks.shape[1]):
            traffic.risks[i, slot] = math.nan
    find_followers(traffic)
    # It is for a follower to keep clear, or no car could slow down without its consent.
    for i in range(world.cars):
        for j in range(world.cars):
            traffic.expects[i, j] = UNSEEN if i == j or traffic.follows[j, i] or not cars[j].present else PLAN


@inlined
def _brake(traffic: Traffic, i: int) -> None:
    roll_from_here(traffic, PLAN, i, -HARD, traffic.rules.horizon, True)


@subkernel
def _react(traffic: Traffic) -> None:
    """Go by what each car has done in the last step, and let all respond whose plans no longer suit them."""
    now, count = traffic.state[0].now, traffic.state[0].count
    for i in range(count):
        car, motion = traffic.cars[i], traffic.motions[PLAN, i, now]
        drives = 0 <= motion < len(traffic.atlas.targets)
        if car.reason != DRIVING:
            _brake(traffic, i)
            if drives:
                _tell_the_others(traffic, i)
        elif traffic.vertices[PLAN, i, now] != car.vertex or (car.strayed and traffic.drivers[i].learner):
            traffic.drivers[i].deviates = traffic.drivers[i].learner
            _brake(traffic, i)
            _improve(traffic, i)
            _tell_the_others(traffic, i)
        elif drives and risk(traffic, i, motion):
            traffic.drivers[i].stale = True
    for j in range(count):
        for i in range(count if traffic.drivers[j].deviates else 0):
            # A driver with right of way takes it, for as long as the learner can still stay out of its way.
            gives_way = traffic.cars[j].gives_way >> i & 1
            in_the_way = (
                not gives_way or first_hit(traffic, PLAN, i, BRAKING, j, traffic.rules.horizon, 0.0) != ABSENT
            )
            if in_the_way and traffic.expects[i, j] != UNSEEN:
                traffic.expects[i, j] = TREND
    _settle(traffic)


@inlined
def _tell_the_others(traffic: Traffic, j: int) -> None:
    """Mark the cars that plan against car j, whose plan has changed."""
    for i in range(traffic.state[0].count):
        traffic.drivers[i].stale |= i != j and not traffic.follows[j, i] and traffic.expects[i, j] != TREND


@subkernel
def _improve(traffic: Traffic, i: int) -> bool:
    """Give car i its best response if that is notably better than its plan, and return whether it is."""
    car = traffic.cars[i]
    traffic.drivers[i].stale = False
    if car.reason != DRIVING:
        return False
    cost = path_cost(traffic, PLAN, i)
    if cost < least_left(traffic, i, car.vertex, traffic.state[0].now) + _LOSS:
        return False
    if respond(traffic, i, min(cost - _GAIN, NO_TRIP)):
        return True
    if cost < NO_TRIP:
        return False
    # Every plan has some penalty, and the narrowed search may miss that braking has the least.
    braking = path_cost(traffic, BRAKING, i)
    if braking < cost - _GAIN:
        copy_path(traffic, BRAKING, PLAN, i)
    return respond(traffic, i, min(cost, braking) - _GAIN) or braking < cost - _GAIN


@subkernel
def _settle(traffic: Traffic) -> None:
    for _ in range(_ROUNDS):
        for i in range(traffic.state[0].count):
            if traffic.drivers[i].stale and _improve(traffic, i):
                _tell_the_others(traffic, i)


@subkernel
def _first_plan(traffic: Traffic) -> None:
    """Let the cars plan in the order of their weights, and then let those that lose most try going first."""
    count = traffic.state[0].count
    for i in range(count):
        traffic.drivers[i].marked = True
    _plan_marked(traffic, ABSENT)
    best = _weighted_cost(traffic)
    for _ in range(_REORDERS):
        first = _greatest_loser(traffic)
        if first == ABSENT:
            break
        traffic.drivers[first].tried = True
        for i in range(count):
            copy_path(traffic, PLAN, SAVED, i)
        if not _mark_obstructors(traffic, first):
            continue
        _plan_marked(traffic, first)
        cost = _weighted_cost(traffic)
        for i in range(count if cost >= best else 0):
            copy_path(traffic, SAVED, PLAN, i)
        best = min(best, cost)


@subkernel
def _plan_marked(traffic: Traffic, first: int) -> None:
    """Plan the marked cars afresh and settle. They brake until their turn, which goes by their weights.

    The car `first` goes before all, and no car goes before one that it follows.
    """
    count = traffic.state[0].count
    for i in range(count):
        if traffic.drivers[i].marked:
            _brake(traffic, i)
    while True:
        turn, heaviest = ABSENT, -1.0
        for i in range(count):
            weight = math.inf if i == first else traffic.cars[i].weight
            if traffic.drivers[i].marked and weight > heaviest:
                turn, heaviest = i, weight
        if turn == ABSENT:
            break
        for k in range(count * count):
            if traffic.drivers[k % count].marked and traffic.follows[turn, k % count]:
                turn = k % count
        traffic.drivers[turn].marked = False
        _improve(traffic, turn)
        _tell_the_others(traffic, turn)
    _settle(traffic)


@subkernel
def _mark_obstructors(traffic: Traffic, i: int) -> bool:
    """Mark car i and the cars that keep it from driving as it would alone, and return whether there are any."""
    count, now, found = traffic.state[0].count, traffic.state[0].now, False
    for j in range(count):
        traffic.drivers[j].marked = traffic.expects[i, j] != UNSEEN
        traffic.expects[i, j] = UNSEEN
    respond(traffic, i, NO_TRIP)
    for j in range(count):
        seen, traffic.drivers[j].marked = traffic.drivers[j].marked, False
        if seen and not traffic.follows[i, j] and traffic.cars[j].reason == DRIVING:
            traffic.drivers[j].marked = _is_near(traffic, i, j, now)
            found |= traffic.drivers[j].marked
    for j in range(count):
        traffic.expects[i, j] = (
            UNSEEN if i == j or traffic.follows[j, i] or not traffic.cars[j].present else PLAN
        )
    copy_path(traffic, SAVED, PLAN, i)
    traffic.drivers[i].marked = found
    return found


@inlined
def _is_near(traffic: Traffic, i: int, j: int, now: int) -> bool:
    """Return whether car j's plan would hit car i's or add to its cost. Car i must expect nothing of anybody."""
    near = False
    for step in range(now, traffic.rules.horizon):
        motion, vertex = traffic.motions[PLAN, i, step], traffic.vertices[PLAN, i, step + 1]
        if motion != ABSENT and not near:
            alone = closeness_cost(traffic, i, vertex, step + 1)
            traffic.expects[i, j] = PLAN
            near = (
                crashes(traffic, i, motion, step)
                or closeness_cost(traffic, i, vertex, step + 1) > alone + _GAIN
            )
            traffic.expects[i, j] = UNSEEN
    return near


@inlined
def _weight(traffic: Traffic, i: int) -> float:
    heaviest = 0.0
    for j in range(traffic.state[0].count):
        heaviest = max(heaviest, traffic.cars[j].weight)
    return float(traffic.cars[i].weight / heaviest + _TIE_BREAK) * (traffic.cars[i].reason == DRIVING)


@subkernel
def _loss(traffic: Traffic, i: int) -> float:
    """Return a car's weight times what its plan costs more than driving alone. Penalties count whatever the weight."""
    if traffic.cars[i].reason != DRIVING:
        return 0.0
    loss = path_cost(traffic, PLAN, i) - least_left(
        traffic, i, as_int(traffic.cars[i].vertex), traffic.state[0].now
    )
    return loss * (_weight(traffic, i) if loss < NO_TRIP / 2 else 1.0)


@inlined
def _weighted_cost(traffic: Traffic) -> float:
    total = 0.0
    for i in range(traffic.state[0].count):
        total += _loss(traffic, i)
    return total


@inlined
def _greatest_loser(traffic: Traffic) -> int:
    """Return the car with the greatest `_loss` that has not tried going first, or `ABSENT` if none loses much."""
    loser, greatest = ABSENT, 2 * _LOSS
    for i in range(traffic.state[0].count):
        loss = 0.0 if traffic.drivers[i].tried else _loss(traffic, i)
        if loss > greatest:
            loser, greatest = i, loss
    return loser
