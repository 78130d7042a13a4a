"""From a portfolio's table, its ratings and its correlation to a Book."""

import io
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arrays import Floats, listing
from ..._models.correlation import Matrix
from ..book import Book, make_book
from ..factors import factor_correlation
from .cells import label_key, tidy, tidy_cells, unpack
from .matrix import read_correlation
from .origin import TableOrigin
from .plan import Plan
from .ratings import look_up, read_ratings
from .roles import Roles
from .sources import describe, is_file, read_table, table_name
from .table import Table
from .totals import check_totals
from .unused import unused_notes

_NUMERIC = ("exposure", "pd", "lgd", "lgd_sd", "loading", "asset_correlation")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+")


def read_book(
    source: Any,
    *,
    correlation: Any = None,
    ratings: Any = None,
    columns: Mapping[str, str | None] | None = None,
    loading: Any = None,
    lgd: Any = None,
    dof: float | None = None,
    repair_correlation: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Book:
    """The arguments are those of `read_portfolio`. docs/files.md has the accepted forms."""
    _check_options(decimal, encoding)
    roles = Roles(columns)
    inputs = {
        "portfolio": source,
        "correlation": correlation,
        "ratings": ratings,
        "columns": ", ".join(f"{role}={name}" for role, name in roles.mapped.items()) or None,
        "loading": loading,
        "lgd": lgd,
        "dof": dof,
        "repair_correlation": repair_correlation or None,
        "decimal": decimal,
        "encoding": encoding,
    }
    notes: list[str] = []
    matrix = None
    if correlation is not None:
        matrix = read_correlation(correlation, repair_correlation, decimal, encoding, notes)
    overrides = {
        role: f"{argument}= (--{argument})"
        for role, argument, value in (
            ("pd", "ratings", ratings),
            ("lgd", "lgd", lgd),
            ("loading", "loading", loading),
            ("asset_correlation", "loading", loading),
        )
        if value is not None
    }
    name = table_name(source, "portfolio")
    plan = Plan(name, roles, overrides, (matrix and matrix.labels) or [])
    table = read_table(source, "portfolio", plan.fit, plan.select, encoding)
    used, origin = plan.used, TableOrigin(table, plan.used, list(plan.factors))

    numeric = [role for role in _NUMERIC if role in used]
    parsed = origin.numbers([used[role] for role in numeric] + list(plan.factors), decimal)
    numbers = dict(zip(numeric, parsed, strict=False))
    check_totals(table, numbers["exposure"])
    if ratings is not None:
        scale = read_ratings(ratings, table.header[used["rating"]], decimal, encoding, notes)
        numbers["pd"] = look_up(table, used["rating"], *scale)
    if "asset_correlation" in numbers:
        squares = numbers.pop("asset_correlation")
        origin.check_fraction("asset_correlation", squares, "an asset correlation")
        loading = np.sqrt(squares)
    loading = numbers.get("loading", loading)
    if plan.factors:
        weights = np.column_stack(parsed[len(numeric) :])
        del parsed
        loading = _loadings(weights, loading, numbers["pd"], matrix, plan, table)

    book = make_book(
        numbers["exposure"],
        numbers["pd"],
        loading=loading,
        lgd=numbers.get("lgd", 1.0 if lgd is None else lgd),
        lgd_sd=numbers.get("lgd_sd"),
        sector=_sectors(table, used["sector"], plan.factor_labels) if "sector" in used else None,
        correlation=matrix,
        dof=dof,
        names=tidy_cells(table.columns[used["id"]]) if "id" in used else None,
        factor_names=list(plan.factors.values()) or None,
        origin=origin,
    )
    if "id" in used:
        _check_ids(book, table, used["id"])
    if is_file(correlation) and matrix and matrix.labels is None and matrix.values.size > 4:
        notes.append(
            f"{describe(correlation)} has no labels, so its rows were taken in sorted order: "
            f"{listing(sorted(book.factor_names, key=lambda x: (isinstance(x, str), x)))}."
        )

    read = {*used.values(), *plan.factors}
    return replace(
        book,
        notes=(*table.notes, *plan.notes, *_book_notes(book, table, plan), *notes),
        ignored_columns=tuple(n for i, n in enumerate(table.header) if n and i not in read),
        source={key: describe(value) for key, value in inputs.items() if value is not None},
    )


def _check_options(decimal: str | None, encoding: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}.')
    try:
        io.TextIOWrapper(io.BytesIO(), encoding or "utf-8").close()
    except LookupError:
        raise ValueError(f'encoding: "{encoding}" is unknown. Examples: cp1250, cp932.') from None


def _sectors(table: Table, column: int, known: list[Any]) -> list[Any]:
    """Each row's sector, spelled as in the correlation matrix, or else as in most rows."""
    counts = Counter(unpack(table.columns[column]))
    spelling: dict[str, Any] = {label_key(label): label for label in known}
    labels = {c: spelling.setdefault(label_key(c), tidy(c)) for c, _ in counts.most_common()}
    if not known and all(re.fullmatch("0|[1-9][0-9]{0,17}", text) for text in labels.values()):
        labels = {cell: int(text) for cell, text in labels.items()}  # so that 10 sorts after 9
    return list(map(labels.__getitem__, unpack(table.columns[column])))


def _loadings(
    weights: Floats, loading: Any, pd: Floats, matrix: Matrix | None, plan: Plan, table: Table
) -> Floats:
    """The factor columns as they are or, with a `loading`, as the mix of factors that it is on."""
    if loading is None:
        return weights
    origin = TableOrigin(table, plan.used)
    if np.ndim(loading) > 1:
        raise ValueError(f"loading is a matrix, but {plan.name} has loading columns too.")
    size = make_book(np.zeros(len(pd)), pd, loading=loading, origin=origin).loading_value
    correlation = factor_correlation(matrix, list(plan.factors.values()), str)
    length = np.sqrt(np.abs(np.einsum("ij,ij->i", weights @ correlation, weights)))
    if (rescaled := np.flatnonzero(np.abs(length - 1) > 1e-6)).size:
        plan.notes.append(
            f"{plan.name}: since a loading is given too, the factor columns only set each row's "
            f"mix of factors. That mix was scaled to variance 1 in {len(rescaled):,} rows, first "
            f"at {table.place(int(rescaled[0]))}; a row of zeros depends on no factor."
        )
    scaled: Floats = weights * (size / np.where(length > 0, length, 1))[:, None]
    return scaled


def _check_ids(book: Book, table: Table, column: int) -> None:
    for obligor in np.flatnonzero(np.bincount(book.obligor) > 1).tolist():
        if _ROUNDED_ID.fullmatch(name := str(book.names[obligor])):
            raise ValueError(
                f'{table.place(int(np.argmax(book.obligor == obligor)), column)}: "{name}" is a '
                "long number that a spreadsheet has rounded, which would merge different "
                "obligors. Export the column as text."
            )


def _book_notes(book: Book, table: Table, plan: Plan) -> list[str]:
    settled = {*plan.used, *plan.overrides, *plan.roles.mapped, "loading"}
    open_roles = {"lgd", "lgd_sd", *(() if plan.factors else ("sector",))} - settled
    notes = unused_notes(table, {*plan.used.values(), *plan.factors, *plan.overridden}, open_roles)
    if plan.factors and (count := np.count_nonzero(book.residual == 0)):
        notes.append(
            f"{plan.name}: the loadings of {count:,} of {len(book.pd):,} obligors leave them no "
            "idiosyncratic risk, so the factors alone decide their default. If the columns are "
            "sector weights, give the loading on the sector with loading= (--loading)."
        )
    if encoding := table.document.assumed_encoding:
        labels = map(str, (*book.sector_names, *book.names))
        if example := next((label for label in labels if not label.isascii()), None):
            notes.append(
                f"{plan.name} is not Unicode and was read as {encoding}. If names such as "
                f'"{example}" look wrong, give its code page with encoding= (--encoding).'
            )
    return notes
