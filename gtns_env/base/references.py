"""Passing records between kernels by pointer. The kernel that Python calls says `x = by_reference(x)`."""

from gtns_env.base.numba_internals import by_reference

__all__ = ["by_reference"]
