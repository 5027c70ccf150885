"""A summary as a table to read."""

from collections.abc import Mapping, Sequence
from typing import Any

from gtns_env.evaluation.mismatch.summary import AT_FAULT
from gtns_env.scenarios.behaviours.pairs import road_user_name
from gtns_env.scenarios.refusals import describe_refusals

Summary = Mapping[str, Any]

_MODES = {"open-loop": "open loop", "mpc": "MPC"}


def describe(summary: Summary, *, matrix: bool = False) -> str:
    """Return a summary as text, with the collision matrix if `matrix` is set."""
    beliefs = "one shared belief" if summary["shared"] else "mismatched beliefs"
    title = f"{summary['scenario']}, {_MODES[summary['mode']]}, {beliefs}, {_count(summary['runs'], 'seed')}"
    parts = [title, _table(_headlines(summary))]
    if flow := summary.get("flow"):  # its cars are numbered by chance, so only a seated policy is shown
        parts += [_table(_flow(flow, summary["crashes"])), _cars(summary, 1) if summary["policies"] else ""]
    else:
        cars = len(summary["beliefs"])
        parts += [_cars(summary, cars), _race(summary.get("race")), _crashes(summary["crashes"], cars)]
    return "\n\n".join(filter(None, [*parts, _matrix(summary["matrix"]) if matrix else ""]))


def _headlines(summary: Summary) -> list[tuple[str, str]]:
    outcomes, clearance, seconds = summary["outcomes"], summary["least_clearance"], summary["replan_seconds"]
    driven = summary["runs"] - outcomes["unsolved"] - outcomes["refused"]
    rows = []
    if outcomes["refused"]:
        why = describe_refusals(summary["refusals"])
        rows.append(("refused", f"{_count(outcomes['refused'], 'seed')} with no game ({why})"))
    if outcomes["unsolved"]:
        hint = "no equilibrium was found for any belief (gtns plan --seed says why)"
        rows.append(("not driven", f"{_count(outcomes['unsolved'], 'seed')}: {hint}"))
    if not driven:
        return rows
    low, high = summary["collision_interval"]
    rate = f"{outcomes['collision']} of {driven}: {summary['collision_rate']:.1%}"
    repeats = (
        f", from {_count(summary['distinct_starts'], 'start')}" if summary["distinct_starts"] < driven else ""
    )
    rows.append(("collisions", f"{rate} (95% interval {low:.1%} to {high:.1%}{repeats})"))
    if faults := [each["at_fault"] for each in summary["crashes"] if each.get("at_fault")]:
        striker, struck, both = (sum(each[who] for each in faults) for who in AT_FAULT)
        rows.append(("at fault", f"the striker in {striker}, the one struck in {struck}, both in {both}"))
    names = {
        "arrived": "all arrived",
        "deadlock": "deadlocks",
        "timeout": "timeouts",
        "dead_end": "dead ends",
    }
    rows += [(name, str(outcomes[outcome])) for outcome, name in names.items()]
    if outcomes.get("finished"):
        rows.append(("unharmed at the horizon", str(outcomes["finished"])))
    if clearance:
        gaps = f"{clearance['min']:.3f} m (median {clearance['median']:.3f} m)"
        rows.append(("least clearance", f"{gaps} in the runs with no collision"))
    rows.append(("fallbacks", _fallbacks(summary)))
    if seconds:
        times = f"median {1e3 * seconds['median']:.1f} ms, longest {1e3 * seconds['max']:.1f} ms"
        name = "time per replan" if summary["mode"] == "mpc" else "time per plan"
        rows.append((name, f"{times}, of {seconds['count']:,}"))
    if summary["unproven_solves"]:
        rows.append(("out of budget", f"{_count(summary['unproven_solves'], 'solve')}; try a larger budget"))
    return rows


def _fallbacks(summary: Summary) -> str:
    counts, without = summary["fallbacks"], summary["collision_rate_without_fallbacks"]
    if not counts["runs"]:
        return "none"
    steps = f"{_count(counts['safe_actions'], 'safe action')}, {_count(counts['kept_plans'], 'kept plan')}"
    others = "" if without is None else f"; {without:.1%} of the other runs collide"
    return (
        f"{steps} in {_count(counts['runs'], 'run')} with {_count(counts['collisions'], 'collision')}{others}"
    )


def _flow(flow: Summary, crashes: Sequence[Summary]) -> list[tuple[str, str]]:
    rows = [
        ("flow", f"{flow['vehicles_an_hour']:g} vehicles an hour on each arm"),
        ("entered", f"{_count(flow['vehicles'], 'vehicle')} on {_count(flow['roads'], 'road')}"),
    ]
    if flow["vehicles"]:
        rate = f"{flow['crashes_per_1000']:.1f}{_interval(flow['crashes_per_1000_interval'])}"
        rows.append(("crashes per 1,000 vehicles", rate))
    if flow["crashes"]:
        mean = f"mean {flow['mean_closing_speed']:.1f}{_interval(flow['mean_closing_speed_interval'])}"
        rows.append(("closing speed, m/s", f"{mean}, highest {flow['max_closing_speed']:.1f}"))
        rows.append(("first crash", f"seed {min(each['first_seed'] for each in crashes)}"))
    if flow["left_out"]:
        share = f"{flow['left_out']:,} of {flow['left_out'] + flow['placed']:,}"
        rows.append(("left out", f"{share} vehicles found no room, so the flow was that much lighter"))
    return rows


def _interval(ends: Sequence[float] | None) -> str:
    return f" (95% interval {ends[0]:.1f} to {ends[1]:.1f})" if ends else ""


def _cars(summary: Summary, count: int) -> str:
    rows = [("car", "weights", "proximity", "whole trips", "extra cost over the shared plan")]
    for car, (belief, extra) in enumerate(zip(summary["beliefs"], summary["extra_costs"], strict=True)):
        name = f"car_{car} (policy)" if car in summary["policies"] else f"car_{car}"
        cost = f"mean {extra['mean']:+.3f}, from {extra['min']:+.3f} to {extra['max']:+.3f}" if extra else "-"
        rows.append((name, *_belief(belief), str(extra["count"] if extra else 0), cost))
    return _table([*rows[: 1 + count], ("shared", *_belief(summary), "", "")])


def _belief(belief: Summary) -> tuple[str, str]:
    if belief["weights"] is None:
        return f"alpha {belief['alpha']:g}", f"{belief['proximity']:g}"
    return ",".join(f"{weight:g}" for weight in belief["weights"]), f"{belief['proximity']:g}"


def _race(race: Summary | None) -> str:
    if not race:
        return ""
    by_car = enumerate(zip(race["wins"], race["passes"], race["at_fault"], strict=True))
    return _table(
        [("car", "wins", "passes", "at fault"), *((f"car_{k}", *map(str, own)) for k, own in by_car)]
    )


def _crashes(crashes: Sequence[Summary], cars: int) -> str:
    rows = [
        ("who hit whom", "runs", "first seed", "time, s", "speeds, m/s", "closing speed, m/s", "at fault")
    ]
    for c in crashes:
        speeds = f"{c['striker_speed']['median']:.1f} and {c['struck_speed']['median']:.1f}"
        names = road_user_name(c["striker"], cars), road_user_name(c["struck"], cars), "both"
        counts = zip(names, (c.get("at_fault") or {}).values(), strict=False)
        blamed = ", ".join(f"{name} in {count}" for name, count in counts if count) or "-"
        when = str(c["count"]), str(c["first_seed"]), _span(c["time"])
        rows.append((" hit ".join(names[:2]), *when, speeds, _span(c["closing_speed"]), blamed))
    return _table(rows) + "\n(medians and ranges)" if crashes else ""


def _span(spread: Summary) -> str:
    return f"{spread['median']:.1f} ({spread['min']:.1f} to {spread['max']:.1f})"


def _matrix(matrix: Summary) -> str:
    numbers = [f"#{k}" for k in range(len(matrix["rows"]))]
    key = [
        (number, row["label"], f"most often: {next(iter(row['behaviours']))}")
        for number, row in zip(numbers, matrix["rows"], strict=True)
    ]
    colliding = f"{matrix['colliding_pairs']:,} of {matrix['pairs']:,}"
    total = f"Open loop, {colliding} pairs of distinct equilibria collide."
    parts = [f"{total}\n{_table(key)}"]
    for car, rates in enumerate(matrix["collision_rates"]):
        cells = [["-" if rate is None else f"{100 * rate:.0f}" for rate in row] for row in rates]
        rows = [["", *numbers], *([number, *row] for number, row in zip(numbers, cells, strict=True))]
        about = f"% of seeds with a collision when car_{car} follows the row and the others the column"
        parts.append(f"{about}\n{_table(rows, align='>')}")
    return "\n\n".join(parts)


def _table(rows: Sequence[Sequence[str]], align: str = "<") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(f"{cell:{align}{w}}" for cell, w in zip(row, widths, strict=True)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
