"""Reading a CommonRoad file into a lane map and a recording."""

import os
from pathlib import Path

from gtns_env.base.settings import blame, validate
from gtns_env.maps.commonroad.lanes import read_lanelets
from gtns_env.maps.commonroad.limits import speed_limits
from gtns_env.maps.commonroad.opening import CommonRoadFile, open_commonroad
from gtns_env.maps.commonroad.priority import right_of_way
from gtns_env.maps.commonroad.signals import read_signals
from gtns_env.maps.commonroad.signs import signs_by_lanelet
from gtns_env.maps.commonroad.users import read_obstacles, read_problems, read_users
from gtns_env.maps.junctions import Junctions, Turn
from gtns_env.maps.lane_map import Lanelet, LaneMap
from gtns_env.maps.recording import Recording


def read_commonroad(path: str | os.PathLike[str]) -> tuple[LaneMap, Recording]:
    """Return a file's lane map and recording, whose notes say what was assumed or could not be honoured."""
    with blame(path):
        file = open_commonroad(Path(path))
        notes = list(file.notes)
        signs = signs_by_lanelet(file, notes)
        lanelets = read_lanelets(file, signs, notes)
        if all(each.use != "road" for each in lanelets.values()):
            raise file.remarks.refusal(
                "lanelet", "none of its lanelets is for cars. Give a scenario with a road."
            )
        junctions = _junctions(file, lanelets)
        limits = speed_limits(junctions, signs, notes)
        stop_lines, lights = read_signals(file, junctions, signs, notes)
        yields_to = right_of_way(junctions, signs, stop_lines, file.country, notes)
        lawful = [
            each.model_dump()
            | {"speed_limit": limits[key], "stop_lines": stop_lines[key], "yields_to": yields_to[key]}
            for key, each in lanelets.items()
        ]
        obstacles, users = read_obstacles(file, lanelets), read_users(file, notes)
        problems = read_problems(file, notes)
        notes += file.remarks.notes()
        recording = {"users": users, "problems": problems, "lights": lights, "notes": notes}
        return (
            validate(LaneMap, {"lanelets": lawful, "obstacles": obstacles}, path),
            validate(Recording, recording, path),
        )


def _junctions(file: CommonRoadFile, lanelets: dict[int, Lanelet]) -> Junctions:
    network = file.scenario.lanelet_network
    arms = [arm for each in network.intersections for arm in each.incomings]
    ways: tuple[Turn, ...] = ("left", "right", "straight")
    return Junctions(
        lanelets,
        ramps={
            n.lanelet_id for n in network.lanelets if any(k.value == "accessRamp" for k in n.lanelet_type)
        },
        incoming={key for arm in arms for key in arm.incoming_lanelets},
        inner={key: way for arm in arms for way in ways for key in getattr(arm, f"outgoing_{way}") or ()},
    )
