"""The `[vehicle]` table of a scenario file."""

from typing import Annotated, Literal

import casadi
from pydantic import BeforeValidator

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Angle, NonNegative, Number, Positive, Settings, merged
from gtns_env.vehicles.programs import from_program
from gtns_env.vehicles.vehicle import Vehicle


def _program(value: object) -> object:
    """Convert a CasADi function to the rows that a scenario stores."""
    if isinstance(value, casadi.Function):
        return Vehicle(dynamics=value).program
    if not isinstance(value, list | tuple):
        raise GtnsError("Give a casadi.Function, in Python. In a file, choose a vehicle's `model`.")
    return value


class VehicleTable(Settings):
    """A vehicle's model, sizes and limits, in SI units. A key that is None takes the model's default."""

    model: Literal["bicycle", "differential_drive"] | None = None
    dynamics: Annotated[tuple[tuple[str | int | float, ...], ...], BeforeValidator(_program)] | None = None
    length: Positive | None = None
    width: Positive | None = None
    wheelbase: NonNegative | None = None
    clearance: NonNegative | None = None
    min_speed: Number | None = None
    max_speed: Positive | None = None
    max_acceleration: Positive | None = None
    max_steering: Angle | None = None
    max_steering_rate: Positive | None = None
    max_lateral_acceleration: Positive | None = None

    def changed_by(self, own: "VehicleTable") -> "VehicleTable":
        """Return this table with the keys of `own` in place of its. A `model` there replaces `dynamics`."""
        return merged(self.model_copy(update={"dynamics": None}) if own.model else self, own)

    def build(self) -> Vehicle:
        settings = self.model_dump(exclude={"model", "dynamics"}, exclude_none=True)
        if self.dynamics is not None:
            return Vehicle(dynamics=from_program([list(row) for row in self.dynamics]), **settings)
        return getattr(Vehicle, self.model or "bicycle")(**settings)
