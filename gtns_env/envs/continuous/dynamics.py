"""Any vehicle's CasADi dynamics in a kernel: one cached interpreter runs the function's own instructions."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.jit import inlined, subkernel

SUBSTEPS = 4  # Runge-Kutta steps in a tick, as on the roadmaps' edges
GRIP = 1.1  # times the limit on lateral acceleration, which an edge keeps only at its samples

# The operations of `vehicles.programs`, the commonest first.
_OPERATIONS = """input output const mul add sub div neg sin cos tan sq twice inv sqrt exp log pow fmin fmax fabs
sign tanh atan atan2 asin acos sinh cosh asinh acosh atanh log1p expm1 erf floor ceil hypot fmod remainder
copysign lt le eq ne not and or if_else_zero"""
_CODES = {name: code for code, name in enumerate(_OPERATIONS.split())}
_CODES["constpow"] = _CODES["pow"]
INPUT, OUTPUT, CONST, MUL, ADD, SUB, DIV, NEG, SIN, COS, TAN, SQ, TWICE, INV, SQRT, EXP, LOG = range(17)
POW, FMIN, FMAX, FABS, SIGN, TANH, ATAN, ATAN2, ASIN, ACOS, SINH, COSH, ASINH, ACOSH, ATANH = range(17, 32)
LOG1P, EXPM1, ERF, FLOOR, CEIL, HYPOT, FMOD, REMAINDER, COPYSIGN, LT, LE, EQ, NE, NOT, AND = range(32, 47)
OR, IF_ELSE_ZERO = range(47, 49)

INSTRUCTION = np.dtype([("code", "i4"), ("register", "i4"), ("a", "i4"), ("b", "i4"), ("value", "f8")])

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
    """`Vehicle.program` as an array of INSTRUCTION."""
    tape, own = np.zeros(len(program), INSTRUCTION), INPUTS + OUTPUTS
    for k, (name, register, *arguments) in enumerate(program):
        if name not in _CODES:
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
            tape[k] = _CODES[name], own + register, own + arguments[0], own + arguments[-1], 0.0
    return tape


@inlined
def _common(code: int, a: float, b: float) -> float:
    if code == MUL:
        return a * b
    if code == ADD:
        return a + b
    if code == SUB:
        return a - b
    if code == DIV:
        return a / b
    if code == NEG:
        return -a
    if code == SIN:
        return math.sin(a)
    return math.cos(a) if code == COS else math.tan(a)


@subkernel
def _rare(code: int, a: float, b: float) -> float:
    # fmt: off
    return (
        a * a if code == SQ else 2.0 * a if code == TWICE else 1.0 / a if code == INV
        else math.sqrt(a) if code == SQRT else math.exp(a) if code == EXP else math.log(a) if code == LOG
        else math.pow(a, b) if code == POW else np.fmin(a, b) if code == FMIN
        else np.fmax(a, b) if code == FMAX else abs(a) if code == FABS else np.sign(a) if code == SIGN
        else math.tanh(a) if code == TANH else math.atan(a) if code == ATAN
        else math.atan2(a, b) if code == ATAN2 else math.asin(a) if code == ASIN
        else math.acos(a) if code == ACOS else math.sinh(a) if code == SINH else math.cosh(a) if code == COSH
        else math.asinh(a) if code == ASINH else math.acosh(a) if code == ACOSH
        else math.atanh(a) if code == ATANH else math.log1p(a) if code == LOG1P
        else math.expm1(a) if code == EXPM1 else math.erf(a) if code == ERF
        else np.floor(a) if code == FLOOR else np.ceil(a) if code == CEIL
        else math.hypot(a, b) if code == HYPOT else np.fmod(a, b) if code == FMOD
        else a - b * np.rint(a / b) if code == REMAINDER else math.copysign(a, b) if code == COPYSIGN
        else float(a < b) if code == LT else float(a <= b) if code == LE else float(a == b) if code == EQ
        else float(a != b) if code == NE else float(a == 0.0) if code == NOT
        else float(a != 0.0 and b != 0.0) if code == AND else float(a != 0.0 or b != 0.0) if code == OR
        else b if a != 0.0 else 0.0
    )
    # fmt: on


@subkernel
def evaluate(tape: Array, registers: Array) -> None:
    """From the state and control at the front of `registers` to the derivative after them."""
    for k in range(len(tape)):
        code, a, b = tape[k].code, registers[tape[k].a], registers[tape[k].b]
        if code <= CONST:
            registers[tape[k].register] = tape[k].value if code == CONST else a
        else:
            registers[tape[k].register] = _common(code, a, b) if code <= TAN else _rare(code, a, b)


@inlined
def _moved(model: Model, state: State, rate: State, seconds: float) -> State:
    """Speed and steering stop at their limits."""
    return (
        state[0] + seconds * rate[0],
        state[1] + seconds * rate[1],
        state[2] + seconds * rate[2],
        min(max(state[3] + seconds * rate[3], model.min_speed), model.max_speed),
        min(max(state[4] + seconds * rate[4], -model.max_steering), model.max_steering),
    )


@subkernel
def _rate(model: Model, state: State) -> State:
    r = model.registers
    r[0], r[1], r[2], r[3], r[4] = state
    evaluate(model.tape, r)
    # Asked to corner harder than it can, a car runs wide.
    most = GRIP * model.max_lateral_acceleration / abs(state[3])
    return r[7], r[8], min(max(r[9], -most), most), r[10], r[11]


@subkernel
def advance(model: Model, state: State, seconds: float) -> State:
    """One Runge-Kutta step under the control in the model's registers."""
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
