"""Losses of other kinds and sizes, on which the default method is measured but never tuned.

PROBLEMS maps a name to (a function that builds the model, a function that gives the tail). A tail
comes from a closed form, quadrature, convolution or a recursion on a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal, stats
from scipy.special import gammaincc, ndtr

import tailshift as ts

Z = np.linspace(-9, 9, 721)
DZ = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


@dataclass(frozen=True)
class Tail:
    """P(loss > y) on a grid of y. Between its points the loss is continuous, or else absent."""

    y: np.ndarray
    beyond: np.ndarray
    discrete: bool = False

    def answers(self, alpha):
        """The quantile, the expected shortfall, and the probability of a loss past the quantile."""
        p = 1 - alpha
        i = int(np.argmax(self.beyond <= p))
        if self.discrete:
            excess = self.beyond[i:-1] @ np.diff(self.y[i:])
            return float(self.y[i]), float(self.y[i] + excess / p), float(self.beyond[i])
        q = np.interp(np.log(p), np.log(self.beyond[[i, i - 1]]), self.y[[i, i - 1]])
        y, beyond = np.append(q, self.y[i:]), np.append(p, self.beyond[i:])
        excess = np.diff(y) @ (beyond[1:] + beyond[:-1]) / 2
        return float(q), float(q + excess / p), p


def tabulated(tail, low, high, points=4001):
    y = np.geomspace(low, high, points)
    return Tail(y, tail(y))


def of_masses(masses, step, first=0.0):
    """Of a continuous loss that was rounded to first + step * k."""
    beyond = np.cumsum(masses[:0:-1])[::-1]
    return Tail(first + step * (np.arange(len(beyond)) + 0.5), beyond)


def rounded(distribution, step, count, first=0.0):
    return -np.diff(distribution.sf(first + step * (np.arange(count + 1) - 0.5)))


def total(x):
    return x.sum(axis=1)


def largest(x):
    return x.max(axis=1)


def any_of(count, chance):
    return -np.expm1(count * np.log1p(-chance))


ASSURED = 1 + np.random.default_rng(1).integers(0, 10, 500)


def lives_tail():
    masses = np.ones(1)
    for size in ASSURED:
        masses = np.pad(masses, (0, size)) * 0.994 + np.pad(masses, (size, 0)) * 0.006
    return Tail(np.arange(300.0), np.cumsum(masses[:0:-1])[::-1][:300], discrete=True)


def asian(shocks):
    """A call on the geometric mean of a price over 120 steps."""
    return np.maximum(100 * np.exp(0.02 * np.cumsum(shocks, axis=1).mean(axis=1)) - 110, 0)


def asian_tail():
    sd = 0.02 * np.linalg.norm(np.arange(1, 121) / 120)
    return tabulated(lambda y: ndtr(-np.log((y + 110) / 100) / sd), 1, 300)


DECAYING = 0.6 ** abs(np.subtract.outer(np.arange(80), np.arange(80)))


def tracking_tail():
    """By inverting the characteristic function of a weighted sum of squares."""
    step, count = 0.01, 2**16
    t = 2 * np.pi * fft.rfftfreq(count, step)
    logs = sum(-np.log(1 + 2j * value * t) / 2 for value in np.linalg.eigvalsh(DECAYING))
    return of_masses(fft.irfft(np.exp(logs)), step)


def reflected(masses, count, size):
    """Lindley's recursion on a grid: a walk with these steps, centred on 0, that stays above 0."""
    state, middle = np.eye(1, size)[0], len(masses) // 2
    for _ in range(count):
        moved = signal.fftconvolve(state, masses)
        state = moved[middle : middle + size].copy()
        state[0] += moved[:middle].sum()
    return state


def queue(x):
    """The wait of the 61st customer. Each customer has a service time, and then a gap."""
    wait = 0
    for service, gap in zip(x.T[0::2], x.T[1::2], strict=True):
        wait = np.maximum(wait + service - 1.5 * gap, 0)
    return wait


def queue_tail():
    step = 0.01
    difference = stats.laplace_asymmetric(1.5**0.5, scale=1.5**0.5)
    return of_masses(reflected(rounded(difference, step, 10_001, -50), 60, 9000), step)


def lookback_tail():
    step = 0.02
    return of_masses(reflected(rounded(stats.norm(-0.05), step, 801, -8), 400, 7000), step)


def drawdown(shocks):
    path = np.cumsum(shocks + 0.15, axis=1)
    return (np.maximum.accumulate(np.maximum(path, 0), axis=1) - path).max(axis=1)


def drawdown_tail():
    """The chance that the reflected walk is absorbed at y, by Gauss and Legendre's quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(120)

    def absorbed(y):
        at = np.append(0, y * (nodes + 1) / 2)
        move = stats.norm.pdf(at - at[:, None] + 0.15) * np.append(0, weights * y / 2)
        move[:, 0] = ndtr(0.15 - at)
        return 1 - np.linalg.matrix_power(move, 150)[0].sum()

    return tabulated(np.vectorize(absorbed), 10, 60, 300)


def iid_sum(distribution, count, step, size):
    masses = fft.rfft(rounded(distribution, step, size), 2 * size)
    return of_masses(fft.irfft(masses**count)[:size], step)


POSITIONS = np.linspace(0.4, 2, 25)


def students_tail():
    """Student's t with 3 degrees of freedom has the characteristic function (1 + u) exp(-u)."""
    step, count = 0.02, 2**20
    t = 2 * np.pi * fft.rfftfreq(count, step)
    logs = sum(np.log1p(u := 3**0.5 * size * t) - u for size in POSITIONS)
    return of_masses(fft.irfft(np.exp(logs))[: count // 2], step)


def jump_diffusion(x):
    """Fifty days, each with a move, the trigger of a jump, and the jump's size."""
    move, trigger, size = x.reshape(len(x), 50, 3).transpose(2, 0, 1)
    return (move + (trigger > 2.2) * (4 + 3 * size)).sum(axis=1)


def jump_diffusion_tail():
    k = np.arange(30)[:, None]
    chances = stats.binom.pmf(k, 50, ndtr(-2.2))
    return tabulated(lambda y: (chances * ndtr((4 * k - y) / np.sqrt(50 + 9 * k))).sum(0), 5, 200)


def inner_product_tail():
    lengths = stats.chi(20).isf(ndtr(-Z[40:-40]))[:, None]
    return tabulated(lambda y: DZ[40:-40] @ ndtr(-y / lengths), 3, 80)


def student_model():
    return ts.CopulaModel(
        lambda x: x[:, :40].sum(axis=1) * np.sqrt(6 / x[:, 40]),
        [stats.norm()] * 40 + [stats.chi2(6)],
    )


COUNT = stats.nbinom(4, 0.25)


def claims(x):
    return (x[:, 1:] * (np.arange(90) < x[:, :1])).sum(axis=1)


def claims_tail():
    k = np.arange(1, 200)[:, None]
    return tabulated(
        lambda y: (COUNT.pmf(k) * gammaincc(0.7 * np.minimum(k, 90), y)).sum(0), 5, 200
    )


MEMORY = 0.998 ** np.arange(1500)


def loans(x):
    return (0.35 * x[:, :1] + np.sqrt(1 - 0.35**2) * x[:, 1:] > 2.05).sum(axis=1) * 1.0


def loans_tail():
    given = ndtr((0.35 * Z - 2.05) / np.sqrt(1 - 0.35**2))
    k = np.arange(101)
    return Tail(k * 1.0, stats.binom.sf(k[:, None], 100, given) @ DZ, discrete=True)


def range_tail():
    def within(y):
        return 30 * DZ @ (ndtr(Z[:, None] + y) - ndtr(Z[:, None])) ** 29

    return tabulated(lambda y: 1 - within(y), 4, 10.5)


def equicorrelated_tail():
    def tail(y):
        return DZ @ any_of(50, np.minimum(ndtr(Z[:, None] - y * 2**0.5), 1 - 1e-16))

    return tabulated(tail, 2, 9)


def bounded_tail():
    masses = rounded(stats.beta(0.5, 3), 1e-4, 10_001)
    # Rounding moves the mean of a density with a pole, so the grid is moved back.
    bias = masses @ np.arange(10_001) * 1e-4 - 1 / 7
    found = fft.irfft(fft.rfft(masses, 2**18) ** 15)
    return of_masses(found[:150_001], 1e-4, -15 * bias)


def weibull_tail():
    claim = stats.weibull_min(0.5)
    found = iid_sum(claim, 40, 0.01, 2**18)
    bias = rounded(claim, 0.01, 2**18) @ np.arange(2**18) * 0.01 - claim.mean()
    return Tail(found.y - 40 * bias, found.beyond)


def gaussian(loss, dim=None, **rest):
    return lambda: ts.GaussianModel(loss, dim, **rest)


def copula(loss, marginals):
    return lambda: ts.CopulaModel(loss, marginals)


def closed(tail, low, high):
    return lambda: tabulated(tail, low, high)


PROBLEMS = {
    "largest of 600 exponentials": (
        copula(largest, [stats.expon()] * 600),
        closed(lambda y: any_of(600, np.exp(-y)), 5, 45),
    ),
    "300 gammas": (
        copula(total, [stats.gamma(0.5)] * 300),
        closed(stats.gamma(150).sf, 150, 280),
    ),
    "500 lives": (gaussian(lambda x: (ndtr(-x) < 0.006) @ (1.0 * ASSURED), 500), lives_tail),
    "Asian call, 120 steps": (gaussian(asian, 120), asian_tail),
    "tracking error, 80 factors": (gaussian(lambda x: total(x * x), cov=DECAYING), tracking_tail),
    "queue of 60": (copula(queue, [stats.expon()] * 120), queue_tail),
    "lookback, 400 steps": (
        gaussian(lambda x: np.maximum(largest(np.cumsum(x - 0.05, axis=1)), 0), 400),
        lookback_tail,
    ),
    "drawdown, 150 steps": (gaussian(drawdown, 150), drawdown_tail),
    "40 Weibull claims": (copula(total, [stats.weibull_min(0.5)] * 40), weibull_tail),
    "25 unequal Students": (copula(lambda x: x @ POSITIONS, [stats.t(3)] * 25), students_tail),
    "jump diffusion, 50 days": (gaussian(jump_diffusion, 150), jump_diffusion_tail),
    "20 prices times quantities": (
        gaussian(lambda x: total(x[:, :20] * x[:, 20:]), 40),
        inner_product_tail,
    ),
    "third largest of 60 Paretos": (
        copula(lambda x: np.sort(x, axis=1)[:, -3], [stats.pareto(2)] * 60),
        closed(lambda y: stats.binom.sf(2, 60, y**-2.0), 3, 2000),
    ),
    "worst of 12 desks": (
        gaussian(lambda x: largest(x.reshape(len(x), 12, 10).sum(axis=2)), 120),
        closed(lambda y: any_of(12, ndtr(-y / 10**0.5)), 5, 30),
    ),
    "40 assets, Student": (student_model, closed(stats.t(6, scale=40**0.5).sf, 5, 5000)),
    "negative binomial claims": (copula(claims, [COUNT] + [stats.gamma(0.7)] * 90), claims_tail),
    "short rate, 1,500 steps": (
        gaussian(lambda x: x @ MEMORY, 1500),
        closed(stats.norm(0, np.linalg.norm(MEMORY)).sf, 10, 140),
    ),
    "100 loans as a function": (gaussian(loans, 101), loans_tail),
    "range of 30": (gaussian(lambda x: np.ptp(x, axis=1), 30), range_tail),
    "worst of 50 correlated": (gaussian(largest, cov=0.5 + 0.5 * np.eye(50)), equicorrelated_tail),
    "15 damage ratios": (copula(total, [stats.beta(0.5, 3)] * 15), bounded_tail),
}
