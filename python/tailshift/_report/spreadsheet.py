"""Contributions as a CSV file."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from typing import Any

from .._base.outputs import replacing


def write_contributions(
    path: str | os.PathLike[str], tables: Sequence[Mapping[str, Sequence[Any]]]
) -> None:
    """Tables with the same columns, under one header. A cell is a number, a text or some texts."""
    text = io.StringIO(newline="")
    text.write(",".join(tables[0]) + "\r\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for table in tables:
        writer.writerows(zip(*(map(_as_cell, column) for column in table.values()), strict=True))
    # Excel needs a byte-order mark to read UTF-8, and other readers trip over one.
    content = text.getvalue()
    with replacing(path) as file:
        file.write(content.encode("utf-8" if content.isascii() else "utf-8-sig", "replace"))


def _as_cell(value: Any) -> Any:
    if isinstance(value, list):
        return " | ".join(map(_as_cell, value))
    if not isinstance(value, str):
        return value
    # A spreadsheet would run these as formulas, quoted or not.
    risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
