"""95% confidence intervals, for independent trials and for trials that come in clusters.

Scenes on one road share its shape, its drivers and the phase of its lights, so a road is a cluster.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from statistics import NormalDist

import numpy as np

from gtns_env.base.arrays import Array

_TAIL = 0.025
_Z = NormalDist().inv_cdf(1 - _TAIL)


def wilson_interval(rate: float, trials: int) -> list[float]:
    """Return the Wilson score interval of independent trials, which keeps a width at rates of 0 and 1."""
    pull = _Z**2 / trials
    centre, half = rate + pull / 2, math.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    return [
        (centre - half) / (1 + pull) if rate > 0 else 0.0,
        (centre + half) / (1 + pull) if rate < 1 else 1.0,
    ]


def clustered_rate_interval(events: Sequence[float], trials: Sequence[float]) -> list[float]:
    """Return the interval of the rate `sum(events) / sum(trials)`, given both counts for each cluster.

    This is Korn and Graubard's: the Clopper-Pearson interval of as many independent trials as would give the
    same variance, and never more than there are. With no event it can't tell how much clusters differ, and
    allows only for how few they are. One cluster says nothing of the others, and gives 0 to 1.
    """
    from scipy.special import betaincinv

    if np.count_nonzero(trials) < 2:
        return [0.0, 1.0]
    rate, variance, quantile = _jackknife(np.array(events, float), np.array(trials, float))
    rate, size = min(rate, 1.0), float(sum(trials))
    if 0 < rate < 1 and variance > 0:
        size = min(size, rate * (1 - rate) / variance)
    size *= (_Z / quantile) ** 2
    hits, misses = size * rate, size * (1 - rate)
    return [
        float(betaincinv(hits, misses + 1, _TAIL)) if rate > 0 else 0.0,
        float(betaincinv(hits + 1, misses, 1 - _TAIL)) if rate < 1 else 1.0,
    ]


def clustered_mean_interval(clusters: Sequence[Sequence[float]]) -> list[float] | None:
    """Return Student's interval of the mean of all values, or None unless two clusters have some."""
    sums, counts = np.array([sum(each) for each in clusters]), np.array([len(each) for each in clusters])
    if np.count_nonzero(counts) < 2:
        return None
    mean, variance, quantile = _jackknife(sums, counts)
    return [mean - quantile * math.sqrt(variance), mean + quantile * math.sqrt(variance)]


def rate_interval(events: Sequence[float], labels: Sequence[Hashable], distinct: float = 1.0) -> list[float]:
    """Return the `clustered_rate_interval` of trials, each given as 0 or 1 with the label of its cluster.

    `distinct` is the share of the trials that repeat no other, and so are evidence.
    """
    clusters = _clusters(events, labels)
    return clustered_rate_interval(
        [distinct * sum(each) for each in clusters], [distinct * len(each) for each in clusters]
    )


def mean_interval(values: Sequence[float], labels: Sequence[Hashable]) -> list[float] | None:
    """Return the `clustered_mean_interval` of values, each given with the label of its cluster."""
    return clustered_mean_interval(_clusters(values, labels))


def _clusters(values: Sequence[float], labels: Sequence[Hashable]) -> list[list[float]]:
    clusters = defaultdict(list)
    for value, label in zip(values, labels, strict=True):
        clusters[label].append(value)
    return list(clusters.values())


def _jackknife(sums: Array, counts: Array) -> tuple[float, float, float]:
    """Return the ratio of two totals, its variance from leaving out each cluster, and Student's quantile.

    The degrees of freedom are from Kish's effective number of clusters, since a few may hold most trials.
    """
    from scipy.special import stdtrit

    ratio, clusters = sums.sum() / counts.sum(), np.count_nonzero(counts)
    others = (sums.sum() - sums) / (counts.sum() - counts)
    variance = (clusters - 1) / clusters * np.sum((others - ratio) ** 2)
    freedom = max(counts.sum() ** 2 / np.sum(counts**2) - 1, 1.0)
    return float(ratio), float(variance), float(stdtrit(freedom, 1 - _TAIL))
