"""The bird's-eye image, against shapely."""

import numpy as np
import pytest
import shapely
from gymnasium.utils.env_checker import check_env

from gtns_env import GtnsError, load_scenario, parallel_env, single_env, vector_env

TRAFFIC = load_scenario("traffic", {"layout": "t_junction", "duration": 4, "budget": 10**5, "cars": 2})
OPTIONS = {"starts": [0], "image": 64}  # a pixel is a metre


@pytest.mark.slow
def test_each_pixel_shows_what_is_at_its_place():
    env = parallel_env(TRAFFIC, **OPTIONS)
    env.reset(seed=0)
    for _ in range(2):
        observations = env.step(env.expert_actions())[0]
    x, y, heading = env.poses()[:, :3].T
    ways, bodies = np.exp(1j * heading), np.array([each.body for each in env.scene.roadmaps])
    centres, (rows, columns) = x + 1j * y + bodies[:, 0] * ways, np.indices((64, 64))
    for car, other in (0, 1), (1, 0):
        others, own, road = np.moveaxis(observations[f"car_{car}"]["image"], 2, 0)
        places = centres[car] + ways[car] * (47.5 - rows + 1j * (31.5 - columns))
        paved = shapely.contains_xy(env.scene.road.free, places.real, places.imag)
        assert paved.sum() > 200 and ((road > 0) != paved).sum() < 20
        for k, shown in (car, own == 255), (other, others > 0):
            seen = (places - centres[k]) / ways[k]
            assert (shown == ((abs(seen.real) <= bodies[k, 1]) & (abs(seen.imag) <= bodies[k, 2]))).all()
        assert (own == 127).sum() > 20 and paved[own == 127].mean() > 0.9
    assert any(each["image"][..., 0].any() for each in observations.values())


def test_every_adapter_has_the_same_images():
    first = parallel_env(TRAFFIC, **OPTIONS).reset(seed=0)[0]["car_1"]
    one = single_env(TRAFFIC, seat=1, **OPTIONS)
    check_env(one, skip_render_check=True)
    assert (one.reset(seed=0)[0]["image"] == first["image"]).all()
    envs = vector_env(TRAFFIC, 2, seat="all", autoreset_mode="SameStep", **OPTIONS)
    batch = envs.reset(seed=0)[0]
    assert batch in envs.observation_space and (batch["image"][:, 1] == first["image"]).all()
    infos = [envs.step(envs.action_space.sample())[4] for _ in range(4)]
    last = next(info["final_obs"][0] for info in infos if info.get("_final_obs", [False])[0])
    assert last in envs.single_observation_space


def test_an_image_needs_the_traffic_observation():
    with pytest.raises(GtnsError, match="observations='traffic'"):
        parallel_env("intersection", image=32)
