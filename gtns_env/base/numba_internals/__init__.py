"""Every use of numba's private parts. Nothing outside this package may import `numba.core`.

Each module here buys speed and nothing else. Where numba lacks what one needs, or is of a release that was
never tried, its namesake in `public.py` stands in.
"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numba

from gtns_env.base.numba_internals import public

_TESTED = (0, 68)  # pyproject.toml caps numba at this


def _best(module: str, name: str) -> Any:
    """Return `name` from the fast module if this numba supports it, or else its fallback in `public.py`."""
    if not numba.config.DISABLE_JIT:
        try:
            if numba.version_info.short == _TESTED:
                return getattr(import_module(f"{__name__}.{module}"), name)
        except (ImportError, AttributeError):
            pass
        wanted = "numba=={}.{}.*".format(*_TESTED)
        warnings.warn(f"gtns-env is slow with numba {numba.__version__}. Install {wanted}.", stacklevel=1)
    return getattr(public, name)


if TYPE_CHECKING:
    from gtns_env.base.numba_internals.public import (
        by_reference,
        cached_kernel,
        link_only,
        raise_pending,
        run_signal_handlers,
    )
else:
    by_reference = _best("references", "by_reference")
    cached_kernel = _best("caching", "cached_kernel")
    link_only = _best("linking", "link_only")
    raise_pending = _best("signals", "raise_pending")
    run_signal_handlers = _best("signals", "run_signal_handlers")

__all__ = ["by_reference", "cached_kernel", "link_only", "raise_pending", "run_signal_handlers"]
