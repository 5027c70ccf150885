"""A game: who drives where, and what each pays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from gtns_env.base.derived import TableOwner
from gtns_env.base.errors import GtnsError, check_choice, check_integer, check_number
from gtns_env.game.robot import Robot
from gtns_env.game.scripted import Scripted

MAX_ROBOTS = 64
MAX_SCRIPTED = 1_000
MAX_HORIZON = 5_000
MAX_WEIGHT = 1e6  # also for proximity
MAX_TIME_GAP = 10  # steps of personal space among cars

OnArrival = Literal["leave", "park"]
Objective = Literal["sum", "fair"]


@dataclass(frozen=True)
class Game(TableOwner):
    """Each robot pays its edge costs, plus `proximity` over its distance to the nearest other at each step.

    With `personal_space` it pays instead for everyone within that gap: metres among discs, and seconds
    among cars. `scripted` road users choose nothing, and are avoided and felt as robots are.

    `weights` choose among the equilibria. With `objective="sum"` the planner returns the one with the least
    weighted sum of costs, and with `"fair"` the one whose greatest weighted loss against driving alone is
    least. With `on_arrival="leave"` a robot vanishes on its first goal vertex; with `"park"` it chooses
    when to stop on one, and stays. Every trip ends within `horizon` steps.
    """

    robots: Sequence[Robot]
    weights: Sequence[float] = ()  # by default all 1
    proximity: float = 0.0
    horizon: int = 20
    on_arrival: OnArrival = "leave"
    personal_space: float | None = None
    objective: Objective = "sum"
    scripted: Sequence[Scripted] = ()
    # The hash and the seed of the sampled scene that it is from. A field, so that `replace` keeps it.
    _origin: tuple[str, int] | None = field(default=None, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        robots = tuple(self.robots) if isinstance(self.robots, Iterable) else ()
        if not 1 <= len(robots) <= MAX_ROBOTS or not all(isinstance(robot, Robot) for robot in robots):
            raise GtnsError(f"robots must be a list of 1 to {MAX_ROBOTS} Robot objects.")
        if len({robot.roadmap.dt for robot in robots}) > 1:
            raise GtnsError("The robots' roadmaps have edges of different durations. Give them one dt.")
        scripted = tuple(self.scripted) if isinstance(self.scripted, Iterable) else (None,)
        if len(scripted) > MAX_SCRIPTED or not all(isinstance(user, Scripted) for user in scripted):
            raise GtnsError(f"scripted must be a list of up to {MAX_SCRIPTED:,} Scripted objects.")
        check_choice("on_arrival", self.on_arrival, _ARRIVALS)
        check_choice("objective", self.objective, _OBJECTIVES)
        vars(self).update(
            robots=robots,
            scripted=scripted,
            weights=check_weights(self.weights, len(robots)),
            proximity=check_number("proximity", self.proximity, 0, MAX_WEIGHT),
            horizon=check_integer("horizon", self.horizon, 0, MAX_HORIZON),
        )
        if self.personal_space is not None:
            vars(self).update(personal_space=_check_personal_space(self))

    @property
    def seed(self) -> int | None:
        """The seed of the sampled scene that the game is from, as in `traffic`, or else None."""
        return None if self._origin is None else self._origin[1]


_ARRIVALS, _OBJECTIVES = get_args(OnArrival), get_args(Objective)


def _check_personal_space(game: Game) -> float:
    discs = [robot.roadmap.vehicle is None for robot in game.robots]
    if any(discs) and not (all(discs) and all(user.length + user.width == 0 for user in game.scripted)):
        raise GtnsError(
            "personal_space is in metres among discs and in seconds among cars, and this game has both. "
            "Use one kind of body, or leave personal_space unset."
        )
    most = MAX_WEIGHT if any(discs) else MAX_TIME_GAP * game.robots[0].roadmap.dt
    return check_number("personal_space", game.personal_space, 1e-6, most)


def check_weights(weights: Iterable[float], robots: int) -> tuple[float, ...]:
    """Return one weight for each robot, checked to be at least 0 and not all 0. An empty list gives all 1."""
    if not isinstance(weights, Iterable):
        raise GtnsError(f"weights must be a list of {robots} numbers, one for each robot, not {weights!r}.")
    values = tuple(check_number("Each weight", w, 0, MAX_WEIGHT) for w in weights) or (1.0,) * robots
    if len(values) != robots:
        raise GtnsError(f"Got {len(values)} weights for {robots} robots. Give one for each.")
    if not any(values):
        raise GtnsError("The weights are all 0. Make at least one of them positive.")
    return values
