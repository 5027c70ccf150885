"""Builds the tables that a race reads from a scene."""

import numpy as np

from gtns_env.base.arrays import frozen
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.scenarios.circuit.scene import CircuitScene
from gtns_env.scenarios.circuit.source import LimitsTable
from gtns_env.scenarios.race.scales import scale_for
from gtns_env.sim.options import Options
from gtns_env.sim.racing.lidar import lidar_rays
from gtns_env.sim.racing.records import Race
from gtns_env.sim.racing.step import LOOK_AHEAD

_SIGHT = {"model": 30.0, "full": 250.0}  # metres


def race_of(scene: CircuitScene, atlas: Atlas, options: Options) -> Race:
    usual, laps = scene.circuit.car, scene.laps if options.rewards == "progress" else 0
    limits = [
        [getattr(car, key) / getattr(usual, key) for key in LimitsTable.model_fields] for car in scene.cars
    ]
    start, finish = scene.races[0] if laps else (0.0, 0.0)
    return Race(
        stations=scene.stations,
        progress=frozen(np.concatenate([roadmap.progress for roadmap in dict.fromkeys(scene.roadmaps)])),
        ends=frozen(atlas.vertex_offset + [len(roadmap.states) for roadmap in scene.roadmaps], np.int64),
        limits=frozen(limits),
        start_line=float(start),
        lap=float(scene.track.length if scene.track.closed else finish - start),
        laps=laps or 0,
        look_ahead=frozen(usual.max_speed * np.array(LOOK_AHEAD)),
        rays=lidar_rays(options.lidar or 0),
        sight=_SIGHT[scale_for(scene.track.width)],
    )
