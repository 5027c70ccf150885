"""The scalar operations of CasADi, by number. The names are those of `vehicles.programs` in capitals."""

import math

import numpy as np

from gtns_env.base.jit import inlined, subkernel

INPUT, OUTPUT, CONST = range(3)
MUL, ADD, SUB, DIV, NEG, SIN, COS, TAN = range(3, 11)
SQ, TWICE, INV, SQRT, POW, HYPOT, EXP, EXPM1, LOG, LOG1P, ERF = range(11, 22)
ASIN, ACOS, ATAN, ATAN2, SINH, COSH, TANH, ASINH, ACOSH, ATANH = range(22, 32)
FMIN, FMAX, FABS, SIGN, COPYSIGN, FLOOR, CEIL, FMOD, REMAINDER, IF_ELSE_ZERO = range(32, 42)
LT, LE, EQ, NE, NOT, AND, OR = range(42, 49)
CONSTPOW = POW

CODES = {name.lower(): code for name, code in dict(globals()).items() if name.isupper()}


@inlined
def apply(code: int, a: float, b: float) -> float:
    """Return the result of the operation `code` on a and b. An operation with one operand ignores b."""
    if code <= TAN:
        return _common(code, a, b)
    if code <= ATANH:
        return _powers(code, a, b) if code <= ERF else _angles(code, a, b)
    if code <= IF_ELSE_ZERO:
        return _piecewise(code, a, b)
    return 1.0 if _holds(code, a, b) else 0.0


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
    if code == COS:
        return math.cos(a)
    return math.tan(a)


@subkernel
def _powers(code: int, a: float, b: float) -> float:
    if code == SQ:
        return a * a
    if code == TWICE:
        return 2.0 * a
    if code == INV:
        return 1.0 / a
    if code == SQRT:
        return math.sqrt(a)
    if code == POW:
        return math.pow(a, b)
    if code == HYPOT:
        return math.hypot(a, b)
    if code == EXP:
        return math.exp(a)
    if code == EXPM1:
        return math.expm1(a)
    if code == LOG:
        return math.log(a)
    if code == LOG1P:
        return math.log1p(a)
    return math.erf(a)


@subkernel
def _angles(code: int, a: float, b: float) -> float:
    if code == ASIN:
        return math.asin(a)
    if code == ACOS:
        return math.acos(a)
    if code == ATAN:
        return math.atan(a)
    if code == ATAN2:
        return math.atan2(a, b)
    if code == SINH:
        return math.sinh(a)
    if code == COSH:
        return math.cosh(a)
    if code == TANH:
        return math.tanh(a)
    if code == ASINH:
        return math.asinh(a)
    if code == ACOSH:
        return math.acosh(a)
    return math.atanh(a)


@subkernel
def _piecewise(code: int, a: float, b: float) -> float:
    if code == FMIN:
        return min(a, b)
    if code == FMAX:
        return max(a, b)
    if code == FABS:
        return abs(a)
    if code == SIGN:
        return np.sign(a)
    if code == COPYSIGN:
        return math.copysign(a, b)
    if code == FLOOR:
        return np.floor(a)
    if code == CEIL:
        return np.ceil(a)
    if code == FMOD:
        return np.fmod(a, b)
    if code == REMAINDER:
        return a - b * np.rint(a / b)
    return b if a != 0.0 else 0.0


@subkernel
def _holds(code: int, a: float, b: float) -> bool:
    if code == LT:
        return a < b
    if code == LE:
        return a <= b
    if code == EQ:
        return a == b
    if code == NE:
        return a != b
    if code == NOT:
        return a == 0.0
    if code == AND:
        return a != 0.0 and b != 0.0
    return a != 0.0 or b != 0.0
