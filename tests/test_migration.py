"""Rating migration against quadrature, convolution and plain NumPy."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from known import assert_near
from problems.convolution import Exact
from problems.wholesale import STATES, hundred_bonds, transitions
from scipy import stats

import tailshift as ts

SMALL = {"A": {"A": 0.9, "B": 0.09, "D": 0.01}, "B": {"A": 0.1, "B": 0.85, "D": 0.05}}


def run(portfolio, alpha=0.999, samples=30_000, **rest):
    return ts.estimate(portfolio, alpha, samples=samples, **{"seed": 1, "threads": 1} | rest)


def test_the_two_bonds_of_creditmetrics():
    percent = {
        "BBB": [0.02, 0.33, 5.95, 86.93, 5.3, 1.17, 0.12, 0.18],
        "A": [0.09, 2.27, 91.05, 5.52, 0.74, 0.26, 0.01, 0.06],
    }
    values = [
        [109.37, 109.19, 108.66, 107.55, 102.02, 98.1, 83.64, 51.13],
        [106.59, 106.49, 106.3, 105.64, 103.15, 101.39, 88.71, 51.13],
    ]
    matrix = pd.DataFrame(percent, index=STATES).T / 100
    book = ts.MigrationPortfolio(values, ["BBB", "A"], matrix, loading=np.sqrt(0.3))
    assert book.expected_loss == pytest.approx(0.564877, abs=1e-6)
    assert book.total_exposure == pytest.approx(107.55 + 106.3)
    result = run(book, [0.99, 0.999, 0.9999], 200_000)
    known = [(0.99, 9.45, 23.085634), (0.999, 56.42, 59.122223), (0.9999, 61.33, 72.343231)]
    for alpha, quantile, shortfall in known:
        assert result.quantile(alpha).value == quantile
        assert_near(result.expected_shortfall(alpha), shortfall, precision=0.01)


def whole_bonds(seed, loading):
    """Two positions for each obligor, some of them short, and their exact distribution."""
    rng = np.random.default_rng(seed)
    obligors = [5, 40, 140][seed % 3]
    rating, owner = rng.integers(0, 7, obligors), np.arange(2 * obligors) // 2
    values = 20 - np.cumsum(rng.integers(0, [1, 2, 2, 2, 2, 2, 2, 6], (len(owner), 8)), axis=1)
    values *= rng.choice([1, 1, 1, -1], (len(owner), 1))
    labels, matrix = np.array(STATES)[rating], transitions()
    losses = values[np.arange(len(owner)), rating[owner], None] - values
    chances = [list(matrix[label].values()) for label in labels]
    return (
        ts.MigrationPortfolio(values, labels[owner], matrix, loading=loading, names=owner),
        Exact(losses[::2] + losses[1::2], chances, loading, nodes=81),
    )


@pytest.mark.parametrize(("seed", "loading"), [*enumerate([0.5, 0.1, 0.5, 0, 0.7, 0.15])])
def test_one_factor_books_match_exact_convolution(seed, loading):
    book, exact = whole_bonds(seed, loading)
    assert book.expected_loss == pytest.approx(exact.mass @ exact.losses, abs=1e-6)
    result = run(book, [0.001, 0.999], 20_000)
    assert result.diagnostics["twists"] or loading > 0.2
    for alpha in result.alpha:
        assert_near(result.expected_shortfall(alpha), exact.expected_shortfall(alpha), 4.5, 0.02)
        parts = result.contributions(alpha)
        assert (abs(parts.value - exact.contributions(alpha)) <= 6 * parts.stderr + 1e-6).all()
    loss = exact.quantile(0.999)
    assert_near(result.tail_probability(loss), exact.tail_probability(loss), 4.5, 0.06)


def test_two_states_are_the_default_model():
    sizes, matrix = 1.0 + np.arange(30) % 5, {"ok": {"ok": 0.98, "D": 0.02}}
    book = ts.MigrationPortfolio(np.c_[sizes, 0 * sizes], "ok", matrix, loading=0.3)
    exact = Exact.of_defaults(sizes, 0.02, 0.3)
    result = run(book)
    assert_near(result.expected_shortfall(0.999), exact.expected_shortfall(0.999), precision=0.005)
    parts = result.contributions(0.999)
    assert (abs(parts.value - exact.contributions(0.999)) < 5 * parts.stderr).all()


def test_a_loadings_matrix_the_t_copula_and_beta_lgd_match_plain_numpy():
    rng, rows, n = np.random.default_rng(3), 12, 300_000
    loadings, sizes = rng.uniform(0.1, 0.5, (rows, 2)), rng.uniform(1, 3, rows)
    values, rating = sizes[:, None] * [1.02, 1, 0.9], np.arange(rows) % 2
    book = ts.MigrationPortfolio(
        values, np.array(["A", "B"])[rating], SMALL, loading=loadings, lgd=0.5, lgd_sd=0.25, dof=5
    )
    latent = rng.standard_normal((n, 2)) @ loadings.T
    latent += rng.standard_normal((n, rows)) * np.sqrt(1 - (loadings**2).sum(axis=1))
    latent /= np.sqrt(rng.chisquare(5, (n, 1)) / 5)
    state = (latent[:, :, None] < stats.t(5).ppf([[0.1, 0.01], [0.9, 0.05]])[rating]).sum(axis=2)
    kept = np.where(state == 2, 1 - rng.beta(1.5, 1.5, (n, rows)), 1)
    losses = values[range(rows), rating] - values[range(rows), state] * kept
    assert book.expected_loss == pytest.approx(losses.sum(axis=1).mean(), rel=0.02)
    tail = losses[np.argsort(losses.sum(axis=1))[-n // 100 :]]
    result = run(book, 0.99)
    assert_near(result.expected_shortfall(0.99), tail.sum(axis=1).mean(), slack=0.02)
    parts = result.contributions(0.99)
    error = np.hypot(parts.stderr, tail.std(axis=0) / np.sqrt(len(tail)))
    assert (abs(parts.value - tail.mean(axis=0)) < 5 * error).all()


def test_a_state_that_cannot_occur_has_no_say():
    matrix = {"B": {"A": 0, "B": 0.9, "C": 0.1, "D": 0}}
    book = ts.MigrationPortfolio(np.tile([1e6, 5, 4, -1e6], (40, 1)), "B", matrix, loading=0, lgd=1)
    assert book._loss_range() == (0, 40)
    assert_near(run(book).tail_probability(11), stats.binom.sf(11, 40, 0.1), precision=0.02)


def test_threads_executors_checkpoints_and_pickles_give_the_same_bits(tmp_path):
    def shortfall(book, **rest):
        return run(book, 0.99, 6000, **rest).expected_shortfall(0.99)

    book = hundred_bonds()
    expected = shortfall(book, checkpoint=tmp_path / "run")
    assert shortfall(pickle.loads(pickle.dumps(book)), threads=2) == expected
    assert shortfall(book, checkpoint=tmp_path / "run", seed=None) == expected
    with ThreadPoolExecutor(2) as pool:
        assert shortfall(book, executor=pool, threads=None) == expected


def test_the_fingerprint_sees_values_and_transitions():
    moved = SMALL | {"A": {"A": 0.89, "B": 0.1, "D": 0.01}}
    cases = [([3, 2, 1], SMALL), ([3, 2.5, 1], SMALL), ([3, 2, 1], moved)]
    assert len({ts.MigrationPortfolio(v, "A", t, loading=0)._fingerprint() for v, t in cases}) == 3


def test_values_are_aligned_by_label():
    values = pd.DataFrame({"D": [40], "note": ["x"], "B": [96], "A": [100]})
    book = ts.MigrationPortfolio(values, ["A"], pd.DataFrame(SMALL).T, loading=0.3, lgd=0.5)
    assert book.expected_loss == pytest.approx(0.09 * 4 + 0.01 * 80)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": np.eye(3)}, "must have labels"),
        ({"transitions": {"A": {"A": 90, "B": 9, "D": 1}}}, "For percent, divide by 100"),
        ({"transitions": {"A": {"A": 1.1, "B": -0.1, "D": 0}}}, "-0.1 is not a probability"),
        ({"transitions": {"A": {"D": 0.1, "B": 0.1, "A": 0.8}}}, "with default last"),
        ({"transitions": {"A": SMALL["A"]}}, r'rating\[1\]: the transitions have no row for "B"'),
        ({"rating": ["A", "Z"]}, r'rating\[1\]: "Z" is none of the states'),
        ({"rating": ["A"]}, "rating has length 1, but values has 2 rows"),
        ({"values": [[3, 2], [3, 2]]}, "a column for each of the 3 states"),
        ({"values": [[3, 2, 1], [3, np.nan, 1]]}, r"values\[1, 1\]"),
        ({"values": {"A": [1, 1], "B": [1, 1]}}, 'no column for "D"'),
        ({"names": ["x", "x"]}, "they need the same rating"),
    ],
)
def test_bad_input_is_refused_with_its_reason(changes, message):
    given = {"values": [[3, 2, 1]] * 2, "rating": ["A", "B"], "transitions": SMALL, "loading": 0.3}
    with pytest.raises((ValueError, TypeError), match=message):
        ts.MigrationPortfolio(**given | changes)
