"""A game's plans, and what is paid along paths, in the player's terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gtns_env.game.game import Game
from gtns_env.game.paths import step_costs
from gtns_env.game.plan import Plan
from gtns_env.rendering.player.marks import pair_marks
from gtns_env.rendering.player.playback import CostBreakdown, OutlineLayer, PlayedCar, PlayedEpisode
from gtns_env.rendering.trajectories import Expectation, Trajectory, plan_trajectories
from gtns_env.scenarios.behaviours.pairs import label_pairs
from gtns_env.scenarios.behaviours.traffic import explain_behaviour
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
    cars, paid = [], cost_breakdowns(game, plan.paths)
    for car, time in enumerate(scenario.arrival_times(game, plan)):
        arrived = plan.arrived[car]
        ending = f"arrives at {round(time, 2):g} s" if arrived else "still driving at the end"
        remarks = [f"{scene.car_kinds[car]}, weight {game.weights[car]:.3g}", ending]
        cars.append(PlayedCar(trajectories[car], paid[car], remarks, "arrived" if arrived else "finished"))
    pairs = label_pairs(scenario, game, plan)
    caption = f"Behaviour: {explain_behaviour(scenario.behaviour(game, plan), pairs, len(cars))}."
    proof = describe_proof(plan.status, plan.global_cost, plan.lower_bound)
    return PlayedEpisode(caption, cars, _recording(scene), alphas, pair_marks(pairs, len(cars)), proof)


def describe_proof(status: str, global_cost: float, lower_bound: float) -> str:
    """Say what is proven of a plan whose status is `optimal` or `equilibrium`."""
    if status == "optimal":
        return f"Status optimal: an equilibrium, proven the best. Its global cost is {global_cost:.4f}."
    return (
        "Status equilibrium: proven an equilibrium, but not proven the best. "
        f"Its global cost is {global_cost:.4f}, and no equilibrium's is below {lower_bound:.4f}."
    )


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
