"""Random numbers inside kernels. The generator is SplitMix64, whose whole state is one number."""

from typing import Any

import numpy as np

from gtns_env.base.jit import inlined, subkernel


@subkernel
def uniform(stream: Any) -> float:
    """Return a uniform number in [0, 1), and advance the field `random` of the record `stream`."""
    stream.random += np.uint64(0x9E3779B97F4A7C15)
    bits = stream.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inlined
def between(stream: Any, low: float, high: float) -> float:
    return low + uniform(stream) * (high - low)


@inlined
def index_below(stream: Any, count: int) -> int:
    return int(uniform(stream) * count)
