"""The step, for cars that choose among the edges of their roadmaps."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, lean_kernel, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import edge_cost, is_open
from gtns_env.game.tracks import first_scripted_hit
from gtns_env.roadmaps.atlas import Atlas, contact, poses_of, standing
from gtns_env.sim.core.fault import assign_fault
from gtns_env.sim.core.prefetch import BLOCK, fetch_steps
from gtns_env.sim.core.records import (
    COLLISION,
    DRIVING,
    LOOK,
    STEP,
    Batch,
    Distributions,
    Record,
    Rules,
    StepTables,
)
from gtns_env.sim.core.rules import (
    begin_tick,
    check_parking,
    end_tick,
    note_contact,
    note_impact,
    place,
    start,
    stop_if_chosen,
    velocity,
)
from gtns_env.sim.core.sensing import RAYS
from gtns_env.sim.observations.basic import observe


@inlined
def _nearest_edge(atlas: Atlas, tables: StepTables, car: Record, step: int, action: int) -> int:
    """Return the edge of the legal action most like this one, the smoothest among equals, or else -1."""
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        if tables.edge_actions[edge] == action and is_open(tables.own, car.driver, edge, step):
            return edge
    nearest, least, smoothest = -1, math.inf, math.inf
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        difference = tables.differences[action, tables.edge_actions[edge]]
        nearer = difference < least or (difference == least and atlas.roughness[edge] < smoothest)
        if nearer and is_open(tables.own, car.driver, edge, step):
            nearest, least, smoothest = edge, difference, atlas.roughness[edge]
    return nearest


@inlined
def _has_open_edge(atlas: Atlas, tables: StepTables, car: Record, step: int) -> bool:
    """Return whether any edge from a car's vertex is open to it at a step."""
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        if is_open(tables.own, car.driver, edge, step):
            return True
    return False


@inlined
def _follow_edge(rules: Rules, atlas: Atlas, tables: StepTables, car: Record, step: int, action: int) -> None:
    """Move a car along the legal edge nearest to its action, or end its trip where it stands."""
    edge, park = _nearest_edge(atlas, tables, car, step, action), rules.actions - 1
    stop_if_chosen(rules, car, action == park or edge < 0)
    if car.stopped:
        car.action = park if rules.park else rules.idle_action
    elif edge < 0:  # it started on a dead end
        car.action, car.stuck = rules.idle_action, True
    else:
        car.action, car.motion = tables.edge_actions[edge], edge
        car.move_cost = edge_cost(tables.own, car.driver, edge)
        place(car, atlas.targets[edge], tables.states, tables.goal_steps)
        check_parking(rules, atlas, tables, car, step + 1)
        car.stuck = not (car.at_goal or _has_open_edge(atlas, tables, car, step + 1))
    car.replaced = car.action != action


@inlined
def _follow_edges(
    rules: Rules, atlas: Atlas, tables: StepTables, cars: Array, step: int, actions: Array
) -> None:
    """Move all the cars of a world by one step, and note their collisions."""
    for i in range(len(cars)):
        cars[i].motion = standing(atlas, cars[i].vertex)
        if cars[i].moving:
            _follow_edge(rules, atlas, tables, cars[i], step, actions[i])
    for i in range(len(cars)):
        for j in range(i):
            if cars[i].present and cars[j].present and (cars[i].moving or cars[j].moving):
                time = contact(atlas, cars[j].robot, cars[j].motion, cars[i].robot, cars[i].motion)
                note_contact(cars[i], COLLISION, j, time)
                note_contact(cars[j], COLLISION, i, time)
        if cars[i].moving:
            user, time = first_scripted_hit(atlas, tables.tracks, cars[i].robot, cars[i].motion, step)
            note_contact(cars[i], COLLISION, len(cars) + user, time)
    for i in range(len(cars)):
        if cars[i].moving and cars[i].reason == COLLISION:
            _note_impact(rules, atlas, tables, cars, i, step)


@inlined
def _note_impact(rules: Rules, atlas: Atlas, tables: StepTables, cars: Array, i: int, step: int) -> None:
    """Set the impact speed of car i, which has hit a road user in this step."""
    car, tracks = cars[i], tables.tracks
    if car.other < len(cars):
        theirs = poses_of(atlas, cars[car.other].motion)
    else:
        theirs = tracks.motions[step * len(tracks.bodies) + car.other - len(cars)]
    own = poses_of(atlas, car.motion)
    note_impact(rules, car, velocity(own, car.contact_time), velocity(theirs, car.contact_time))


@inlined
def _fill_mask(rules: Rules, atlas: Atlas, tables: StepTables, car: Record, step: int, mask: Array) -> None:
    """Fill in `mask` (actions,) with a car's legal actions. A car that has none is offered the idle one."""
    for action in range(len(mask)):
        mask[action] = 0
    free = car.reason == DRIVING and (rules.park or not car.at_goal)
    mask[rules.actions - 1] = choices = free and car.at_goal
    if free:  # an absent car may have a vertex of another scene
        for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
            if is_open(tables.own, car.driver, edge, step):
                mask[tables.edge_actions[edge]] = choices = True
    if not choices:
        mask[rules.idle_action] = 1


@subkernel
def _are_actions(count: int, batch: Batch, actions: Array, chosen: Array) -> bool:
    """Return whether every car that is about to act has an action from 0 to `count` - 1."""
    for w in chosen:
        for i in range(actions.shape[1]):
            if (
                not 0 <= actions[w, i] < count
                and batch.commands[w] == STEP
                and batch.cars[w, i].reason == DRIVING
            ):
                return False
    return True


@lean_kernel
def step_manoeuvres(
    rules: Rules,
    atlas: Atlas,
    tables: StepTables,
    distributions: Distributions,
    batch: Batch,
    actions: Array,  # (worlds, cars)
    first_seat: int,
    chosen: Array,  # the worlds that are in this scene
    observations: Array,  # (worlds * seats, features), for the cars from `first_seat` on; may have no columns
    masks: Array,  # (worlds * seats, actions)
) -> bool:
    """Run each chosen world's command, and fill in its seated cars' observations and action masks.

    If an action is outside the action space, change nothing and return False.
    """
    rules, atlas, tables = by_reference(rules), by_reference(atlas), by_reference(tables)
    distributions, batch = by_reference(distributions), by_reference(batch)
    if not _are_actions(rules.actions, batch, actions, chosen):
        return False
    seats = len(masks) // len(batch.worlds)
    for k, w in enumerate(chosen):
        if len(batch.moves) and k % BLOCK == 0:
            fetch_steps(atlas, tables, batch, actions, chosen[k : k + BLOCK], batch.moves)
        if batch.commands[w] != STEP and batch.commands[w] != LOOK:
            start(rules, atlas, tables, distributions, batch, w)
        world = batch.worlds[w]
        cars = batch.cars[w, : world.cars]
        if batch.commands[w] == STEP:
            begin_tick(rules, atlas, tables, world, cars, batch.zones)
            _follow_edges(rules, atlas, tables, cars, world.tick, actions[w])
            assign_fault(rules, atlas, tables, world, cars, batch.vertex_history[w])
            end_tick(rules, atlas, tables, world, cars, batch.vertex_history[w], batch.zones)
        world.over = True
        for i in range(first_seat, first_seat + seats):
            row, car = w * seats + i - first_seat, batch.cars[w, i]
            if observations.shape[1] and i < len(cars):
                for ray in range(RAYS):
                    observations[row, ray] = tables.ranges[car.vertex, ray]
                observe(rules, atlas, tables, world, cars, i, observations[row])
            _fill_mask(rules, atlas, tables, car, world.tick, masks[row])
            world.over &= car.reason != DRIVING
    return True
