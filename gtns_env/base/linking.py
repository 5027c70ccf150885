"""Compiling a function only so far that a kernel can link it in.

numba optimises and generates machine code for every function together with all that it calls, so the
cost grows with the depth of the calls. For functions that Python never calls, that is all thrown away.
Skipping it more than halves the planner's first compilation.
"""

from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler

_LAST_TESTED = (0, 68)  # this leans on numba's internals, so newer versions take the slow way


class _Library(codegen.JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # The engine gets only the variables in which numba records each function's environment.
        whole = self._final_module
        names = [v.name for v in whole.global_variables if v.name.startswith("_ZN08NumbaEnv")]
        self._final_module = binding.parse_assembly(
            "\n".join(f'@"{n}" = common global ptr null' for n in names)
        )
        super()._finalize_final_module()
        self._final_module = whole


class _Compiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *arguments: Any) -> None:
        super().__init__(typing, target, _Library(target.codegen(), "linked"), *arguments)


LINK_ONLY: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
if numba.version_info.short <= _LAST_TESTED:
    LINK_ONLY["pipeline_class"] = _Compiler
