"""The figures of `gtns compare`, as its JSON has them. Intervals are 95%, from resampling whole scenes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.evaluation.human_logs.comparison import METHODS, PEOPLE, Score

HORIZONS = 1, 3, 5
BASELINES = "constant_velocity", "idm"
LEAST_SCENES = 5  # for an interval

_RESAMPLES = 2000


def summary_of(scores: Sequence[Score]) -> dict[str, Any]:
    """Return the figures of many trials as JSON-ready values."""
    found: dict[str, Any] = {
        "scenes": len(scores),
        "cars": sum(len(score.ids) for score in scores),
        "scenes_of_one_car": sum(len(score.ids) == 1 for score in scores),
        "statuses": dict(sorted(Counter(score.status for score in scores).items())),
    }
    for second in HORIZONS:
        errors = {method: [score.distances[method][:, second - 1] for score in scores] for method in METHODS}
        found[f"error_at_{second}s"] = {method: _mean(own) for method, own in errors.items()}
        found[f"interval_at_{second}s"] = {method: interval_of(own) for method, own in errors.items()}
    gaps = {name: list(map(np.subtract, errors["gtns"], errors[name])) for name in BASELINES}
    found["gtns_minus_baseline_at_5s"] = {
        name: {"mean": _mean(own), "interval": interval_of(own)} for name, own in gaps.items()
    }
    found["first"] = {
        "conflicts": sum(len(score.among_players) for score in scores),
        "among_players": sum(sum(score.among_players) for score in scores),
        "same": {method: sum(sum(score.same_first[method]) for score in scores) for method in METHODS},
    }
    found["distributions"] = {measure: _distribution(own) for measure, own in pooled(scores).items()}
    return found | {"regret": _regret(scores), "by_scene": list(map(_scene, scores))}


def pooled(scores: Sequence[Score]) -> dict[str, dict[str, Array]]:
    """Return the samples of all scenes, by measure and then by method, with the logs under "people"."""
    return {
        measure: {
            name: np.concatenate([s.samples[name][measure] for s in scores]) for name in scores[0].samples
        }
        for measure in scores[0].samples[PEOPLE]
    }


def interval_of(values: Sequence[Array]) -> list[float] | None:
    """Return the 95% bootstrap interval of the mean over cars, given each scene's values; None if too few."""
    if len(values) < LEAST_SCENES:
        return None
    sums, counts = np.array([(own.sum(), len(own)) for own in values]).T
    resampled = np.random.RandomState(0).randint(len(values), size=(_RESAMPLES, len(values)))
    return _rounded(np.percentile(sums[resampled].sum(axis=1) / counts[resampled].sum(axis=1), [2.5, 97.5]))


def _distribution(samples: dict[str, Array]) -> dict[str, Any]:
    from scipy.stats import wasserstein_distance  # slow to import

    humans = samples[PEOPLE]
    return {
        name: {
            "samples": len(own),
            "deciles_1_5_9": _rounded(np.percentile(own, [10, 50, 90])) if len(own) else None,
            "wasserstein": _rounded(wasserstein_distance(own, humans)) if len(own) and len(humans) else None,
        }
        for name, own in samples.items()
    }


def _regret(scores: Sequence[Score]) -> dict[str, Any]:
    regrets, errors = (
        np.concatenate(each) for each in zip(*((s.regrets, s.path_errors) for s in scores), strict=True)
    )
    judged = np.isfinite(regrets)
    return {
        "people": int(judged.sum()),
        "colliding": int(np.isinf(regrets).sum()),
        "without_path": int(np.isnan(regrets).sum()),
        "deciles_1_5_9": _rounded(np.percentile(regrets[judged], [10, 50, 90])) if judged.any() else None,
        "path_error": _mean([errors[judged]]) if judged.any() else None,
    }


def _scene(score: Score) -> dict[str, Any]:
    return {
        "recording": score.source,
        "time": score.time,
        "ids": score.ids,
        "status": score.status,
        "error_at_5s": {method: _rounded(score.distances[method][:, -1]) for method in METHODS},
        "regret": _rounded(score.regrets),
        "path_error": _rounded(score.path_errors),
    }


def _mean(values: Sequence[Array]) -> Any:
    return _rounded(np.concatenate(values).mean())


def _rounded(values: Any) -> Any:
    """Round numbers for JSON, in which infinity and NaN become None."""
    if np.ndim(values):
        return list(map(_rounded, values))
    return round(float(values), 4) if np.isfinite(values) else None
