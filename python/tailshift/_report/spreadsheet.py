"""Contributions as a CSV file."""

import codecs
import csv
import os
from collections.abc import Mapping, Sequence

from .._base.arrays import Floats
from .._base.outputs import replacing


def write_contributions(
    path: str | os.PathLike[str],
    names: Sequence[str],
    groups: Sequence[Sequence[str]],
    levels: Mapping[float, tuple[Floats, Floats]],
) -> None:
    """One row for each level and name, with its sectors, its value and its standard error."""
    names = [_as_text(name) for name in names]
    sectors = [" | ".join(map(_as_text, own)) for own in groups]
    # Excel needs a byte-order mark to read UTF-8, and other readers trip over one.
    plain = all(map(str.isascii, names)) and all(map(str.isascii, sectors))
    with replacing(path) as stored:
        file = codecs.getwriter("utf-8" if plain else "utf-8-sig")(stored)
        file.write("id,sector,alpha,contribution,stderr\r\n")
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        for alpha, (value, stderr) in levels.items():
            columns = names, sectors, [alpha] * len(names), value.tolist(), stderr.tolist()
            writer.writerows(zip(*columns, strict=True))


def _as_text(name: str) -> str:
    """A spreadsheet would run these as formulas, quoted or not."""
    risky = name.startswith(("\t", "\r")) or name.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if risky else name
