import gc
import weakref

import numpy as np
import pytest

from gtns_env import load_scenario, parallel_env, solve
from gtns_env.base.derived import TableOwner, derived
from gtns_env.roadmaps.atlas import atlas_of


@pytest.fixture
def no_collector():
    """What only the collector frees may stay for thousands of scenes."""
    gc.disable()
    yield
    gc.enable()


def test_a_table_is_built_once_and_freed_with_its_owner(no_collector):
    table_of = derived(4)(lambda owner, size: np.zeros(size))
    owner = TableOwner()
    table = weakref.ref(table_of(owner, 3))
    assert table_of(owner, 3) is table() is not table_of(TableOwner(), 3)
    del owner
    assert table() is None


def test_only_the_latest_tables_are_kept():
    table_of, owner = derived(2)(lambda owner, size: np.zeros(size)), TableOwner()
    tables = [weakref.ref(table_of(owner, size)) for size in range(3)]
    assert [table() is None for table in tables] == [True, False, False]


def test_a_scene_takes_its_tables_with_it_and_leaves_those_of_others(no_collector):
    traffic, fixed = load_scenario("traffic", {"cars": 2}), load_scenario("intersection")
    env = parallel_env(traffic)
    for seed in (0, 1):  # the first time, numba compiles, and its garbage holds the arguments
        kept = atlas_of(fixed.roadmaps)
        env.reset(seed=seed)
        env.step(env.expert_actions())
        env.step(env.idm_actions())
        traffic.behaviour(env.game, solve(env.game, budget=10**5))
    freed = weakref.ref(env.scene.roadmaps[0]), weakref.ref(atlas_of(env.scene.roadmaps).poses)
    env.reset(seed=2)
    assert [each() for each in freed] == [None, None] and atlas_of(fixed.roadmaps) is kept
