"""CasADi dynamics as plain data, which any CasADi version reads and which can only do arithmetic."""

from typing import Any

import casadi

from gtns_env.base.errors import GtnsError

STATES, CONTROLS = 5, 2

_NAMES = {getattr(casadi, name): name[3:].lower() for name in dir(casadi) if name.startswith("OP_")}
_UNARY = (
    "neg exp log sqrt sq twice sin cos tan asin acos atan floor ceil not fabs sign erf inv sinh cosh tanh"
)
_UNARY += " asinh acosh atanh erfinv log1p expm1"
_BINARY = "add sub mul div pow constpow lt le eq ne and or fmod copysign if_else_zero fmin fmax atan2 hypot"
_BINARY += " remainder"
_ARITY = dict.fromkeys(_UNARY.split(), 1) | dict.fromkeys(_BINARY.split(), 2)

Program = list[list[Any]]


def to_program(dynamics: casadi.Function) -> Program:
    """Return the dynamics as rows of `[operation, register, *arguments]`, to be run in order.

    `input` takes (0 for the state or 1 for the control, index), `const` a number, `output` an index of
    the derivative, and the others registers.
    """
    program: Program = []
    for k in range(dynamics.n_instructions()):
        name = _NAMES[dynamics.instruction_id(k)]
        reads, writes = dynamics.instruction_input(k), dynamics.instruction_output(k)
        if name == "const":
            program.append([name, writes[0], dynamics.instruction_constant(k)])
        elif name == "output":
            program.append([name, reads[0], writes[1]])
        elif name == "input" or name in _ARITY:
            program.append([name, writes[0], *reads[: _ARITY.get(name, 2)]])
        else:
            raise GtnsError(f"dynamics uses the operation {name!r}. Write it with SX arithmetic alone.")
    return program


def from_program(program: Program) -> casadi.Function:
    """Rebuild the CasADi function that `to_program` wrote."""
    inputs = [casadi.SX.sym("state", STATES), casadi.SX.sym("control", CONTROLS)]
    derivative, registers = casadi.SX.zeros(STATES), {}
    try:
        for name, register, *arguments in program:
            if name == "const":
                registers[register] = casadi.SX(float(arguments[0]))
            elif name == "input":
                registers[register] = inputs[arguments[0]][arguments[1]]
            elif name == "output":
                derivative[arguments[0]] = registers[register]
            else:
                apply = casadi.SX.unary if _ARITY[name] == 1 else casadi.SX.binary
                operation = getattr(casadi, f"OP_{name.upper()}")
                registers[register] = apply(operation, *(registers[a] for a in arguments))
    except (LookupError, TypeError, ValueError, RuntimeError) as error:
        raise GtnsError(f"The stored dynamics are damaged ({error!r}). Save the vehicle again.") from None
    return casadi.Function("dynamics", inputs, [derivative])
