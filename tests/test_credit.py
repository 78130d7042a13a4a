"""Credit portfolios against quadrature and published values."""

import itertools

import numpy as np
import pytest
from known import assert_near, normal
from problems import books, numpy_credit
from scipy import integrate, stats

import tailshift as ts

NODES = np.linspace(-9, 9, 1201)
WEIGHTS = stats.norm.pdf(NODES) / stats.norm.pdf(NODES).sum()


def outcomes(pd, loading):
    """Every pattern of defaults under one factor, and its probability."""
    pd, loading = np.broadcast_arrays(np.asarray(pd, float), loading)
    given = stats.norm.cdf(
        (stats.norm.ppf(pd) - loading * NODES[:, None]) / np.sqrt(1 - loading**2)
    )
    patterns = np.array(list(itertools.product([0, 1], repeat=len(pd))))
    return patterns, np.where(patterns[:, None], given, 1 - given).prod(axis=2) @ WEIGHTS


def exact_shares(losses, probabilities, alpha):
    """The lower quantile, and each outcome's weight in expected shortfall."""
    sign, mass = (1, 1 - alpha) if alpha >= 0.5 else (-1, alpha)
    q = min(x for x in losses if probabilities[losses <= x].sum() >= alpha)
    beyond, at = probabilities * (sign * losses > sign * q), probabilities * (losses == q)
    return q, (beyond + at * (mass - beyond.sum()) / at.sum()) / mass


# At 2% a book of six loans leaves little to gain, and about half of all seeds say so.
@pytest.mark.filterwarnings("ignore:tuning found nothing")
@pytest.mark.parametrize("seed", range(10))
def test_small_books_match_exact_quadrature(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(4, 9)
    exposure = rng.integers(1, 30, size) * rng.choice([1, 1, 1, -1], size)
    pd, loading = 10 ** rng.uniform(-2.5, -0.7, size), rng.uniform(-0.2, 0.8, size)
    alpha = 0.02 if seed % 5 == 0 else 0.995
    patterns, probabilities = outcomes(pd, loading)
    losses = patterns @ exposure
    q, shares = exact_shares(losses, probabilities, alpha)

    result = ts.estimate(ts.CreditPortfolio(exposure, pd, loading=loading), alpha, seed=seed)
    quantile, shortfall = result.quantile(alpha), result.expected_shortfall(alpha)
    parts = result.contributions(alpha)
    assert quantile.low <= q <= quantile.high
    assert_near(shortfall, shares @ losses, slack=1e-12)
    assert result.expected_loss == pytest.approx(probabilities @ losses)
    assert parts.value.sum() == pytest.approx(shortfall.value, rel=1e-11, abs=1e-11)
    missed = np.abs(parts.value - shares @ patterns * exposure)
    assert (missed <= 4.5 * parts.stderr + 1e-4 * np.abs(exposure)).all()


def test_contributions_allow_for_a_small_atom_inside_the_quantiles_interval():
    # The tail ends at the very edge of the atom at 26, and the small atom at 25 has other defaults.
    rng = np.random.default_rng(1)
    size = rng.integers(4, 9)
    exposure = rng.integers(1, 30, size) * rng.choice([1, 1, 1, -1], size)
    pd, loading = 10 ** rng.uniform(-2.5, -0.7, size), rng.uniform(-0.2, 0.8, size)
    patterns, probabilities = outcomes(pd, loading)
    _, shares = exact_shares(patterns @ exposure, probabilities, 0.995)
    book = ts.CreditPortfolio(exposure, pd, loading=loading)
    results = [ts.estimate(book, 0.995, seed=seed) for seed in range(1, 9)]
    assert {result.quantile(0.995).value for result in results} >= {25, 26}
    for result in results:
        parts = result.contributions(0.995)
        assert (np.abs(parts.value - shares @ patterns * exposure) <= 4.5 * parts.stderr).all()


def test_the_example_portfolio_matches_its_reference():
    portfolio = ts.read_portfolio(
        books.ROOT / "examples/portfolio.csv", correlation=books.ROOT / "examples/correlation.csv"
    )
    result = ts.estimate(portfolio, [0.99, 0.999, 0.9999], seed=1)
    total = portfolio.total_exposure
    references = {0.99: (0.12357, 0.1658), 0.999: (0.22236, 0.26887), 0.9999: (0.33017, 0.37699)}
    for alpha, (var, shortfall) in references.items():
        assert_near(result.quantile(alpha), var * total, precision=0.003, slack=1e-3)
        assert_near(result.expected_shortfall(alpha), shortfall * total, slack=1e-3)
    assert result.economic_capital(0.999).value == pytest.approx(
        result.quantile(0.999).value - 0.017969557 * total
    )
    shares = [537, 743.1, 489.9, 490.7, 861.4, 529, 341.7]  # basis points of the shortfall
    shares += [904.4, 858.8, 882.5, 652.3, 747, 925.6, 1037]
    parts = result.contributions(0.999, by="sector")
    assert parts.labels[0] == "Automotive"
    missed = np.abs(parts.value - np.array(shares) * 1e-4 * 0.26887 * total)
    assert (missed <= 4 * parts.stderr + 2e-3 * parts.value).all()
    assert all(-4 < value < -3 for value in result.stress_scenario(0.9999).values())


def test_a_loadings_matrix_matches_glasserman_and_li():
    result = ts.estimate(books.glasserman_li(), threshold=10_000, samples=40_000, seed=1)
    for loss, probability, _ in books.GLASSERMAN_LI:
        assert_near(result.tail_probability(loss), probability, precision=0.04, slack=0.015)


@pytest.mark.parametrize(("dof", "probability"), books.T_COPULA.items())
def test_the_t_copula_matches_quadrature(dof, probability):
    result = ts.estimate(books.t_copula(dof), threshold=62, seed=1)
    assert_near(result.tail_probability(62), probability, precision=0.01)


@pytest.mark.parametrize(("loading", "twisted"), [(0, True), (0.1, True), (0.6, False)])
def test_the_twist_switches_itself_on_where_it_pays(loading, twisted):
    tail = books.equal_obligors_tail(1000, 0.01, loading)
    q = int(np.argmax(tail <= 1e-3))
    portfolio = ts.CreditPortfolio(np.ones(1000), 0.01, loading=loading)
    result = ts.estimate(portfolio, samples=20_000, seed=1)
    assert bool(result.diagnostics["twists"]) == twisted
    assert_near(result.tail_probability(q), tail[q], precision=0.03)


@pytest.mark.parametrize(("size", "pd"), [(1e6, 1e-6), (1e3, 2e-4), (1e9, 1e-10)])
def test_a_large_rare_loan_counts_in_the_shortfall(size, pd):
    # With no loading it defaults by itself, and always takes the loss into the tail.
    portfolio = ts.CreditPortfolio(
        [size] + [1] * 500, [pd] + [0.01] * 500, loading=[0] + [0.3] * 500
    )
    tail = books.equal_obligors_tail(500, 0.01, 0.3)
    q = int(np.argmax(pd + (1 - pd) * tail <= 1e-3))
    truth = q + ((1 - pd) * tail[q:].sum() + pd * (size + 5 - q)) / 1e-3
    assert_near(ts.estimate(portfolio, seed=1).expected_shortfall(0.999), truth, precision=0.03)


@pytest.mark.parametrize("second", [(0.4, 0.2), (0.7, 0.3)], ids=["alike", "unlike"])
def test_beta_lgd_matches_a_convolution(second):
    def beta(mean, sd):
        concentration = mean * (1 - mean) / sd**2 - 1
        return stats.beta(mean * concentration, (1 - mean) * concentration)

    one, two = beta(0.4, 0.2), beta(*second)
    lgd, sd = zip((0.4, 0.2), second, strict=True)
    portfolio = ts.CreditPortfolio([3, 2], [0.02, 0.03], loading=0.5, lgd=lgd, lgd_sd=sd)
    result = ts.estimate(portfolio, seed=1)
    _, (_, only_two, only_one, both) = outcomes([0.02, 0.03], 0.5)
    for x in (1.5, 2.5, 3.2):
        together = integrate.quad(lambda u, x=x: one.pdf(u) * two.sf((x - 3 * u) / 2), 0, 1)[0]
        truth = only_one * one.sf(x / 3) + only_two * two.sf(x / 2) + both * together
        assert_near(result.tail_probability(x), truth, precision=0.05)
    total = result.expected_shortfall(0.999).value
    assert result.contributions(0.999).value.sum() == pytest.approx(total, rel=1e-11)


@pytest.mark.parametrize("terms", [{"lgd": 0.45, "lgd_sd": 0.25}, {"dof": 5}])
def test_a_whole_book_matches_plain_numpy(terms):
    portfolio = ts.CreditPortfolio(np.arange(1, 151), 0.05, loading=0.3, **terms)
    losses = numpy_credit.simulate(portfolio, 100_000)()
    found = ts.estimate(portfolio, 0.95, seed=1).tail_probability(np.quantile(losses, 0.95))
    assert found.value == pytest.approx(0.05, abs=4 * np.hypot(found.stderr, 0.218 / 316))


@pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")
def test_contribution_errors_are_true():
    portfolio = ts.CreditPortfolio(np.sqrt(np.arange(1, 41)), 0.03, loading=0.5)
    runs = [
        ts.estimate(portfolio, 0.99, samples=4000, seed=s).contributions(0.99) for s in range(100)
    ]
    actual = np.std([run.value for run in runs], axis=0)
    assert np.mean([run.stderr for run in runs]) == pytest.approx(actual.mean(), rel=0.1)


def test_loans_of_one_obligor_default_together():
    portfolio = ts.CreditPortfolio([0.1, 5, 0.2], [0.1, 0, 0.1], loading=0.4, names=["a", "b", "a"])
    result = ts.estimate(portfolio, 0.95, samples=10_000, seed=1)
    assert result.quantile(0.95).value == 0.3  # not 0.1 + 0.2
    assert_near(result.tail_probability(0.25), 0.1, precision=0.05)
    parts = result.contributions(0.95)
    assert dict(zip(parts.labels, parts.value, strict=True)) == pytest.approx({"a": 0.3, "b": 0})


@pytest.mark.parametrize(
    ("portfolio", "var", "shortfall"),
    [
        (ts.CreditPortfolio([1, 2], 0, loading=0.5), 0, 0),
        (ts.CreditPortfolio([1, 2], 1, loading=0.5, dof=4), 3, 3),
        (ts.CreditPortfolio([0, 0], 0.1, loading=0.5), 0, 0),
        (ts.CreditPortfolio([100], 0.01, loading=0.5), 100, 100),
        (ts.CreditPortfolio([100], 1e-7, loading=0.3), 0, 0.01),
        (ts.CreditPortfolio([1, 2, 4], [0.1, 0.01, 1e-4], loading=1), 3, 3.4),
        (
            ts.CreditPortfolio([1, 4], [0.1, 1e-4], loading=-1, sector=["a", "b"], correlation=1),
            1,
            1.4,
        ),
    ],
)
def test_limiting_books(portfolio, var, shortfall):
    result = ts.estimate(portfolio, samples=10_000, seed=1)
    assert result.quantile(0.999).value == var
    assert_near(result.expected_shortfall(0.999), shortfall, precision=0.02)


def test_only_a_portfolio_has_contributions():
    result = ts.estimate(normal(), samples=1000, seed=1)
    with pytest.raises(TypeError, match="CreditPortfolio"):
        result.contributions(0.999)


def with_one_more(exposure, pd, loading=0.0):
    return ts.CreditPortfolio(
        [1] * 200 + [exposure], [0.01] * 200 + [pd], loading=[0.4] * 200 + [loading]
    )


@pytest.mark.parametrize(("size", "pd", "loss"), [(40, 1e-4, 55), (-500, 0.9999, -440)])
def test_a_rare_outcome_far_likelier_than_the_tail_is_sampled(size, pd, loss):
    tail = books.equal_obligors_tail(200, 0.01, 0.4)
    truth = sum(p * (tail[k] if k >= 0 else 1) for p, k in ((pd, loss - size), (1 - pd, loss)))
    for seed in range(5):
        result = ts.estimate(with_one_more(size, pd), threshold=loss, samples=20_000, seed=seed)
        assert_near(result.tail_probability(loss), truth, precision=0.08)


def test_methods_that_do_not_sample_rare_defaults_say_so():
    portfolio = with_one_more(1e6, 1e-7)
    with pytest.warns(ts.TailshiftWarning, match="too rare to be sampled.* about 100"):
        ts.estimate(portfolio, samples=20_000, seed=1, method=ts.Static(-2.5))
    with pytest.warns(ts.TailshiftWarning, match="exact expected loss is 2.1"):
        ts.estimate_mean(portfolio, samples=20_000, seed=1)


@pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")
@pytest.mark.parametrize(
    ("problem", "portfolio"), books.known()[3:6], ids=lambda case: getattr(case, "name", "")
)
def test_shortfall_intervals_cover_where_defaults_are_rare(problem, portfolio):
    found = [
        ts.estimate(
            portfolio, problem.alpha, samples=10_000, seed=seed, threads=1
        ).expected_shortfall(problem.alpha)
        for seed in range(30)
    ]
    assert sum(each.low <= problem.shortfall <= each.high for each in found) >= 26
    for each in found:
        assert_near(each, problem.shortfall, errors=5, precision=0.05)


def test_a_senior_sector_is_found_among_too_many_to_probe_them_all():
    problem, portfolio = books.known()[-1]
    for seed in range(5):
        result = ts.estimate(portfolio, problem.alpha, samples=30_000, seed=seed)
        assert_near(result.expected_shortfall(problem.alpha), problem.shortfall, precision=0.05)


def test_a_loan_that_never_defaulted_in_the_tail_has_its_contribution():
    # It is independent of the rest, and only breaks ties at the quantile.
    result = ts.estimate(with_one_more(0.01, 1e-6), samples=10_000, seed=1)
    assert 0.97e-8 < result.contributions(0.999).value[-1] < 1.6e-8


def test_a_giant_loan_that_cannot_default_costs_no_precision():
    def error(exposure):
        portfolio = ts.CreditPortfolio([exposure] + [1] * 100, [0] + [0.01] * 100, loading=0.3)
        return ts.estimate(portfolio, samples=10_000, seed=1).expected_shortfall(0.999).stderr

    assert error(1e12) < 1.5 * error(1)


@pytest.mark.parametrize("rest", [{}, {"lgd": 0.5, "lgd_sd": 0.01}], ids=["fixed", "beta"])
def test_a_large_book_that_shares_its_noise_matches_quadrature(rest):
    # PDs that differ in their last digits share no probabilities, and have the tail of equal ones.
    count, scale = 10_000, rest.get("lgd", 1)
    pd = 0.05 * (1 + 1e-9 * np.arange(count) / count)
    result = ts.estimate(ts.CreditPortfolio(1, pd, loading=0.6, **rest), samples=6000, seed=1)
    z = np.linspace(-9, 3, 6001)
    given = stats.norm.cdf((stats.norm.ppf(0.05) - 0.6 * z) / 0.8)
    loss = round(result.quantile(0.999).value / scale) + 0.5
    truth = stats.binom.sf(loss, count, given) @ stats.norm.pdf(z) * (z[1] - z[0])
    assert_near(result.tail_probability(loss * scale), truth, precision=0.02)
    assert result.contributions(0.999).value.std() < 0.01 * scale
