import gc
import signal
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever modules are loaded, which would depend on the test order.
providers._get_local_constants = lambda: providers._local_constants


def pytest_configure():
    # A shell's background jobs ignore SIGINT, and so would the commands that these tests interrupt.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # all libraries are now imported, and no later collection need visit them


@pytest.fixture
def shared():
    """The folder of other people's files beside the project. Tests that need it skip without it."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no ../shared folder")
    return folder


@pytest.fixture
def script(monkeypatch):
    """Imports a module from any folder of scripts/ by name."""
    for folder in (Path(__file__).parents[1] / "scripts").glob("[a-z]*/"):
        monkeypatch.syspath_prepend(folder)
    return import_module


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    from browser import Browser, find_browser

    if find_browser() is None:
        pytest.skip("no Chromium on PATH")
    started = Browser(tmp_path_factory.mktemp("profile"))
    yield started
    started.close()


@pytest.fixture
def browser(chromium):
    chromium.resize(1200, 800)
    yield chromium
    assert not chromium.complaints
