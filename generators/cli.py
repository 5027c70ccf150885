"""The `gtns` command."""

import functools
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from typing import Any, TextIO

import click

#: Each is the click command of that name in generators/commands/<name>.py.
COMMANDS = [
    "plan",
    "generate",
    "verify",
    "report",
    "export",
    "benchmark",
    "mismatch",
    "compare",
    "fit",
    "scenarios",
    "map",
    "cache",
]


class _EscapingStream:
    """A text stream that escapes control characters, since names and notes come from other people's files."""

    _BAR_MOVES = re.compile(r"\r|(\x1b\[A)+\Z|")  # how a progress bar's writes begin

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        from gtns_env.base.text import printable

        move = self._BAR_MOVES.match(text)
        assert move is not None
        self._stream.write(move[0] + printable(text[move.end() :]))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _say_compiling() -> None:
    from tqdm import tqdm

    from gtns_env.base.jit import on_compile

    on_compile.remove(_say_compiling)
    tqdm.write("Compiling (up to a minute; later runs reuse the result)...", file=sys.stderr)


def _guarded(function: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command's function so that it announces compiling, and fails without a traceback."""

    @functools.wraps(function)
    def run(**options: Any) -> None:
        from gtns_env.base.errors import GtnsError  # not at the top: `gtns --help` needs no gtns_env
        from gtns_env.base.interrupts import interruptible
        from gtns_env.base.text import printable

        out, err = (stream and _EscapingStream(stream) for stream in (sys.stdout, sys.stderr))
        try:
            with interruptible(), redirect_stdout(out), redirect_stderr(err):
                from gtns_env.base.jit import on_compile

                on_compile[:] = [_say_compiling]
                function(**options)
        except KeyboardInterrupt as stop:
            click.echo(f"\nStopped. {stop}".rstrip(), err=True)
            sys.exit(130)
        except GtnsError as error:
            raise click.ClickException(printable(str(error))) from None
        except BrokenPipeError:
            raise  # as after `| head`; click ends quietly
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(printable(f"{where}{error.strerror or error}.")) from None
        except MemoryError:
            raise click.ClickException("Out of memory. Use fewer workers or a smaller scenario.") from None

    return run


@functools.cache
def _command(name: str) -> click.Command:
    command: click.Command = getattr(import_module(f"generators.commands.{name}"), name)
    assert command.callback is not None
    command.callback = _guarded(command.callback)
    return command


class _LazyGroup(click.Group):
    """A command group that imports each command only when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS and not ctx.resilient_parsing:
            from gtns_env.base.errors import suggest

            ctx.fail(f"No such command {cmd_name!r}. {suggest(cmd_name, COMMANDS)}")
        return _command(cmd_name) if cmd_name in COMMANDS else None


@click.group("gtns", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gtns-env")
def main() -> None:
    """Plan Nash equilibria for cars that share a road, and make datasets of them."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name with accents must not fail on a narrow code page
            stream.reconfigure(errors="backslashreplace")
