"""The signs on each lanelet, and what they mean. Names are commonroad-io's, which hold in every country."""

from gtns_env.maps.commonroad.opening import CommonRoadFile, Sign
from gtns_env.maps.lane_map import Use
from gtns_env.maps.xml_files import listed

Signs = dict[int, list[Sign]]

LIMITS = ("MAX_SPEED", "MAX_SPEED_ZONE_START")
IMPLIED_LIMITS = {"TOWN_SIGN": 50 / 3.6, "TRAFFIC_CALMED_AREA_START": 7 / 3.6}
LIMIT_ENDS = (
    "MAX_SPEED_END",
    "MAX_SPEED_ZONE_END",
    "ALL_MAX_SPEED_AND_OVERTAKING_END",
    "TOWN_SIGN_BACK",
    "TRAFFIC_CALMED_AREA_END",
)
STOPS = ("STOP", "STOP_4_WAY")
YIELDS = ("YIELD", "R1-2")
PRIORITIES = ("PRIORITY", "RIGHT_OF_WAY")
RIGHT_BEFORE_LEFT = "WARNING_RIGHT_BEFORE_LEFT"
CLOSURES: dict[str, Use] = {
    "BUS_LANE": "bus",
    "BIKEWAY": "bicycle",
    "BICYCLE_ROAD_START": "bicycle",
    "PEDESTRIAN_SIDEWALK": "sidewalk",
    "PEDESTRIAN_AND_BICYCLE_ROAD": "sidewalk",
    "PEDESTRIAN_ZONE_START": "sidewalk",
    "BAN_ALL_VEHICLES": "restricted",
    "BAN_CARS": "restricted",
    "BAN_CAR_TRUCK_BUS_MOTORCYCLE": "restricted",
    "NO_ENTRY": "restricted",
    "DO_NOT_ENTER": "restricted",
}
#: Plates for lorries, buses, trailers or the shoulder. commonroad-io has no name for those given by number.
_NOT_FOR_CARS = (
    "ADDITION_MOTOR_VEHICLES_ALLOWED_MASS_3_5_TONS",
    "ADDITION_MIN_MASS_3_5_TONS",
    "ALLOWED_MASS_7_5_TONS",
    "ADDITION_VALID_ON_SHOULDER",
    *("1010-51", "1010-57", "1010-59", "1010-60"),
)

_OBEYED = {*LIMITS, *IMPLIED_LIMITS, *LIMIT_ENDS, *STOPS, *YIELDS, *PRIORITIES, RIGHT_BEFORE_LEFT, *CLOSURES}
#: Parts of the names of signs that ask nothing of a moving car, or nothing that the lanes don't.
_ADVICE = ("WARNING", "PARKING", "DIRECTION_SIGN", "EXIT", "ONEWAY", "ONE_WAY", "NO_TURN_ON_RED")


def signs_by_lanelet(file: CommonRoadFile, notes: list[str]) -> Signs:
    """Return the signs of each lanelet and of its stop line, and note those that play no part."""
    signs: Signs = {}
    by_post, used = {post: _with_plates(found) for post, found in file.signs.items()}, set[int]()
    for lanelet in file.scenario.lanelet_network.lanelets:
        at_line = lanelet.stop_line.traffic_sign_ref if lanelet.stop_line else None
        posts = sorted({*lanelet.traffic_signs, *(at_line or ())})
        used.update(posts)
        signs[lanelet.lanelet_id] = [
            sign for post in posts for sign in by_post.get(post, [Sign(f"missing sign {post}", None)])
        ]
    for post in sorted(by_post.keys() - used):
        if not all(_is_advice(sign.name) for sign in by_post[post]):
            file.remarks.add("No lanelet refers to signs {}, so they bind nobody.", post)
    ignored: dict[str, list[int]] = {}
    for key, found in signs.items():
        for name, _ in found:
            if name not in _OBEYED and not _is_advice(name):
                ignored.setdefault(name[:60], []).append(key)
    if ignored:
        places = (f"{name} (lanelets {listed(keys)})" for name, keys in sorted(ignored.items()))
        notes.append(f"These signs play no part in the game: {listed(places)}.")
    return signs


def _is_advice(name: str) -> bool:
    return name not in _OBEYED and any(part in name for part in _ADVICE)


def _with_plates(post: list[Sign]) -> list[Sign]:
    """Return a post's signs, renaming each that a plate below it restricts to others than cars on a road."""
    signs, main = list(post), [k for k, sign in enumerate(post) if sign.name in _OBEYED]
    for k, plate in enumerate(post):
        if main and plate.name in _NOT_FOR_CARS:
            above = max((n for n in main if n < k), default=main[0])
            signs[above] = Sign(f"{post[above].name} that is not for cars", None)
    return signs


def has_sign(signs: list[Sign], names: tuple[str, ...]) -> bool:
    return any(sign.name in names for sign in signs)
