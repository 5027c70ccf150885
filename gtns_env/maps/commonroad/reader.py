"""From a CommonRoad file to a lane map and a recording."""

import os
from pathlib import Path

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame, validate
from gtns_env.maps.commonroad.junctions import Junctions
from gtns_env.maps.commonroad.lanes import read_lanelets
from gtns_env.maps.commonroad.limits import speed_limits
from gtns_env.maps.commonroad.opening import open_commonroad
from gtns_env.maps.commonroad.priority import right_of_way
from gtns_env.maps.commonroad.signals import read_signals
from gtns_env.maps.commonroad.signs import signs_by_lanelet
from gtns_env.maps.commonroad.users import read_obstacles, read_problems, read_users
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Recording


def read_commonroad(path: str | os.PathLike[str]) -> tuple[LaneMap, Recording]:
    """All that is in the file. The recording's notes say what was assumed, or could not be honoured."""
    with blame(path):
        file = open_commonroad(Path(path))
        notes = list(file.notes)
        signs = signs_by_lanelet(file, notes)
        lanelets = read_lanelets(file, signs, notes)
        if all(each.use != "road" for each in lanelets.values()):
            raise GtnsError("none of its lanelets is for cars. Give a scenario with a road.")
        junctions = Junctions(file, lanelets)
        limits = speed_limits(junctions, signs, notes)
        stop_lines, lights = read_signals(file, junctions, signs, notes)
        yields_to = right_of_way(junctions, signs, stop_lines, file.country, notes)
        lawful = [
            each.model_dump()
            | {"speed_limit": limits[key], "stop_lines": stop_lines[key], "yields_to": yields_to[key]}
            for key, each in lanelets.items()
        ]
        obstacles, users = read_obstacles(file, lanelets), read_users(file, notes)
        recording = {"users": users, "problems": read_problems(file, notes), "lights": lights, "notes": notes}
        return (
            validate(LaneMap, {"lanelets": lawful, "obstacles": obstacles}, path),
            validate(Recording, recording, path),
        )
