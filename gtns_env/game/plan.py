"""The planner's answer."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Status = Literal["optimal", "equilibrium", "no_equilibrium", "infeasible", "unknown"]


@dataclass(frozen=True)
class Plan:
    """The planner's answer: a `status` and, if that is `optimal` or `equilibrium`, an equilibrium.

    An equilibrium is a collision-free joint plan that no robot can better alone. With any other status
    `paths` and `costs` are empty and `global_cost` is infinite.

    `paths` holds each robot's vertices from step 0, and `arrived` is False for a trip with an open end. No
    equilibrium has a global cost below `lower_bound`. `method` is the search as it was asked for, and `work`
    what it spent of the budget. If the game is `infeasible`, `conflict` may name one robot or two that have
    no plan even without the other players.
    """

    status: Status
    paths: list[list[int]]  # per robot, vertex indices at steps 0..T_i
    costs: list[float]
    global_cost: float  # by the game's objective
    lower_bound: float  # no equilibrium has a lower global cost; infinite when proven that none exists
    method: str  # as it was asked for
    work: int  # spent of the budget
    arrived: list[bool] = field(default_factory=list)  # per robot; False for an open end
    conflict: list[int] = field(default_factory=list)  # the robots that make a game infeasible, if known

    def __post_init__(self) -> None:
        if not self.arrived:
            object.__setattr__(self, "arrived", [True] * len(self.paths))

    @property
    def is_equilibrium(self) -> bool:
        """Return whether the status is `optimal` or `equilibrium`, so that there are paths."""
        return self.status in ("optimal", "equilibrium")

    @property
    def arrival_steps(self) -> list[int]:
        """Return the last step of each path, which is the horizon for a robot that has not `arrived`."""
        return [len(path) - 1 for path in self.paths]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and `arrival_steps`, fit for JSON: infinite values become None."""
        values = asdict(self) | {"arrival_steps": self.arrival_steps}
        return {k: None if isinstance(v, float) and math.isinf(v) else v for k, v in values.items()}
