"""Print the yardsticks of drawn traffic, for each layout or for maps.

    python scripts/checks/survey_traffic.py --seeds 500 --workers 2
    python scripts/checks/survey_traffic.py roundabout town.xodr --draw 1 --seeds 20 --budget 2e7 --faults

Each seed is solved at the default alpha and proximity, and that plan is measured. Who goes first is compared
between alpha 0 and 1. A further game is one of the same length, staged anew from the plan's last states; it
counts only if a plan is found in it, and nobody needs an excuse at a stop line. `traffic_measures` defines
the rest.
"""

import argparse
import hashlib
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import traffic_measures as measure
from traffic_measures import TICK, Motion

from gtns_env import Game, GtnsError, Plan, Scenario, load_scenario, solve
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.lines import evenly
from gtns_env.maps.layouts.catalogue import LAYOUTS
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.fleets.fleet import FleetScene
from gtns_env.scenarios.logs.players import lanelets_for, straightest
from gtns_env.scenarios.scenario import scene_for
from gtns_env.scenes.traffic.scene import TrafficScene

#: Each row's title, what it counts, out of what, and its target
ROWS = [
    ("Collisions", "collisions", None, "0"),
    ("Breaches of law", "breaches", None, "0"),
    ("Bodies off the road", "off road", None, "0"),
    ("Seeds with a plan", "plans", "seeds", "99%"),
    ("A further game is feasible", "go on", "plans", "99%"),
    ("Some car drives otherwise than alone", "interact", "plans", "80%"),
    ("Alpha 0 and 1 change who goes first", "swapped", "with a rule", "40%"),
    ("Cars that change lane and back for nothing", "weave", "cars", "under 1%"),
    ("Cars that switch pedals three times or more", "fidget", "cars", "under 5%"),
    ("Moving time braking over 3.5 m/s²", "hard", "moving", "under 2%"),
    ("Following time under 0.5 s", "close", "following", "under 1%"),
    ("Cars that wait past their line", "in the way", "cars", ""),
    ("Distinct joint plans", "distinct", "plans", "99%"),
    ("Plans proven `optimal`", "optimal", "plans", ""),
]
FAULTS = "collisions", "breaches", "off road", "weave", "fidget", "close", "hard", "in the way"
FIRST_PLAN = 5_000_000  # the budget in which a further game usually gets a plan


def motions(game: Game, plan: Plan) -> list[Motion]:
    found = []
    for robot, path in zip(game.robots, plan.paths, strict=True):
        roadmap = robot.roadmap
        states = np.vstack(
            [*roadmap.motions(roadmap.path_edges(path)).trajectories[:, :-1], roadmap.states[path[-1]]]
        )
        times, ticks = (
            np.linspace(0, len(path) - 1, len(states)),
            np.arange(0, len(path) - 1 + TICK / 2, TICK),
        )
        x, y, heading, speed = (
            np.interp(ticks, times, each) for each in (*states.T[:2], np.unwrap(states[:, 2]), states[:, 3])
        )
        (back, right), (front, left) = roadmap.vehicle.footprint.min(0), roadmap.vehicle.footprint.max(0)
        direction = np.exp(1j * heading)
        centres = x + 1j * y + direction * (front + back) / 2
        found.append(Motion(centres, direction, speed, front - back, left - right))
    return found


def scripted_motion(user: Scripted, seconds: float) -> Motion:
    times = np.arange(0, min(seconds, user.times[-1]) + TICK / 2, TICK)
    x, y, heading = user.poses_at(times).T
    return Motion(
        x + 1j * y, np.exp(1j * heading), np.hypot(*user.velocities_at(times).T), user.length, user.width
    )


def rest_of_route(network: Network, route: tuple[int, ...], car: Motion) -> tuple[list[int], bool]:
    """From where a car ends, and whether that is in an oncoming lane."""
    x, y, heading = car.centres[-1].real, car.centres[-1].imag, float(np.angle(car.directions[-1]))
    under, astray = lanelets_for(network, x, y, heading)
    return network.route(under, route[-1:]) or [straightest(network, under, heading)], astray


def traffic_of(scene: Scenario) -> tuple[TrafficScene, list[tuple[int, ...]]]:
    """Return a scene in a form from which a further game can be built, and its players' routes."""
    built = scene_for(scene)
    if not isinstance(built, FleetScene):
        return built, [trip.route for trip in built.trips]
    fleet = built.fleet
    players = [replace(fleet.traffic.players[member], start_range=None) for member in built.members]
    keys = {name: getattr(fleet, name) for name in ("network", "settings", "speed_step", "vehicle")}
    traffic = replace(fleet.traffic, players=tuple(players))
    return TrafficScene(traffic=traffic, **keys), [fleet.trips[member].route for member in built.members]


def who_goes_first(scene: Scenario, game: Game, plan: Plan) -> dict[tuple[int, int], int]:
    cars, network, onward = motions(game, plan), Network(scene.lane_map), []
    for car, whole in zip(cars, traffic_of(scene)[1], strict=True):
        route = rest_of_route(network, whole, car)[0]
        points = np.concatenate([evenly(network.centre(key)[0], 1.0) for key in route]) @ [1, 1j]
        onward.append(points[np.abs(points - car.centres[-1]).argmin() :][:100])
    return measure.orders(cars, onward)


def goes_on(played: Scenario, game: Game, plan: Plan, budget: int | None) -> bool:
    scene, routes = traffic_of(played)
    network, players = Network(scene.lane_map), []
    for player, whole, car, left in zip(
        scene.traffic.players, routes, motions(game, plan), plan.arrived, strict=True
    ):
        if not left:
            route, astray = rest_of_route(network, whole, car)
            start = car.centres[-1].real, car.centres[-1].imag, np.angle(car.directions[-1]), car.speeds[-1]
            # A start that is not exact moves to the new lattice, and perhaps over a stop line.
            players.append(replace(player, start=start, route=tuple(route), astray=astray, exact=True))
    if not players:
        return True
    lights = tuple(each.model_copy(update={"offset": each.offset - scene.horizon}) for each in scene.lights)
    try:
        robots = replace(
            scene, traffic=replace(scene.traffic, players=tuple(players), lights=lights, scripted=())
        ).player_robots
    except GtnsError:
        return False
    if any("too late" in remark for each in robots for remark in each.remarks):
        return False
    scripted = [replace(user, times=user.times - scene.horizon) for user in game.scripted]
    further = Game([each.robot for each in robots], [1] * len(players), 0, scene.horizon, scripted=scripted)
    first = solve(further, budget=FIRST_PLAN)
    return (solve(further, budget=budget) if first.status == "unknown" else first).is_equilibrium


def measured(scene: Scenario, game: Game, plan: Plan) -> Counter:
    """What one plan shows."""
    cars, lane_map, routes = motions(game, plan), scene.lane_map, traffic_of(scene)[1]
    scripted = [scripted_motion(user, game.horizon) for user in game.scripted]
    counts = Counter(plans=1, cars=len(cars), optimal=int(plan.status == "optimal"))
    counts["collisions"] = measure.collisions(cars, scripted, lane_map)
    counts["off road"] = measure.off_road(cars, lane_map)
    for k, (car, robot) in enumerate(zip(cars, game.robots, strict=True)):
        others = [*cars[:k], *cars[k + 1 :], *scripted]
        counts["breaches"] += len(measure.breaches(car, routes[k], lane_map, scene.lights))
        counts["weave"] += measure.weaves(car, routes[k], others, lane_map)
        counts["in the way"] += measure.waits_past_line(car, routes[k], lane_map)
        counts["fidget"] += measure.switches(car) >= 3
        counts.update(dict(zip(("hard", "moving"), measure.braking(car), strict=True)))
        counts.update(dict(zip(("close", "following"), measure.following(car, others), strict=True)))
        if not counts["interact"]:
            alone = replace(game, robots=[robot], weights=[1])
            counts["interact"] += measure.strays(car, motions(alone, solve(alone))[0])
    return counts


@lru_cache(maxsize=1)
def family(source: str, draw: int, cars: int | None) -> Scenario:
    keys = {"cars": cars, "draw": draw} | ({"layout": source} if source in LAYOUTS else {})
    return load_scenario("traffic" if source in LAYOUTS else source, keys)


def survey_seed(
    source: str, draw: int, cars: int | None, budget: int | None, seed: int
) -> tuple[Counter, str, list[float]]:
    """Counts, the plan's fingerprint, and the seconds of CPU to build the game and to solve it."""
    scene, clock = family(source, draw, cars).at(seed), [time.process_time()]
    game, budget = scene.game(), scene.budget_for(budget)
    clock.append(time.process_time())
    plan = solve(game, budget=budget)
    seconds = np.diff([*clock, time.process_time()]).tolist()
    if not plan.paths:
        return Counter(seeds=1), "", seconds
    counts = measured(scene, game, plan)
    counts.update({"seeds": 1, "go on": int(goes_on(scene, game, plan, budget))})
    if scene.layout not in ("two_way_road", "stretch"):
        plans = [solve(scene.game(alpha), budget=budget) for alpha in (0, 1)]
        pushy, lawful = (who_goes_first(scene, game, each) if each.paths else {} for each in plans)
        swapped = any(pushy[pair] != lawful[pair] for pair in pushy.keys() & lawful.keys())
        counts.update({"with a rule": 1, "swapped": int(swapped)})
    # Seen from each car's own start, so that a road that is merely turned makes no plan distinct.
    shapes = [((car.centres - car.centres[0]) / car.directions[0])[::20] for car in motions(game, plan)]
    return counts, hashlib.sha256((np.concatenate(shapes).round(1) + 0).tobytes()).hexdigest(), seconds


def cell(counts: Counter, part: str, whole: str | None) -> str:
    if whole is None:
        return str(counts[part])
    return f"{100 * counts[part] / counts[whole]:.1f}%" if counts[whole] else "-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "sources", nargs="*", default=list(LAYOUTS), help="layouts or map files; default: all"
    )
    parser.add_argument("--seeds", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--draw", type=int, default=2)
    parser.add_argument("--cars", type=int)
    parser.add_argument("--budget", type=lambda text: int(float(text)))
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument(
        "--faults", action="store_true", help="also list the seeds that count against a target"
    )
    options = parser.parse_args()
    totals, times, seeds = [], [], range(options.first, options.first + options.seeds)
    with ProcessPoolExecutor(options.workers) as pool:
        for source in options.sources:
            results = list(
                pool.map(partial(survey_seed, source, options.draw, options.cars, options.budget), seeds)
            )
            totals.append(sum((counts for counts, _, _ in results), Counter()))
            totals[-1]["distinct"] = len({mark for _, mark, _ in results if mark})
            times.append(np.median([seconds for _, _, seconds in results], axis=0))
            for seed, (counts, _, _) in zip(seeds, results, strict=True) if options.faults else ():
                faults = [f"{key} {counts[key]}" for key in FAULTS if counts[key]]
                if faults := faults + [f"no: {key}" for key in ("plans", "go on") if not counts[key]]:
                    print(f"{source} {seed}:", ", ".join(faults), flush=True)
    table = [["Measure", "Target", *(f"`{source.split('/')[-1]}`" for source in options.sources)]]
    table += [[title, target, *(cell(each, *keys) for each in totals)] for title, *keys, target in ROWS]
    for k, title in enumerate(("Median seconds to build a game", "Median seconds to solve it")):
        table.append([title, "", *(f"{each[k]:.2f}" for each in times)])
    table.insert(1, ["---"] * len(table[0]))
    print("\n".join(f"| {' | '.join(row)} |" for row in table))


if __name__ == "__main__":
    main()
