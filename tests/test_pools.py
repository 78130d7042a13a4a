"""A row with a count behaves as that many rows."""

import numpy as np
import pytest
from known import assert_near
from problems.convolution import Exact
from scipy import stats

import tailshift as ts


def run(portfolio, alpha=0.999, samples=30_000, **rest):
    return ts.estimate(portfolio, alpha, samples=samples, seed=1, threads=1, **rest)


def losses_of(portfolio, samples):
    return run(portfolio, 0.5, samples, method=ts.Crude())._run.tally.head_losses()


@pytest.mark.parametrize(
    ("count", "pd"),
    [(2, 0.3), (20, 0.5), (50, 0.1), (50, 0.97), (1000, 0.011), (10**6, 0.7), (10**12, 3e-12),
     (10**12, 1e-4)],
)  # fmt: skip
def test_the_number_of_defaults_is_binomial(count, pd):
    drawn = losses_of(ts.CreditPortfolio(1, pd, loading=0, count=count), 200_000)
    law = stats.binom(count, pd)
    edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 25), 0.999]))
    edges = edges[edges < count]
    seen = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
    expected = len(drawn) * np.diff(law.cdf(edges), prepend=0, append=1)
    assert stats.chisquare(seen, expected).pvalue > 1e-4


@pytest.mark.parametrize("loading", [0, 0.1, 0.5])
def test_pools_and_single_names_match_exact_convolution(loading):
    sizes, count = [1, 2, 3, 15, -2, 9], [600, 100, 20, 1, 30, 0]
    pd = [0.01, 0.03, 0.002, 0.01, 0.02, 0.5]
    book = ts.CreditPortfolio(sizes, pd, loading=loading, count=count)
    exact = Exact.of_defaults(sizes, pd, loading, count=count, nodes=401)
    assert book.expected_loss == pytest.approx(exact.mass @ exact.losses)
    assert book.total_exposure == 815
    result = run(book)
    assert result.diagnostics["twists"] or loading > 0.2
    assert_near(result.expected_shortfall(0.999), exact.expected_shortfall(0.999), precision=0.003)
    parts = result.contributions(0.999)
    assert (abs(parts.value - exact.contributions(0.999)) <= 5 * parts.stderr + 1e-9).all()
    assert parts.exposure.tolist() == [600, 200, 60, 15, -60, 0]


@pytest.mark.parametrize("rest", [{}, {"lgd": 0.4, "lgd_sd": 0.3}, {"dof": 6}])
def test_pools_match_the_same_book_written_out(rest):
    count = np.array([300, 60, 5])
    rows = {"exposure": [1, 2.5, 10], "pd": [0.02, 0.01, 0.005], "sector": ["a", "b", "b"]}
    terms = {"loading": 0.3, "correlation": 0.5} | rest
    pooled = run(ts.CreditPortfolio(**rows, count=count, **terms))
    single = run(ts.CreditPortfolio(**{k: np.repeat(v, count) for k, v in rows.items()}, **terms))
    found = pooled.contributions(0.999)
    expected = single.contributions(0.999, by=np.repeat([0, 1, 2], count))
    assert (abs(found.value - expected.value) < 4.5 * np.hypot(found.stderr, expected.stderr)).all()
    assert (found.stderr < 0.015 * found.value.sum()).all()
    np.testing.assert_allclose(found.expected_loss, expected.expected_loss)


@pytest.mark.parametrize("count", [3, 17, 10**6])
def test_a_sum_of_beta_losses_has_its_first_four_moments(count):
    n, law = 100_000, stats.beta(0.1 * 1.25, 0.9 * 1.25)
    drawn = losses_of(ts.CreditPortfolio(1, 1, loading=0, lgd=0.1, lgd_sd=0.2, count=count), n)
    standard = (drawn - count * law.mean()) / (law.std() * np.sqrt(count))
    skew, kurtosis = law.stats("sk")
    for power, moment in enumerate([0, 1, skew / np.sqrt(count), 3 + kurtosis / count], 1):
        assert abs((standard**power).mean() - moment) < 4.5 * (standard**power).std() / np.sqrt(n)


def test_a_pool_of_rare_large_loans_counts_in_the_shortfall():
    sizes, pd, count = [1, 500], [0.02, 1e-7], [50, 4]
    result = run(ts.CreditPortfolio(sizes, pd, loading=0.2, count=count))
    exact = Exact.of_defaults(sizes, pd, 0.2, count=count)
    assert_near(result.expected_shortfall(0.999), exact.expected_shortfall(0.999), precision=0.005)


def test_a_count_of_one_changes_nothing_and_others_change_the_fingerprint():
    plain, ones, twos = (ts.CreditPortfolio([1, 2], 0.1, loading=0, count=c) for c in (None, 1, 2))
    assert plain._fingerprint() == ones._fingerprint() != twos._fingerprint()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"count": [1, 2.5]}, r"count\[1\]: 2.5 is not a whole number"),
        ({"count": -1}, "not a whole number from 0"),
        ({"count": 1e13}, "not a whole number from 0"),
        ({"count": [1, 2, 3]}, "count has length 3"),
        ({"count": [1, 5], "names": ["x", "x"]}, "Give the pool a name of its own"),
    ],
)
def test_a_bad_count_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        ts.CreditPortfolio([1, 2], 0.01, loading=0.3, **changes)
