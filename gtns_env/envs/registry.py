"""The ids of the built-in scenarios in Gymnasium's and PettingZoo's registries.

Neither library loads plugins, so importing the package registers them. That loads no scenario and no kernel.
"""

import gymnasium
import pettingzoo

from gtns_env.scenarios.catalogue import builtin_names


def register_environments() -> None:
    for name in builtin_names():
        stem, _, version = name.partition("-v")
        gymnasium_id = f"gtns/{stem.title().replace('_', '')}-v{version or 0}"
        if gymnasium_id in gymnasium.registry:  # the package was reloaded
            continue
        gymnasium.register(
            gymnasium_id,
            entry_point="gtns_env.envs.single:SingleDriving",
            vector_entry_point="gtns_env.envs.vector:VectorDriving",
            kwargs={"scenario": name},
        )
        for api, creator in ("parallel", "parallel_env"), ("aec", "env"):
            entry_point = f"gtns_env.envs.parallel:{creator}"
            pettingzoo.register(api, f"gtns/{stem}-v{version or 0}", entry_point, kwargs={"scenario": name})
