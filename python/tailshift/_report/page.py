"""The report: one HTML page, with no script and nothing to fetch."""

import html
import os
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._credit.portfolio import MIXING
from .._results.summary import TITLES, amount, event, figures, number_format, percent
from . import curves, rankings, svg
from .shapes import Chart, Ranking, printable

if TYPE_CHECKING:
    from .._results.result import Result

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def write_page(result: "Result", path: str | os.PathLike[str]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file, not {path!r}")
    Path(path).write_text(_page(result), encoding="utf-8")


def _page(result: "Result") -> str:
    summary = result.to_dict()
    charts = [curves.tail(result), curves.convergence(result), curves.tuning(result)]
    if charts[-1].series:
        charts.append(curves.tuning_aim(result))
    sections = {
        "Warnings": "".join(f'<p class="warning">{_safe(w)}</p>' for w in result.warnings),
        "Risk figures": _headline(summary),
        "The tail": _grid(map(_figure, charts[:2])),
        "Top contributors": _contributors(result) if result._portfolio else "",
        "Stress scenario": _stress(result),
        "How the run was tuned": _grid(map(_figure, charts[2:])) + _health(result),
        "To repeat this run": _repeat(result, summary),
    }
    subject = _safe(result._inputs.get("portfolio", result._inputs["model"]))
    count = len(result.warnings)
    facts = f"{result.samples:,} samples, {count or 'no'} warning{'' if count == 1 else 's'}"
    style = (files(__package__) / "style.css").read_text(encoding="utf-8")
    body = "\n".join(
        f"<section><h2>{title}</h2>\n{text}</section>" for title, text in sections.items() if text
    )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>Tail risk report: {subject}</title>
<style>{style}</style></head>
<body><header><h1>Tail risk report</h1><p>{subject} &middot; {facts}</p></header>
{body}
</body></html>
"""


def _safe(text: object) -> str:
    return html.escape(printable(text))


def _note(text: str) -> str:
    return f'<p class="note">{_safe(text)}</p>'


def _grid(cells: Iterable[str], kind: str = "pair") -> str:
    return f'<div class="{kind}">{"".join(cells)}</div>\n'


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Cells are HTML already."""
    head = "".join(f"<th>{cell}</th>" for cell in header)
    body = "\n".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f'<div class="table"><h3>{_safe(title)}</h3><table><tr>{head}</tr>{body}</table></div>'


def _figure(chart: Chart) -> str:
    plot = svg.lines(chart) if chart.series else ""
    return f"<figure><h3>{_safe(chart.title)}</h3>{plot}{_note(chart.caption)}</figure>"


def _card(title: str, estimates: Mapping[str, Any]) -> str:
    entries = ""
    for name, estimate in estimates.items():
        text = figures(estimate)
        entries += (
            f"<dt>{_safe(name)}</dt><dd><b>{text['value']}</b>"
            f"<small>{text['low']} to {text['high']}</small></dd>"
        )
    return f'<div class="card"><h3>{title}</h3><dl>{entries}</dl></div>'


def _headline(summary: dict[str, Any]) -> str:
    cards = [
        _card(
            percent(level["alpha"]) + (", left tail" if level["alpha"] < 0.5 else ""),
            {title: level[key] for key, title in TITLES.items() if key in level},
        )
        for level in summary["levels"]
    ]
    book, terms = "", ""
    if cards:
        terms = (
            "VaR (value at risk) is the loss that is not exceeded with the level's probability. "
            "Expected shortfall is the average loss in the tail beyond it. "
        )
    else:
        name = event(summary["threshold"])
        cards = [_card("Tail probability", {name: summary["tail_probability"]})]
    if summary["expected_loss"] is not None:
        exposure, loss = (amount(summary[key]) for key in ("total_exposure", "expected_loss"))
        book = f"<p>Total exposure is <b>{exposure}</b>, and expected loss is <b>{loss}</b>.</p>"
        terms += terms and "Economic capital is VaR less expected loss. "
    terms += (
        f"Under each figure is its {percent(summary['confidence'])} interval, which covers the "
        "error of simulation, not that of the model or its inputs."
    )
    return book + _grid(cards, "cards") + _note(terms)


def _contributors(result: "Result") -> str:
    try:
        found = [rankings.contributions(result, "obligor")]
        if len(result._credit("contributions")._book.sector_names) > 1:
            found.insert(0, rankings.contributions(result, "sector"))
    except ValueError as error:
        return _note(f"There are none to show: {error}.")
    return _grid(map(_ranking, found)) + _note(
        "A contribution is the average loss that a name brings in the tail. Together they make up "
        "expected shortfall."
    )


def _ranking(ranking: Ranking) -> str:
    style = number_format(float(np.abs(ranking.value).max()), None)

    def cells(label: str, bar: str, value: float, stderr: str) -> list[str]:
        share = f"{value / ranking.total:.1%}" if ranking.total else ""
        return [label, bar, share, format(value, style), stderr]

    rows = [
        cells(_safe(label), bar, value, format(stderr, style))
        for label, bar, value, stderr in zip(
            ranking.labels, svg.bars(ranking.value), ranking.value, ranking.stderr, strict=True
        )
    ]
    if others := ranking.count - len(rows):
        rows.append(cells(f"<i>{others:,} more</i>", "", ranking.total - ranking.value.sum(), ""))
    return _table(ranking.title, ["name", "", "share", "contribution", "std. error"], rows)


def _stress(result: "Result") -> str:
    aims: dict[str, float | None] = {}
    if result.threshold is not None:
        aims[f"Beyond {result.threshold:,.12g}"] = None
    for alpha in _outermost(result.alpha):
        aims[f"Beyond VaR at {percent(alpha)}"] = alpha
    tables = []
    for title, level in aims.items():
        try:
            tables.append(_scenario(title, result.stress_scenario(level), bool(result._portfolio)))
        except ValueError as error:
            tables.append(_note(f"{title}, there is none to show: {error}."))
    about = "Typical values of the model's variables when the loss is in the tail."
    if portfolio := result._portfolio:
        about = (
            "Average values of the factors when the loss is in the tail, in standard deviations. "
            "Low values bring defaults where loadings are positive."
        )
        if portfolio._book.dof is not None:
            about += f' A low "{MIXING}" makes all obligors likelier to default at once.'
    return _grid(tables) + _note(about)


def _outermost(levels: Sequence[float]) -> list[float]:
    """The farthest level of each tail."""
    return sorted(a for a in levels if a < 0.5)[:1] + sorted(a for a in levels if a >= 0.5)[-1:]


def _scenario(title: str, scenario: Mapping[Any, float], factors: bool) -> str:
    names, values = list(scenario), np.array(list(scenario.values()))
    order = np.arange(len(names))
    if factors or len(names) > rankings.TOP:
        order = np.argsort(-np.abs(values), kind="stable")[: rankings.TOP]
    if len(order) < len(names):
        title += f": the {len(order)} largest of {len(names):,}"
    # Only factors are known to share a unit.
    bars = svg.bars(values[order]) if factors else [""] * len(order)
    rows = [
        [_safe(names[i]), bar, f"{values[i]:.2f}"]
        if factors
        else [f"x[{_safe(names[i])}]", bar, f"{values[i]:,.5g}"]
        for i, bar in zip(order, bars, strict=True)
    ]
    return _table(title, ["factor" if factors else "variable", "", "value"], rows)


def _health(result: "Result") -> str:
    found = result.diagnostics
    text = f"Truncations, where tuning restarted: {len(found['truncations']) or 'none'}."
    if any(found["twists"]):
        text += " Default probabilities were twisted toward the tail as well."
    if found["effective_sample_size"] > 0:
        text += (
            f" The thinnest tail rests on an effective sample of "
            f"{found['effective_sample_size']:,.0f}, in which the heaviest scenario carries "
            f"{100 * found['largest_weight_share']:.3g}% of the weight."
        )
    return _note(text)


def _repeat(result: "Result", summary: dict[str, Any]) -> str:
    settings, inputs = result._run.settings, dict(result._inputs)
    entries = {
        "command": inputs.pop("command", None),
        "tailshift version": inputs.pop("version"),
        **inputs,
        "columns not used": ", ".join(summary["ignored_columns"]) or None,
        "SHA-256 of the model": result._portfolio and result._portfolio._fingerprint().hex(),
        "alpha": ", ".join(map(str, result.alpha)) or None,
        "threshold": result.threshold,
        "samples (budget)": f"{settings.samples:,}",
        "rtol": settings.rtol or None,
        "atol": settings.atol or None,
        "confidence": settings.confidence,
        "seed": settings.seed,
    }
    rows = "\n".join(
        f"<dt>{_safe(name)}</dt><dd>{_safe(value)}</dd>"
        for name, value in entries.items()
        if value is not None
    )
    return f'<dl class="inputs">{rows}</dl>'
