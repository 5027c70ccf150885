"""The player, in a real browser, held against what Python says of the same drive."""

import json
import math
import re

import numpy as np
import pytest
from road_files import commonroad_text, lanelet, problem, saved, vehicle
from road_law import light, lit
from tiny_datasets import CROSSING, generate, gtns, save

from gtns_env import draw_plan, evaluate_mismatch, load_dataset, load_scenario, solve
from gtns_env.rendering.player.episodes import cost_breakdowns
from gtns_env.rendering.trajectories import plan_trajectories

MARKUP = "</script><script>alert(1)</script><img src=x onerror=alert(2)><!-- é &amp;"
RIGHT, SPACE = ("ArrowRight", 39), (" ", 32)
NOW = "document.querySelector('.scrubber input').valueAsNumber"


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    scenario = load_scenario(CROSSING | {"name": MARKUP})
    game, page = scenario.game(alpha=0.2, proximity=1), tmp_path_factory.mktemp("pages") / "é #1.html"
    draw_plan(scenario, game, plan := solve(game), page)
    return game, plan, page


def advance(browser, seconds):
    for _ in range(seconds):
        browser.press(*RIGHT, shift=True)


def tip_at(browser, selector, number):
    browser.mouse("Moved", *browser.boxes(selector)[number][:2])
    (x, y, *_), (left, top, width, height) = browser.boxes(selector)[number], browser.boxes(".tip")[0]
    assert abs(x - left) > width / 2 + 20 or abs(y - top) > height / 2 + 20, "the tip hides its subject"
    return browser.each(".tip div")


def totals(browser, column="total"):
    return [float(text.replace("\N{MINUS SIGN}", "-")) for text in browser.each(f".player td.{column}")]


def test_the_parts_of_a_cost_add_up_to_the_plans(crossing):
    game, plan, _ = crossing
    for paid, cost, steps in zip(
        cost_breakdowns(game, plan.paths), plan.costs, plan.arrival_steps, strict=True
    ):
        assert paid.amounts["driving"].sum() == steps == paid.times[-1]
        assert paid.amounts["being near others"].sum() == pytest.approx(cost - steps)


def test_cars_are_where_the_plan_has_them_and_tell_their_speed_and_costs(browser, crossing):
    game, plan, page = crossing
    browser.open(page)
    title = f"{MARKUP} (weights 0.2, 0.8; proximity 1)"
    assert browser.each("h1") == [title] == [browser.value("document.title")] and not browser.each("img")
    advance(browser, 2)
    browser.press(*RIGHT)
    (x, y, length, _), (other_x, other_y, *_) = browser.boxes(".map .car rect")
    vehicle, trajectories = game.robots[0].roadmap.vehicle, plan_trajectories(game, plan)
    first, second = (each.states[21, :2] for each in trajectories)
    apart = second - first + vehicle.body[0] * np.array([-1, 1])  # one heads east, and the other north
    assert np.array([other_x - x, y - other_y]) * vehicle.length / length == pytest.approx(apart, abs=0.05)
    paid = sum(amounts[:3].sum() for amounts in cost_breakdowns(game, plan.paths)[1].amounts.values())
    name, speed, cost, *_ = tip_at(browser, ".map .car", 1)
    assert name == "car_1" and speed.startswith(f"{trajectories[1].states[21, 3]:.1f} m/s")
    assert cost == f"cost so far: {paid:.2f} of {plan.costs[1]:.2f}"
    browser.click(".scrubber input", 0.99)
    assert len(browser.boxes(".map .car")) == 1  # the first has left
    browser.click(
        "aside th button" if plan.arrival_steps[0] < plan.arrival_steps[1] else "aside tr:last-child button"
    )
    assert browser.each(".tip div")[1] == "has arrived" and "arrived" in browser.each("td.speed")


def test_it_plays_pauses_and_stops_at_the_end(browser, crossing):
    end = max(crossing[1].arrival_steps)
    browser.open(crossing[2])
    browser.click(".timeline > button")
    browser.until(f"{NOW} > 0")
    browser.click(".timeline > button")
    paused = browser.value(NOW)
    browser.frame()
    assert browser.value(NOW) == paused < end
    browser.click(".scrubber input", 0.98)
    assert browser.value(NOW) == pytest.approx(0.98 * end, abs=0.03)
    browser.click(".zoom button")  # which then has the focus, and must not take the key
    size = browser.boxes(".scale")
    browser.press(*SPACE)
    browser.until(f"{NOW} == {end}")
    assert browser.boxes(".scale") == size
    assert browser.each(".timeline > button") == ["Play"]


def test_it_zooms_about_the_pointer_pans_follows_and_fits_again(browser, crossing):
    browser.open(crossing[2])
    x, y, length, width = fitted = browser.boxes(".map .car rect")[0]
    browser.mouse("Wheel", x, y, deltaX=0, deltaY=-400 * math.log(2))
    browser.frame()
    assert browser.boxes(".map .car rect")[0] == pytest.approx((x, y, 2 * length, 2 * width), abs=2)
    browser.drag((500, 400), (540, 430))
    assert browser.boxes(".map .car rect")[0][:2] == pytest.approx((x + 40, y + 30), abs=2)
    browser.click(".zoom :last-child")
    assert browser.boxes(".map .car rect")[0] == pytest.approx(fitted)
    browser.click(".map .car")
    advance(browser, 2)
    assert browser.boxes(".map .car rect")[0][:2] == pytest.approx(browser.boxes(".map")[0][:2], abs=1)
    assert browser.each(".tip div")[0] == "car_0"  # although the car has moved from under the pointer


def test_keys_pan_zoom_and_open_each_cars_readout(browser, crossing):
    browser.open(crossing[2])
    x, y, length, _ = fitted = browser.boxes(".map .car rect")[0]
    for key, moved in zip("awds", [(60, 0), (60, 60), (0, 60), (0, 0)], strict=True):
        browser.press(key, ord(key.upper()))
        assert browser.boxes(".map .car rect")[0][:2] == pytest.approx(np.add((x, y), moved), abs=0.1)
    browser.press("+", 187)
    assert browser.boxes(".map .car rect")[0][2] == pytest.approx(1.5 * length, abs=1)
    browser.press("f", 70)
    assert browser.boxes(".map .car rect")[0] == pytest.approx(fitted)
    for name in "car_0", "car_1", "car_0":
        browser.press("n", 78)
        assert browser.each(".tip div")[0] == name
    browser.press("Escape", 27)
    assert not browser.boxes(".tip")
    browser.click("summary")
    assert {"alpha", "proximity", "gain", "keys"} <= set(browser.each("details[open] dt"))


@pytest.mark.slow
def test_pairs_proof_and_settings_are_those_of_the_terminal(browser, tmp_path):
    setting = "traffic-v1", "--seed=0", "--set=cars=4", "--set=duration=10", "--alpha=0.7", "--budget=100000"
    plan = json.loads(gtns("plan", *setting, "--json", "--plot", tmp_path / "a.html").stdout)
    browser.open(tmp_path / "a.html")
    assert browser.each("h1") == [
        "traffic-v1, crossroads, seed 0, alpha 0.7, proximity 1, cars=4, duration=10, budget=100000"
    ]
    (proof,) = browser.each(".proof")
    assert plan["status"] == "equilibrium" and "not proven the best" in proof
    assert re.findall(r"\d+\.\d+", proof) == [f"{plan[key]:.4f}" for key in ("global_cost", "lower_bound")]
    conflicts = sorted(
        (pair for pair in plan["pairs"] if pair["kind"] != "following"), key=lambda p: p["time"]
    )
    late = [pair["right_of_way"] == pair["second_agent"] for pair in conflicts]
    named = min(conflicts, key=lambda pair: pair["time_gap"])
    told = f"crossing_in_turn (car_{named['first_agent']} before car_{named['second_agent']}; "
    told += f"pairs out of turn: {sum(late)} of {len(late)})"
    assert any(late) and told in browser.each(".caption")[0] and told in gtns("plan", *setting).stdout
    entries = browser.each(".marks button")
    assert len(entries) == len(plan["pairs"]) > len(conflicts)
    for place in ".pins", ".ticks":
        assert browser.each(f"{place} .badge", "e.classList.contains('out-of-turn')") == late
    for number, (pair, entry) in enumerate(zip(conflicts, entries, strict=False), 1):
        assert f"car_{pair['first_agent']} before car_{pair['second_agent']}" in entry
        assert f"car_{pair['right_of_way']} has right of way" in entry
        browser.click(f".ticks :nth-child({number})")
        assert browser.value(NOW) == pytest.approx(pair["time"], abs=1e-3)
        # The second car then has its nose on the spot, which the map has in its middle.
        (x, y, *_), middle = (
            browser.boxes(".map .car rect")[pair["second_agent"]],
            browser.boxes(".map")[0][:2],
        )
        assert math.dist((x, y), middle) < 36
        assert browser.boxes(".pins .badge")[number - 1][0] == pytest.approx(middle[0], abs=1)


@pytest.mark.parametrize("command", ["plan", "report"])
def test_the_slider_crosses_every_equilibrium(browser, tmp_path, command):
    level = CROSSING | {"cars": [car | {"start_range": {}} for car in CROSSING["cars"]]}  # on every seed
    setting, page = (save(tmp_path, level), "--alpha", "all", "--proximity", 1), tmp_path / "page.html"
    if command == "plan":
        plans = json.loads(gtns("plan", *setting, "--json", "--plot", page).stdout)["equilibria"]
    else:
        generate(tmp_path / "data", *setting, "--seeds", 1)
        gtns("report", tmp_path / "data", "--out", page)
        plans = [episode.row for episode in load_dataset(tmp_path / "data")]
    browser.open(page)
    if command == "plan":  # it opens at the scenario's own alpha
        opening = plans[browser.value("document.querySelector('.takes input').valueAsNumber")]
        assert opening["alpha_low"] <= 0.5 < opening["alpha_high"]
    browser.value("document.querySelector('.takes input').focus()")
    browser.press("Home", 36)
    assert len(plans) > 1
    for number, plan in enumerate(plans, 1):
        told = [float(each) for each in re.findall(r"\d[\d.]*", browser.each(".takes output")[0])]
        assert told == pytest.approx([number, len(plans), plan["alpha_low"], plan["alpha_high"]], abs=1e-4)
        assert totals(browser)[:2] == pytest.approx(plan["costs"], abs=0.0051)
        assert "proven the best" in browser.each(".proof")[0] and "not" not in browser.each(".proof")[0]
        other = int(browser.each("aside select", "e.value")[0].removeprefix("equilibrium "))
        gains = np.subtract(plans[other - 1]["costs"], plan["costs"])
        assert other != number and totals(browser, "gain") == pytest.approx(gains, abs=0.0051)
        assert len(browser.boxes(".map .outline")) == 2
        browser.press(*RIGHT)


def test_a_mismatch_run_ends_on_its_crash_and_shows_what_each_car_expected(browser, tmp_path):
    report = evaluate_mismatch(CROSSING, seeds=6, proximity=1)
    crashed, whole = (next(run for run in report.runs if bool(run.crash) is crash) for crash in (True, False))
    report.draw_run(tmp_path / "whole.html", whole.seed)
    browser.open(tmp_path / "whole.html")
    assert totals(browser) == pytest.approx(whole.costs, abs=0.0051)
    report.draw_run(tmp_path / "crash.html")
    browser.open(tmp_path / "crash.html")
    assert not browser.boxes(".burst")
    advance(browser, math.ceil(crashed.crash["time"]))
    assert browser.each(".clock")[0].startswith(f"{crashed.crash['time']:.1f} of")
    assert len(browser.boxes(".burst")) == 2
    assert "at fault: " + " and ".join(f"car_{car}" for car in crashed.at_fault) in browser.each(".marks div")
    for believer in 0, 1:  # each is where it expected to be, and the other is not
        places = (np.array(browser.boxes(f".map .{kind} rect"))[:, :2] for kind in ("car", "outline"))
        assert (np.hypot(*np.subtract(*places).T) < 1).tolist() == [believer == 0, believer == 1]
        assert (
            tip_at(browser, ".map .outline", 1 - believer)[0]
            == f"car_{1 - believer} (what car_{believer} expected)"
        )
        browser.value("document.querySelector('aside select').focus()")
        browser.press("ArrowDown", 40)
    assert not browser.boxes(".map .outline")


def test_a_recording_runs_beside_its_plan_with_its_lights_and_scripted_users(browser, tmp_path):
    east = 5e6  # as in UTM, where single precision is half a metre
    ends = [(east + x, 0) for x in (0, 60, 120)]
    road = lit(lanelet(1, ends[:2], [2]), 5), lanelet(2, ends[1:]), light(5, red=15, green=100)
    recorded = vehicle(7, east + 10, 0, speed=8, last=(east + 10.8, 0, 0))
    walker = vehicle(8, east + 30, 9, speed=1, kind="pedestrian", last=(east + 30.1, 9, 0))
    text = commonroad_text(*road, recorded, walker, problem(east + 10, 0))
    gtns("plan", saved(tmp_path, text, "a.xml"), "--set", "duration=3", "--plot", tmp_path / "a.html")
    browser.open(tmp_path / "a.html")
    browser.press(*RIGHT)
    assert browser.boxes(".map .outline rect")[0][:2] == pytest.approx(
        browser.boxes(".map .car rect")[0][:2], abs=2
    )
    assert "the recording: 8.0 m/s, 0.0 m from the car" in tip_at(browser, ".map .car", 0)
    assert tip_at(browser, ".map .scripted", 0) == ["scripted_0", "1.0 m/s (4 km/h)", "pedestrian 8"]
    assert not browser.boxes(".map .extrapolated") and browser.each(".notice") == [""]
    browser.press(*RIGHT)
    assert tip_at(browser, ".map .extrapolated", 0)[2] == "pedestrian, extrapolated from 0.1 s on"
    assert browser.each(".notice") == ["The recording ended at 0.1 s."]
    assert browser.boxes(".unrecorded")[0][2] / browser.boxes(".scrubber")[0][2] == pytest.approx(
        2.9 / 3, abs=0.005
    )
    for colour in "red", "red", "green":
        assert browser.each(".light", "e.classList[1]") == [colour]
        advance(browser, 1)
    assert not browser.boxes(".map .outline")  # the recording has ended


def test_a_game_with_no_plan_shows_its_starts_and_the_file_is_the_same_every_time(browser, tmp_path):
    for name in "a.html", "b.html":
        gtns("plan", save(tmp_path), "--set", "horizon=3", "--alpha", "all", "--plot", tmp_path / name)
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
    browser.open(tmp_path / "a.html")
    browser.press(*SPACE)
    assert "infeasible" in browser.each(".caption")[0] and len(browser.boxes(".map .car")) == 2
