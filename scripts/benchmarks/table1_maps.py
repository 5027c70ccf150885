"""The five maps of the paper's Table 1. It gives only their sizes, so the geometry is ours.

Each function returns (road, roadmap). Run this file to print their sizes beside the paper's.
"""

import math

import numpy as np
import shapely

from gtns_env.geometry.road import Lane, Road
from gtns_env.geometry.track import Track
from gtns_env.roadmaps.grid import GridLattice, grid_roadmap
from gtns_env.roadmaps.track import TrackLattice, track_roadmap
from gtns_env.vehicles.vehicle import Vehicle

#: Vertices and edges in the paper.
PAPER_SIZES = {
    "Generic Free": (7560, 51733),
    "Generic Obstacles": (6300, 25818),
    "Two-Lane Road": (5138, 39618),
    "Track": (693, 4359),
    "Crossroads": (1428, 550),
}

# With its clearance the car is 1.3 m by 0.8 m: two fit side by side on a 1 m lattice, but not nose to tail.
CAR = Vehicle.bicycle(clearance=0.3)
FIELD = shapely.box(-0.7, -0.7, 20.7, 8.7)
FIELD_LATTICE = GridLattice(comfort=0.49)


def generic_free():
    """21 by 9 points 1 m apart from (0, 0), with 8 headings and speeds of 0 to 4 m/s."""
    road = Road(FIELD)
    return road, grid_roadmap(road, CAR, FIELD_LATTICE)


def generic_obstacles():
    """The same field, with square blocks on lattice points drawn at random, at least 2.5 m apart."""
    centres = []
    for centre in np.random.default_rng(0).integers([2, 0], [19, 9], size=(500, 2)):
        if len(centres) < 20 and all(math.dist(centre, other) >= 2.5 for other in centres):
            centres.append(centre)
    road = Road(FIELD, [shapely.box(*(centre - 0.4), *(centre + 0.4)) for centre in centres])
    return road, grid_roadmap(road, CAR, FIELD_LATTICE)


def two_lane_road():
    """30 m with an eastbound lane at y = -0.5 and a westbound one at y = 0.5. Cars may use both."""
    road = Road.from_lanes([Lane([[-1, -0.5], [31, -0.5]], 1.0), Lane([[31, 0.5], [-1, 0.5]], 1.0)])
    headings = [way + veer for way in (0.0, math.pi) for veer in (-math.atan(0.5), 0.0, math.atan(0.5))]
    return road, grid_roadmap(road, CAR, GridLattice(spacing=0.5, headings=headings, comfort=0.42))


def track():
    """An S-bend 2.6 m wide, with a wayline every metre and three offsets. See `roadmap.progress`."""
    x = np.linspace(0.0, 42.0, 85)
    bend = Track(np.column_stack([x, 3.0 * np.sin(2 * np.pi * x / 28.0)]), 1.3, 1.3)
    return bend.road, track_roadmap(bend, CAR, TrackLattice(offsets=(-0.85, 0.0, 0.85), comfort=0.65))


def crossroads():
    """Two roads that cross at (0, 0), each with two lanes a side (0.5 and 1.5 m right of its middle).

    Cars go straight on at 0 to 2 m/s. The paper's graph has fewer edges than vertices, so most of its
    vertices are isolated. Ours keeps none such, and so has many more edges.
    """
    lanes = []
    for east, north in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        ahead, right = np.array([east, north]), np.array([north, -east])
        lanes += [Lane([side * right - 28 * ahead, side * right + 28 * ahead], 1.0) for side in (0.5, 1.5)]
    road = Road.from_lanes(lanes)
    headings = [k * math.pi / 2 for k in range(4)]
    lattice = GridLattice(origin=(0.5, 0.5), headings=headings, speeds=(0, 1, 2), keep_direction=True)
    return road, grid_roadmap(road, CAR, lattice)


MAPS = dict(
    zip(PAPER_SIZES, (generic_free, generic_obstacles, two_lane_road, track, crossroads), strict=True)
)

if __name__ == "__main__":
    print(f"{'Map':<18}{'Vertices':>9}{'paper':>8}{'Edges':>9}{'paper':>8}")
    for name, build in MAPS.items():
        _, roadmap = build()
        vertices, edges = PAPER_SIZES[name]
        print(f"{name:<18}{len(roadmap.states):>9,}{vertices:>8,}{len(roadmap.edges):>9,}{edges:>8,}")
