"""A user's policy, named on the command line."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.legacy.manifests import without_folders


class NamedPolicy:
    """A policy given as `module:function` or `file.py:function`.

    It pickles as that name, for workers to import.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._source, _, self._attribute = name.rpartition(":")
        if not self._source or not all(part.isidentifier() for part in self._attribute.split(".")):
            raise GtnsError(
                f"Can't read the policy {name!r}. Write file.py:function, module:function or random. "
                "A seat with no policy is driven by the planner."
            )

    def __call__(self, observation: Array, info: dict[str, Any]) -> Any:
        function = self._function
        with self._blamed("failed"):
            return function(observation, info)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedPolicy, (self.name,)

    def load(self) -> None:
        """Import the policy now, so that it fails before any long work."""
        _ = self._function

    def identity(self) -> str:
        """Return a hash of its file and its name without folders, so that an edited policy is told apart."""
        file = getattr(self._module, "__file__", None)
        content = Path(file).read_bytes() if file and Path(file).is_file() else b""
        return without_folders(f"{hashlib.sha256(content).hexdigest()[:12]} {self.name}")

    @cached_property
    def _function(self) -> Any:
        function: Any = self._module
        for part in self._attribute.split("."):
            function = getattr(function, part, None)
        if not callable(function):
            raise GtnsError(
                f"{self._source} has no function {self._attribute!r}. "
                f"Define {self._attribute}(observation, info) there, returning an action."
            )
        return function

    @cached_property
    def _module(self) -> ModuleType:
        is_file, file = self._source.endswith(".py"), Path(self._source).expanduser()
        if is_file and not file.is_file():
            raise GtnsError(f"The policy's file {file} does not exist. Check its path.")
        # Last, so that the user's files can import each other but hide none of ours.
        sys.path.append(str(file.absolute().parent if is_file else Path.cwd()))
        with self._blamed("can't be imported"):
            return _run_file(file) if is_file else importlib.import_module(self._source)

    @contextmanager
    def _blamed(self, how: str) -> Iterator[None]:
        """Report what the user's code raises as a GtnsError, and keep its prints out of standard output."""
        try:
            with redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            where = (
                "" if last.filename.startswith(("<", __file__)) else f" ({last.filename}, line {last.lineno})"
            )
            raise GtnsError(f"The policy {self.name} {how}: {type(error).__name__}: {error}{where}") from None


def _run_file(file: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"_gtns_policy_{file.stem}", file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
