import numpy as np
import pytest
from scipy.stats import binomtest, ttest_1samp

from gtns_env.evaluation.intervals import clustered_mean_interval, clustered_rate_interval


@pytest.mark.parametrize("hits", [0, 30, 1000])
def test_clusters_of_one_trial_give_the_exact_binomial_interval(hits):
    found = clustered_rate_interval([1] * hits + [0] * (1000 - hits), [1] * 1000)
    assert found == pytest.approx(list(binomtest(hits, 1000).proportion_ci()), rel=0.01)


def test_copies_within_a_cluster_are_no_new_evidence():
    events, trials = np.array([1, 0, 0, 1, 0] * 6), np.ones(30)
    assert clustered_rate_interval(50 * events, 50 * trials) == pytest.approx(
        clustered_rate_interval(events, trials)
    )


def test_no_event_has_an_upper_bound_and_one_cluster_has_none():
    few, many = (clustered_rate_interval([0] * count, [1000 / count] * count) for count in (4, 100))
    assert few[0] == many[0] == 0 and 3 / 1000 < many[1] < few[1] < 15 / 1000
    assert clustered_rate_interval([3, 0], [1000, 0]) == [0, 1]


@pytest.mark.parametrize("rate", [0.003, 0.1])
def test_the_rate_is_covered_on_unequal_roads_of_unequal_danger(rate):
    random, trials, covered = np.random.default_rng(0), [72] * 7 + [9] * 14, []
    for _ in range(500):
        low, high = clustered_rate_interval(random.binomial(trials, random.beta(2, 2 / rate - 2, 21)), trials)
        covered.append(low <= rate <= high)
    assert np.mean(covered) > 0.93


def test_the_means_interval_is_students_over_the_clusters():
    values = [3.0, 9.5, 4.0, 12.0, 7.0]
    expected = list(ttest_1samp(values, 0).confidence_interval())
    assert clustered_mean_interval([[], *([value] * 3 for value in values)]) == pytest.approx(expected)
    assert clustered_mean_interval([values, []]) is None
