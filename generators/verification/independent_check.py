"""Hands episodes to the independent checker. This is all that crosses over to it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from generators.dataset.scenes import scene_rows
from generators.dataset.schedule import Group
from generators.independent import check
from generators.independent.law import Law
from generators.independent.records import Body, Car, Problem, Scripted
from generators.independent.responses import margin
from generators.verification.episode import EpisodeRows
from generators.verification.motion import samples_of
from gtns_env.datasets.columns import group_by
from gtns_env.game.game import Game
from gtns_env.game.robot import Robot
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.core.reasons import COMPLETED_REASONS
from gtns_env.vehicles.vehicle import Vehicle

_SCOPE = """\
The independent checker saw {episodes:,} of the episodes: dynamics, limits, contact, the road, the law, \
costs and each car's best response.
Its margin: a better trip counts if it saves over {tolerance:g} of the car's cost, and stays {margin:.1f} cm \
clear of the others' clearances. Most need less room.
It takes on trust: the scene, the roadmaps' edges, each driver's edge and terminal costs, and the moves that \
are barred.
It does not prove: that a plan is the best equilibrium, or that an episode has none; yellow lights, right of \
way and the use of oncoming lanes; labels, observations and action values."""


@dataclass
class IndependentSummary:
    """What the independent checker has seen so far."""

    episodes: int = 0
    margin: float = 0.0  # metres
    excused: list[str] = field(default_factory=list)

    def add(self, other: "IndependentSummary") -> None:
        self.episodes += other.episodes
        self.margin = max(self.margin, other.margin)
        self.excused += other.excused

    def in_words(self) -> str:
        centimetres = math.ceil(1000 * self.margin) / 10
        text = _SCOPE.format(episodes=self.episodes, tolerance=check.TOLERANCE, margin=centimetres)
        if self.excused:
            count, first = len(self.excused), self.excused[0]
            text += f"\nIt excused breaches that a start forces: {count:,} in all, as in {first}."
        return text


class IndependentCheck:
    """The independent checker for one group, whose rows are well formed: they passed the other checks."""

    def __init__(self, group: Group[Scenario], summary: IndependentSummary) -> None:
        self._summary, self._law = summary, Law(scene_rows(group))
        self._problem = problem_of(
            group.scenario.game(proximity=group.proximity, seed=group.seed, weights=())
        )
        self._judged: dict[str, list[str]] = {}  # weights choose among equilibria, and change none
        summary.margin = max(summary.margin, margin(self._problem))

    def faults(self, written: EpisodeRows) -> Iterator[str]:
        problem, row, excused = self._problem, written.row, list[str]()
        if not (paths := row["paths"]):
            return
        self._summary.episodes += 1
        rows = [samples_of(each) for each in group_by(written.motion, "agent").values()]
        yield from check.driving_faults(problem, self._law, paths, rows, excused)
        self._summary.excused += [f"episode {row['episode_id']}: {text}" for text in excused]
        outcomes = row.get("outcomes", ["arrived"] * len(paths))
        whole = [car for car, outcome in enumerate(outcomes) if outcome in COMPLETED_REASONS]
        yield from check.cost_faults(problem, paths, {car: row["costs"][car] for car in whole})
        if written.plans:
            yield from check.contact_faults(problem, paths, whole)
        for plan in written.plans or [row | {"step": 0}]:
            if plan["status"] in ("optimal", "equilibrium"):
                yield from self._plan_faults(paths, plan["step"], plan["paths"])

    def _plan_faults(self, driven: list[list[int]], step: int, onward: list[list[int]]) -> list[str]:
        """Return the faults of a plan from a step on, joined to what was driven until then."""
        paths = [past[:step] + path if path else past for past, path in zip(driven, onward, strict=True)]
        if (key := repr((step, paths))) not in self._judged:
            cars, when = [car for car, path in enumerate(onward) if path], f"in its plan at step {step}, "
            faults = check.equilibrium_faults(self._problem, paths, cars, step)
            self._judged[key] = [when + fault if step else fault for fault in faults]
        return self._judged[key]


def problem_of(game: Game) -> Problem:
    """Restate a game in the independent checker's records."""
    scripted = [
        Scripted(Body(0.0, user.length / 2, user.width / 2, user.radius), user.times, user.poses)
        for user in game.scripted
    ]
    rules = game.horizon, game.on_arrival == "park", game.proximity, game.personal_space
    return Problem(list(map(_car, game.robots)), scripted, game.robots[0].roadmap.dt, *rules)


def _car(robot: Robot) -> Car:
    roadmap, vehicle, vertices = robot.roadmap, robot.roadmap.vehicle, len(robot.roadmap.states)
    assert vehicle is not None
    return Car(
        body=Body(vehicle.wheelbase / 2, vehicle.length / 2, vehicle.width / 2, vehicle.clearance),
        wheelbase=vehicle.wheelbase,
        own_dynamics=None if _is_built_in(vehicle) else lambda *both: np.array(vehicle.dynamics(*both)),
        limits=np.hstack([vehicle.state_limits, [-vehicle.control_limits, vehicle.control_limits]]),
        most_lateral=vehicle.max_lateral_acceleration or math.inf,
        states=roadmap.states,
        edges=roadmap.edges,
        trajectories=roadmap.trajectories,
        controls=roadmap.controls,
        slack=roadmap.slack,
        sideways=np.count_nonzero(roadmap.manoeuvres[:, 1:2], axis=1) > 0,
        roughness=roadmap.roughness,
        start=robot.start,
        is_goal=np.isin(np.arange(vertices), robot.goals),
        edge_costs=roadmap.edge_costs if robot.edge_costs is None else robot.edge_costs,
        terminal_costs=np.full(vertices, math.inf) if robot.terminal_costs is None else robot.terminal_costs,
        closed=np.array(robot.closed),
        caution=robot.caution,
    )


@lru_cache(maxsize=64)
def _is_built_in(vehicle: Vehicle) -> bool:
    """Return whether a vehicle has built-in dynamics, for which the checker has equations of its own."""
    model = (
        Vehicle.bicycle(wheelbase=vehicle.wheelbase) if vehicle.wheelbase else Vehicle.differential_drive()
    )
    return vehicle.program == model.program
