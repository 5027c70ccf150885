"""Build the Table 1 roadmaps from an empty cache, against one IPOPT solve per candidate edge.

    python scripts/benchmarks/benchmark_roadmaps.py [--sample N]

A candidate is the paper's: any pair of vertices no farther apart than the roadmap's longest edge. The
second baseline is stricter, and gives IPOPT only the candidates that pass our distance and bearing bounds.
Both are estimates: the mean time of a random sample of solves, times the number of candidates. IPOPT's
program is built once, outside the timing. All times are CPU seconds on one core.

It exits with 1 if a roadmap is under 50 times as fast as either baseline.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import shapely
from table1_maps import CAR, MAPS

from gtns_env import GridLattice, Road, grid_roadmap
from gtns_env.geometry.lines import wrapped
from gtns_env.roadmaps.boundary import solver_for
from gtns_env.roadmaps.candidates import plausible
from gtns_env.roadmaps.comfort import efforts

TARGET = 50
SOURCES = 300  # vertices whose candidates are counted


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def sampled_candidates(roadmap, random):
    """The start and end states (N, 5) of the candidates that leave `SOURCES` random vertices."""
    places = roadmap.progress[:, None] if hasattr(roadmap, "progress") else roadmap.states[:, :2]
    moves = places[roadmap.edges[:, 1]] - places[roadmap.edges[:, 0]]
    apart = places - places[sources := random.choice(len(places), SOURCES, replace=False)][:, None]
    near = (apart >= moves.min(axis=0) - 1e-9) & (apart <= moves.max(axis=0) + 1e-9)
    which, targets = np.nonzero(near.all(axis=2))
    starts, ends = roadmap.states[sources[which]], roadmap.states[targets]
    ends[:, 2] = starts[:, 2] + wrapped(ends[:, 2] - starts[:, 2])
    return starts, ends


def ipopt_seconds(roadmap, starts, ends, sample, random):
    """The mean time of a solve, from controls that change speed and steering evenly."""
    solver, chosen = solver_for(roadmap.vehicle, roadmap.dt), random.choice(len(starts), sample)
    even = (ends - starts)[chosen, 3:] / roadmap.dt / roadmap.vehicle.control_limits
    problems = list(zip(starts[chosen], ends[chosen], np.tile(even, solver.intervals), strict=True))
    solver.ipopt(*problems[0])
    return timed(lambda: [solver.ipopt(*problem) for problem in problems])[1] / sample


def baselines(roadmap, sample):
    """(candidates, seconds a solve) for all candidates, and for the plausible ones."""
    random = np.random.default_rng(0)
    starts, ends = sampled_candidates(roadmap, random)
    shares = (roadmap.controls / roadmap.vehicle.control_limits).reshape(len(roadmap.edges), -1)
    likely = plausible(roadmap.vehicle, starts, ends, roadmap.dt, efforts(shares)[:, 2].max())
    return [
        (len(a) * len(roadmap.states) / SOURCES, ipopt_seconds(roadmap, a, b, sample, random))
        for a, b in ((starts, ends), (starts[likely], ends[likely]))
    ]


def run(sample):
    """Print the table, and return the least ratio."""
    tiny = Road(shapely.box(-1, -1, 3, 1)), CAR, GridLattice(headings=(0,), speeds=(1,))
    print(f"Compiling the kernels, once for all maps: {timed(lambda: grid_roadmap(*tiny))[1]:.1f} s\n")
    print(f"{'':<54}{'IPOPT, every candidate':^30}{'IPOPT, plausible ones':^30}")
    columns = f"{'candidates':>12}{'ms each':>9}{'ratio':>9}"
    print(f"{'map':<18}{'vertices':>9}{'edges':>9}{'cold s':>9}{'cached s':>9}{columns}{columns}")
    ratios = []
    for name, build in MAPS.items():
        solver_for.cache_clear()
        cold = timed(build)[1]  # the roadmap is let go, so the next one comes from the disk
        (_, roadmap), cached = timed(build)
        line = f"{name:<18}{len(roadmap.states):>9,}{len(roadmap.edges):>9,}{cold:>9.2f}{cached:>9.2f}"
        for count, seconds in baselines(roadmap, sample):
            ratios.append(count * seconds / cold)
            line += f"{count:>12,.0f}{1e3 * seconds:>9.1f}{ratios[-1]:>9,.0f}"
        print(line, flush=True)
    return min(ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sample", type=int, default=100, help="IPOPT solves to time for each baseline")
    parser.add_argument("--cold", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if not arguments.cold:  # kernels chose their cache folder on import, so start again with an empty one
        with tempfile.TemporaryDirectory() as empty:
            again = [sys.executable, *sys.argv, "--cold"]
            sys.exit(subprocess.call(again, env=os.environ | {"GTNS_CACHE_DIR": empty}))
    if (least := run(max(arguments.sample, 1))) < TARGET:
        sys.exit(f"Short of the target: a ratio of {least:.0f}, against {TARGET}.")


if __name__ == "__main__":
    main()
