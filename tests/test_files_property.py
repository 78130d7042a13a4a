"""One random book in many forms, with decoy columns and one trap.

The outcome is the same book, or a warning or a refusal that names the trap.
"""

import csv
import gzip
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from reading import offered_columns, read_book

NAMES = {
    "id": ["id", "ID", " Id "],
    "exposure": ["exposure", "EAD", "Exposure (EUR)", "exposure_at_default"],
    "pd": ["pd", "PD (%)", "Probability of default", "pd_bp"],
    "lgd": ["lgd", "LGD %", "Recovery", "recovery rate (%)"],
    "sector": ["sector", "SECTOR"],
}
DECOYS = {
    "Country": lambda rng, n: rng.choice(["DE", "FR", "NA"], n),
    "Coupon": lambda rng, n: rng.uniform(0.01, 0.1, n).round(3),
    "LTV": lambda rng, n: rng.uniform(0.2, 0.95, n).round(2),
    "Remark": lambda rng, n: rng.choice(["", "lump sum", 'a "b", c; d', "two\nlines"], n),
    "Year": lambda rng, n: rng.integers(1995, 2030, n),
    "Loan ref": lambda rng, n: rng.permutation(n) + 10**17,
    "Watch": lambda rng, n: rng.integers(2, size=n),
}
TRAPS = [None, None, "recovery", "borrower", "weights", "total", "error", "rounded"]


def random_book(rng):
    obligor = np.sort(rng.integers(rng.integers(8, 200), size=rng.integers(25, 220)))
    obligor[1] = obligor[0]
    stem = rng.choice(["12345678901234", "00", "Société "])
    return {
        "id": [f"{stem}{k:04d}" for k in obligor],
        "exposure": [Decimal(int(c)) / 100 for c in rng.lognormal(14, 1.5, len(obligor))],
        "pd": [Decimal(int(k)) / 10**5 for k in rng.integers(1, 9000, 200)[obligor]],
        "lgd": [Decimal(int(k)) / 100 for k in rng.integers(10, 90, len(obligor))],
        "sector": [["Oil", "Real estate", "Énergie"][k % 3] for k in obligor],
    }


def as_columns(book, trap, rng):
    """The columns under random names, and what a message about the trap must mention."""
    rows, columns, cause = len(book["id"]), {}, None
    for role, values in book.items():
        name, values = str(rng.choice(NAMES[role])), list(values)
        if (trap, role) == ("recovery", "lgd"):
            name = cause = str(rng.choice(["Expected recovery", "RR", "Rec. rate"]))
        if (trap, role) == ("borrower", "id"):
            name = cause = str(rng.choice(["Issuer name", "obligor_id", "Counterparty"]))
        if (trap, role) == ("error", "id"):
            values[rng.integers(rows)] = cause = "#N/A"
        if (trap, role) == ("rounded", "id"):
            values, cause = [1.2345678901234567e17 + k for k in range(rows)], "rounded"
        if role == "lgd" and name[0] in "ERr":
            values = [1 - value for value in values]
        scale = 100 if "%" in name else 10_000 if "bp" in name else 1
        columns[name] = [value * scale for value in values] if scale > 1 else values
    for name in rng.choice(list(DECOYS), rng.integers(5), replace=False).tolist():
        columns[name] = DECOYS[name](rng, rows).tolist()
    if trap == "weights":
        share = np.array([int(name[-4:]) % 5 for name in book["id"]]) / 4
        columns |= {"North": share.tolist(), "South": (1 - share).tolist()}
        cause = "North"
    if trap == "total":
        end = rng.integers(5, rows + 1)
        start, cause = rng.integers(end - 2), "total"
        for role, values in zip([*book, *DECOYS], columns.values(), strict=False):
            label = rng.choice(["Subtotal", "Total West", "Zwischensumme"])
            own = {"id": str(label), "exposure": sum(book["exposure"][start:end])}
            values.insert(end, own.get(role, values[0]))
    return {name: columns[name] for name in rng.permutation(list(columns)).tolist()}, cause


def as_text(columns, rng):
    delimiter, marks = rng.choice(list(",;\t|")), rng.choice([",.", ".,", " ,", "'."])
    style = rng.choice(["f", ",f"])

    def cell(value):
        if not isinstance(value, Decimal):
            return value
        return format(value, style).translate(str.maketrans(",.", marks))

    text = io.StringIO()
    quoting, ending = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=delimiter, quoting=int(quoting), lineterminator=ending)
    writer.writerows([["Loan book"], []][: rng.integers(3)])
    if rng.random() < 0.3:  # units in a second row
        writer.writerow(name.replace("(%)", "") for name in columns)
        writer.writerow("%" * ("(%)" in name) for name in columns)
    else:
        writer.writerow(columns)
    writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return io.BytesIO(gzip.compress(content) if rng.random() < 0.3 else content)


def as_source(columns, form, rng):
    if form == "text":
        return as_text(columns, rng)
    if form == "dict":
        return columns
    plain = {
        name: [float(x) if isinstance(x, Decimal) else x for x in values]
        for name, values in columns.items()
    }
    if form == "polars":
        return pl.DataFrame(plain)
    frame, file = pd.DataFrame(plain), io.BytesIO()
    if form == "parquet":
        frame.to_parquet(file)
    elif form != "pandas":
        frame.to_excel(file, engine=form, startrow=rng.integers(3), index=rng.random() < 0.5)
    return frame if form == "pandas" else file


def assert_same(found, book):
    assert [found.names[k] for k in found.obligor] == book["id"]
    assert [found.sector_names[k] for k in found.sector] == book["sector"]
    for values, role in ((found.exposure, "exposure"), (found.lgd, "lgd")):
        assert values.tolist() == list(map(float, book[role]))
    assert found.pd[found.obligor].tolist() == list(map(float, book["pd"]))


@pytest.mark.parametrize("seed", range(24))
def test_the_same_book_or_the_cause(seed):
    rng = np.random.default_rng(seed)
    book, trap = random_book(rng), TRAPS[seed % len(TRAPS)]
    for form in ["text"] * 3 + [
        "dict",
        "pandas",
        "polars",
        "parquet",
        ["openpyxl", "xlsxwriter"][seed % 3 % 2],
    ]:
        columns, cause = as_columns(book, trap, rng)
        source, options = as_source(columns, form, rng), {"loading": 0.3, "correlation": 0.5}
        if trap in ("total", "error", "rounded"):
            with pytest.raises(ValueError, match=cause):
                read_book(source, **options)
            continue
        found = read_book(source, **options)
        if trap:
            (note,) = found.notes
            assert cause in note
            found = read_book(source, columns=offered_columns(note), **options)
        assert_same(found, book)
        assert found.notes == () or found.factor_names in (("North", "South"), ("South", "North"))
