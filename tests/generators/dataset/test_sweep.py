from collections import Counter, defaultdict

import numpy as np
import pytest
from tiny_datasets import CROSSING, HURRIED, generate, rows, save

from generators.dataset.schedule import Schedule
from generators.dataset.splits import split_of
from generators.dataset.sweep import Sweep, read_sweep, with_flags
from gtns_env import GtnsError, load_scenario

SOLO = CROSSING | {"name": "solo", "behaviour": "general", "cars": [CROSSING["cars"][0] | {"weight": 1}]}


def cases(*scenarios, **flags):
    schedule = Schedule(with_flags(Sweep(), flags), [load_scenario(data) for data in scenarios])
    return [
        case for task in range(schedule.tasks) for group in schedule.groups(task) for case in group.cases()
    ]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:2.5:5", (0, 0.625, 1.25, 1.875, 2.5)),
        ("0:0.4:5", (0, 0.1, 0.2, 0.3, 0.4)),
        ("0, 0.62,1e0", (0, 0.62, 1)),
        ("[0.5]", (0.5,)),
        (0, (0,)),
    ],
)
def test_values_are_lists_or_grids_with_both_ends(text, values):
    assert with_flags(Sweep(), {"proximity": text}).proximity == values


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"alpha": "0:1"}, "alpha: can't read '0:1'"),
        ({"alpha": "0:1:0"}, "COUNT must be"),
        ({"alpha": "0:1:1"}, "both ends"),
        ({"alpha": "0,5"}, "from 0 to 1, not 5"),
        ({"alpha": "0.5,0.50"}, "given twice"),
        ({"alpha": ""}, "not a number"),
        ({"proximity": "nan"}, "proximity: each value must be a finite number"),
        ({"proximity": "random:2:1:3"}, "lower end first"),
        ({"weights": ("0,0",)}, "no weight above 0"),
        ({"weights": ("1,0,0",)}, "crossing has 2 cars"),
        ({"weights": ("1,0",), "alpha": "1"}, "both alpha and weights"),
        ({"method": "lavalle_hutchinson", "proximity": "0,1"}, "is for proximity 0"),
    ],
)
def test_bad_values_are_refused_by_name(flags, message):
    with pytest.raises(GtnsError, match=message):
        cases(CROSSING, **flags)


def test_samples_repeat_stay_in_range_and_keep_their_episodes_as_seeds_are_added():
    flags = {"alpha": "random:0.2:0.4:3", "proximity": "random:1:2:2"}
    few, many = (cases(CROSSING, HURRIED, seeds=seeds, **flags) for seeds in (2, 5))
    assert many[: len(few)] == few
    assert len({case.alpha for case in many}) == len(many) == 60
    assert all(0.2 <= case.alpha <= 0.4 and 1 <= case.proximity <= 2 for case in many)
    assert cases(CROSSING, HURRIED, seeds=2, draw_seed=1, **flags) != few


def test_sampled_weights_cover_the_simplex_evenly():
    weights = np.array([case.weights for case in cases(CROSSING, seeds=20, weights=("random:50",))])
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    np.testing.assert_allclose(np.quantile(weights[:, 0], [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.05)


def test_each_scenario_takes_the_weight_vectors_of_its_length():
    found = cases(CROSSING, SOLO, seeds=2, weights=("1,0", "2", "1,3"))
    assert [case.episode_id for case in found] == list(range(6))
    assert [(case.alpha, case.weights) for case in found[3:]] == [
        (None, (1, 0)),
        (None, (1, 3)),
        (None, (2,)),
    ]


def test_a_huge_sweep_is_numbered_without_being_listed():
    schedule = Schedule(Sweep(seeds=10**9, alpha="0:1:5", proximity="0,1"), [load_scenario(CROSSING)])
    last = next(schedule.groups(schedule.tasks - 1)).cases()[-1]
    assert (last.episode_id, last.seed, last.alpha, last.proximity) == (10**10 - 1, 10**9 - 1, 1, 1)


def test_equal_starts_share_a_split_whatever_the_seed_name_or_roadmap():
    finer = load_scenario(HURRIED, {"lattice.speeds": [0, 1, 2, 3], "cars.0.start_range.x": [-4, -2]})
    splits = defaultdict(set)
    for scenario in (load_scenario(CROSSING), finer):
        for seed in range(2 * len(scenario.starts)):
            robots = scenario.game(seed=seed).robots
            splits[tuple(x for r in robots for x in r.roadmap.states[r.start])].add(split_of(scenario, seed))
    assert len(splits) < len(load_scenario(CROSSING).starts) + len(finer.starts)  # some starts are shared
    assert all(len(found) == 1 for found in splits.values())
    shares = Counter(found.pop() for found in splits.values())
    assert set(shares) == {"train", "validation", "test"} and 0.7 < shares["train"] / len(splits) < 0.9


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_sweep_file_gives_the_rows_of_its_flags(tmp_path, tiny_dataset, encoding):
    names = [save(tmp_path, data).name for data in (CROSSING, HURRIED)]
    text = f"scenarios = {names}\nseeds = 99\nalpha = '0:1:3'\nproximity = [0, 1]\n"
    (tmp_path / "sweep.toml").write_text(text, encoding=encoding, newline="\r\n")
    generate(tmp_path / "out", "--sweep", tmp_path / "sweep.toml", "--seeds", 4)
    assert rows(tmp_path / "out") == rows(tiny_dataset)


def test_set_in_a_sweep_file_changes_single_fields(tmp_path):
    path = tmp_path / "sweep.toml"
    path.write_text('scenarios = "intersection"\n[set]\nvehicle.clearance = 0.1\n"cars.0.start.x" = -7')
    file = read_sweep(path)
    assert (file.scenarios, file.set) == (("intersection",), {"vehicle.clearance": 0.1, "cars.0.start.x": -7})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 3", "seed: unknown key. Did you mean 'seeds'"),
        ("alpha = [0, true]", "alpha: True is not a number"),
        ("version = 2", "Upgrade gtns-env"),
        ("[set]\nseeds = 3", "Move it above"),
    ],
)
def test_a_bad_sweep_file_names_itself_the_key_and_the_fix(tmp_path, text, message):
    (tmp_path / "sweep.toml").write_text(text)
    with pytest.raises(GtnsError, match=f"sweep.toml: .*{message}"):
        read_sweep(tmp_path / "sweep.toml")


def test_a_sweep_given_as_a_scenario_is_pointed_to_its_flag(tmp_path):
    (tmp_path / "sweep.toml").write_text('scenarios = ["intersection"]')
    assert "--sweep" in generate(tmp_path / "out", tmp_path / "sweep.toml", exit_code=1).stderr
