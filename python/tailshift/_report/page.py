"""The report: one HTML page, with no script and nothing to fetch."""

import html
import os
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from . import svg
from .shapes import TOP, Chart, Content, Ranking, Stress, printable
from .text import TITLES, amount, event, figures, number_format, percent

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def write_page(content: Content, path: str | os.PathLike[str]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file, not {path!r}")
    Path(path).write_text(_page(content), encoding="utf-8")


def _page(content: Content) -> str:
    summary = content.summary
    sections = {
        "Warnings": "".join(f'<p class="warning">{_safe(w)}</p>' for w in summary["warnings"]),
        "Risk figures": _headline(summary),
        "The tail": _grid(map(_figure, content.tail_charts)),
        "Top contributors": _contributors(content.rankings),
        "Stress scenario": _stress(content.stress),
        "How the run was tuned": _grid(map(_figure, content.tuning_charts)) + _health(content),
        "To repeat this run": _repeat(content.inputs),
    }
    subject = _safe(content.subject)
    count = len(summary["warnings"])
    facts = f"{summary['samples']:,} samples, {count or 'no'} warning{'' if count == 1 else 's'}"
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


def _contributors(found: list[Ranking] | str) -> str:
    if isinstance(found, str):
        return _note(f"There are none to show: {found}.")
    if not found:
        return ""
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


def _stress(stress: Stress) -> str:
    tables = [
        _note(f"{title}, there is none to show: {values}.")
        if isinstance(values, str)
        else _scenario(title, values, stress.factors)
        for title, values in stress.tails.items()
    ]
    return _grid(tables) + _note(stress.caption)


def _scenario(title: str, scenario: Mapping[Any, float], factors: bool) -> str:
    names, values = list(scenario), np.array(list(scenario.values()))
    order = np.arange(len(names))
    if factors or len(names) > TOP:
        order = np.argsort(-np.abs(values), kind="stable")[:TOP]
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


def _health(content: Content) -> str:
    found = content.diagnostics
    text = f"Truncations, where tuning restarted: {len(found['truncations']) or 'none'}."
    if content.tuning_note:
        text += f" {content.tuning_note}"
    if found["effective_sample_size"] > 0:
        text += (
            f" The thinnest tail rests on an effective sample of "
            f"{found['effective_sample_size']:,.0f}, in which the heaviest scenario carries "
            f"{100 * found['largest_weight_share']:.3g}% of the weight."
        )
    return _note(text)


def _repeat(entries: Mapping[str, object]) -> str:
    rows = "\n".join(
        f"<dt>{_safe(name)}</dt><dd>{_safe(value)}</dd>"
        for name, value in entries.items()
        if value is not None
    )
    return f'<dl class="inputs">{rows}</dl>'
