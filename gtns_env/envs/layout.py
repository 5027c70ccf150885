"""A scenario laid out as the tables that the step reads."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.recent import recent
from gtns_env.envs.core.records import CAR, NO_ROUTE, Course, Rules
from gtns_env.envs.core.sensing import RAYS, SIGHT, Walls, group_walls, vertex_ranges
from gtns_env.envs.routes import routes_of
from gtns_env.game.closeness.term import term_of
from gtns_env.game.game import Game
from gtns_env.game.robot import Robot, edge_costs_of
from gtns_env.game.tracks import is_present, tracks_of
from gtns_env.roadmaps.assemble import MANOEUVRE_COLUMNS
from gtns_env.roadmaps.atlas import Atlas, atlas_of
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.scenario import Scenario
from gtns_env.vehicles.vehicle import Vehicle

#: The actions on lane roadmaps, as changes of speed level and sidesteps. Datasets store their indices.
_IN_LANE = [(speed, 0) for speed in (-5, -3, -2, -1, 0, 1, 2)]
_ACROSS = [(speed, side) for side in (1, -1) for speed in (-1, 0, 1)]
_ACROSS += [(speed, side) for side in (2, -2) for speed in (-2, -1, 0)]
_VARIANTS = 2  # of each sidestep, for where several lanes lie on one side


class Layout(NamedTuple):
    """Read-only, and shared by all the environments of a scenario."""

    rules: Rules
    atlas: Atlas
    course: Course
    walls: Walls
    manoeuvres: Array  # (actions, K) the roadmaps' row for each action but parking

    def action_names(self) -> tuple[str, ...]:
        """Such as "keep", "speed-1" or "speed+1 side+1"."""
        names = [
            " ".join(
                f"{name}{change:+}" for name, change in zip(MANOEUVRE_COLUMNS, row, strict=False) if change
            )
            for row in self.manoeuvres.tolist()
        ]
        return tuple([name or "keep" for name in names] + ["park"] * self.rules.park)

    def action_along(self, car: int, roadmap: Roadmap, path: Sequence[int]) -> int:
        """The action for the first edge of a path; if it has none, the one that ends a trip on a goal."""
        if len(path) < 2:
            return self.rules.actions - 1 if self.rules.park else self.rules.idle_action
        edge = roadmap.path_edges(path[:2])[0]
        return int(self.course.edge_actions[self.atlas.edge_offset[car] + edge])


@recent(16)
def layout_of(scenario: Scenario) -> Layout:
    atlas, distinct = atlas_of(scenario.roadmaps), tuple(dict.fromkeys(scenario.roadmaps))
    manoeuvres, edge_actions = _manoeuvres(distinct)
    states = np.concatenate([roadmap.states for roadmap in distinct])
    states = frozen(np.column_stack([states, np.cos(states[:, 2]), np.sin(states[:, 2])]))
    game, routes = scenario.game(weights=()), routes_of(scenario, atlas)
    rules = _rules(scenario, game, atlas, routes.robots, manoeuvres, states)
    walls, ranges = group_walls(scenario.road.walls), np.empty((len(states), RAYS), np.float32)
    vertex_ranges(walls, SIGHT * rules.scale, states, ranges)
    # Asked to park where it can't, a car does what is most like nothing.
    rows = np.vstack([manoeuvres, manoeuvres[rules.idle_action]])[: rules.actions]
    course = Course(
        starts=routes.starts,
        states=states,
        ranges=frozen(ranges, np.float32),
        goal_steps=routes.goal_steps,
        waypoints=routes.waypoints,
        edge_actions=frozen(edge_actions, np.int32),
        differences=frozen(np.abs(rows[:, None] - rows).sum(axis=2)),
        own=routes.own,
        tracks=tracks_of(game),
        scripted=scripted_as_cars(scenario, 1),
    )
    return Layout(rules, atlas, course, walls, manoeuvres)


def scripted_as_cars(scenario: Scenario, ticks: int) -> Array:
    """At every tick. Each has no weight and no route, and the end of its track for a goal."""
    times = np.arange(scenario.horizon * ticks + 1) * scenario.roadmaps[0].dt / ticks
    users = np.zeros((len(times), len(scenario.scripted)), CAR)
    users["steps_to_goal"] = NO_ROUTE
    for user, seen in zip(scenario.scripted, users.T, strict=True):
        seen["x"], seen["y"], seen["heading"] = user.poses_at(times).T
        seen["cos"], seen["sin"] = np.cos(seen["heading"]), np.sin(seen["heading"])
        seen["speed"], seen["present"] = np.hypot(*user.velocities_at(times).T), is_present(user, times)
        seen["goal_x"], seen["goal_y"] = user.poses[-1, :2]
    return frozen(users, CAR)


def vehicles_of(scenario: Scenario) -> list[Vehicle]:
    """Each car's vehicle. Only the roadmaps of `Roadmap.from_graph`, which no scenario has, lack one."""
    return [cast(Vehicle, roadmap.vehicle) for roadmap in scenario.roadmaps]


def _manoeuvres(roadmaps: Sequence[Roadmap]) -> tuple[Array, Array]:
    """The actions' rows, and which of them each edge has. Off lanes, the roadmaps' distinct rows, sorted."""
    if isinstance(roadmaps[0], LaneRoadmap):
        return _lane_manoeuvres(np.vstack([roadmap.manoeuvres for roadmap in roadmaps]))
    width = max(roadmap.manoeuvres.shape[1] for roadmap in roadmaps)
    rows = np.vstack([np.pad(r.manoeuvres, ((0, 0), (0, width - r.manoeuvres.shape[1]))) for r in roadmaps])
    low = rows.min(axis=0)
    keys = np.ravel_multi_index(tuple((rows - low).T), rows.max(axis=0) - low + 1)
    _, firsts, edge_actions = np.unique(keys, return_index=True, return_inverse=True)
    return frozen(rows[firsts], np.int32), edge_actions


def _lane_manoeuvres(rows: Array) -> tuple[Array, Array]:
    """One table for all scenes. Only a side with very many lanes to change into adds to its end."""
    variants = range(max(_VARIANTS, int(rows[:, 4].max(initial=0)) + 1))
    table = np.array([(*m, 0, 0, 0) for m in _IN_LANE] + [(*m, 0, 0, k) for k in variants for m in _ACROSS])
    low, index = table.min(axis=0), np.zeros(np.ptp(table, axis=0) + 1, int)
    index[tuple((table - low).T)] = np.arange(len(table))
    actions = index[tuple((rows - low).T)]
    assert (table[actions] == rows).all()
    return frozen(table, np.int32), actions


def _rules(
    scenario: Scenario, game: Game, atlas: Atlas, robots: list[Robot], manoeuvres: Array, states: Array
) -> Rules:
    park, top_speed = scenario.on_arrival == "park", float(np.abs(states[:, 3]).max())
    vehicles = vehicles_of(scenario)
    ahead, half_length, half_width, clearance = np.vstack([atlas.bodies, *(u.body for u in game.scripted)]).T
    # How far each body reaches from its position at the least.
    cores = np.sort(np.minimum(half_width, half_length - np.abs(ahead)) + clearance)
    edge_costs = _finite(map(edge_costs_of, robots))
    return Rules(
        horizon=scenario.horizon,
        ticks=1,
        park=park,
        actions=len(manoeuvres) + park,
        idle_action=int(np.abs(manoeuvres).sum(axis=1).argmin()),
        tick_cost=float(np.median(edge_costs)),
        worst_edge_cost=float(edge_costs.max()),
        worst_terminal_cost=float(_finite(robot.terminal_costs for robot in robots).max()),
        term=term_of(game),
        others=len(cores) - 1,
        least_distance=max(float(cores[:2].sum()), 0.0) if len(cores) > 1 else np.inf,
        scale=max(top_speed * scenario.roadmaps[0].dt, 8 * float(half_length.max())),
        top_speed=top_speed or max(vehicle.max_speed for vehicle in vehicles),
        top_steering=max(vehicle.max_steering for vehicle in vehicles),
    )


def _finite(tables: Iterable[Array | None]) -> Array:
    """The finite entries of the distinct tables, or one 0."""
    distinct = {id(table): table for table in tables if table is not None}
    values = np.concatenate([[], *(table[np.isfinite(table)] for table in distinct.values())])
    return values if len(values) else np.zeros(1)
