"""Notes on unused columns that the user may believe to matter. Other extra columns are harmless."""

import re
from collections.abc import Collection

from ..._base.arrays import listing
from .cells import label_key, tidy, unpack
from .roles import mapping_cure, split_header
from .table import Table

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
#: Headers that resemble a role which, if unfilled, changes the result without an error.
_RESEMBLING = {
    "lgd_sd": r"lgd.*(sd|std|dev|vol|sigma)|(sd|std|vol|sigma).*lgd",
    "lgd": r"lgd|^recovery(rate)?$",
    "sector": r"sector",
    "loading": r"^(loading|assetcorrelation)$",
}


def is_currency(name: str) -> bool:
    return split_header(name)[0] in ("currency", "ccy")


def unused_notes(table: Table, used: Collection[int], open_roles: Collection[str]) -> list[str]:
    notes = []
    for index, name in enumerate(table.header):
        if index in used:
            continue
        letters, start = split_header(name)[0], f"{table.place(None, index)} is not used"
        role = next((r for r, pattern in _RESEMBLING.items() if re.search(pattern, letters)), None)
        if letters in _FOREIGN:
            notes.append(f"{start}: {_FOREIGN[letters]}.")
        elif role is not None and role in open_roles:
            notes.append(
                f"{start}. The {role} comes from a column of the portfolio with that name, or "
                f"from the one given by {mapping_cure(role)}."
            )
        elif is_currency(name) and index in table.columns:
            found = {label_key(c): tidy(c) for c in set(unpack(table.columns[index])) if tidy(c)}
            if len(found) > 1:
                notes.append(
                    f"{start}, but holds {listing(sorted(found.values()), 5)}. Exposures were "
                    "added as they stand, so they must be in one currency."
                )
    return notes
