"""Compiling a function once, and only so far that a kernel can link it in.

numba optimises and generates machine code for every function together with all that it calls, so the
cost grows with the depth of the calls. For functions that Python never calls, that is all thrown away.
It also compiles a function again for each mix of integer types, and for each set of its callers' options.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core import codegen, compiler
from numba.core.options import DefaultOptions
from numba.core.typing import templates

_NEEDED = (
    codegen.JITCodeLibrary._optimize_functions,
    codegen.JITCodeLibrary._optimize_final_module,
    codegen.JITCodeLibrary._finalize_final_module,
    codegen.JITCodeLibrary._get_module_for_linking,
    codegen.JITCPUCodegen._function_pass_manager,
    compiler.Compiler.compile_extra,
    DefaultOptions._nrt,
)


class _Library(codegen.JITCodeLibrary):
    """A numba code library that skips optimisation where it gains nothing."""

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        """Optimise as numba does, but skip declarations and the long function that unpacks the arguments."""
        module.data_layout = str(self.codegen.target_data)
        for function in module.functions:
            if not (function.is_declaration or function.name.startswith("_ZN7cpython")):
                passes, builder = self.codegen._function_pass_manager()
                passes.run(function, builder)


class _Kernel(_Library):
    """The code of a function that Python calls, and of all that it calls."""

    def _optimize_final_module(self) -> None:
        # With no callers from outside, LLVM drops unused arguments and the checks for exceptions. The engine
        # resolves even such functions by name, so they must not keep names that other code may call.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage, function.name = "internal", f"{function.name}.in.{self.name}"
            elif function.name.startswith("_ZN7cpython"):  # it only unpacks the arguments, at great length
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        super()._optimize_final_module()


class _Part(_Library):
    """The code of a function that only kernels call. What it calls is gathered when a kernel asks for it."""

    _shared_module: Any

    def add_ir_module(self, module: Any) -> None:
        # The fields of a record behind a reference never change, so LLVM may read them outside of loops.
        for argument in (argument for function in module.functions for argument in function.args):
            if (record := getattr(argument.type, "unchanging", None)) is not None:
                argument.add_attribute("noalias")
                argument.attributes.dereferenceable, argument.attributes.align = _layout(record, self.codegen)
        super().add_ir_module(module)

    def finalize(self) -> None:
        # The engine gets only the variables in which numba records each function's environment.
        self.own = self._final_module
        names = [v.name for v in self.own.global_variables if v.name.startswith("_ZN08NumbaEnv")]
        self._final_module = binding.parse_assembly(
            "\n".join(f'@"{n}" = common global ptr null' for n in names)
        )
        self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            self._ensure_finalized()
            found: list[Any] = [self]
            for library in found:
                if isinstance(library, _Part):
                    found += [each for each in dict.fromkeys(library._linking_libraries) if each not in found]
            whole = self.own.clone()
            # numba's own come last, since of those the linker takes only what is already called.
            for library in sorted(found[1:], key=lambda each: not isinstance(each, _Part)):
                module = library.own if isinstance(library, _Part) else library._get_module_for_linking()
                whole.link_in(module, preserve=True)
            for function in whole.functions:
                if not function.is_declaration and function.linkage == binding.Linkage.external:
                    function.linkage = "linkonce_odr"
            self._shared_module = whole
        return self._shared_module


class _Flags(compiler.Flags):
    """Compiler flags with a fast hash and test of equality.

    numba keys its own functions on these at every operator. Its hash ignores their values, and its test of
    equality is slow, which together take a sixth of the front end's time.
    """

    __slots__ = ()

    def __hash__(self) -> int:
        return hash((self.nrt, self.forceinline, self.release_gil))

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class KernelCompiler(compiler.Compiler):
    """A numba pipeline that compiles into this module's libraries."""

    library_class: type[_Library] = _Kernel

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _Flags(self.state.flags)

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _PartCompiler(KernelCompiler):
    library_class = _Part


@cache
def _layout(record: Any, target: Any) -> tuple[int, int]:
    return record.get_abi_size(target.target_data), record.get_abi_alignment(target.target_data)


def _widened(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind


def link_only(function: Callable[..., Any], allocates: bool, inline: bool) -> Any:
    """Do what `public.link_only` does, but generate machine code only when a kernel links the function."""
    dispatcher = numba.njit(
        function,
        pipeline_class=_PartCompiler,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        error_model="numpy",
        _nrt=allocates,
        forceinline=inline,  # unless it is given, a function inherits it from its caller
    )

    class Calls(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            wide = tuple(map(_widened, arguments)), {name: _widened(k) for name, k in keywords.items()}
            return types.Dispatcher(dispatcher).get_call_type(self.context, *wide)

        def get_impl_key(self, signature: Any) -> Any:
            return dispatcher.get_overload(signature)

    templates.infer_global(function, types.Function(Calls))
    return function
