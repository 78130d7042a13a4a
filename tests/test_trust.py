"""A result says when it should not be believed."""

import json
import math

import numpy as np
import pytest
from known import first, normal
from scipy import stats

import tailshift as ts
from tailshift._results.diagnostics import pareto_k

CONSTANT = ts.GaussianModel(lambda x: np.full(len(x), 3.0), dim=4)
BOUNDED = ts.GaussianModel(lambda x: np.tanh(x[:, 0]), dim=4)


def doubtful(message, model, **keywords):
    with pytest.warns(ts.TailshiftWarning) as issued:
        result = ts.estimate(model, **({"samples": 5000, "seed": 1} | keywords))
    assert any(message in warning for warning in result.warnings), result.warnings
    assert {str(warning.message) for warning in issued} == set(result.warnings)
    assert {warning.filename for warning in issued} == {__file__}
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["warnings"] == result.warnings
    return result


def test_a_constant_loss():
    level = doubtful("no scenario went beyond", CONSTANT).to_dict()["levels"][0]
    assert level["quantile"]["value"] == level["expected_shortfall"]["value"] == 3


@pytest.mark.parametrize(
    ("model", "threshold", "truth"),
    [(CONSTANT, 3, 0), (CONSTANT, 2, 1), (BOUNDED, 2, 0), (BOUNDED, -2, 1), (normal(), 1e6, 0)],
)
def test_an_impossible_or_certain_event_is_never_stated_without_error(model, threshold, truth):
    result = doubtful("did not reach the threshold", model, threshold=threshold)
    found = result.to_dict()["tail_probability"]
    assert found["value"] == truth
    assert found["stderr"] > 0
    assert 0 < found["high"] - found["low"] < 0.01


def test_the_bound_on_an_unseen_event_holds_for_a_needle():
    needle = ts.GaussianModel(lambda x: 1.0 * (abs(x[:, 0] - 1) < 1e-6), dim=2)
    found = doubtful("outside what", needle, threshold=0.5).to_dict()["tail_probability"]
    assert found["value"] == 0
    assert found["high"] > 2e-6 * stats.norm.pdf(1)


def test_plain_monte_carlo_cannot_bound_a_level_beyond_its_samples():
    result = doubtful("edge of what the run sampled", normal(), alpha=1 - 1e-7, method=ts.Crude())
    with pytest.warns(ts.TailshiftWarning):
        assert result.quantile(1 - 1e-7).high == math.inf


def test_a_later_question_outside_the_run_adds_a_warning():
    result = ts.estimate(normal(), 0.99, samples=5000, seed=1)
    with pytest.warns(ts.TailshiftWarning, match="Run again with threshold=30"):
        assert result.tail_probability(30).high > 0
    assert len(result.warnings) == 1


def test_a_level_that_is_never_reached_is_not_answered():
    result = doubtful("level 0.999", normal(), method=ts.Static(9))
    assert result.to_dict()["levels"][0]["quantile"]["value"] is None
    with pytest.raises(ValueError, match="distribution function"):
        result.quantile(0.999)


def test_degenerate_weights():
    result = doubtful("default method", normal(30), method=ts.Static([3] + [0.5] * 29))
    assert result.diagnostics["pareto_k"] > 0.7


def test_a_tail_with_no_mean():
    model = ts.CopulaModel(first, [stats.pareto(0.5)])
    doubtful("very heavy tail", model)


def test_diagnostics_match_their_closed_form():
    q = stats.norm.ppf(0.999)
    found = ts.estimate(normal(), samples=50_000, seed=1, method=ts.Static(q)).diagnostics
    second_moment = np.exp(q * q) * stats.norm.sf(2 * q)
    assert found["effective_sample_size"] == pytest.approx(50_000e-6 / second_moment, rel=0.05)
    assert found["largest_weight_share"] == pytest.approx(np.exp(-q * q / 2) / 50, rel=0.05)
    assert found["pareto_k"] < 0


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.9])
def test_pareto_k_recovers_a_known_shape(shape):
    weights = stats.genpareto(shape).rvs(100_000, random_state=1)
    assert pareto_k(weights) == pytest.approx(shape, abs=4 * (1 + shape) / np.sqrt(948))


def test_a_query_far_beyond_the_tuned_level_warns():
    result = ts.estimate(normal(), 0.999, samples=20_000, seed=1)
    result.quantile(1 - 1e-5)
    with pytest.warns(ts.TailshiftWarning, match="thousands of times rarer.*alpha=0.9999999"):
        result.quantile(1 - 1e-7)
    with pytest.warns(ts.TailshiftWarning, match="thousands of times rarer.*threshold=5.2"):
        result.tail_probability(5.2)


def test_the_recursion_does_not_vouch_for_a_level_far_past_its_own():
    model = ts.GaussianModel(lambda x: x[:, 0], dim=1)
    result = ts.estimate(model, 0.99, samples=20_000, seed=1, method=ts.RobbinsMonro())
    assert result.quantile(0.999).value == pytest.approx(3.090, abs=0.05)
    with pytest.warns(ts.TailshiftWarning, match="far rarer than what RobbinsMonro"):
        result.quantile(0.9999)
