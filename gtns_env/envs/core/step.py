"""The step, for cars that choose among the edges of their roadmaps."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, lean_kernel, subkernel
from gtns_env.base.references import by_reference
from gtns_env.envs.core.observations import observe
from gtns_env.envs.core.prefetch import BLOCK, fetch_steps
from gtns_env.envs.core.records import (
    COLLISION,
    DRIVING,
    LOOK,
    STEP,
    Batch,
    Course,
    Draws,
    Record,
    Rules,
)
from gtns_env.envs.core.rules import (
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
from gtns_env.envs.core.sensing import RAYS
from gtns_env.game.costs import edge_cost, is_open
from gtns_env.game.tracks import first_scripted_hit
from gtns_env.roadmaps.atlas import Atlas, contact, poses_of, standing


@inlined
def _nearest_edge(atlas: Atlas, course: Course, car: Record, step: int, action: int) -> int:
    """The edge of the legal action most like this one, the smoothest among equals; -1 if there is none."""
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        if course.edge_actions[edge] == action and is_open(course.own, car.driver, edge, step):
            return edge
    nearest, least, smoothest = -1, math.inf, math.inf
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        difference = course.differences[action, course.edge_actions[edge]]
        nearer = difference < least or (difference == least and atlas.roughness[edge] < smoothest)
        if nearer and is_open(course.own, car.driver, edge, step):
            nearest, least, smoothest = edge, difference, atlas.roughness[edge]
    return nearest


@inlined
def _has_way_on(atlas: Atlas, course: Course, car: Record, step: int) -> bool:
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        if is_open(course.own, car.driver, edge, step):
            return True
    return False


@inlined
def _follow_edge(
    rules: Rules, atlas: Atlas, course: Course, car: Record, i: int, step: int, action: int
) -> None:
    edge, park = _nearest_edge(atlas, course, car, step, action), rules.actions - 1
    stop_if_chosen(rules, car, action == park or edge < 0)
    if car.stopped:
        car.action = park if rules.park else rules.idle_action
    elif edge < 0:  # it started on a dead end
        car.action, car.stuck = rules.idle_action, True
    else:
        car.action, car.motion = course.edge_actions[edge], edge
        car.move_cost = edge_cost(course.own, car.driver, edge)
        place(car, atlas.targets[edge], course.states, course.goal_steps)
        check_parking(rules, atlas, course, car, i, step + 1)
        car.stuck = not (car.at_goal or _has_way_on(atlas, course, car, step + 1))
    car.replaced = car.action != action


@inlined
def _follow_edges(rules: Rules, atlas: Atlas, course: Course, cars: Array, step: int, actions: Array) -> None:
    for i in range(len(cars)):
        cars[i].motion = standing(atlas, cars[i].vertex)
        if cars[i].moving:
            _follow_edge(rules, atlas, course, cars[i], i, step, actions[i])
    for i in range(len(cars)):
        for j in range(i):
            if cars[i].present and cars[j].present and (cars[i].moving or cars[j].moving):
                time = contact(atlas, j, cars[j].motion, i, cars[i].motion)
                note_contact(cars[i], COLLISION, j, time)
                note_contact(cars[j], COLLISION, i, time)
        if cars[i].moving:
            user, time = first_scripted_hit(atlas, course.tracks, i, cars[i].motion, step)
            note_contact(cars[i], COLLISION, len(cars) + user, time)
    for i in range(len(cars)):
        if cars[i].moving and cars[i].reason == COLLISION:
            _note_impact(rules, atlas, course, cars, i, step)


@inlined
def _note_impact(rules: Rules, atlas: Atlas, course: Course, cars: Array, i: int, step: int) -> None:
    car, tracks = cars[i], course.tracks
    if car.other < len(cars):
        theirs = poses_of(atlas, cars[car.other].motion)
    else:
        theirs = tracks.motions[step * len(tracks.bodies) + car.other - len(cars)]
    own = poses_of(atlas, car.motion)
    note_impact(rules, car, velocity(own, car.contact_time), velocity(theirs, car.contact_time))


@inlined
def _fill_mask(rules: Rules, atlas: Atlas, course: Course, car: Record, step: int, mask: Array) -> None:
    for action in range(len(mask)):
        mask[action] = 0
    free = car.reason == DRIVING and (rules.park or not car.at_goal)
    mask[rules.actions - 1] = choices = free and car.at_goal
    vertex = car.vertex * free  # an absent car may have one of another scene
    for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + free]):
        if is_open(course.own, car.driver, edge, step):
            mask[course.edge_actions[edge]] = choices = True
    if not choices:
        mask[rules.idle_action] = 1


@subkernel
def _are_actions(count: int, batch: Batch, actions: Array, chosen: Array) -> bool:
    for w in chosen:
        for i in range(actions.shape[1]):
            if (
                not 0 <= actions[w, i] < count
                and batch.orders[w] == STEP
                and batch.cars[w, i].reason == DRIVING
            ):
                return False
    return True


@lean_kernel
def step_manoeuvres(
    rules: Rules,
    atlas: Atlas,
    course: Course,
    draws: Draws,
    batch: Batch,
    actions: Array,  # (worlds, cars)
    first_seat: int,
    chosen: Array,  # the worlds that are in this scene
    observations: Array,  # (worlds * seats, features), for the cars from `first_seat` on; may have no columns
    masks: Array,  # (worlds * seats, actions)
) -> bool:
    """Carry out each world's order and observe it. With an action outside the space, do nothing: False."""
    rules, atlas, course = by_reference(rules), by_reference(atlas), by_reference(course)
    draws, batch = by_reference(draws), by_reference(batch)
    if not _are_actions(rules.actions, batch, actions, chosen):
        return False
    seats = len(masks) // len(batch.worlds)
    for k, w in enumerate(chosen):
        if len(batch.moves) and k % BLOCK == 0:
            fetch_steps(atlas, course, batch, actions, chosen[k : k + BLOCK], batch.moves)
        world, cars = batch.worlds[w], batch.cars[w, : course.starts.shape[1]]
        if batch.orders[w] == STEP:
            begin_tick(rules, atlas, course, world, cars, batch.zones)
            _follow_edges(rules, atlas, course, cars, world.tick, actions[w])
            end_tick(rules, atlas, course, world, cars, batch.trails[w], batch.zones)
        elif batch.orders[w] != LOOK:
            start(rules, atlas, course, draws, batch, w)
        world.over = True
        for i in range(first_seat, first_seat + seats):
            row, car = w * seats + i - first_seat, batch.cars[w, i]
            if observations.shape[1] and i < len(cars):
                for ray in range(RAYS):
                    observations[row, ray] = course.ranges[car.vertex, ray]
                observe(rules, atlas, course, world, cars, i, observations[row])
            _fill_mask(rules, atlas, course, car, world.tick, masks[row])
            world.over &= car.reason != DRIVING
    return True
