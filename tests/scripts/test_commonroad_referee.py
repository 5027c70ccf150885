"""The referee passes a lawful trip, and catches each kind of fault that is put into one."""

import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from road_files import (
    commonroad_text,
    lanelet,
    obstacle,
    problem,
    rectangle,
    saved,
    two_lanes,
    two_way,
    vehicle,
)
from road_law import crossroads, light, lit, marked, sign, signed

pytest.importorskip("commonroad")

SCRIPTS = Path(__file__).parents[2] / "scripts" / "checks"
TIMES = np.linspace(0, 8, 81)
FIRST, SECOND = lanelet(1, [(0, 0), (50, 0)], [2]), lanelet(2, [(50, 0), (200, 0)])
SWERVE = 3.5 * np.clip(TIMES / 3, 0, 1)


@pytest.fixture
def judge(tmp_path, monkeypatch):
    """Each trip is (id, x, y) over TIMES. The first is of a planning problem that starts at (10, 0)."""
    monkeypatch.syspath_prepend(SCRIPTS)
    module = import_module("commonroad_referee")

    def verdict(parts, *trips, seconds=8):
        made = []
        for key, x, y in trips:
            xy = np.column_stack([x, y + 0 * TIMES])
            vx, vy = np.gradient(xy, TIMES, axis=0).T
            poses = np.column_stack([xy, np.arctan2(vy, vx)])
            made.append(module.Drive(key, key == 900, 4.5, 1.6, TIMES, poses, np.hypot(vx, vy)))
        return module.referee(
            saved(tmp_path, commonroad_text(*parts, problem(10, 0)), "a.xml"), made, seconds
        )

    return verdict


def kinds(verdict):
    return [f"{'excused ' * bool(each.excused)}{each.kind}" for each in verdict.findings]


def driving(speed=8.0, y=0.0, x=10.0):
    return 900, x + speed * TIMES, y


def test_the_referee_imports_nothing_of_ours():
    for name in ("commonroad_referee.py", "commonroad_law.py"):
        assert not re.search(r"(import|from) (gtns_env|generators)", (SCRIPTS / name).read_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "trip", "found"),
    [
        (two_lanes(), driving(y=SWERVE), []),
        ([*two_lanes(), vehicle(11, 10.2, 0)], driving(), []),  # the ego's own recording
        ([*two_lanes(), vehicle(11, 42, 1, kind="bicycle", time=40)], driving(), ["overlap"]),
        ([*two_lanes(), vehicle(11, 42, 1, kind="bicycle", time=70)], driving(), []),
        (
            [*two_lanes(), obstacle(11, 42, 1.7, "<circle><radius>1</radius></circle>")],
            driving(),
            ["overlap"],
        ),
        ([*two_lanes(), obstacle(11, 42, 1.9, rectangle(4, 2))], driving(), []),
        (two_lanes(), driving(y=-SWERVE / 3), ["off road"]),
        (two_lanes(), driving(y=(SWERVE - 3.5) / 3), ["excused off road"]),
        ([two_lanes()[0], two_lanes()[1].replace("urban", "busLane")], driving(y=SWERVE), ["closed lane"]),
        (two_lanes("solid"), driving(y=SWERVE), ["solid line"]),
        ([marked(each, "solid") for each in two_way()], driving(y=SWERVE), ["solid line"]),
        ([marked(each, "solid") for each in two_way()], driving(y=3.5 - SWERVE), ["excused solid line"]),
        ([marked(two_lanes()[0], "dashed_solid"), two_lanes()[1]], driving(y=SWERVE), ["solid line"]),
        ([marked(two_lanes()[0], "solid_dashed"), two_lanes()[1]], driving(y=SWERVE), []),
        ([FIRST, signed(SECOND, 7), sign(7, 274, 7.9)], driving(), ["speeding"]),
        (
            [signed(FIRST, 7), SECOND, sign(7, 274, 10)],
            (900, 10 + 8 * TIMES + 0.15 * TIMES**2, 0),
            ["speeding"],
        ),
        (
            [signed(FIRST, 7), SECOND, sign(7, 274, 7)],
            (900, 10 + 9 * TIMES - TIMES**2 / 2, 0),
            ["excused speeding"],
        ),
        ([lit(FIRST, 7), SECOND, light(7, red=48, green=50)], driving(), ["red light"]),
        ([lit(FIRST, 7), SECOND, light(7, red=47, green=50)], driving(), []),
        ([lit(FIRST, 7), SECOND, light(7, red=48, green=50)], driving(x=45), ["excused red light"]),
        ([signed(FIRST, 7), SECOND, sign(7, 206)], driving(), ["stop sign"]),
        (
            [signed(FIRST, 7), SECOND, sign(7, 206)],
            (900, np.interp(TIMES, [0, 5, 6, 8], [10, 47, 47, 60]), 0),
            [],
        ),
    ],
    ids=range(22),
)
def test_a_seeded_fault_is_caught_and_its_lawful_twin_is_not(judge, parts, trip, found):
    assert kinds(judge(parts, trip)) == found


@pytest.mark.parametrize(("direction", "found"), [("left", []), ("straightRight", ["red light"])])
def test_a_red_arrow_holds_only_for_its_own_way(judge, direction, found):
    parts = crossroads()
    parts[10] = lit(parts[10], 7)
    assert kinds(judge([*parts.values(), light(7, direction, red=99)], driving(x=-40, y=-1.75))) == found


def test_players_that_touch_and_starts_that_moved_are_reported(judge):
    verdict = judge([*two_lanes(), vehicle(11, 25, 0, speed=6)], driving(y=0.3), (11, 25 + 5 * TIMES, 0))
    assert kinds(verdict) == ["overlap"] and verdict.findings[0].time == pytest.approx(3.5, abs=0.03)
    np.testing.assert_allclose(verdict.moved, [(0.3, 0), (0, -1)], atol=1e-9)


@pytest.mark.parametrize(("speed", "found"), [(8, ["vanishes"]), (14, [])])
def test_a_trip_ends_early_only_at_the_maps_edge(judge, speed, found):
    assert kinds(judge(two_lanes(), driving(speed), seconds=10)) == found
