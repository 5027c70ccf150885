"""The tables of a dataset. Each column's unit and meaning are in its Arrow metadata."""

import pyarrow as pa

SPLITS = ("train", "validation", "test")


def column(name: str, kind: pa.DataType, about: str, unit: str = "", *, nullable: bool = False) -> pa.Field:
    return pa.field(name, kind, nullable=nullable, metadata={"description": about, "unit": unit})


def list_of(kind: pa.DataType) -> pa.DataType:
    return pa.list_(pa.field("element", kind))  # Parquet's own name, so that the type survives a file


_EPISODE = column("episode_id", pa.int64(), "The episode; the same in all tables, and as seeds are added")
_AGENT = column("agent", pa.int32(), "The car: i is `car_i`, and indexes the lists in `episodes`")

EPISODES = pa.schema(
    [
        _EPISODE,
        column("scenario", pa.string(), "The scenario's name"),
        column("seed", pa.int64(), "Picks the starts and goals"),
        column("alpha", pa.float64(), "The priority behind `weights`; null if none", nullable=True),
        column("weights", list_of(pa.float64()), "Each car's weight in the global cost"),
        column("proximity", pa.float64(), "How much it costs to drive near others"),
        column("status", pa.string(), "optimal, equilibrium, no_equilibrium, infeasible or unknown"),
        column("global_cost", pa.float64(), "What the objective minimises; null with no plan", nullable=True),
        column("lower_bound", pa.float64(), "No equilibrium costs less; null if none exists", nullable=True),
        column("costs", list_of(pa.float64()), "Each car's cost; empty with no plan"),
        column("arrival_steps", list_of(pa.int32()), "When each trip ends; empty with no plan", "steps"),
        column("behaviour", pa.string(), "Named from the trajectories; null with no plan", nullable=True),
        column("split", pa.string(), "train, validation or test, decided by the joint start alone"),
        column("paths", list_of(list_of(pa.int32())), "Each car's roadmap vertices; empty with no plan"),
        column("arrived", list_of(pa.bool_()), "False for a car that is still on its way at the horizon"),
    ]
)

TRAJECTORIES = pa.schema(
    [
        _EPISODE,
        _AGENT,
        column("time", pa.float64(), "From the start to the end of the car's trip, every 0.1 s", "s"),
        column("x", pa.float64(), "Position (of a car's rear axle)", "m"),
        column("y", pa.float64(), "Position (of a car's rear axle)", "m"),
        column("heading", pa.float64(), "Anticlockwise from the x axis; never jumps by a turn", "rad"),
        column("speed", pa.float64(), "Along the heading", "m/s"),
        column("steering", pa.float64(), "Steering angle; for other dynamics, the fifth state", "rad"),
        column("acceleration", pa.float64(), "First control, held until the next row; 0 on the last", "m/s²"),
        column("steering_rate", pa.float64(), "Second control, held likewise", "rad/s"),
    ]
)
STATE_COLUMNS = ("x", "y", "heading", "speed", "steering")
CONTROL_COLUMNS = ("acceleration", "steering_rate")

TRANSITIONS = pa.schema(
    [
        _EPISODE,
        _AGENT,
        column("step", pa.int32(), "From 0; a step is one roadmap edge", "steps"),
        column("observation", list_of(pa.float32()), "What the environment shows the car before the step"),
        column("action_mask", list_of(pa.bool_()), "Which actions are legal before the step"),
        column("action", pa.int64(), "The expert's index in the environment's Discrete space"),
        column("reward", pa.float64(), "Minus the step's cost; a car's rewards sum to minus its cost"),
        column("next_observation", list_of(pa.float32()), "What it shows the car after the step"),
        column("terminated", pa.bool_(), "The car's trip ends with this step"),
        column("truncated", pa.bool_(), "The horizon cut the trip short"),
    ]
)

SCHEMAS = {"episodes": EPISODES, "trajectories": TRAJECTORIES, "transitions": TRANSITIONS}

#: By format version. In the first, every car with a plan counts as arrived.
FORMATS = {1: SCHEMAS | {"episodes": EPISODES.remove(EPISODES.get_field_index("arrived"))}, 2: SCHEMAS}
