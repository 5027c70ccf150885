"""A scenario's vehicles, as the tables of the continuous step."""

import math

import numpy as np

from gtns_env.base.arrays import frozen
from gtns_env.base.recent import recent
from gtns_env.envs.continuous.dynamics import INPUTS, INSTRUCTION, OUTPUTS, assemble
from gtns_env.envs.continuous.step import VEHICLE, Fleet
from gtns_env.envs.core.records import Course, Rules
from gtns_env.envs.layout import layout_of, scripted_as_cars, vehicles_of
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.scenario import Scenario


@recent(16)
def continuous_tables(scenario: Scenario) -> tuple[Rules, Course, Fleet]:
    layout, ticks = layout_of(scenario), scenario.roadmaps[0].controls.shape[1]
    rules = layout.rules._replace(ticks=ticks, tick_cost=layout.rules.tick_cost / ticks)
    tapes = [assemble(vehicle.program) for vehicle in vehicles_of(scenario)]
    ends, vehicles = np.cumsum([len(tape) for tape in tapes]), np.zeros(len(tapes), VEHICLE)
    for car, (vehicle, roadmap) in enumerate(zip(vehicles_of(scenario), scenario.roadmaps, strict=True)):
        own = vehicles[car]
        own["tape_start"], own["tape_end"] = ends[car] - len(tapes[car]), ends[car]
        own["vertices"], own["spacing"] = len(roadmap.states), max(_spacing(roadmap), vehicle.length / 2)
        own["max_lateral_acceleration"] = vehicle.max_lateral_acceleration or math.inf
        for limit in ("min_speed", "max_speed", "max_steering", "max_acceleration", "max_steering_rate"):
            own[limit] = getattr(vehicle, limit)
    tape = frozen(np.concatenate(tapes), INSTRUCTION)
    registers = max(int(tape["register"].max()) + 1, INPUTS + OUTPUTS)
    course = layout.course._replace(scripted=scripted_as_cars(scenario, ticks))
    return rules, course, Fleet(frozen(vehicles, VEHICLE), tape, registers, float(scenario.roadmaps[0].dt))


def _spacing(roadmap: Roadmap) -> float:
    """How far apart the places on a roadmap are, judged by its short edges."""
    ends = roadmap.states[roadmap.edges, :2]
    lengths = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    return float(np.quantile(lengths[lengths > 1e-6], 0.02)) if (lengths > 1e-6).any() else 0.0
