"""Books whose tail has a sharp boundary get strata along it, and keep true intervals."""

import numpy as np
import pytest
from known import assert_near
from problems.books import (
    GLASSERMAN_LI,
    TABLE1,
    equal_obligors_tail,
    glasserman_li,
    independent_sectors,
    t_copula,
    table1,
)
from scipy import special, stats

import tailshift as ts


def vasicek(level, pd=0.01, loading=0.5):
    """The loss rate of an infinitely granular book."""
    return special.ndtr(
        (special.ndtri(pd) + loading * special.ndtri(level)) / np.sqrt(1 - loading**2)
    )


def test_the_example_needs_few_samples_for_its_accuracy():
    book, (share, p, _) = table1(), TABLE1[12]
    result = ts.estimate(book, 0.999, samples=20_000, seed=1)
    found = result.tail_probability(share * book.total_exposure)
    assert_near(found, p, 4, precision=np.sqrt(1 / p / 20_000 / 2000), slack=0.002)


@pytest.mark.parametrize("levels", [[0.999], [0.99, 0.999, 0.9999], [0.001], [0.6], [1 - 1e-9]])
def test_a_huge_pool_has_vasiceks_quantiles(levels):
    book = ts.CreditPortfolio(1e-11, 0.01, loading=0.5, count=[1e11])
    result = ts.estimate(book, levels, samples=20_000, seed=2)
    for level in levels:
        assert_near(result.quantile(level), vasicek(level), 4, precision=0.001)


@pytest.mark.parametrize("level", [0.99, 1 - 1e-6, 1 - 1e-12])
def test_a_threshold_gets_strata_too(level):
    book = ts.CreditPortfolio(1e-11, 0.01, loading=0.5, count=[1e11])
    result = ts.estimate(book, threshold=vasicek(level), samples=20_000, seed=3)
    assert_near(result.tail_probability(vasicek(level)), 1 - level, 4, precision=0.003)


def test_intervals_cover_under_strata_and_systematic_noise():
    book, tail = (
        ts.CreditPortfolio(np.ones(500), 0.01, loading=0.5),
        equal_obligors_tail(500, 0.01, 0.5),
    )
    q = int(np.argmax(tail <= 1e-3))
    shortfall, covered = q + tail[q:].sum() / 1e-3, []
    for seed in range(150):
        result = ts.estimate(book, 0.999, samples=6000, seed=seed, threads=1)
        found = (
            result.tail_probability(q),
            result.expected_shortfall(0.999),
            result.tail_probability(q // 2),
        )
        truths = tail[q], shortfall, tail[q // 2]
        covered.append([e.low <= truth <= e.high for e, truth in zip(found, truths, strict=True)])
    assert np.all(np.sum(covered, axis=0) >= stats.binom.ppf(1e-3, 150, 0.95))


def test_a_run_for_a_threshold_serves_larger_losses_too():
    results = [
        ts.estimate(glasserman_li(), threshold=10_000, samples=20_000, seed=s) for s in range(6)
    ]
    for loss, p, _ in GLASSERMAN_LI[1:4]:
        found = [result.tail_probability(loss) for result in results]
        assert_near(found[0], p, 4, slack=0.003)
        assert p / 20_000 / np.mean([estimate.stderr**2 for estimate in found]) > 250


def test_a_t_copula_has_a_curved_boundary():
    results = [ts.estimate(t_copula(8), 0.999, samples=20_000, seed=seed) for seed in range(10)]
    found = [result.tail_probability(62) for result in results]
    for estimate in found:
        assert_near(estimate, 0.00084825, 4)
    assert np.sqrt(np.mean([estimate.stderr**2 for estimate in found])) < 0.008 * 0.00084825


def test_a_sector_that_the_boundary_does_not_show_is_found():
    sectors = [(1000, 1, 0.02, 0.5), (200, 10, 2e-6, 0.9)]
    problem, book = independent_sectors("", sectors, 1e-4)
    for seed in range(4):
        result = ts.estimate(book, 1 - 1e-4, samples=20_000, seed=seed)
        assert_near(result.expected_shortfall(1 - 1e-4), problem.shortfall, 4, precision=0.005)
