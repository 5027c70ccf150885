"""Ctrl-C and a batch system's SIGTERM: making them stop a command, and holding them back."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Install a signal handler for the length of the block. Do nothing outside the main thread."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {n: signal.getsignal(n) for n in numbers if in_main}
    try:
        for number in before:
            signal.signal(number, handler)
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


@contextmanager
def interruptible() -> Iterator[None]:
    """Make an interrupt stop the block, even inside libraries that swallow or rename it (LLVM, CasADi)."""
    received = []

    def interrupt(number: int, frame: Any) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def try_again(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(0.02, _thread.interrupt_main).start()
        else:
            report(unraisable)

    report, sys.unraisablehook = sys.unraisablehook, try_again
    try:
        with _handling(_SIGNALS, interrupt):
            yield
    except Exception:
        if received:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = report


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Run the Python handlers of Ctrl-C and SIGTERM only once the block has ended."""
    handlers: dict[int, Any] = {n: signal.getsignal(n) for n in _SIGNALS if callable(signal.getsignal(n))}
    received = []
    try:
        with _handling(handlers, lambda number, frame: received.append((number, frame))):
            yield
    finally:
        for number, frame in received:
            handlers[number](number, frame)
