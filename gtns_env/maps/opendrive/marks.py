"""Road marks: the paint between two lanes, and from which side it may be crossed."""

from collections import defaultdict
from xml.etree.ElementTree import Element

from gtns_env.maps.lane_map import LEFT
from gtns_env.maps.raw.raw_map import Paint
from gtns_env.maps.xml_files import number, word

_PAINTS: dict[str, Paint] = {
    **dict.fromkeys(("broken", "botts", "dots"), "dashed"),
    **dict.fromkeys(("none", "grass", "edge"), "none"),
    "solid": "solid",
    "curb": "kerb",
}


def marking(mark: Element | None, line: int, side: int, in_junction: bool) -> tuple[Paint, bool]:
    """Return the paint on the outside of lane `line`, and whether it may be crossed toward `side`."""
    if mark is None:
        return "none", not in_junction
    near = stripes(mark, line)[0 if side == LEFT else -1]
    paint = _PAINTS.get(near, "solid")
    if rule := word(mark, "laneChange"):
        return paint, rule in ("both", "increase" if side == LEFT else "decrease")
    return paint, paint == "dashed" or near == "none"


def stripes(mark: Element, line: int) -> list[str]:
    """Return the type of each stripe of a mark on the outside of lane `line`, from right to left."""
    # A double line is named from the inside out, and the centre line from left to right.
    named = word(mark, "type", "none").split()[:: 1 if line > 0 else -1]
    if _PAINTS.keys() >= set(named) and word(mark, "type"):
        return named
    drawn: dict[float, list[Element]] = defaultdict(list)
    for each in mark.findall("*/line"):
        drawn[round(number(each, "tOffset", 0.0), 1)].append(each)
    return [_stripe(drawn[t]) for t in sorted(drawn)] or named


def is_known(mark: Element) -> bool:
    return _PAINTS.keys() >= set(stripes(mark, 0))


def _stripe(lines: list[Element]) -> str:
    """Return the type of a stripe that is drawn by a repeating <line>, or by one for each dash."""
    ends = sorted((s := number(each, "sOffset", 0.0), s + number(each, "length", 0.0)) for each in lines)
    has_gaps = any(number(each, "space", 0.0) > 0 for each in lines) or any(
        start > ends[k][1] + 0.1 for k, (start, _) in enumerate(ends[1:])
    )
    return "broken" if has_gaps and all(word(each, "rule") != "no passing" for each in lines) else "solid"
