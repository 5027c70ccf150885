import shutil

import pytest
from tiny_datasets import CROSSING, HURRIED, SWEEP, generate, save


@pytest.fixture(scope="session")
def tiny_sweep(tmp_path_factory):
    """The arguments of a sweep over two scenarios, one of which has infeasible episodes."""
    folder = tmp_path_factory.mktemp("scenarios")
    return (save(folder, CROSSING), save(folder, HURRIED), *SWEEP)


@pytest.fixture(scope="session")
def tiny_dataset(tmp_path_factory, tiny_sweep):
    """48 episodes. Tests must not change it."""
    out = tmp_path_factory.mktemp("dataset") / "données d'été"
    generate(out, *tiny_sweep, "--seeds", 4)
    return out


@pytest.fixture
def dataset_copy(tmp_path, tiny_dataset):
    return shutil.copytree(tiny_dataset, tmp_path / "copy")


@pytest.fixture(scope="session")
def futures_dataset(tmp_path_factory):
    """Every equilibrium of a `traffic-v1` scene of each layout. Tests must not change it."""
    out = tmp_path_factory.mktemp("futures")
    generate(
        out, "traffic-v1", "--set=cars=3", "--set=duration=8", "--budget=1e6", "--alpha=all", "--seeds=7"
    )
    return out
