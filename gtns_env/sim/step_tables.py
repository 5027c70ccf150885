"""Builds the tables that the step reads from a scene."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.game.closeness.term import term_of
from gtns_env.game.game import Game
from gtns_env.game.robot import Robot, edge_costs_of
from gtns_env.game.tracks import is_present, tracks_of
from gtns_env.roadmaps.atlas import Atlas, atlas_of
from gtns_env.scenarios.fleets.fleet import Fleet
from gtns_env.scenes.scene import Scene
from gtns_env.sim.actions import Actions, common_actions, own_actions
from gtns_env.sim.core.records import CAR, NO_ROUTE, Rules, StepTables
from gtns_env.sim.core.sensing import RAYS, SIGHT, Walls, group_walls, vertex_ranges
from gtns_env.sim.routes import Routes, routes_of


class SceneTables(NamedTuple):
    """All that the step needs of a scene. It is read-only, and shared by the scene's environments."""

    rules: Rules
    atlas: Atlas
    tables: StepTables
    walls: Walls
    actions: Actions
    routes: Routes


def scene_tables(scene: Scene, common: bool = False, sight: float | None = None) -> SceneTables:
    """Return a scene's tables for discrete actions, with the `common` table of actions or its own.

    Rays reach `sight` metres, or by default a distance in proportion to the scene's scale.
    """
    atlas, distinct = atlas_of(scene.roadmaps), tuple(dict.fromkeys(scene.roadmaps))
    actions, edge_actions = common_actions(distinct) if common else own_actions(distinct, scene.parks)
    states = np.concatenate([roadmap.states for roadmap in distinct])
    states = frozen(np.column_stack([states, np.cos(states[:, 2]), np.sin(states[:, 2])]))
    game, routes = scene.game(weights=()), routes_of(scene, atlas)
    rules = _rules(scene, game, atlas, routes.robots, actions, states)
    walls, ranges = group_walls(scene.road.walls), np.empty((len(states), RAYS), np.float32)
    vertex_ranges(walls, sight or SIGHT * rules.scale, states, ranges)
    tables = StepTables(
        starts=routes.starts,
        states=states,
        ranges=frozen(ranges, np.float32),
        goal_steps=routes.goal_steps,
        waypoints=routes.waypoints,
        to_go=frozen(np.empty((1, 0)), np.float32),
        edge_actions=frozen(edge_actions, np.int32),
        differences=actions.differences(),
        own=routes.own,
        tracks=tracks_of(game),
        scripted=scripted_as_cars(scene, 1),
    )
    return SceneTables(rules, atlas, tables, walls, actions, routes)


def scripted_as_cars(scene: Scene, ticks: int) -> Array:
    """Return the scripted road users as `CAR` records (horizon * ticks + 1, users), a row for each tick.

    Each has no weight and no route, and the end of its track for a goal.
    """
    times = np.arange(scene.horizon * ticks + 1) * scene.dt / ticks
    users = np.zeros((len(times), len(scene.scripted)), CAR)
    users["steps_to_goal"], users["robot"] = NO_ROUTE, np.arange(len(scene.scripted))
    for user, seen in zip(scene.scripted, users.T, strict=True):
        seen["x"], seen["y"], seen["heading"] = user.poses_at(times).T
        seen["cos"], seen["sin"] = np.cos(seen["heading"]), np.sin(seen["heading"])
        seen["speed"], seen["present"] = np.hypot(*user.velocities_at(times).T), is_present(user, times)
        seen["goal_x"], seen["goal_y"] = user.poses[-1, :2]
    return frozen(users, CAR)


def _rules(
    scene: Scene, game: Game, atlas: Atlas, robots: list[Robot], actions: Actions, states: Array
) -> Rules:
    park, top_speed = scene.parks, float(np.abs(states[:, 3]).max())
    vehicles = scene.vehicles
    ahead, half_length, half_width, clearance = np.vstack([atlas.bodies, *(u.body for u in game.scripted)]).T
    # How far each body reaches from its position at the least.
    cores = np.sort(np.minimum(half_width, half_length - np.abs(ahead)) + clearance)
    edge_costs = _finite(map(edge_costs_of, robots))
    return Rules(
        horizon=scene.horizon,
        ticks=1,
        park=park,
        fleet=isinstance(scene, Fleet),
        actions=len(actions.names),
        idle_action=actions.idle,
        tick_cost=float(np.median(edge_costs)),
        worst_edge_cost=float(edge_costs.max()),
        worst_terminal_cost=float(_finite(robot.terminal_costs for robot in robots).max()),
        term=term_of(game),
        others=len(cores) - 1,
        least_distance=max(float(cores[:2].sum()), 0.0) if len(cores) > 1 else np.inf,
        scale=max(top_speed * scene.dt, 8 * float(half_length.max())),
        top_speed=top_speed or max(vehicle.max_speed for vehicle in vehicles),
        top_steering=max(vehicle.max_steering for vehicle in vehicles),
    )


def _finite(tables: Iterable[Array | None]) -> Array:
    """Return the finite entries of the distinct tables, or a single 0 if there are none."""
    distinct = {id(table): table for table in tables if table is not None}
    values = np.concatenate([[], *(table[np.isfinite(table)] for table in distinct.values())])
    return values if len(values) else np.zeros(1)
