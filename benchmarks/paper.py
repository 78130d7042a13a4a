"""Redraws the paper's Table 1 and Figures 1 and 2, and the picture of a gap at the quantile."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from common import header, row, variance_ratios
from matplotlib.figure import Figure
from problems.books import ROOT, TABLE1, table1
from scipy.special import ndtri

import tailshift as ts

RUN = {"alpha": 0.999, "samples": 10_000, "threads": 1}


def table(portfolio: ts.CreditPortfolio, recursion: ts.RobbinsMonro, seeds: int) -> None:
    rows = [(loss * portfolio.total_exposure, p) for loss, p, _ in TABLE1]
    columns = []
    for method in (recursion, ts.Adaptive()):
        results = [ts.estimate(portfolio, seed=s, method=method, **RUN) for s in range(seeds)]
        columns.append(variance_ratios(results, rows))
    header("loss", "F(loss), %", "paper", "`RobbinsMonro`", "default")
    for (loss, p, paper), *ratios in zip(TABLE1, *columns, strict=True):
        row(f"{loss:.2f}", f"{100 * (1 - p):.4f}", *(f"{r:,.1f}" for r in (paper, *ratios)))


def shift_figure(result: ts.Result) -> Figure:
    path = result.diagnostics["path"]
    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, last in zip(figure.subplots(1, 2), (10_000, 1500), strict=True):
        shown = path["samples"] <= last
        for k in range(2):
            steps = path["samples"][shown]
            axes.plot(steps, path["shift"][shown, k], f"C{k}", lw=0.8, label=f"component {k + 1}")
            axes.plot(steps, path["average"][shown, k], f"C{k}--", label="Polyak's average")
        axes.set(xlabel="samples", ylabel="shift", title=f"The first {last:,} samples")
    figure.axes[0].legend(loc="center right", fontsize="small")
    return figure


def tail_figure(portfolio: ts.CreditPortfolio, recursion: ts.RobbinsMonro) -> Figure:
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()
    losses = np.linspace(0.1, 0.35, 400)
    methods = {"plain Monte Carlo": ts.Crude(), "RobbinsMonro": recursion, "default": None}
    for name, method in methods.items():
        result = ts.estimate(portfolio, seed=1, method=method, **RUN)
        tail = np.array([1 - result.cdf(loss * portfolio.total_exposure) for loss in losses])
        axes.step(losses, np.where(tail > 0, tail, np.nan), label=name, lw=1.2)
    axes.plot(*np.array(TABLE1)[:, :2].T, "k.", ms=4, label="reference")
    axes.axhline(1e-3, color="gray", ls=":")
    axes.set(
        yscale="log", xlabel="loss / exposure", ylabel="1 - F(loss)", title="10,000 samples each"
    )
    axes.legend()
    return figure


def gap_figure(seeds: int) -> Figure:
    edge = ndtri(0.999)
    model = ts.GaussianModel(lambda x: x[:, 0] + (x[:, 0] > edge) - edge, dim=1)
    results = [ts.estimate(model, seed=s, **RUN) for s in range(seeds)]
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    header("normalization", "seeds on the lower side of the gap")
    for axes, rule in zip(figure.subplots(1, 2, sharey=True), (None, "lil"), strict=True):
        found = np.array([result.quantile(0.999, normalization=rule).value for result in results])
        row(f"`{rule!r}`", f"{np.mean(found < 0.5):.1%}")
        axes.axhspan(0, 1, color="0.92")
        axes.plot(found, ".", ms=3)
        axes.text(seeds / 2, 0.5, "no loss falls in this gap", ha="center", color="0.4")
        axes.set(xlabel="seed", title=f"normalization={rule!r}")
    figure.axes[0].set_ylabel("99.9% quantile (true: 0)")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--figures", type=Path, default=ROOT / "docs/images")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ts.TailshiftWarning)
    portfolio = table1()
    exposure = portfolio.total_exposure
    recursion = ts.RobbinsMonro(q1=0.1 * exposure, q2=0.23 * exposure, components=2)
    table(portfolio, recursion, arguments.seeds)
    figures = {
        "shift": shift_figure(ts.estimate(portfolio, seed=1, method=recursion, **RUN)),
        "tail": tail_figure(portfolio, recursion),
        "gap": gap_figure(arguments.seeds),
    }
    arguments.figures.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(arguments.figures / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
