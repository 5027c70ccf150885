"""The tables of a dataset. Each column's unit and meaning are in its Arrow metadata."""

import pyarrow as pa

from gtns_env.legacy import format_1, format_2

SPLITS = ("train", "validation", "test")
PERTURBED = "perturbed"  # the status of an episode in which a car left the expert's plan
REFUSED, NO_SPLIT = "refused", "none"  # the status and the split of an episode whose seed has no game
PAIR_KINDS = ("crossing", "merging", "following", "oncoming")
#: The layouts of generated roads, and then the kinds of place on a map
LAYOUTS = (
    *("crossroads", "t_junction", "roundabout", "on_ramp", "lane_drop", "two_way_road", "signals"),
    *("junction", "merge", "stretch"),
)


def column(name: str, kind: pa.DataType, about: str, unit: str = "", *, nullable: bool = False) -> pa.Field:
    return pa.field(name, kind, nullable=nullable, metadata={"description": about, "unit": unit})


def list_of(kind: pa.DataType) -> pa.DataType:
    return pa.list_(pa.field("element", kind))  # Parquet's own name, so that the type survives a file


_EPISODE = column("episode_id", pa.int64(), "The episode; the same in all tables, and as seeds are added")
_AGENT = column("agent", pa.int32(), "The car: i is `car_i`, and indexes the lists in `episodes`")
_SCENE = column("scene_id", pa.int64(), "The scene; the same in all tables. It is its first episode's id")
_LAYOUT = column("layout", pa.string(), "In traffic, the kind of road or place", nullable=True)
_ROAD = column("road_id", pa.string(), "In traffic, the road, or the place on a map", nullable=True)
_USER = column("agent", pa.int32(), "The cars from 0, and then the scripted road users")
_NUMBERS, _IDS = list_of(pa.float64()), list_of(pa.int64())

EPISODES = pa.schema(
    [
        _EPISODE,
        column("scenario", pa.string(), "The scenario's name"),
        column("seed", pa.int64(), "Picks the starts and goals; in traffic, the whole scene"),
        column("alpha", pa.float64(), "The priority behind `weights`; null if none", nullable=True),
        column("weights", list_of(pa.float64()), "Each car's weight in the global cost; empty if refused"),
        column("proximity", pa.float64(), "How much it costs to drive near others"),
        column(
            "status",
            pa.string(),
            "optimal, equilibrium, no_equilibrium, infeasible, unknown, perturbed or refused",
        ),
        column("global_cost", pa.float64(), "What the objective minimises; null with no plan", nullable=True),
        column("lower_bound", pa.float64(), "No equilibrium costs less; null if none exists", nullable=True),
        column("costs", list_of(pa.float64()), "Each car's cost; empty with no plan"),
        column("arrival_steps", list_of(pa.int32()), "When each trip ends; empty with no plan", "steps"),
        column("behaviour", pa.string(), "Named from the trajectories; null with no plan", nullable=True),
        column(
            "split",
            pa.string(),
            "train, validation or test, by the road in traffic, and else by the start; none if refused",
        ),
        column("paths", list_of(list_of(pa.int32())), "Each car's roadmap vertices; empty with no plan"),
        column("arrived", list_of(pa.bool_()), "False for a car that is still on its way at the horizon"),
        column(
            "alpha_low", pa.float64(), "With `--alpha all`, the plan is selected from here", nullable=True
        ),
        column("alpha_high", pa.float64(), "Up to here; `alpha` is the middle", nullable=True),
        column("plan_hash", pa.string(), "Equal for equal joint motion; null with no plan", nullable=True),
        _SCENE,
        _LAYOUT,
        _ROAD,
        column("outcomes", list_of(pa.string()), "How each trip ends, in the environment's words"),
        column("perturbations", pa.int32(), "How many of its actions are not the expert's"),
        column("crashes", pa.int32(), "How many of its transitions are `crashed`"),
        column("fallbacks", pa.int32(), "How many of its transitions are a `fallback`"),
        column("reason", pa.string(), "Why the seed has no game; null unless refused", nullable=True),
        column(
            "smooth",
            pa.bool_(),
            "Its `smooth_trajectories` keep their jerk under 5 m/s³; null if it has none",
            nullable=True,
        ),
        column("max_jerk", pa.float64(), "Their greatest, from the history's end on", "m/s³", nullable=True),
        column(
            "out_of_turn",
            pa.int32(),
            "How many of its `pairs` go against their right of way; null with no plan, or after a collision",
            nullable=True,
        ),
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
        column("action", pa.int64(), "The one carried out, in the environment's Discrete space"),
        column("reward", pa.float64(), "Minus the step's cost; a car's rewards sum to minus its cost"),
        column("next_observation", list_of(pa.float32()), "What it shows the car after the step"),
        column("terminated", pa.bool_(), "The car's trip ends with this step"),
        column("truncated", pa.bool_(), "A timeout, which is `terminated` too. Never set in draw 2"),
        column("expert_action", pa.int64(), "The label: what the expert would do"),
        column(
            "action_values",
            _NUMBERS,
            "Of each action: its cost to the end, if the car then responds best to the others' plans. "
            "Infinite if it is not legal or leaves no trip; nulls in a fallback",
        ),
        column("proven", pa.bool_(), "The label is from a plan whose status is optimal"),
        column("fallback", pa.bool_(), "The expert had no equilibrium, and the label is only a safe action"),
        column("crashed", pa.bool_(), "The car collides in this step"),
        column("at_fault", pa.bool_(), "It collides, and is at fault by the environment's rule"),
    ]
)

PLANS = pa.schema(
    [
        _EPISODE,
        column("step", pa.int32(), "From which the expert followed it", "steps"),
        column("status", pa.string(), "Of the game that was left. Without an equilibrium it fell back"),
        column(
            "paths", list_of(list_of(pa.int32())), "Each car's vertices from that step; empty if it had none"
        ),
    ]
)

PAIRS = pa.schema(
    [
        _EPISODE,
        column("first_agent", pa.int32(), "Who is first on the ground that both use; see `road_users`"),
        column("second_agent", pa.int32(), "Who comes after"),
        column(
            "kind", pa.string(), "crossing, merging, following or oncoming; null if unclear", nullable=True
        ),
        column(
            "right_of_way", pa.int32(), "Which of two cars has it by the map's law, if any", nullable=True
        ),
        column(
            "time_gap", pa.float64(), "The least from the first leaving a spot to the second reaching it", "s"
        ),
        column("time", pa.float64(), "When the second reaches that spot", "s"),
        column("x", pa.float64(), "Of that spot", "m"),
        column("y", pa.float64(), "Of that spot", "m"),
    ]
)

SCENES = pa.schema(
    [
        _SCENE,
        column("scenario", pa.string(), "The scenario's name"),
        column("seed", pa.int64(), "That drew it; null if all the scenario's seeds share it", nullable=True),
        _LAYOUT,
        _ROAD,
        column("cars", pa.int32(), "How many play"),
        column("duration", pa.float64(), "Up to the horizon", "s"),
        column("on_arrival", pa.string(), "leave, or park: the car stays at its last row"),
        column("notes", list_of(pa.string()), "What was assumed or changed in making it"),
        column("road", pa.binary(), "Where bodies may be, but for the obstacles; as WKB", "m"),
        column("history", pa.float64(), "The longest in `histories`; null if none", "s", nullable=True),
    ]
)

ROAD_USERS = pa.schema(
    [
        _SCENE,
        _USER,
        column("kind", pa.string(), "Such as car, van, truck, bicycle or pedestrian"),
        column("scripted", pa.bool_(), "Its rows are in `scripted_tracks`, and not in `trajectories`"),
        column("length", pa.float64(), "Of its rectangle", "m"),
        column("width", pa.float64(), "Of its rectangle", "m"),
        column("radius", pa.float64(), "The body is the rectangle grown by this; a disc has only this", "m"),
        column("centre_offset", pa.float64(), "How far the body's centre lies ahead of its x and y", "m"),
        column("wheelbase", pa.float64(), "Null if scripted", "m", nullable=True),
        column("clearance", pa.float64(), "The margin that it keeps from other road users", "m"),
        column(
            "recorded_until",
            pa.float64(),
            "When its track in a recording ends. After that, a scripted road user's rows are extrapolated",
            "s",
            nullable=True,
        ),
    ]
)

SCRIPTED_TRACKS = pa.schema(
    [
        _SCENE,
        _USER,
        column("time", pa.float64(), "While on the road, at least every 0.1 s; it moves evenly between", "s"),
        column("x", pa.float64(), "Of the body's centre", "m"),
        column("y", pa.float64(), "Of the body's centre", "m"),
        column("heading", pa.float64(), "Anticlockwise from the x axis; never jumps by a turn", "rad"),
        column("speed", pa.float64(), "Until the next row", "m/s"),
    ]
)

HISTORIES = pa.schema(
    [
        _SCENE,
        _USER,
        column("time", pa.float64(), "Every 0.1 s from -5 s, or from when it is first seen, to 0", "s"),
        column("x", pa.float64(), "Of a car's rear axle, or of a scripted road user's centre", "m"),
        column("y", pa.float64(), "Likewise", "m"),
        column("heading", pa.float64(), "Anticlockwise from the x axis; never jumps by a turn", "rad"),
        column("speed", pa.float64(), "Along the heading", "m/s"),
        column("steering", pa.float64(), "Null if scripted or recorded", "rad", nullable=True),
        column("acceleration", pa.float64(), "Held until the next row; null likewise", "m/s²", nullable=True),
        column("steering_rate", pa.float64(), "Likewise", "rad/s", nullable=True),
    ]
)


def _border(side: str) -> list[pa.Field]:
    return [
        column(f"{side}_x", _NUMBERS, f"The {side} border's points, in the driving direction", "m"),
        column(f"{side}_y", _NUMBERS, "Likewise", "m"),
        column(f"{side}_paint", pa.string(), "dashed, solid, kerb or none", nullable=True),
        column(f"{side}_crossable", pa.bool_(), "From this lane into the neighbour", nullable=True),
        column(f"{side}_neighbour", pa.int64(), "The lane beyond it, if any", nullable=True),
        column(f"{side}_oncoming", pa.bool_(), "The neighbour runs the other way", nullable=True),
    ]


LANES = pa.schema(
    [
        _SCENE,
        column("lane_id", pa.int64(), "Within its scene"),
        column("use", pa.string(), "road; or one that is closed to cars, such as crosswalk or shoulder"),
        column("two_way", pa.bool_(), "It may be driven in both directions"),
        column("speed_limit", pa.float64(), "Null if there is none", "m/s", nullable=True),
        column("successors", _IDS, "The lanes that it leads to; null unless from a lane map", nullable=True),
        column("yields_to", _IDS, "The lanes whose cars have right of way; null likewise", nullable=True),
        *_border("left"),
        *_border("right"),
    ]
)

STOP_LINES = pa.schema(
    [
        _SCENE,
        column("lane_id", pa.int64(), "The lane that it holds for"),
        column("x", _NUMBERS, "Of its two ends", "m"),
        column("y", _NUMBERS, "Of its two ends", "m"),
        column("control", pa.string(), "light, stop or yield"),
        column("light_id", pa.int64(), "Its light, if it has one", nullable=True),
        column("toward", _IDS, "It holds only for cars bound for these lanes; for all if empty"),
    ]
)

OBSTACLES = pa.schema([_SCENE, column("outline", pa.binary(), "A polygon, as WKB", "m")])

LIGHTS = pa.schema(
    [
        _SCENE,
        column("light_id", pa.int64(), "Within its scene"),
        column("start", pa.float64(), "Of the phase, or of the time that the table covers", "s"),
        column("end", pa.float64(), "Likewise", "s"),
        column("colour", pa.string(), "green, yellow, red or off"),
    ]
)

#: The tables whose rows belong to a scene. They lie in the shard of the scene's first episode.
SCENE_SCHEMAS = {
    "scenes": SCENES,
    "road_users": ROAD_USERS,
    "scripted_tracks": SCRIPTED_TRACKS,
    "lanes": LANES,
    "stop_lines": STOP_LINES,
    "obstacles": OBSTACLES,
    "lights": LIGHTS,
    "histories": HISTORIES,
    "light_histories": LIGHTS,
}
SCHEMAS = {
    "episodes": EPISODES,
    "trajectories": TRAJECTORIES,
    "transitions": TRANSITIONS,
    "pairs": PAIRS,
    "plans": PLANS,
    "smooth_trajectories": TRAJECTORIES,
    **SCENE_SCHEMAS,
}
#: The schemas by format version
FORMATS = {1: format_1.schemas(SCHEMAS), 2: format_2.schemas(SCHEMAS), 3: SCHEMAS}
