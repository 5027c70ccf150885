"""Small track files and CommonRoad files, made for the tests."""

from itertools import pairwise

import numpy as np

HEADER = "# x_m, y_m, w_tr_right_m, w_tr_left_m"


def loop(count=120, size=6.0, wobble=0.15):
    """Points around an egg-shaped lap, anticlockwise."""
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radius = size * (1 + wobble * np.cos(2 * angle + 0.5))
    return np.column_stack([radius * np.cos(angle) + 1, radius * np.sin(angle) - 2])


def polygon_lap(corners, step=0.3):
    """Points along straight sides, so that the corners have no radius at all."""
    corners = np.array([*corners, corners[0]], float)
    sides = pairwise(corners)
    return np.vstack([np.linspace(a, b, round(np.hypot(*(b - a)) / step), endpoint=False) for a, b in sides])


def perimeter(points):
    return np.hypot(*(points - np.roll(points, 1, axis=0)).T).sum()


def track_text(points, right=1.0, left=1.2):
    rows = np.column_stack([points, np.broadcast_to(right, len(points)), np.broadcast_to(left, len(points))])
    return "\n".join([HEADER, *(", ".join(f"{value:.5f}" for value in row) for row in rows)]) + "\n"


def saved(folder, text, name="track.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def _point(x, y):
    return f"<point><x>{x:.4f}</x><y>{y:.4f}</y></point>"


def lanelet(key, centre, successors=(), left=None, right=None, oncoming=False, marking="dashed"):
    """A lanelet 3.5 m wide around a centre line."""
    centre = np.array(centre, float)
    along = np.gradient(centre, axis=0)
    side = 1.75 * along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]
    parts = [
        f"<{name}Bound>{''.join(_point(*p) for p in points)}"
        f"<lineMarking>{marking}</lineMarking></{name}Bound>"
        for name, points in (("left", centre + side), ("right", centre - side))
    ]
    parts += [f'<successor ref="{each}"/>' for each in successors]
    parts += (
        [f'<adjacentLeft ref="{left}" drivingDir="{"opposite" if oncoming else "same"}"/>'] if left else []
    )
    parts += [f'<adjacentRight ref="{right}" drivingDir="same"/>'] if right else []
    return f'<lanelet id="{key}">{"".join(parts)}<laneletType>urban</laneletType></lanelet>'


def _state(x, y, heading, speed, time=0):
    values = {"orientation": heading, "time": time, "velocity": speed, "yawRate": 0, "slipAngle": 0}
    exact = "".join(f"<{name}><exact>{value}</exact></{name}>" for name, value in values.items())
    return f"<position>{_point(x, y)}</position>{exact}"


def rectangle(length, width, centre=None):
    place = (
        f"<orientation>0</orientation><center><x>{centre[0]}</x><y>{centre[1]}</y></center>" if centre else ""
    )
    return f"<rectangle><length>{length}</length><width>{width}</width>{place}</rectangle>"


def vehicle(key, x, y, heading=0.0, speed=6.0, kind="car", time=0, last=None):
    end = _state(*(last or (x + np.cos(heading), y + np.sin(heading), heading)), speed, time + 1)
    return (
        f'<dynamicObstacle id="{key}"><type>{kind}</type><shape>{rectangle(4.8, 1.9)}</shape>'
        f"<initialState>{_state(x, y, heading, speed, time)}</initialState>"
        f"<trajectory><state>{end}</state></trajectory></dynamicObstacle>"
    )


def obstacle(key, x, y, shape):
    return (
        f'<staticObstacle id="{key}"><type>parkedVehicle</type><shape>{shape}</shape>'
        f"<initialState>{_state(x, y, 0, 0)}</initialState></staticObstacle>"
    )


def problem(x, y, heading=0.0, speed=8.0, goal="", key=900):
    time = "<time><intervalStart>0</intervalStart><intervalEnd>100</intervalEnd></time>"
    return (
        f'<planningProblem id="{key}"><initialState>{_state(x, y, heading, speed)}</initialState>'
        f"<goalState>{goal and f'<position>{goal}</position>'}{time}</goalState></planningProblem>"
    )


def commonroad_text(*parts):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<commonRoad commonRoadVersion="2020a" timeStepSize="0.1" '
        'benchmarkID="ZAM_Test-1_1_T-1" author="" affiliation="" source="" date="2020-01-01">\n'
        "<scenarioTags/>\n" + "\n".join(parts) + "\n</commonRoad>\n"
    )


def two_lanes(marking="dashed"):
    """Lanelet 1 along y = 0 and lanelet 2 along y = 3.5, both eastward."""
    return [
        lanelet(1, [(0, 0), (130, 0)], left=2, marking=marking),
        lanelet(2, [(0, 3.5), (130, 3.5)], right=1, marking=marking),
    ]


def two_way():
    return [
        lanelet(1, [(0, 0), (130, 0)], left=2, oncoming=True),
        lanelet(2, [(130, 3.5), (0, 3.5)], left=1, oncoming=True),
    ]


def junction():
    """An eastward road (1, 2) with a left turn (3) onto a northward one (4, 5). They cross at (12, 0)."""
    angle = np.linspace(0, np.pi / 2, 30)
    return [
        lanelet(1, [(-60, 0), (0, 0)], [2, 3]),
        lanelet(2, [(0, 0), (80, 0)]),
        lanelet(3, np.column_stack([12 * np.sin(angle), 12 - 12 * np.cos(angle)]), [5]),
        lanelet(4, [(12, -60), (12, 12)], [5]),
        lanelet(5, [(12, 12), (12, 80)]),
    ]
