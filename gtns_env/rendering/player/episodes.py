"""A game's plans, and what is paid along paths, in the player's terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gtns_env.game.game import Game
from gtns_env.game.paths import step_costs
from gtns_env.game.plan import Plan
from gtns_env.rendering.player.playback import CostBreakdown, OutlineLayer, PlayedCar, PlayedEpisode
from gtns_env.rendering.trajectories import Expectation, Trajectory, plan_trajectories
from gtns_env.scenarios.scenario import Scenario, scene_for
from gtns_env.scenes.traffic.scene import TrafficScene


def plan_episode(
    scenario: Scenario, game: Game, plan: Plan, alphas: tuple[float, float] | None = None
) -> PlayedEpisode:
    """Return a plan as an episode to play. If the scene was recorded, the players' logs are its outlines."""
    scene, trajectories = scenario.scene_of(game), plan_trajectories(game, plan)
    if not plan.paths:
        caption = f"Status {plan.status}: there is no plan, so the cars stand at their starts."
        return PlayedEpisode(caption, [PlayedCar(each) for each in trajectories])
    endings = [
        f"arrives at {round(time, 2):g} s" if arrived else "still driving at the end"
        for time, arrived in zip(scenario.arrival_times(game, plan), plan.arrived, strict=True)
    ]
    remarks = [
        [f"{kind}, weight {weight:.3g}", ending]
        for kind, weight, ending in zip(scene.car_kinds, game.weights, endings, strict=True)
    ]
    caption = (
        f"{scenario.behaviour(game, plan)}; status {plan.status}; "
        f"global cost {plan.global_cost:.4f}; proximity {game.proximity:g}"
    )
    cars = list(map(PlayedCar, trajectories, cost_breakdowns(game, plan.paths), remarks))
    return PlayedEpisode(caption, cars, _recording(scene), alphas)


def cost_breakdowns(game: Game, paths: Sequence[Sequence[int]]) -> list[CostBreakdown]:
    """Return each car's cost at each step, in parts. A part that it never pays is left out."""
    whole, own, found = step_costs(game, paths), step_costs(replace(game, proximity=0.0), paths), []
    for car, (robot, path) in enumerate(zip(game.robots, paths, strict=True)):
        steps, left = len(path), np.zeros(len(path))
        if steps > game.horizon and path[-1] not in robot.goals and robot.terminal_costs is not None:
            left[-1] = np.nan_to_num(robot.terminal_costs[path[-1]], posinf=0.0)
        lawful = np.isfinite(own[car, :steps])  # a closed move costs infinity, and hides the rest
        near = np.subtract(whole[car, :steps], own[car, :steps], out=np.zeros(steps), where=lawful)
        parts = {"driving": own[car, :steps] - left, "being near others": near, "the way still to go": left}
        paid = {name: amounts for name, amounts in parts.items() if amounts.any()}
        found.append(CostBreakdown(np.arange(steps) * robot.roadmap.dt, paid))
    return found


def _recording(scene: Scenario) -> list[OutlineLayer]:
    built, recorded = scene_for(scene), {}
    for car, player in enumerate(built.traffic.players if isinstance(built, TrafficScene) else ()):
        if len(player.recorded) > 1:
            track = np.array(player.recorded)
            # A recording is of the body's centre, and a trajectory of the rear axle.
            track[:, 1:3] -= scene.roadmaps[car].body[0] * np.c_[np.cos(track[:, 3]), np.sin(track[:, 3])]
            recorded[car] = Trajectory(track[:, 0], track[:, 1:])
    return [OutlineLayer("the recording", [Expectation(0.0, recorded)])] if recorded else []
