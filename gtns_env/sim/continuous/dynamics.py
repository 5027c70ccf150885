"""Any vehicle's CasADi dynamics in a kernel: one cached interpreter runs the function's own instructions."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, record_dtype
from gtns_env.base.errors import GtnsError
from gtns_env.base.jit import inlined, subkernel
from gtns_env.sim.continuous.operations import CODES, CONST, INPUT, OUTPUT, apply

SUBSTEPS = 4  # Runge-Kutta steps in a tick, as on the roadmaps' edges
GRIP = 1.1  # times the limit on lateral acceleration, which an edge keeps only at its samples

INSTRUCTION = record_dtype([("code", "i4"), ("register", "i4"), ("a", "i4"), ("b", "i4"), ("value", "f8")])

State = tuple[float, float, float, float, float]


class Model(NamedTuple):
    """One car's dynamics and limits."""

    tape: Array  # of INSTRUCTION
    registers: Array  # scratch: the state and the control (7), the derivative (5), then the tape's own
    min_speed: float
    max_speed: float
    max_steering: float
    max_lateral_acceleration: float


INPUTS, OUTPUTS = 7, 5


def assemble(program: list[list]) -> Array:
    """Return a `Vehicle.program` as a tape: an array of `INSTRUCTION`."""
    tape, own = np.zeros(len(program), INSTRUCTION), INPUTS + OUTPUTS
    for k, (name, register, *arguments) in enumerate(program):
        if name not in CODES:
            raise GtnsError(
                f"Continuous mode can't evaluate {name!r} in a vehicle's dynamics. Write it without."
            )
        if name == "const":
            tape[k] = CONST, own + register, 0, 0, arguments[0]
        elif name == "input":
            tape[k] = INPUT, own + register, 5 * arguments[0] + arguments[1], 0, 0.0
        elif name == "output":
            tape[k] = OUTPUT, INPUTS + arguments[0], own + register, 0, 0.0
        else:
            tape[k] = CODES[name], own + register, own + arguments[0], own + arguments[-1], 0.0
    return tape


@subkernel
def evaluate(tape: Array, registers: Array) -> None:
    """Run a tape, which reads the state and control in `registers[:7]` and writes the derivative next."""
    for k in range(len(tape)):
        code, a, b = tape[k].code, registers[tape[k].a], registers[tape[k].b]
        if code <= CONST:
            registers[tape[k].register] = tape[k].value if code == CONST else a
        else:
            registers[tape[k].register] = apply(code, a, b)


@inlined
def _moved(model: Model, state: State, rate: State, seconds: float) -> State:
    """Return the state after some seconds at a constant rate, with speed and steering clamped."""
    return (
        state[0] + seconds * rate[0],
        state[1] + seconds * rate[1],
        state[2] + seconds * rate[2],
        min(max(state[3] + seconds * rate[3], model.min_speed), model.max_speed),
        min(max(state[4] + seconds * rate[4], -model.max_steering), model.max_steering),
    )


@subkernel
def _rate(model: Model, state: State) -> State:
    """Return a state's derivative under the control in the model's registers."""
    r = model.registers
    r[0], r[1], r[2], r[3], r[4] = state
    evaluate(model.tape, r)
    # Asked to corner harder than it can, a car runs wide.
    most = GRIP * model.max_lateral_acceleration / abs(state[3])
    return r[7], r[8], min(max(r[9], -most), most), r[10], r[11]


@subkernel
def advance(model: Model, state: State, seconds: float) -> State:
    """Return the state after one Runge-Kutta step (RK4), under the control in the model's registers."""
    rate = total = (0.0, 0.0, 0.0, 0.0, 0.0)
    for share, weight in (0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0):
        rate = _rate(model, _moved(model, state, rate, share * seconds))
        total = (
            total[0] + weight * rate[0],
            total[1] + weight * rate[1],
            total[2] + weight * rate[2],
            total[3] + weight * rate[3],
            total[4] + weight * rate[4],
        )
    return _moved(model, state, total, seconds / 6)
