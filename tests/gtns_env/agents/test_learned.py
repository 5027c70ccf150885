import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gtns_env
from gtns_env import GtnsError
from gtns_env.agents.learned.network import WEIGHTS, DrivingNetwork, shipped_network

TEST_ROADS = 63, 65, 66  # a crossroads, a roundabout and a ramp


@pytest.mark.slow
def test_the_shipped_network_drives_every_car_on_unseen_roads_better_than_the_rules():
    scenario, seeds = (
        gtns_env.load_scenario("traffic-v1"),
        [r + k * 2**32 for r in TEST_ROADS for k in range(12)],
    )
    learned, idm = (gtns_env.evaluate(scenario, policy, seeds=seeds) for policy in ("learned", "idm"))
    assert learned.completion_rate > 0.95 and learned.mean_regret < idm.mean_regret


def test_it_names_the_options_that_it_needs():
    with pytest.raises(GtnsError, match="actions='common' and observations='traffic'"):
        gtns_env.evaluate("intersection", "learned")


def test_weights_of_a_later_format_are_refused():
    with pytest.raises(GtnsError, match="Upgrade"):
        DrivingNetwork({**np.load(WEIGHTS), "format_version": 2})


def test_it_takes_only_legal_actions_and_runs_without_torch():
    code = """if True:
        import sys, numpy as np
        sys.modules["torch"] = None
        from gtns_env.agents.learned.network import FEATURES, shipped_network
        seen = {"observation": np.zeros(len(FEATURES), np.float32)}
        count = len(shipped_network().logits(seen["observation"]))
        print([shipped_network()(seen, {"action_mask": np.eye(count, dtype="i1")[k]}) for k in (0, 9)])
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[0, 9]"


@pytest.mark.slow
def test_numpy_gives_what_the_training_model_does(monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "scripts" / "examples")
    from driver_model import Model

    env = gtns_env.parallel_env("traffic-v1")
    seen = torch.tensor(np.array([*env.reset(seed=0)[0].values()]))
    model = Model(seen, len(env.action_names))
    model.load_state_dict({name: torch.tensor(each) for name, each in np.load(WEIGHTS).items()}, strict=False)
    expected = model(seen, torch.ones(len(seen), len(env.action_names), dtype=torch.bool))[0].detach()
    logits = torch.tensor(np.array([shipped_network().logits(row) for row in seen.numpy()]))
    np.testing.assert_allclose(logits.log_softmax(dim=1), expected, atol=1e-3)
