"""The default method on losses from finance and insurance, and where it has nothing to gain."""

import numpy as np
import pytest
from known import assert_near
from problems import finance
from scipy import stats

import tailshift as ts


def variance_ratio(found, samples=10_000):
    return found.value / samples / found.stderr**2


@pytest.mark.parametrize("name", finance.PROBLEMS)
def test_a_loss_from_finance_is_right_and_beats_plain_monte_carlo(name):
    build, answers = finance.PROBLEMS[name]
    result = ts.estimate(build(), 0.999, samples=10_000, seed=1)
    assert_near(result.quantile(0.999), answers[0.999][0])
    assert_near(result.expected_shortfall(0.999), answers[0.999][1])
    assert variance_ratio(result.tail_probability(answers[0.999][0])) > 5


@pytest.mark.parametrize("dim", [64, 65, 150, 1200])
def test_nothing_switches_off_at_a_dimension(dim):
    result = ts.estimate(ts.GaussianModel(lambda x: x.max(axis=1), dim), samples=10_000, seed=dim)
    found = result.tail_probability(stats.norm.ppf(0.999 ** (1 / dim)))
    assert_near(found, 0.001)
    assert variance_ratio(found) > 100


def test_jumps_follow_the_models_own_variables():
    # Unequal variances put the principal components in another order than the variables.
    sd = np.random.default_rng(0).uniform(1, 3, 90)
    cov = (0.2 + 0.8 * np.eye(90)) * np.outer(sd, sd)
    model = ts.GaussianModel(lambda x: (x / sd).max(axis=1), cov=cov)
    factor, weights = np.polynomial.hermite_e.hermegauss(100)
    below = stats.norm.cdf((4.4 - 0.2**0.5 * factor) / 0.8**0.5) ** 90
    found = ts.estimate(model, threshold=4.4, samples=10_000, seed=1).tail_probability(4.4)
    assert_near(found, 1 - weights @ below / weights.sum())
    assert variance_ratio(found) > 100


def test_a_long_sum_is_served_in_both_tails_at_once():
    model = ts.CopulaModel(finance.total, [stats.chi2(1)] * 80)
    result = ts.estimate(model, [0.001, 0.999], samples=20_000, seed=1)
    for alpha in result.alpha:
        assert_near(result.quantile(alpha), stats.chi2(80).ppf(alpha), precision=0.004)


@pytest.mark.parametrize("dim", [1, 40])
def test_noise_that_tuning_cannot_reach_costs_little_and_is_named(dim):
    rng = np.random.default_rng(dim)
    model = ts.GaussianModel(lambda x: rng.standard_exponential(len(x)), dim)
    with pytest.warns(ts.TailshiftWarning, match="random numbers of its own"):
        result = ts.estimate(model, 0.99, samples=10_000, seed=1)
    assert_near(result.quantile(0.99), np.log(100))
    assert result.diagnostics["tuning_samples"] < 3000
    assert result.diagnostics["effective_sample_size"] > 55  # plain Monte Carlo has 100


@pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")
def test_intervals_allow_for_skewed_weights():
    # This shift points well away from the tail, so most runs come out low.
    model, truth = ts.GaussianModel(lambda x: x[:, 0] + x[:, 1], dim=2), stats.norm.sf(4 / 2**0.5)
    settings = {"threshold": 4, "samples": 4000, "method": ts.Static([3.2, 0.6])}
    low = 0
    for seed in range(300):
        low += ts.estimate(model, seed=seed, **settings).tail_probability(4).high < truth
    assert low <= 15
