"""Contributions as a CSV file."""

import csv
import os
from typing import TYPE_CHECKING

import numpy as np

from .._credit.book import Book
from .rankings import obligor_name

if TYPE_CHECKING:
    from .._results.result import Result


def write_contributions(result: "Result", path: str | os.PathLike[str]) -> None:
    book = result._credit("contributions")._book
    # Replayed first, so that a failure or Ctrl-C leaves an older file whole.
    levels = {alpha: result._replay(alpha, "obligor") for alpha in result.alpha}
    names = [_as_text(obligor_name(book, i)) for i in range(len(book.names))]
    sectors = _sectors(book)
    # Excel needs a byte-order mark to read UTF-8, and other readers trip over one.
    plain = all(map(str.isascii, names)) and all(map(str.isascii, sectors))
    with open(path, "w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
        file.write("id,sector,alpha,contribution,stderr\r\n")
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        for alpha, (value, stderr) in levels.items():
            columns = names, sectors, [alpha] * len(names), value.tolist(), stderr.tolist()
            writer.writerows(zip(*columns, strict=True))


def _as_text(name: str) -> str:
    """A spreadsheet would run these as formulas, quoted or not."""
    risky = name.startswith(("\t", "\r")) or name.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if risky else name


def _sectors(book: Book) -> list[str]:
    """Each obligor's sector. Beside a loadings matrix, its loans may be in several."""
    labels = [_as_text(str(name)) for name in book.sector_names]
    owners, own = np.divmod(np.unique(book.obligor * len(labels) + book.sector), len(labels))
    sectors = [""] * len(book.names)
    for owner, sector in zip(owners.tolist(), own.tolist(), strict=True):
        sectors[owner] += f" | {labels[sector]}" if sectors[owner] else labels[sector]
    return sectors
