"""Notes on unused columns that could change the answer, judged by their names and their cells.

Other extra columns are harmless, and get no note.
"""

import re
from collections.abc import Collection
from itertools import groupby

import numpy as np

from ..._base.arrays import Coded, Floats, Indices, listing
from ..cells import distinct, first_cells, label_key, sample_cells, tidy, unpack
from .grades import grade_rank
from .header import split_header
from .notation import number
from .numbers import guess_numbers
from .roles import mapping_cure
from .table import Table

_SAMPLE = 20_000  # rows by which a column is judged, unless its name gives a reason to read all
_VOLATILITY = "PDs vary through the loadings on the factors, not by a standard deviation"
_STATUS = "an obligor defaults at most once, with its PD, and a PD of 1 marks one in default"
#: Inputs of other credit models, and why this one has no use for them.
_FOREIGN = {
    "default": _STATUS,
    "defaulted": _STATUS,
    "sd": _VOLATILITY,
    "pdsd": _VOLATILITY,
    "pdvolatility": _VOLATILITY,
}

# Patterns for a header's letters.
_SPREAD = "(sd|std|dev|vol|sigma)"
_RECOVERY = r"recov|recouvr|recup|recrate|erl(ö|oe?)s|verwertung|salvage|^(exp\w*)?(rr|rec)$"
_RESEMBLING = {
    "lgd_sd": rf"(lgd|recov).*{_SPREAD}|{_SPREAD}.*(lgd|recov)",
    "lgd": r"lgd|lossgiven|severity|lossrate|verlustquote|perteencas",
    "recovery": _RECOVERY,
    "sector": r"se[ck]t(o|eu)r",
    "loading": r"^(loading|assetcorrelation)$",
    "count": r"^(n|no|nr|num|number|count)(of)?(loans|obligors|borrowers|accounts|names|contracts)$"
    r"|^(loans?|obligors?|borrowers?|accounts?|pool)(count|size)$|^(anzahl|obligors|loans)$",
}
_PARTY = (
    r"obligor|borrower|issuer|counterpart|cpty|^cp|customer|^cust|client|debtor|company|entity|firm"
    r"|parent|ticker"
    r"|^lei$|kunde|schuldner|kreditnehmer|emittent|emprunteur|contrepartie|deudor|name|^nom(bre)?$"
)
#: What describes a loan or a borrower, and is rightly shared by many.
_TRAIT = (
    r"rating|grade|class|score|type|group|segment|se[ck]tor|industr|countr|region|state|city|zip"
    r"|post|branch|desk|book|portfolio|fund|product|purpose|status|manager|officer|analyst|owner"
    r"|curren|date|year|since|size|age$|matur|term|tenor|pool|bucket|band|categ|stage|scenario|file"
    r"|first|last|bank|lender|unit|business|legalentity|senior|flag|domicile|pd|income|revenue"
)
#: Fractions that are neither recoveries nor weights on factors.
_ORDINARY = (
    r"ltv|loanto|interest|coupon|yield|margin|spread|util|usage|drawn|ccf|conversion|score|ratio|dti"
    r"|share|weight|wt|^rw|pd|prob|corr|rho|beta|load|tax|fee|growth|matur|durat|^rate$|cover|hair"
)
_FACTOR_SERIES = re.compile(r"(s|w|f|factor|sector|weight|beta|loading)\d+$|(loading|beta|factor).")


def unused_notes(
    table: Table,
    used: Collection[int],
    open_roles: Collection[str],
    pd: Floats | None = None,
    obligor: Indices | None = None,
) -> list[str]:
    """`open_roles` are those that nothing fills. `pd` and `obligor` have one entry for each row."""
    notes = []
    fractions = unused_fractions(table, used)
    weights = find_weights(table, fractions) if "factors" in open_roles else []
    for index in (index for index in table.columns if index not in used and index not in weights):
        letters = split_header(table.header[index])[0]
        if letters in _FOREIGN:
            note: str | None = f": {_FOREIGN[letters]}."
        elif letters in ("currency", "ccy"):
            note = _currencies(distinct(table.columns[index]))
        else:
            note = _unfilled_role(table, index, letters, fractions.get(index), open_roles)
            if not note and pd is not None and obligor is not None:
                note = _repeated_borrowers(table, index, letters, pd, obligor)
        if note:
            notes.append(f"{table.place(None, index)} is not used{note}")
    return notes + ([weights_note(table, weights)] if weights else [])


def stride(table: Table) -> int:
    """Between the rows of a sample that spans the table, which may be sorted."""
    return 1 + len(table.lines) // 2000


def unused_fractions(table: Table, used: Collection[int]) -> dict[int, Floats]:
    """A sample of the unused columns that hold shares, as fractions or in percent."""
    found = {}
    for index in (index for index in table.columns if index not in used):
        power = split_header(table.header[index])[1]
        values = guess_numbers(sample_cells(table.columns[index], stride(table)), power=power)
        if values is not None and not np.isnan(values).all() and np.nanmax(np.abs(values)) <= 100:
            found[index] = values
    return found


def mostly_numbers(table: Table, index: int, largest: float) -> bool:
    """Whether most of a column's cells that are filled hold numbers from 0 to `largest`."""
    cells = map(tidy, unpack(sample_cells(table.columns[index], stride(table))))
    values = [number(cell) for cell in cells if cell]
    fitting = sum(value is not None and 0 <= value <= largest for value in values)
    return 2 * fitting >= max(len(values), 1)


def find_weights(table: Table, fractions: dict[int, Floats]) -> list[int]:
    """Columns that add up to 1 in each row, or that are named as a series of factors."""
    shares = {i: np.nan_to_num(v) for i, v in fractions.items() if np.nanmin(v) >= 0}
    for whole in (1, 100):
        indices = [index for index, values in shares.items() if values.max() <= whole]
        for start in range(min(len(indices), 200)):
            run, total = [], np.zeros(len(shares[indices[start]]))
            for index in indices[start:]:
                if (total + shares[index]).max() <= 1.02 * whole:
                    run.append(index)
                    total += shares[index]
            # Some rows may have no weights at all.
            is_whole = np.abs(total - whole) < 0.02 * whole
            filled = [index for index in run if shares[index].any()]
            if np.all(is_whole | (total == 0)) and is_whole.mean() > 0.5 and len(filled) > 1:
                return run
    small = [index for index, values in fractions.items() if np.nanmax(np.abs(values)) <= 1]

    def series(index: int) -> str | None:
        match = _FACTOR_SERIES.match(split_header(table.header[index])[0])
        return match and (match[1] or match[2])

    runs = (list(run) for stem, run in groupby(small, series) if stem)
    return next((run for run in runs if len(run) > 1), [])


def weights_note(table: Table, weights: list[int]) -> str:
    names = [table.header[index] for index in weights]
    given = [n if n and "," not in n else str(i + 1) for i, n in zip(weights, names, strict=True)]
    return (
        f"{table.place(None)}: the columns {listing(names)} are not used, but look like each row's "
        f"weights on factors. If they are, give {mapping_cure('factors', ','.join(given))}."
    )


def _currencies(cells: Coded) -> str | None:
    found = {label_key(label): label for label in cells.labels if label}
    if len(found) < 2:
        return None
    return (
        f", but holds {listing(sorted(found.values()), 5)}. Exposures were added as they stand, so "
        "they must be in one currency."
    )


def _unfilled_role(
    table: Table, index: int, letters: str, values: Floats | None, open_roles: Collection[str]
) -> str | None:
    """A role that is left unfilled changes the result without an error."""
    role = next((r for r, pattern in _RESEMBLING.items() if re.search(pattern, letters)), None)
    name = table.header[index] or str(index + 1)
    if role == "count":
        counts = guess_numbers(first_cells(table.columns[index], _SAMPLE), amount=True)
        if role in open_roles and counts is not None and np.any(counts > 1):
            return (
                ". If a row stands for that many obligors, each with the row's exposure, give "
                f"{mapping_cure(role, name)}."
            )
    elif role in open_roles and role is not None:
        if role == "sector" or letters == "lgd" or mostly_numbers(table, index, 100):
            return f". If it holds each row's {role}, give {mapping_cure(role, name)}."
    elif "lgd" in open_roles and role is None and not re.search(_ORDINARY, letters):
        # With no LGD at all, any column of middling shares may be the one that was meant.
        known = np.empty(0) if values is None else values[~np.isnan(values)]
        inside = known[(known > 0) & (known < 1)]
        if (
            2 * len(inside) > len(known)
            and known.min() >= 0
            and known.max() <= 1 < 5 * inside.mean()
        ):
            return (
                f", and no LGD is given. If it holds recovery rates, give "
                f"{mapping_cure('recovery', name)}, and if LGDs, {mapping_cure('lgd', name)}."
            )
    return None


def _repeated_borrowers(
    table: Table, index: int, letters: str, pd: Floats, obligor: Indices
) -> str | None:
    """Whether rows that were read as separate obligors share what looks like a borrower."""
    is_trait = re.search(_TRAIT, letters) and not re.search("(obligor|borrower)group", letters)
    named = bool(re.search(_PARTY, letters))
    if is_trait:
        return None
    column = table.columns[index]
    cells = distinct(column if named else first_cells(column, _SAMPLE))
    rows = np.arange(len(cells.codes))
    if len(cells.labels) == len(rows):
        return None
    first = np.unique(cells.codes, return_index=True)[1][cells.codes]
    repeats = rows[obligor[rows] != obligor[first]]
    if "" in cells.labels:
        repeats = repeats[cells.codes[repeats] != cells.labels.index("")]
    if not len(repeats):
        return None
    agree = pd[repeats] == pd[first[repeats]]
    if not named:
        # Only the cells can tell: many small groups that share a PD far more often than by chance.
        shares = np.unique(pd[rows], return_counts=True)[1] / len(rows)
        if not agree.all() or float(np.sum(shares**2)) ** len(repeats) > 1e-3:
            return None
        is_amount = guess_numbers(first_cells(column, 100)) is not None and "id" not in letters
        if is_amount or 10 * len(cells.labels) <= len(rows) or _are_grades(cells, len(shares)):
            return None
    row = int(repeats[0])
    one_pd = "" if agree.all() else " and give each borrower one PD"
    return (
        f', but repeats: "{cells[row]:.60}" is on {table.list_lines([first[row], row])}, which '
        "were read as separate obligors. If rows that share it default together, give "
        f"{mapping_cure('id', table.header[index] or str(index + 1))}{one_pd}."
    )


def _are_grades(cells: Coded, pds: int) -> bool:
    """Whether the labels are the agencies' ratings, or a few short ones with a PD each."""
    is_scale = len(cells.labels) == pds <= 30 and max(map(len, cells.labels)) <= 4
    return is_scale or all(map(grade_rank, cells.labels))
