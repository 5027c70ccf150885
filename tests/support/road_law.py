"""Signs, lights and junctions for the small CommonRoad files of `road_files`."""

import numpy as np
from road_files import lanelet


def extended(element, *parts):
    """An XML element with more children."""
    end = element.rindex("</")
    return element[:end] + "".join(parts) + element[end:]


def signed(element, *posts):
    return extended(element, *(f'<trafficSignRef ref="{key}"/>' for key in posts))


def lit(element, *lights):
    return extended(element, *(f'<trafficLightRef ref="{key}"/>' for key in lights))


def marked(element, left=None, right=None):
    """A lanelet with other line markings."""
    for side, marking in (("left", left), ("right", right)):
        if marking:
            element = element.replace(f">dashed</lineMarking></{side}", f">{marking}</lineMarking></{side}")
    return element


def sign(key, name, value=None):
    extra = "" if value is None else f"<additionalValue>{value}</additionalValue>"
    return (
        f'<trafficSign id="{key}"><trafficSignElement><trafficSignID>{name}</trafficSignID>{extra}'
        "</trafficSignElement></trafficSign>"
    )


def light(key, direction="all", offset=0, active="true", **steps):
    cycle = "".join(
        f"<cycleElement><duration>{n}</duration><color>{colour}</color></cycleElement>"
        for colour, n in steps.items()
    )
    return (
        f'<trafficLight id="{key}"><cycle>{cycle}<timeOffset>{offset}</timeOffset></cycle>'
        f"<direction>{direction}</direction><active>{active}</active></trafficLight>"
    )


def crossroads():
    """By id. Arm k of 1 to 4 heads east, north, west or south. On it, lanelet 10k leads in, 10k + 1 goes
    straight on, 10k + 2 turns left, 10k + 3 turns right, and 10k + 4 leads out. 99 is the intersection."""
    parts, arms, angle = {}, "", np.linspace(0, np.pi / 2, 12)
    for k in range(1, 5):
        key, turn = 10 * k, 1j ** (k - 1)
        lines = {
            0: (np.array([-60 - 1.75j, -10 - 1.75j]), [key + 1, key + 2, key + 3]),
            1: (np.array([-10 - 1.75j, 10 - 1.75j]), [key + 4]),
            2: (-10 + 10j - 11.75j * np.exp(1j * angle), [10 * (k % 4 + 1) + 4]),
            3: (-10 - 10j + 8.25j * np.exp(-1j * angle), [10 * ((k + 2) % 4 + 1) + 4]),
            4: (np.array([10 - 1.75j, 60 - 1.75j]), []),
        }
        for part, (line, successors) in lines.items():
            centre = np.column_stack([(line * turn).real, (line * turn).imag])
            parts[key + part] = lanelet(key + part, centre, successors, marking="no_marking")
        arms += (
            f'<incoming id="{100 + k}"><incomingLanelet ref="{key}"/><successorsStraight ref="{key + 1}"/>'
            f'<successorsLeft ref="{key + 2}"/><successorsRight ref="{key + 3}"/></incoming>'
        )
    return parts | {99: f'<intersection id="99">{arms}</intersection>'}
