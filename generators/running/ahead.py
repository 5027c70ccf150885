"""Compiling the planner on a second core, while the command builds roadmaps and compiles the rest."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from generators.running.processes import become_helper, end_process, start_process, usable_cores
from gtns_env.base.interrupts import uninterrupted
from gtns_env.base.jit import on_compile
from gtns_env.planner.solve import Method
from gtns_env.planner.warm_up import warm_up
from gtns_env.scenarios.scenario import Scenario


@contextmanager
def compiling_ahead(
    scenarios: Sequence[Scenario], with_proximity: bool, method: Method, workers: int | None
) -> Iterator[None]:
    """Start a helper process that compiles the planner, as soon as any kernel is found missing.

    The two share the cache, whose locks keep their work apart.
    """
    spaces = sorted({scenario.personal_space is not None for scenario in scenarios})
    with ExitStack() as stack:

        def start() -> None:
            on_compile.remove(start)
            with uninterrupted():
                stack.callback(end_process, start_process(_compile, with_proximity, spaces, method))

        if min(workers or 2, usable_cores()) > 1:
            on_compile.append(start)
        try:
            yield
        finally:
            if start in on_compile:
                on_compile.remove(start)


def _compile(with_proximity: bool, spaces: list[bool], method: Method) -> None:
    """Compile the searches, the slowest first. A job prepares its own in the opposite order."""
    become_helper()
    with suppress(Exception):  # the command meets any fault itself, and reports it
        for with_space in spaces:
            warm_up(with_proximity, with_space, method)
            warm_up(False, with_space, method)
