"""The key of a cached kernel: the text of every source file that shapes it.

numba's own cache looks only at a kernel's file, so a caller in another file would keep a stale copy of an
edited kernel. Relative imports are not followed, so the linter bans them.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

import numba

_PACKAGE = Path(__file__).parents[1]
_FROM = re.compile(rb"^from gtns_env([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_IMPORT = re.compile(rb"^import gtns_env([\w.]+)()", re.MULTILINE)


@cache
def stamp_of(source: Path) -> str:
    """Return a hash of a file, of the package's modules that it imports at top level, and of the compiler."""
    sources = {source, *(_PACKAGE / "base" / "numba_internals").glob("*.py")}
    pending = [source]
    while pending:
        fresh = set(_read(pending.pop())[1]) - sources
        sources |= fresh
        pending += fresh
    texts = sorted(_read(path)[0] for path in sources)
    return hashlib.sha256(b"\0".join([numba.__version__.encode(), *texts])).hexdigest()[:16]


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """Return a module's text, and the paths of the package's modules that it imports."""
    text = source.read_bytes()
    imported = []
    for module, names in _FROM.findall(text) + _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        imported += [path.with_suffix(".py"), path / "__init__.py"]
        if path.is_dir():
            imported += [path / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return text, [path for path in imported if path.is_file()]
