"""Where the risk sits: the report's contributions and concentration."""

import math

from . import svg
from .markup import Markup, join, note, table, tag, terms
from .shapes import Exposures, Ranking
from .text import number_format, share


def contributions(found: list[Ranking] | str, exposures: Exposures | None) -> Markup:
    if isinstance(found, str):
        return note(f"There are none to show: {found}.")
    if not found:
        return join()
    legend = (
        "A contribution is the average loss that a part brings in the tail, and together they "
        "make up the table's measure. Its share of that total is its share of risk."
    )
    base = exposures.base if exposures else 0
    if base:
        legend += " The grey bar is the share of exposure, and the coloured one the share of risk."
    return join(note(legend), *(_ranking(ranking, base) for ranking in found))


def _ranking(ranking: Ranking, base: float) -> Markup:
    """One row for each of the largest, one for the rest if there are any, and the total."""
    others = ranking.count - len(ranking.labels)

    def completed(values: list[float], total: float) -> list[float]:
        return [*values, *[total - sum(values)] * bool(others), total]

    risk = completed(ranking.value.tolist(), ranking.total)
    # Very long numbers would leave no room for the names.
    unit, suffix = (1e6, ", millions") if 1e10 <= max(map(abs, risk)) < 1e18 else (1, "")

    def amounts(values: list[float], like: list[float]) -> list[object]:
        style = number_format(max(map(abs, like)) / unit, None)
        return [format(x / unit, style) if math.isfinite(x) else "unknown" for x in values]

    columns: dict[str, list[object]] = {
        "Name": [*ranking.labels, *[tag("i", f"{others:,} more")] * bool(others), "Total"]
    }
    shares = [ranking.value / (ranking.total or 1)]
    if base and ranking.exposure is not None:
        exposure = completed(ranking.exposure.tolist(), ranking.total_exposure)
        columns[f"Exposure{suffix}"] = amounts(exposure, exposure)
        columns["Share of exposure"] = [share(value, base) for value in exposure]
        shares.append(ranking.exposure / base)
    blanks = [""] * (1 + bool(others))
    columns["Share of risk"] = [share(value, ranking.total) for value in risk]
    columns[""] = [*svg.bars(*shares), *blanks]
    columns[f"Contribution{suffix}"] = amounts(risk, risk)
    columns[f"Std. error{suffix}"] = [*amounts(ranking.stderr.tolist(), risk), *blanks]
    return table(ranking.title, list(columns), zip(*columns.values(), strict=True), "ranking")


def concentration(exposures: Exposures) -> Markup:
    if not exposures.largest:
        return join()
    base, index = exposures.base, exposures.herfindahl
    style = number_format(exposures.largest[0].exposure, None)
    rows, held, count = [], 0.0, 0
    for name in exposures.largest:
        held, count = held + name.exposure * name.count, count + name.count
        label = join(name.label, tag("i", f" (each of {name.count})") if name.count > 1 else "")
        figures = (format(name.exposure, style), share(name.exposure, base), share(held, base))
        rows.append([label, share(name.pd, 1), *figures])
    largest = f"The largest {count} names" if count > 1 else "The largest name"
    facts = {
        largest: f"{share(held, base)} of exposure",
        "Herfindahl index": f"{index:.3g}",
        "Effective number of names": f"{1 / index:,.{int(index > 0.01)}f}",
    }
    legend = (
        "The Herfindahl index is the sum of the names' squared shares of exposure. Its inverse is "
        "the effective number of names: so many equal ones would be as concentrated."
    )
    header = ["Name", "PD", "Exposure", "Share of exposure", "Running total"]
    return join(terms(facts, "line"), note(legend), table("", header, rows, "largest"))
