"""Which column plays which role."""

import json
import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

from ..._base.arrays import listing
from ..cells import label_key, tidy
from .header import is_data, letters_of, positions, split_header
from .notation import CURRENCY

#: The user's names for columns, by role. The role "factors" takes several.
Columns = Mapping[str, str | int | Sequence[str] | None]

#: Each role's header names, as `split_header` leaves them.
_ROLES = {
    "exposure": ("exposure", "ead", "exposureatdefault"),
    "pd": ("pd", "probabilityofdefault", "defaultprobability"),
    "rating": ("rating",),
    "id": ("id",),
    "lgd": ("lgd", "lossgivendefault"),
    "recovery": ("recovery", "recoveryrate"),
    "lgd_sd": ("lgdsd",),
    "sector": ("sector",),
    "loading": ("loading",),
    "asset_correlation": ("assetcorrelation",),
    "count": ("count",),
    "duration": ("duration",),
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names}
_AMOUNT_UNIT = re.compile(rf"\s*[(\[].*[)\]]$|[ _](?:in )?(?:{CURRENCY}|years)$", re.IGNORECASE)


@lru_cache(4096)
def role_of(name: str) -> str | None:
    letters, power = split_header(name)
    role = _ROLE_OF.get(letters)
    if role is None:  # the unit of exposure is that of the results, whatever it is
        role = _ROLE_OF.get(letters_of(_AMOUNT_UNIT.sub("", tidy(name))))
        role = role if role == "exposure" or (role == "duration" and "y" in letters) else None
    return None if role in ("exposure", "count") and power else role


class Roles:
    """The standard header names, together with the user's `columns` mapping."""

    def __init__(self, columns: Columns | None = None) -> None:
        if not isinstance(columns, Mapping | None):
            raise TypeError('columns must be a mapping such as {"exposure": "amount"}.')
        self.mapped: dict[str, str] = {}  # "" leaves a role unfilled
        self.factors: list[str] | None = None
        for given, name in (columns or {}).items():
            if letters_of(str(given)) == "factors":
                names = name.split(",") if isinstance(name, str) else name or []
                if isinstance(names, int):
                    names = [str(names)]
                self.factors = [tidy(str(factor)) for factor in names if tidy(str(factor))]
            elif role := _ROLE_OF.get(letters_of(str(given))):
                self.mapped[role] = "" if name is None else tidy(str(name))
            else:
                raise ValueError(
                    f'columns= (--column): "{given}" is not a role. '
                    f"The roles are {listing([*_ROLES, 'factors'], 20)}."
                )

    def __str__(self) -> str:
        factors = {"factors": ",".join(self.factors)} if self.factors else {}
        return ", ".join(f"{role}={name}" for role, name in (self.mapped | factors).items())

    def candidates(self, header: list[str]) -> dict[str, list[int]]:
        """The columns that could play each role."""
        found = {
            role: _named(header, name)
            for role, name in self.mapped.items()
            if name and not (_position(header, name) and is_data(header))
        }
        taken = {index for indices in found.values() for index in indices}
        for index, name in enumerate(header):
            role = role_of(name[:100])
            if role and role not in self.mapped and index not in taken:
                found.setdefault(role, []).append(index)
        return {role: indices for role, indices in found.items() if indices}

    def assign(self, header: list[str], name: str, unused: Collection[str] = ()) -> dict[str, int]:
        """One column for each role that the header has. Duplicates among `unused` roles pass."""
        found = self.candidates(header)
        for role, wanted in self.mapped.items():
            if wanted and role not in found:
                found[role] = find_columns(header, wanted, name, role)
        for role, indices in found.items():
            if len(indices) > 1 and role not in unused:
                raise ValueError(
                    f"{name}: the columns {listing(header[i] for i in indices)} could each be the "
                    f"{role}. Choose one, as with {mapping_cure(role, _unique(header, indices))}."
                )
        return {role: indices[0] for role, indices in found.items()}


def _unique(header: list[str], indices: list[int]) -> str:
    """What picks the first of these columns: its name, or else its position."""
    name = header[indices[0]]
    return name if header.count(name) == 1 else str(indices[0] + 1)


def _named(header: list[str], name: str) -> list[int]:
    """The columns called `name`, by the strictest comparison that finds any."""
    for key in (tidy, label_key, lambda text: split_header(text)[0] or text):
        wanted = key(name)
        if indices := [index for index, cell in enumerate(header) if key(cell) == wanted]:
            return indices
    return []


def _position(header: list[str], name: str) -> list[int]:
    return [int(name) - 1] if name.isdecimal() and 0 < int(name) <= len(header) else []


def find_columns(header: list[str], wanted: str, name: str, role: str) -> list[int]:
    """The columns of that name, or else the one at that position, counted from 1."""
    if found := _named(header, wanted) or _position(header, wanted):
        return found
    raise ValueError(f'{name} has no column "{wanted}" for the role {role}. {show_header(header)}')


def mapping_cure(role: str, name: str = "NAME") -> str:
    """In Python's words and in the command line's. An empty name leaves the role unfilled."""
    quoted = json.dumps(name, ensure_ascii=False) if name else None
    return f'columns={{"{role}": {quoted}}} (--column {shlex.quote(f"{role}={name}")})'


def show_header(header: list[str]) -> str:
    if len(header) > 1 and header == positions(len(header)):
        return (
            f"No header row was found, so its columns go by position, from 1 to {len(header)}. You "
            "can also add a first row that names them."
        )
    names = [name for name in header if name]
    hint = " Commas, semicolons, tabs or | must separate columns." if len(names) == 1 else ""
    return f"Its columns are {listing(names, 30) or 'none'}.{hint}"
