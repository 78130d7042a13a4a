import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from known import ESTIMATORS, both_accumulators, filled
from scipy import stats

import tailshift as ts
from tailshift._accumulators.normalization import resolve

quiet = pytest.mark.filterwarnings("ignore:the normalization moves")


def normalized(rule, estimator="right", alpha=0.999, n=10_000, event=3.4e-6, weight=0.0):
    return resolve(
        rule,
        estimator=estimator,
        alpha=alpha,
        n=n,
        event_variance=lambda: event,
        weight_variance=lambda: weight,
        unweighted=lambda: True,
    )


def shifted_normal(seed, n, shift):
    z = np.random.default_rng(seed).normal(shift, 1, n)
    return z, np.exp(shift**2 / 2 - shift * z)


@pytest.mark.parametrize(
    ("variance", "stretch", "warns"),
    [
        ("worst_case", 12.6, True),
        (0.25, 12.6, True),
        ("binomial", 1.73, True),
        ("estimated", 1.04, False),
    ],
)
def test_how_far_each_variance_moves_the_level(variance, stretch, warns):
    result = normalized(ts.LIL(variance=variance))
    assert result.nu / 10_000 == pytest.approx(stretch, rel=0.005)
    assert result.level == pytest.approx(1 - 0.001 * result.nu / 10_000)
    assert (result.warning is not None) == warns


@pytest.mark.parametrize(("variance", "argument"), [(3.4e-6, 1e4), (1, 1e4), (9, 9e4)])
def test_log_log_takes_the_larger_of_n_and_n_v(variance, argument):
    margin = 1.5 * math.sqrt(2e4 * variance * math.log(math.log(argument)))
    weights_margin = 1.5 * math.sqrt(2e4 * 0.5 * math.log(math.log(1e4)))
    nu = [normalized(ts.LIL(eta=0.5), e, 0.8, event=variance, weight=0.5).nu for e in ESTIMATORS]
    left = 1e4 - margin / 0.8
    assert nu == pytest.approx([1e4 + margin / 0.2, left, left / (1e4 + weights_margin)])


@both_accumulators
def test_each_estimator_uses_the_variance_of_its_own_event(kind):
    shift, alpha = 0.5, 0.9
    accumulator = filled(kind(), *shifted_normal(1, 200_000, shift))
    below = stats.norm.cdf(stats.norm.ppf(alpha) + shift)
    left = math.exp(shift**2) * below - alpha**2
    right = math.exp(shift**2) * (1 - below) - (1 - alpha) ** 2
    assert left > 10 * right
    for estimator, variance in zip(ESTIMATORS, [right, left, left], strict=True):
        expected = normalized("lil", estimator, alpha, 200_000, variance, math.expm1(shift**2))
        # Over seeds, the move has a relative standard error of at most 0.5%.
        move = alpha - accumulator.level(alpha, estimator, "lil")
        assert move == pytest.approx(alpha - expected.level, rel=0.02)


@both_accumulators
@pytest.mark.parametrize("scale", [1e-300, 7, 1e300])
def test_self_normalized_lil_ignores_the_scale_of_weights(kind, scale):
    z, weights = shifted_normal(2, 2000, 0.3)
    levels = [
        filled(kind(), z, weights * s).level(0.6, "self_normalized", "lil") for s in (1, scale)
    ]
    assert levels[1] == pytest.approx(levels[0], rel=1e-5)


@quiet
@both_accumulators
@pytest.mark.parametrize("atoms", [False, True])
@pytest.mark.parametrize(
    ("alpha", "shift", "estimators"),
    [(0.9, 0.5, ESTIMATORS), (0.999, 3.1, ["right"]), (0.001, -3.1, ["left"])],
)
def test_lil_stays_below_a_gap(kind, atoms, alpha, shift, estimators):
    edge, seeds = stats.norm.ppf(alpha), 200
    lower = 0 if atoms else edge
    answers = []
    for seed in range(seeds):
        z, weights = shifted_normal(seed, 2000, shift)
        accumulator = filled(kind(), 10.0 * (z > edge) + (0 if atoms else z), weights)
        answers.append(
            [[accumulator.quantile(alpha, e, rule) for e in estimators] for rule in (None, "lil")]
        )
    plain, lil = np.transpose(answers, (1, 2, 0))
    # Half of the plain answers are above the gap, with a standard error of 0.035.
    assert np.all(abs(np.mean(plain > lower + 5, axis=1) - 0.5) < 0.14)
    assert np.all(np.mean(lil < lower + 5, axis=1) >= 0.96)
    assert abs(np.median(lil[0]) - lower) < 0.1


@both_accumulators
@pytest.mark.parametrize("tail_weight", [0.0099, 0.0101])
def test_the_estimated_variance_is_the_same_on_both_edges_of_a_gap(kind, tail_weight):
    weights = np.r_[np.full(1000, tail_weight), np.full(1000, 1.99)]
    accumulator = filled(kind(), np.repeat([10, 0], 1000), weights)
    assert accumulator.quantile(0.995) == (10 if tail_weight > 0.01 else 0)
    expected = normalized("lil", alpha=0.995, n=2000, event=0.5 * 0.01**2 - 0.005**2)
    assert accumulator.level(0.995, "right", "lil") == pytest.approx(expected.level, abs=1e-5)


@quiet
@both_accumulators
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_order_statistic(kind, estimator):
    accumulator = filled(kind(), np.random.default_rng(3).permutation(1000) + 1)
    for rule, variance in ("order_statistic", 0.09), (ts.OrderStatistic("worst_case"), 0.25):
        rank = 900 - math.ceil(1.1 * math.sqrt(2 * variance * 1000 * math.log(math.log(1000))))
        assert accumulator.quantile(0.9, estimator, rule) == rank
        assert accumulator.level(0.9, estimator, rule) == rank / 1000
    accumulator.merge(filled(kind(), [1, 2], [0.5, 1.5]))
    with pytest.raises(ValueError, match="unweighted"):
        kind.from_bytes(accumulator.to_bytes()).quantile(0.9, estimator, "order_statistic")


@both_accumulators
def test_a_users_own_normalization(kind):
    accumulator = filled(kind(), np.arange(1, 101))
    assert accumulator.quantile(0.9, normalization=lambda n: n + 10) == 89
    assert accumulator.cdf(50, "left", lambda n: 2 * n) == 0.25
    with pytest.warns(ts.TailshiftWarning, match=r"from 0\.9 to 0\.8:") as caught:
        assert accumulator.quantile(0.9, normalization=lambda n: 2 * n) == 80
    assert caught[0].filename == __file__


@both_accumulators
def test_cdf_under_lil_needs_the_level(kind):
    accumulator = filled(kind(), np.arange(5000))
    q = accumulator.quantile(0.7, normalization="lil")
    before, at = (accumulator.cdf(y, normalization="lil", alpha=0.7) for y in (q - 1, q))
    assert before < 0.7 <= at
    with pytest.raises(ValueError, match="pass alpha="):
        accumulator.cdf(q, normalization="lil")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ts.LIL(variance="auto"), ValueError, "variance"),
        (lambda: ts.LIL(variance=-1), ValueError, "variance"),
        (lambda: ts.LIL(variance=None), TypeError, "variance"),
        (lambda: ts.OrderStatistic(eta=0), ValueError, "eta"),
        (lambda: normalized("plain"), ValueError, "normalization must be"),
        (lambda: normalized(3), TypeError, "normalization must be"),
        (lambda: normalized(ts.LIL), TypeError, "normalization must be"),
        (lambda: normalized(lambda n: -n), ValueError, "positive"),
        (lambda: normalized(lambda n: None), TypeError, "must be a number"),
        (lambda: normalized("lil", "left", event=28_000), ValueError, "0 or below"),
        (lambda: normalized("order_statistic", alpha=0.01, n=100), ValueError, "0 or below"),
        (lambda: normalized("lil", n=0), ValueError, "no samples"),
    ],
)
def test_bad_normalizations(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_stored_settings_still_load():
    stored = (Path(__file__).parent / "data/formats/normalizations.v1.pickle").read_bytes()
    assert pickle.loads(stored) == [ts.LIL("binomial", 0.2), ts.OrderStatistic(0.1)]
