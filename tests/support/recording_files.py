"""Small recordings in the INTERACTION and Argoverse 2 formats, made for the tests."""

import json
import math

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

HEADER = "track_id,frame_id,timestamp_ms,agent_type,x,y,vx,vy,psi_rad,length,width"


def driven(x, speed, y=0.0, seconds=8.0, acceleration=0.0, since=0.0):
    """(N, 5) time, x, y, heading and speed, eastward."""
    t = np.arange(round(seconds * 10) + 1) / 10
    places = x + speed * t + acceleration * t**2 / 2
    return np.column_stack([since + t, places, y + 0 * t, 0 * t, speed + acceleration * t])


def platoon():
    """Two cars in one lane, and one beside them."""
    return {1: driven(45, 7), 2: driven(25, 8), 3: driven(30, 8, y=3.5)}


def osm_text(node=lambda x, y: f'><tag k="local_x" v="{x}"/><tag k="local_y" v="{y}"/></node>', light=False):
    places = [(x, y) for y in (-1.75, 1.75, 5.25) for x in (0, 300)] + [(200, -1.75), (200, 5.25)]
    nodes = [f'<node id="{k}" {node(*place)}' for k, place in enumerate(places, 1)]
    paint = '<tag k="type" v="line_thin"/><tag k="subtype" v="dashed"/>'
    ways = [f'<way id="{k}"><nd ref="{2 * k - 1}"/><nd ref="{2 * k}"/>{paint}</way>' for k in (1, 2, 3, 4)]
    ruled = '<member type="relation" ref="9" role="regulatory_element"/>' * light
    relations = [
        f'<relation id="{k}"><member type="way" ref="{k + 1}" role="left"/>'
        f'<member type="way" ref="{k}" role="right"/>{ruled}<tag k="type" v="lanelet"/></relation>'
        for k in (1, 2)
    ]
    relations += [
        '<relation id="9"><member type="way" ref="4" role="ref_line"/>'
        '<tag k="type" v="regulatory_element"/><tag k="subtype" v="traffic_light"/></relation>'
    ] * light
    return f"<osm>{''.join(nodes + ways + relations)}</osm>"


def csv_text(tracks, kind="car"):
    rows = [
        f"{key},{round(t * 10)},{round(t * 1000)},{kind},{x:.3f},{y:.3f},"
        f"{speed * math.cos(heading):.3f},{speed * math.sin(heading):.3f},{heading:.4f},4.4,1.7"
        for key, track in tracks.items()
        for t, x, y, heading, speed in track
    ]
    return "\n".join([HEADER, *rows]) + "\n"


def interaction_file(root, tracks, number=0, osm=None):
    """In the data set's folders. `tracks` may be the file's text."""
    folder = root / "recorded_trackfiles" / "Road"
    folder.mkdir(parents=True, exist_ok=True)
    (root / "maps").mkdir(exist_ok=True)
    (root / "maps" / "Road.osm").write_text(osm or osm_text(), encoding="utf-8")
    path = folder / f"vehicle_tracks_{number:03d}.csv"
    path.write_text(tracks if isinstance(tracks, str) else csv_text(tracks), encoding="utf-8")
    return path


def argoverse_file(root, tracks, name="a", kinds=()):
    """With a third, oncoming lane to the left of the two."""

    def line(y, xs):
        return [{"x": x, "y": y, "z": 20.0} for x in xs]

    def segment(key, y, xs, left, right):
        side = math.copysign(1.75, xs[-1] - xs[0])
        return {
            "id": key,
            "lane_type": "VEHICLE",
            "is_intersection": False,
            "successors": [99],  # beyond the map's edge
            "left_lane_boundary": line(y + side, xs),
            "right_lane_boundary": line(y - side, [xs[0], xs[-1]]),
            **dict(zip(("left_neighbor_id", "left_lane_mark_type"), left, strict=True)),
            **dict(zip(("right_neighbor_id", "right_lane_mark_type"), right, strict=True)),
        }

    east, kerb, yellow = [0, 100, 300], (None, "NONE"), "DOUBLE_SOLID_YELLOW"
    segments = [
        segment(1, 0.0, east, (2, "DASHED_WHITE"), kerb),
        segment(2, 3.5, east, (3, yellow), (1, "DASHED_WHITE")),
        segment(3, 7.0, east[::-1], (2, yellow), kerb),
    ]
    folder = root / name
    folder.mkdir(parents=True)
    archive = {"lane_segments": {str(each["id"]): each for each in segments}, "pedestrian_crossings": {}}
    (folder / f"log_map_archive_{name}.json").write_text(json.dumps(archive), encoding="utf-8")
    t, x, y, heading, speed = np.concatenate(list(tracks.values())).T
    owners = [key for key, track in tracks.items() for _ in track]
    columns = {
        "track_id": list(map(str, owners)),
        "object_type": [dict(kinds).get(key, "vehicle") for key in owners],
        "timestep": np.round(t * 10).astype(int),
        "position_x": x,
        "position_y": y,
        "heading": heading,
        "velocity_x": speed * np.cos(heading),
        "velocity_y": speed * np.sin(heading),
    }
    pq.write_table(pa.table(columns), folder / f"scenario_{name}.parquet")
    return folder / f"scenario_{name}.parquet"
