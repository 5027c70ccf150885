"""How far a body strays from the straight lines between the samples of its trajectory."""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel
from gtns_env.geometry.collision import shape_of, stray


@kernel
def slacks(rollouts: Array, substeps: int, body: Array) -> Array:
    """Return the slack (N, intervals) in metres, from the states (N, substeps * intervals + 1, 3+)."""
    slack = np.empty((len(rollouts), (rollouts.shape[1] - 1) // substeps))
    for n in range(len(slack)):
        for k in range(slack.shape[1]):
            slack[n, k] = stray(rollouts[n, k * substeps : (k + 1) * substeps + 1], shape_of(body))
    return slack
