"""The paper's estimators, normalizations and recursion, on results."""

from functools import cache

import numpy as np
import pytest
from known import ESTIMATORS, assert_near, first, normal
from scipy import optimize, stats

import tailshift as ts

Q = stats.norm.ppf(0.999)
BEST_SHIFT = optimize.minimize_scalar(lambda t: t * t + stats.norm.logsf(Q + t), (2, 4)).x


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("alpha", [0.2, 0.9])
def test_each_estimator_is_consistent_and_inverts_its_distribution_function(estimator, alpha):
    result = ts.estimate(normal(), alpha, samples=20_000, seed=1, method=ts.Static(0.3))
    found = result.quantile(alpha, estimator)
    assert_near(found, stats.norm.ppf(alpha), precision=0.03)
    assert result.cdf(np.nextafter(found.value, -9), estimator) < alpha
    assert result.cdf(found.value, estimator) >= alpha


def test_dividing_by_the_sum_of_weights_is_far_less_precise_in_a_tail():
    result = ts.estimate(normal(), samples=20_000, seed=1)
    own, other = (result.quantile(0.999, name) for name in (None, "self_normalized"))
    assert_near(other, Q)
    assert other.stderr > 5 * own.stderr


@cache
def gap_runs(alpha, method):
    """The loss jumps from 0 to 1 exactly at the level, so every value between is a quantile."""
    edge = stats.norm.ppf(alpha)
    model = ts.GaussianModel(lambda x: x[:, 0] - edge + (x[:, 0] > edge), dim=1)
    return [ts.estimate(model, alpha, samples=4000, seed=s, method=method) for s in range(200)]


@pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("alpha", "method"), [(0.9, ts.Static(0.5)), (0.999, ts.Adaptive()), (0.001, ts.Adaptive())]
)
def test_lil_keeps_to_the_lower_side_of_a_gap(alpha, method, estimator):
    def quantiles(normalization):
        found = []
        for result in gap_runs(alpha, method):
            try:
                found.append(result.quantile(alpha, estimator, normalization).value)
            except ValueError:  # the far tail's estimator need not reach the level at all
                assert estimator != own
        return np.array(found)

    own = "left" if alpha < 0.5 else "right"
    upper = np.mean(quantiles(None) > 0.5)
    # The other estimators are so noisy that they may never land near the gap at all.
    assert 0.35 < upper < 0.65 or estimator != own
    normalized = quantiles("lil")
    assert np.sum(normalized > 0.5) <= 0.04 * 200
    if estimator == own:
        assert np.median(normalized) == pytest.approx(0, abs=0.05)


def test_the_level_in_effect_is_reported():
    result = ts.estimate(normal(), samples=10_000, seed=1, method=ts.Static(3.2))
    assert result.quantile(0.999).level == 0.999
    assert 1 - result.quantile(0.999, normalization="lil").level == pytest.approx(1.04e-3, rel=0.01)
    with pytest.warns(ts.TailshiftWarning, match="moves the level"):
        found = result.quantile(0.999, normalization=ts.LIL(variance="worst_case"))
    assert found.level == pytest.approx(0.9874, abs=1e-4)
    assert found.low <= found.value == pytest.approx(stats.norm.ppf(found.level), abs=0.05)
    own = result.quantile(0.999, normalization=lambda n: 1.1 * n)
    assert own.value == result.quantile(0.9989).value


def test_the_order_statistic_needs_unweighted_samples():
    crude = ts.estimate(normal(), 0.9, samples=10_000, seed=1, method=ts.Crude())
    found = crude.quantile(0.9, normalization="order_statistic")
    rank = 9000 - np.ceil(1.1 * np.sqrt(2 * 0.09 * 10_000 * np.log(np.log(10_000))))
    assert found.value == crude.quantile(rank / 10_000).value
    with pytest.raises(ValueError, match="unweighted"):
        ts.estimate(normal(), samples=1000, seed=1).quantile(0.999, None, "order_statistic")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"q1": None, "q2": None},
        {"q2": 2.5, "follow": True},
        {"decay": 1, "a": 2, "averaging": False},
        {"scaling": "hessian", "a": 1},
        {"batch": 4, "steps": 5000},
        {"bridge": lambda n: 100 / n},
        {"start": [6, 0]},
        {"a": 500, "cut": 0.25},
    ],
    ids=lambda settings: " ".join(settings) or "defaults",
)
def test_the_recursion_approaches_the_best_shift(settings):
    method = ts.RobbinsMonro(**({"q1": 2.0, "q2": Q} | settings))
    result = ts.estimate(normal(2), samples=30_000, seed=1, method=method)
    assert_near(result.quantile(0.999), Q, precision=0.01)
    assert result.diagnostics["path"]["average"][-1] == pytest.approx([BEST_SHIFT, 0], abs=0.45)


@pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")
def test_as_printed_the_moderate_term_holds_the_shift_back():
    def shift(**settings):
        method = ts.RobbinsMonro(2.0, Q, **settings)
        result = ts.estimate(normal(), samples=20_000, seed=1, method=method)
        return result.diagnostics["path"]["average"][-1, 0]

    assert shift(balance=False) == pytest.approx(2.25, abs=0.2)
    assert abs(shift(scaling="none")) < 0.5  # the bare gradient's size is about p^2


def test_truncations_are_recorded():
    method = ts.RobbinsMonro(2.0, Q, a=500)
    found = ts.estimate(normal(), samples=20_000, seed=1, method=method).diagnostics
    resets = found["truncations"]
    assert [reset["set"] for reset in resets] == list(range(1, len(resets) + 1))
    assert resets[0]["reason"] == "jumped too far"
    assert found["path"]["shift"][found["path"]["samples"] == resets[0]["samples"]] == 0
    assert found["tuning_samples"] == 0  # every sample counts


@pytest.mark.parametrize(
    ("components", "moving"), [(1, 1), (0.7, 1), (0.9, 2), (1.0, 3), (None, 3)]
)
def test_only_the_leading_components_move(components, moving):
    model = ts.GaussianModel(lambda x: -x[:, 1], cov=np.diag([2.0, 7.0, 1.0]))
    method = ts.RobbinsMonro(components=components)
    result = ts.estimate(model, 0.001, samples=10_000, seed=1, method=method)
    assert result.diagnostics["path"]["shift"].shape[1] == moving
    assert_near(result.quantile(0.001), -Q * np.sqrt(7), precision=0.01)


def test_the_euclidean_gradient_is_fishers_over_the_variance():
    model = ts.GaussianModel(first, cov=np.diag([4.0, 2.0]))

    def first_step(gradient):
        method = ts.RobbinsMonro(0, 4, gradient=gradient)
        result = ts.estimate(model, 0.9, samples=2000, seed=1, method=method)
        return result.diagnostics["path"]["shift"][0]

    assert first_step("euclidean") == pytest.approx(first_step("fisher") / [4, 2])


@pytest.mark.parametrize(
    "settings", [{"decay": 0.5}, {"decay": 1.1}, {"jump_decay": 0}, {"jump_decay": 0.7}]
)
def test_settings_that_break_the_convergence_condition_are_refused(settings):
    with pytest.raises(ValueError, match=r"\(4\.56\)"):
        ts.RobbinsMonro(1, 2, **settings)


@pytest.mark.parametrize("method", [None, ts.RobbinsMonro(), ts.Static(2), ts.Crude()])
def test_the_mean_of_a_lognormal(method):
    model = ts.GaussianModel(lambda x: np.exp(1.5 * x[:, 0]), dim=1)
    found = ts.estimate_mean(model, samples=20_000, seed=1, method=method)
    assert_near(found, np.exp(1.125), precision=0.04 if method == ts.Crude() else 0.005)


def test_the_mean_of_a_rare_payoff_and_of_a_large_offset():
    option = ts.GaussianModel(lambda x: np.maximum(x[:, 0] - 4, 0), dim=5)
    premium = stats.norm.pdf(4) - 4 * stats.norm.sf(4)
    assert_near(ts.estimate_mean(option, samples=10_000, seed=1), premium, precision=0.01)
    offset = ts.GaussianModel(lambda x: 1e9 + x[:, 0], dim=3)
    assert_near(ts.estimate_mean(offset, samples=10_000, seed=1), 1e9, precision=1e-11)


@pytest.mark.parametrize("method", [ts.RobbinsMonro(-1, -3.5), ts.RobbinsMonro()])
def test_the_recursion_follows_a_threshold_into_the_left_tail(method):
    result = ts.estimate(normal(), threshold=-3.5, samples=20_000, seed=1, method=method)
    assert_near(result.tail_probability(-3.5), stats.norm.sf(-3.5), precision=2e-5)
