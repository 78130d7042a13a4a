"""Notes on a book that has been read, where its file may have meant something else."""

from collections.abc import Iterator

import numpy as np

from ..book import Book
from .header import split_header
from .plan import Plan
from .roles import mapping_cure
from .table import Table
from .unused import find_weights, stride, unused_fractions, unused_notes, weights_note


def book_notes(book: Book, table: Table, plan: Plan) -> list[str]:
    settled = {*plan.used, *plan.overrides, *plan.roles.mapped}
    if {"lgd", "recovery"} & settled:
        settled |= {"lgd", "recovery"}
    if plan.factors:
        settled.add("sector")
    if plan.factors or plan.roles.factors is not None:
        settled.add("factors")
    if plan.states:
        settled.add("count")
    open_roles = {"lgd", "recovery", "lgd_sd", "sector", "count", "factors"} - settled
    read = {*plan.columns, *plan.overridden}
    if plan.roles.mapped.get("id") == "":  # the user has said that each row stands alone
        notes = unused_notes(table, read, open_roles)
    else:
        notes = unused_notes(table, read, open_roles, book.pd[book.obligor], book.obligor)
    return [*notes, *_column_notes(book, table, plan), *_whole_file_notes(book, table, plan)]


def weights_advice(table: Table, plan: Plan) -> str | None:
    weights = find_weights(table, unused_fractions(table, plan.columns))
    return weights_note(table, weights) if weights else None


def _column_notes(book: Book, table: Table, plan: Plan) -> Iterator[str]:
    used = plan.used
    if "pd" in used and np.all((book.pd == 0) | (book.pd == 1)):
        yield (
            f"{table.place(None, used['pd'])}: every PD is 0 or 1, so no default is uncertain. If "
            f"the column flags past defaults, name the true PDs with {mapping_cure('pd')}."
        )
    for role in {"lgd", "recovery"} & set(used):
        shares = book.lgd if role == "lgd" else 1 - book.lgd
        if split_header(table.header[used[role]])[1] and 0 < shares.max() < 0.0100001:
            yield (
                f"{table.place(None, used[role])}: no value is above 1%. If they are fractions, as "
                "in 0.45 for 45%, take the unit out of the header."
            )
    if "count" in used and len(book.count) > 2 and np.all(np.diff(book.count) == 1):
        yield (
            f"{table.place(None, used['count'])} was read as the number of obligors in each row. "
            f"If it only numbers the rows, give {mapping_cure('count', '')}."
        )
    if "lgd" in used and "recovery" not in plan.roles.mapped and "lgd" not in plan.roles.mapped:
        others = plan.roles.candidates(table.header).get("recovery", [])
        for index, values in unused_fractions(table, set(table.columns) - set(others)).items():
            if values.max() <= 1 and np.any(
                np.abs(book.lgd[:: stride(table)] + values - 1) > 0.011
            ):
                yield (
                    f"{table.place(None, index)} is not used, and differs from 1 - LGD. To use it "
                    f"instead, give {mapping_cure('recovery', table.header[index])}."
                )


def _whole_file_notes(book: Book, table: Table, plan: Plan) -> Iterator[str]:
    if plan.factors and (count := np.count_nonzero(book.residual == 0)):
        yield (
            f"{plan.name}: the loadings of {count:,} of {len(book.pd):,} obligors leave them no "
            "idiosyncratic risk, so the factors alone decide their default. If the columns are "
            "sector weights, give the loading on the sector with loading= (--loading)."
        )
    if encoding := table.document.assumed_encoding:
        labels = map(str, (*book.sector_names, *book.names))
        if example := next((label for label in labels if not label.isascii()), None):
            yield (
                f"{plan.name} is not Unicode and was read as {encoding}. If names such as "
                f'"{example}" look wrong, give its code page with encoding= (--encoding).'
            )
