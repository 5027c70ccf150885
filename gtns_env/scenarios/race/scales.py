"""The cars and lattices that suit a model track and a full-size one."""

from typing import Literal, NamedTuple

import numpy as np

from gtns_env.base.settings import given
from gtns_env.scenarios.tables import LatticeTable
from gtns_env.scenes.vehicle_table import VehicleTable
from gtns_env.vehicles.vehicle import Vehicle

ScaleName = Literal["model", "full"]

#: A car's speed limit over its top speed level. At the limit itself, it could not hold that level along a
#: line that is a hair longer than the waylines are apart.
HEADROOM = 1.05

_WIDEST_MODEL = 4.5  # metres: two full-size cars need more to pass each other


class Scale(NamedTuple):
    """The default car and lattice steps for one size of track, in SI units."""

    title: str
    vehicle: VehicleTable
    dt: float
    speed_step: float
    side_step: float  # the most that one edge can move across at racing speed


# The full-size lattice is the model's with ten times the lengths and twice the time.
SCALES = {
    "model": Scale(
        "a 1:10 model car",
        VehicleTable(
            length=0.55,
            width=0.3,
            wheelbase=0.33,
            clearance=0.05,
            max_speed=6.3,
            max_acceleration=5.0,
            max_steering=0.5,
            max_steering_rate=3.2,
            max_lateral_acceleration=5.0,
        ),
        dt=1.0,
        speed_step=1.5,
        side_step=0.6,
    ),
    "full": Scale(
        "a full-size car",
        VehicleTable(
            length=4.6,
            width=1.9,
            wheelbase=2.8,
            clearance=0.25,
            max_speed=47.25,
            max_acceleration=10.0,
            max_steering=0.6,
            max_steering_rate=1.0,
            max_lateral_acceleration=12.0,
        ),
        dt=2.0,
        speed_step=7.5,
        side_step=3.5,
    ),
}


def scale_for(width: float) -> ScaleName:
    return "model" if width <= _WIDEST_MODEL else "full"


def race_vehicle(scale: Scale, vehicle: VehicleTable, lattice: LatticeTable) -> Vehicle:
    """Return the scale's car, with the user's keys in place of its own."""
    top = {"max_speed": HEADROOM * max(lattice.speeds)} if lattice.speeds and max(lattice.speeds) > 0 else {}
    return scale.vehicle.model_copy(update=top).changed_by(vehicle).build()


def race_lattice(scale: Scale, vehicle: Vehicle, width: float, own: LatticeTable) -> LatticeTable:
    """Return a lattice that suits the car and the track's width, with the keys of `own` in place of its."""
    dt = own.dt or scale.dt
    top = round(vehicle.max_speed / HEADROOM, 9)
    step = min(scale.speed_step, top / 3, 0.7 * vehicle.max_acceleration * dt)
    speeds = own.speeds or tuple(np.linspace(0, top, min(round(top / step), 100) + 1).tolist())
    step = float(np.diff(np.unique(speeds)).max(initial=0)) or step
    side = round(min(scale.side_step, 0.3 * width, (width - 2 * vehicle.width) / 2), 2)
    usual = {
        "dt": dt,
        "speeds": speeds,
        # An even change by one speed level then ends on a wayline.
        "spacing": (step * dt / 2,) * 2,
        "offsets": (-side, 0.0, side) if 2 * side > vehicle.width + 2 * vehicle.clearance else (0.0,),
        # Room for that change, and for half a spacing more or less in a bend.
        "comfort": (min(1.35 * step / dt / vehicle.max_acceleration, 1.0), 0.6),
    }
    return LatticeTable().model_copy(update=usual | given(own))
