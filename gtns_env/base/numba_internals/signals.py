"""Handling Ctrl-C inside a kernel."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.callconv import CPUCallConv
from numba.core.cgutils import get_or_insert_function
from numba.core.pythonapi import PythonAPI
from numba.extending import intrinsic

_NEEDED = PythonAPI.gil_ensure, PythonAPI.gil_release, CPUCallConv.return_exc


@intrinsic
def run_signal_handlers(typing_context: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        kind = ir.FunctionType(ir.IntType(32), [])
        raised = builder.call(get_or_insert_function(builder.module, kind, "PyErr_CheckSignals"), [])
        python.gil_release(gil)
        return raised

    return types.int32(), generate


@intrinsic
def raise_pending(typing_context: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.if_then(ir.Constant(ir.IntType(1), 1)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate
