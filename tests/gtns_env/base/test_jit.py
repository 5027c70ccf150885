import os
import shutil
import subprocess
import sys
from pathlib import Path

import gtns_env

CALLEE = "from gtns_env.base.jit import subkernel\n@subkernel\ndef value():\n    return {}\n"
CALLER = "from gtns_env.base.jit import kernel\nfrom gtns_env.callee import value\n"
CALLER += "@kernel\ndef call():\n    return value()\n"
PROGRAM = (
    "from gtns_env.base.jit import on_compile; on_compile.append(lambda: print('compiling'));"
    "from gtns_env.caller import call; print(call())"
)


def test_the_kernel_cache_is_used_but_never_stale_and_survives_damage(tmp_path):
    package = tmp_path / "gtns_env"
    shutil.copytree(Path(gtns_env.__file__).parent / "base", package / "base")
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)

    def run(value):
        (package / "callee.py").write_text(CALLEE.format(value))
        environment = os.environ | {"GTNS_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path, env=environment
        ).split()

    assert run(1) == [b"compiling", b"1"]
    assert run(1) == [b"1"]
    assert run(2) == [b"compiling", b"2"]
    for file in (tmp_path / "cache").rglob("*.nb[ic]"):
        file.write_bytes(file.read_bytes()[:40])
    assert run(2) == [b"compiling", b"2"]
    assert run(2) == [b"2"]
