"""Instructions about memory that numba has no function for."""

from typing import TYPE_CHECKING, Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

if TYPE_CHECKING or numba.config.DISABLE_JIT:

    def prefetch(address: int) -> None:
        """Tell the processor that an address will soon be read. It never faults, wherever that lies."""

    def fence() -> None:
        """Keep reads and writes from passing this point, so that other threads see data before its flag."""

else:

    @intrinsic
    def prefetch(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer, whole = ir.IntType(8).as_pointer(), ir.IntType(32)
            kind = ir.FunctionType(ir.VoidType(), [pointer, whole, whole, whole])
            function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
            builder.call(function, [builder.inttoptr(arguments[0], pointer), whole(0), whole(3), whole(1)])
            return context.get_dummy_value()

        return numba.void(numba.int64), generate

    @intrinsic
    def fence(typing_context: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            builder.fence("acq_rel")
            return context.get_dummy_value()

        return numba.void(), generate
