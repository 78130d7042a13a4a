"""Write a result and three checkpoints for each way of drawing, for tests/test_draws.py.

Run it with the format version as its argument. A released sample is never replaced.
"""

import json
import lzma
import operator
import pickle
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
from scipy import stats

import tailshift as ts
from tailshift._run.drivers import checkpoint, loop

FOLDER = Path(__file__).parent / "draws"
SETTINGS = {"alpha": 0.999, "samples": 2048, "seed": 1}

total = operator.methodcaller("sum", axis=1)
largest = operator.methodcaller("max", axis=1)
LONGER = {"samples": 4096}
NEARLY_I = 0.002 + 0.998 * np.eye(40)
SIZES = 1.0 + np.arange(40) % 7
SECTORS = [f"s{i % 3}" for i in range(40)]


def exceedances(x):
    return total(1.0 * (x > 1.5))


def worst_week(x):
    return largest(x.reshape(-1, 8, 8).sum(axis=2))


def claims(x):
    return total((x[:, :20] > 2) * np.exp(1.5 * x[:, 20:]))


def book(exposure=SIZES, pd=0.02, loading=0.6, **rest):
    return ts.CreditPortfolio(exposure, pd, loading=loading, **rest)


def pairs():
    """Two loans to each obligor, every fifth of them a hedge, on a matrix of loadings."""
    obligor = np.arange(40) // 2
    loadings = 0.25 + 0.15 * np.cos(np.outer(obligor, [1.0, 2.0, 3.0]))
    exposure = np.where(np.arange(40) % 5 == 0, -1, 1) * SIZES
    return book(exposure, 0.01 + 0.002 * obligor, loadings, names=obligor, correlation=0.2)


def bonds(**rest):
    transitions = {"A": {"A": 0.9, "B": 0.09, "D": 0.01}, "B": {"A": 0.1, "B": 0.85, "D": 0.05}}
    values = np.outer(SIZES, [1.05, 1, 0.6])
    return ts.MigrationPortfolio(values, ["A", "B"] * 20, transitions, **rest)


# Each name maps to a model, and to what its run changes in SETTINGS.
WAYS = {
    "crude": (lambda: ts.GaussianModel(total, dim=3), {"method": ts.Crude(), "alpha": 0.9}),
    "shift": (lambda: ts.GaussianModel(total, dim=3), {"method": ts.Static(1.8)}),
    "recursion": (lambda: book(), {"method": ts.RobbinsMonro(), "alpha": 0.99}),
    "mixture": (lambda: ts.GaussianModel(largest, dim=2), {}),
    "radius": (lambda: ts.GaussianModel(total, dim=9), {}),
    "many-features": (lambda: ts.GaussianModel(largest, dim=18), {"samples": 6144}),
    "copula": (lambda: ts.CopulaModel(total, [stats.expon(), stats.norm()], 0.5), {}),
    "sectors": (lambda: book(np.ones(40), 0.05, 0.8, sector=SECTORS, correlation=0.9), {}),
    "twist": (lambda: book(loading=0.1), {}),
    "twist-both-tails": (lambda: book(pd=0.4, loading=0.1), {"alpha": [0.001, 0.999]}),
    "rare-defaults": (lambda: book([*SIZES, 3000], [0.02] * 40 + [2e-6]), {}),
    "shared-beta": (lambda: book(lgd=0.45, lgd_sd=0.2), {}),
    "own-betas": (lambda: book(lgd=np.linspace(0.2, 0.7, 40), lgd_sd=0.2, loading=0.2), {}),
    "t-copula": (lambda: book(dof=5, sector=SECTORS, correlation=0.5), {}),
    "loadings": (pairs, {}),
}
FIRST_WAYS = tuple(WAYS)  # those that the first release has
WAYS |= {
    "jumps": (lambda: ts.GaussianModel(largest, cov=0.1 + 0.9 * np.eye(30)), LONGER),
    "correlated-shift": (
        lambda: ts.GaussianModel(total, cov=0.5 + 0.5 * np.eye(5)),
        {"method": ts.Static(2.4)},
    ),
    "warp": (lambda: ts.GaussianModel(exceedances, dim=40), LONGER),
    "rotated-warp": (
        lambda: ts.GaussianModel(exceedances, cov=NEARLY_I),
        LONGER,
    ),
    "windows": (
        lambda: ts.GaussianModel(worst_week, 64),
        LONGER,
    ),
    "paired-jumps": (lambda: ts.GaussianModel(claims, 40), LONGER),
    "quadratic": (lambda: ts.GaussianModel(lambda x: total(x[:, :8] * x[:, 8:]), 16), LONGER),
    "largest-names": (lambda: book([*SIZES * 9, *[0.1] * 600], loading=0.3), {}),
    "boundary": (lambda: book(1, [0.01, 0.03] * 400, sector=SECTORS * 20, correlation=0.8), {}),
    "boundary-of-twenty": (
        lambda: book(np.ones(950), sector=np.arange(950) % 19, correlation=0.8, dof=6),
        LONGER,
    ),
    "shared-noise": (lambda: book(1, np.linspace(0.01, 0.1, 8192), 0.7), {}),
    "pools": (lambda: book(count=10 ** (np.arange(40) % 6), loading=0.3), {}),
    "twisted-pools": (lambda: book(count=1 + np.arange(40) ** 2, loading=0.02), {}),
    "beta-pools": (lambda: book(count=1 + np.arange(40) ** 2, lgd=0.45, lgd_sd=0.2), {}),
    "migration": (lambda: bonds(loading=0.7), {"method": ts.Crude(), "alpha": 0.9}),
    "twisted-migration": (lambda: bonds(loading=0.2, lgd=0.5, lgd_sd=0.2), {}),
}


def run(name, **keywords):
    build, changes = WAYS[name]
    return ts.estimate(build(), threads=1, **SETTINGS | changes | keywords)


def answers(result):
    alpha = result.alpha[-1]
    found = {
        "quantile": result.quantile(alpha).to_dict(),
        "expected_shortfall": result.expected_shortfall(alpha).to_dict(),
        "stress_scenario": list(result.stress_scenario(alpha).values()),
        "twisted": bool(result.diagnostics["twists"]),
        "rare_defaults_raised": result.diagnostics["rare_defaults_raised"],
    }
    if result.to_dict()["total_exposure"] is not None:
        parts = result.contributions(alpha)
        found["contributions"] = {"value": parts.value.tolist(), "stderr": parts.stderr.tolist()}
    return found


def samples_of(name):
    """The files of one run, which is made to save itself after every block."""
    saves = {}
    with (
        TemporaryDirectory() as folder,
        mock.patch.object(loop.Pace, "record"),
        mock.patch.object(checkpoint.time, "monotonic", side_effect=(10.0**k for k in range(300))),
    ):
        path = Path(folder, "run")
        result = run(
            name, checkpoint=path, progress=lambda used, _: saves.update({used: path.read_bytes()})
        )
    tuning = result.diagnostics["tuning_samples"]

    def nearest(used):
        return saves[min(saves, key=lambda other: abs(other - used))]

    return {
        "json": json.dumps(answers(result)).encode() + b"\n",
        "pickle.xz": lzma.compress(pickle.dumps(result, protocol=4)),
        "early.xz": lzma.compress(nearest(0.7 * tuning)),
        "half.xz": lzma.compress(nearest((tuning + result.samples) / 2)),
        "finished.xz": lzma.compress(nearest(result.samples)),
    }


def main(version):
    warnings.simplefilter("ignore", ts.TailshiftWarning)
    FOLDER.mkdir(exist_ok=True)
    for name in WAYS:
        if not (FOLDER / f"{name}.v{version}.json").exists():
            for suffix, content in samples_of(name).items():
                (FOLDER / f"{name}.v{version}.{suffix}").write_bytes(content)


if __name__ == "__main__":
    main(int(sys.argv[1]))
