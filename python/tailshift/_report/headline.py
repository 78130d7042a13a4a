"""The report's risk figures."""

from typing import Any

from .markup import Markup, join, note, table, tag
from .shapes import Content
from .text import TITLES, amount, counted, figures, percent, rare_event, share


def headline(content: Content) -> Markup:
    summary = content.summary
    base = content.exposures.base if content.exposures else 0
    confidence = percent(summary["confidence"])
    if summary["levels"]:
        rows = [
            [_level_name(level["alpha"]) if key == "quantile" else "", *_cells(key, level, base)]
            for level in summary["levels"]
            for key in TITLES
            if key in level
        ]
        unit = f"Amount, {content.currency}" if content.currency else "Amount"
        header = ["Level", "Measure", unit, *["Share of exposure"] * bool(base)]
        body = table("", [*header, f"{confidence} interval"], rows, "figures")
        legend = (
            "VaR (value at risk) is the loss that is not exceeded with the level's probability. "
            "Expected shortfall is the average loss in the tail beyond it. "
        )
        if summary["expected_loss"] is not None:
            legend += "Economic capital is VaR less expected loss. "
    else:
        body, legend = join(), ""
    legend += (
        f"The {confidence} intervals cover the error of simulation, not that of the model or its "
        "inputs."
    )
    if content.exposures and content.exposures.has_shorts and base:
        legend += f" Some names are held short, so shares are of the long exposure, {amount(base)}."
    return join(tag("div", *_tiles(content, base), kind="tiles"), body, note(legend))


def _level_name(alpha: float) -> str:
    return percent(alpha) + (", left tail" if alpha < 0.5 else "")


def _cells(key: str, level: dict[str, Any], base: float) -> list[object]:
    text = figures(level[key])
    shares = [share(level[key]["value"], base)] if base else []
    interval = join(tag("span", text["low"]), " to ", tag("span", text["high"]))
    return [TITLES[key], tag("b", text["value"]), *shares, interval]


def _tiles(content: Content, base: float) -> list[Markup]:
    """The few numbers that a reader should leave with."""
    summary, tiles = content.summary, []

    def add(name: str, text: str, remark: str = "") -> None:
        tiles.append(tag("div", tag("span", name), tag("b", text), tag("small", remark)))

    def of_exposure(value: float | None) -> str:
        return f"{share(value, base)} of exposure" if base and value is not None else ""

    if content.exposures:
        names = counted(content.exposures.count, "name")
        add("Total exposure", amount(summary["total_exposure"]), names)
    if (mean := summary["expected_loss"]) is not None:
        add("Expected loss", amount(mean), of_exposure(mean))
    for level in summary["levels"]:
        if level["alpha"] == content.level:
            for key, name in (("quantile", "VaR"), ("expected_shortfall", "Expected shortfall")):
                title = f"{name} at {percent(level['alpha'])}"
                add(title, figures(level[key])["value"], of_exposure(level[key]["value"]))
    if "threshold" in summary:
        name, found = rare_event(summary)
        text = figures(found)
        add(name, text["value"], f"{text['low']} to {text['high']}")
    return tiles
