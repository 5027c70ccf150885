"""Best-response dynamics among the reacting drivers, in which only a car with a reason to looks again."""

from gtns_env.agents.react.costs import NO_TRIP, least_left, path_cost
from gtns_env.agents.react.paths import HARD, copy_path, roll_from_here
from gtns_env.agents.react.records import (
    PLAN,
    STOPPING,
    TREND,
    UNSEEN,
    WorldView,
)
from gtns_env.agents.react.safety import foresee_braking
from gtns_env.agents.react.search import respond
from gtns_env.base.jit import inlined, subkernel
from gtns_env.sim.core.records import DRIVING

_ROUNDS = 4  # of best responses at a step
GAIN = 0.05  # less than this is not worth a change of plan
LOSS = 0.15  # a car whose plan is within this of driving alone does not look for another


@inlined
def expect_plans(view: WorldView, i: int) -> None:
    """Let car i plan against the others' plans. It is for a follower to keep clear, or no car could slow."""
    for j in range(view.state[0].count):
        view.expects[i, j] = UNSEEN if i == j or view.follows[j, i] or not view.cars[j].present else PLAN


@inlined
def brake(view: WorldView, i: int) -> None:
    roll_from_here(view, PLAN, i, -HARD, view.rules.horizon, True)
    foresee_braking(view, i)


@inlined
def tell_the_others(view: WorldView, j: int) -> None:
    """Mark the cars that plan against car j, whose plan has changed."""
    for i in range(view.state[0].count):
        view.drivers[i].stale |= i != j and not view.follows[j, i] and view.expects[i, j] != TREND


@subkernel
def improve(view: WorldView, i: int) -> bool:
    """Give car i its best response if that is notably better than its plan, and return whether it is."""
    car = view.cars[i]
    view.drivers[i].stale = False
    if car.reason != DRIVING:
        return False
    cost = path_cost(view, PLAN, i)
    if cost < least_left(view, i, car.vertex, view.state[0].now) + LOSS:
        return False
    improved = respond(view, i, min(cost - GAIN, NO_TRIP), view.state[0].begins)
    if not improved and cost >= NO_TRIP:
        # Every plan has some penalty, and the narrowed search may miss that braking has the least.
        roll_from_here(view, STOPPING, i, -HARD, view.rules.horizon, True)
        braking, view.drivers[i].held = path_cost(view, STOPPING, i), True
        if braking < cost - GAIN:
            copy_path(view, STOPPING, PLAN, i)
        improved = respond(view, i, min(cost, braking) - GAIN, True) or braking < cost - GAIN
    foresee_braking(view, i)
    return improved


@subkernel
def settle(view: WorldView) -> None:
    for _ in range(_ROUNDS):
        for i in range(view.state[0].count):
            if view.drivers[i].stale and improve(view, i):
                tell_the_others(view, i)
