"""The tables of a mismatch folder. Each column's unit and meaning are in its Arrow metadata."""

import pyarrow as pa

from gtns_env.datasets.schema import TRAJECTORIES, column, list_of
from gtns_env.legacy.format_1 import columns_before

_INTEGERS, _NUMBERS = list_of(pa.int32()), list_of(pa.float64())
_EPISODE = column("episode_id", pa.int64(), "The run, in all tables: its seed")
_CRASH = pa.struct(
    [
        column("time", pa.float64(), "Of the first contact", "s", nullable=True),
        column("striker", pa.int32(), "The car that moved faster towards the other", nullable=True),
        column("struck", pa.int32(), "The other car", nullable=True),
        column("striker_speed", pa.float64(), "At the contact", "m/s", nullable=True),
        column("struck_speed", pa.float64(), "At the contact", "m/s", nullable=True),
        column("closing_speed", pa.float64(), "Of one car relative to the other", "m/s", nullable=True),
        column("x", pa.float64(), "Midway between the bodies' centres", "m", nullable=True),
        column("y", pa.float64(), "Midway between the bodies' centres", "m", nullable=True),
    ]
)
_EXPECTATION = pa.struct(
    [
        column("agent", pa.int32(), "The car that holds it"),
        column("step", pa.int32(), "From when", "steps"),
        column("paths", list_of(_INTEGERS), "Each car's vertices from then on; empty if it has none"),
    ]
)
_PASS = pa.struct(
    [
        column("time", pa.float64(), "When the two were last level", "s"),
        column("car", pa.int32(), "The one that came out ahead"),
        column("passed", pa.int32(), "The other car"),
        column("side", pa.string(), "inside, outside or on_straight"),
    ]
)

RUNS = pa.schema(
    [
        _EPISODE,
        column("seed", pa.int64(), "Picks the starts and goals"),
        column(
            "outcome",
            pa.string(),
            "arrived, finished, collision, deadlock, timeout, dead_end, unsolved or refused",
        ),
        column("paths", list_of(_INTEGERS), "Each car's roadmap vertices, to the end of the last step"),
        column("costs", _NUMBERS, "Each car's cost; null unless it arrived before the run ended"),
        column("shared_costs", _NUMBERS, "Each car's cost in the shared plan; empty with no such plan"),
        column(
            "least_clearance", pa.float64(), "Between bodies grown by their clearance", "m", nullable=True
        ),
        column("crash", _CRASH, "The first collision", nullable=True),
        column("kept_plans", _INTEGERS, "For each car, the steps that fell back on its last plan"),
        column("safe_actions", _INTEGERS, "For each car, the steps that fell back on the safe action"),
        column("unproven_solves", pa.int32(), "The cars' solves that ran out of budget"),
        column("expectations", list_of(_EXPECTATION), "Each plan that a car adopted"),
        column("equilibria", _INTEGERS, "For each belief of the matrix, its distinct equilibrium, or -1"),
        column("behaviours", list_of(pa.string()), "Of each distinct equilibrium"),
        column("colliding", list_of(_INTEGERS), "Each (car, its equilibrium, the others') that collides"),
        column("reason", pa.string(), "Why the seed has no game; null unless refused", nullable=True),
        column("entry_times", _NUMBERS, "With a flow, when each car entered the junction, or null", "s"),
        column("left_out", pa.int32(), "The vehicles of a flow for which the road had no room"),
        column("at_fault", _INTEGERS, "The one or two road users who are at fault in the crash, if any"),
        column("winner", pa.int32(), "On a circuit, the car that finished first, if any", nullable=True),
        column("passes", list_of(_PASS), "On a circuit, each time that a car passed another"),
    ]
)

# Apart, because they are the only values that differ when a command is repeated.
TIMINGS = pa.schema([_EPISODE, column("replan_seconds", _NUMBERS, "Of each of the cars' solves", "s")])

SCHEMAS = {"runs": RUNS, "trajectories": TRAJECTORIES, "timings": TIMINGS}
#: The schemas by format version
FORMATS = {1: SCHEMAS | {"runs": columns_before(RUNS, "reason")}, 2: SCHEMAS}
