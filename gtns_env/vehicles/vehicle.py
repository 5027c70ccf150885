"""A vehicle: its dynamics, its limits and its body."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_number
from gtns_env.vehicles.programs import CONTROLS, STATES, Program, from_program, to_program

_POSITIVE = ("length", "width", "max_speed", "max_acceleration", "max_steering", "max_steering_rate")


@dataclass(frozen=True, eq=False, kw_only=True)
class Vehicle:
    """Any system with five states and two controls, in SI units.

    `dynamics` is a CasADi Function from (state, control) to the state's derivative. The state is (x, y,
    heading, speed, steering) and the control (acceleration, steering rate). "Steering" is whatever makes
    the vehicle turn: a wheel angle for a car, the turn rate for a differential drive.

    The body is `length` by `width`, centred half a `wheelbase` ahead of (x, y). `clearance` grows it against
    other vehicles. The limits are `min_speed` (below 0 to reverse) and `max_speed` in m/s, `max_acceleration`
    and `max_lateral_acceleration` in m/s², `max_steering` in radians and `max_steering_rate` in rad/s.
    """

    dynamics: casadi.Function
    length: float = 0.7
    width: float = 0.2
    wheelbase: float = 0.0  # (x, y) is the rear axle; the body's centre lies half a wheelbase ahead of it
    clearance: float = 0.0  # grows the body all round against other vehicles, but not against the road
    min_speed: float = 0.0  # below 0 to allow reversing
    max_speed: float = 10.0
    max_acceleration: float = 5.0
    max_steering: float = math.pi / 4
    max_steering_rate: float = 2.0
    max_lateral_acceleration: float | None = None  # of |speed * turn rate|

    def __post_init__(self) -> None:
        for name in (*_POSITIVE, "wheelbase", "clearance"):
            object.__setattr__(self, name, check_number(name, getattr(self, name)))
        object.__setattr__(self, "min_speed", check_number("min_speed", self.min_speed, -1e3, self.max_speed))
        if self.max_lateral_acceleration is not None:
            limit = check_number("max_lateral_acceleration", self.max_lateral_acceleration)
            object.__setattr__(self, "max_lateral_acceleration", limit)
        for name in (*_POSITIVE, "max_lateral_acceleration"):
            if getattr(self, name) == 0:
                raise GtnsError(f"{name} must be above 0.")
        # Through the stored form, so that a vehicle and its saved copy round alike.
        object.__setattr__(self, "dynamics", from_program(to_program(_expanded(self.dynamics))))

    @classmethod
    def bicycle(cls, *, wheelbase: float = 0.5, **settings: Any) -> "Vehicle":
        """Return the paper's second-order bicycle. `settings` are the other fields of `Vehicle`.

        x' = v cos(heading), y' = v sin(heading), heading' = v tan(steering) / wheelbase,
        v' = acceleration, steering' = steering rate.
        """
        if check_number("wheelbase", wheelbase) == 0:
            raise GtnsError("wheelbase must be above 0.")
        check_number("max_steering", settings.get("max_steering", 0.0), 0.0, 1.5)
        state, control = casadi.SX.sym("state", STATES), casadi.SX.sym("control", CONTROLS)
        turn_rate = state[3] * casadi.tan(state[4]) / wheelbase
        return cls(dynamics=_rolling(state, control, turn_rate), wheelbase=wheelbase, **settings)

    @classmethod
    def differential_drive(cls, **settings: Any) -> "Vehicle":
        """Return a robot whose steering is its turn rate, in rad/s. `settings` are the other fields."""
        state, control = casadi.SX.sym("state", STATES), casadi.SX.sym("control", CONTROLS)
        usual = {
            "length": 0.6,
            "width": 0.5,
            "max_speed": 2.0,
            "max_steering": 3.0,
            "max_steering_rate": 12.0,
        }
        return cls(dynamics=_rolling(state, control, state[4]), **(usual | settings))

    @cached_property
    def body(self) -> Array:
        """Return the body (4,) as `geometry.collision` takes it, with the clearance as its radius."""
        return frozen([self.wheelbase / 2, self.length / 2, self.width / 2, self.clearance])

    @cached_property
    def bare_body(self) -> Array:
        """Return the body (4,) without its clearance, which is what must stay on the road."""
        return frozen([*self.body[:3], 0.0])

    @cached_property
    def footprint(self) -> Array:
        """Return the corners (4, 2), anticlockwise from the rear right, in the frame of (x, y, heading)."""
        return frozen(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self.body[1:3] + [self.body[0], 0.0])

    @cached_property
    def state_limits(self) -> Array:
        """Return the least and the greatest state (2, 5)."""
        low, high = [self.min_speed, -self.max_steering], [self.max_speed, self.max_steering]
        return frozen([[-math.inf] * 3 + low, [math.inf] * 3 + high])

    @cached_property
    def control_limits(self) -> Array:
        """Return the greatest magnitude (2,) of each control."""
        return frozen([self.max_acceleration, self.max_steering_rate])

    @cached_property
    def program(self) -> Program:
        """Return the dynamics as plain data; see `programs.to_program`."""
        return to_program(self.dynamics)

    def advance(self, state: Any, control: Any, seconds: Any) -> Any:
        """Return the `state` after a Runge-Kutta step of `seconds` under a `control`: symbols or numbers."""
        k1 = self.dynamics(state, control)
        k2 = self.dynamics(state + seconds / 2 * k1, control)
        k3 = self.dynamics(state + seconds / 2 * k2, control)
        k4 = self.dynamics(state + seconds * k3, control)
        return state + seconds / 6 * (k1 + 2 * (k2 + k3) + k4)

    def to_dict(self) -> dict[str, Any]:
        """Return the whole vehicle as JSON-able data, the dynamics included."""
        return {f.name: getattr(self, f.name) for f in fields(self)} | {"dynamics": to_program(self.dynamics)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Vehicle":
        """Rebuild a vehicle from what `to_dict` has `stored`."""
        return cls(**(stored | {"dynamics": from_program(stored["dynamics"])}))

    @cached_property
    def _identity(self) -> str:
        return repr(self.to_dict())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vehicle) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return Vehicle.from_dict, (self.to_dict(),)


def _rolling(state: casadi.SX, control: casadi.SX, turn_rate: casadi.SX) -> casadi.Function:
    """Return the dynamics of a vehicle that moves along its heading and turns at `turn_rate`."""
    velocity = state[3] * casadi.vertcat(casadi.cos(state[2]), casadi.sin(state[2]))
    return casadi.Function("dynamics", [state, control], [casadi.vertcat(velocity, turn_rate, control)])


def _expanded(dynamics: object) -> casadi.Function:
    """Validate the dynamics, and return them as scalar operations on dense columns."""
    if not isinstance(dynamics, casadi.Function) or (
        [dynamics.numel_in(k) for k in range(dynamics.n_in())] != [STATES, CONTROLS]
        or [dynamics.numel_out(k) for k in range(dynamics.n_out())] != [STATES]
    ):
        raise GtnsError(
            "dynamics must be a casadi.Function from a state of 5 numbers (x, y, heading, speed, steering) "
            "and a control of 2 to the state's derivative."
        )
    state, control = casadi.SX.sym("state", STATES), casadi.SX.sym("control", CONTROLS)
    try:
        derivative = casadi.densify(casadi.vec(dynamics.expand()(state, control)))
    except RuntimeError:
        raise GtnsError("dynamics can't be expanded to scalar operations. Write it with casadi.SX.") from None
    return casadi.Function("dynamics", [state, control], [derivative])
