"""Which column plays which role."""

import re
from collections.abc import Collection, Mapping

from ..._base.arrays import listing
from .cells import label_key, tidy
from .notation import CURRENCY, UNITS

#: Each role's header names, as `split_header` leaves them.
_ROLES = {
    "exposure": ("exposure", "ead", "exposureatdefault"),
    "pd": ("pd", "probabilityofdefault", "defaultprobability"),
    "rating": ("rating",),
    "id": ("id",),
    "lgd": ("lgd", "lossgivendefault"),
    "lgd_sd": ("lgdsd",),
    "sector": ("sector",),
    "loading": ("loading",),
    "asset_correlation": ("assetcorrelation",),
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names}
_UNIT = re.compile(
    r"(%|\u2030|(?<![a-z])(?:bps?|pct|percent(?:age)?|per cent)(?![a-z]))", re.IGNORECASE
)
_IN = re.compile(r"(?<![a-z])in[\W_]*$", re.IGNORECASE)
_MONEY = re.compile(rf"\s*[(\[].*[)\]]$|[ _](?:in )?(?:{CURRENCY})$", re.IGNORECASE)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", label_key(text))


def split_header(name: str) -> tuple[str, int]:
    """A header's letters and its unit's power of ten: ("pd", -2) for "PD (in %)"."""
    before, *rest = _UNIT.split(tidy(name), maxsplit=1)
    if not rest:
        return _letters(before), 0
    return _letters(_IN.sub("", before) + rest[1]), UNITS.get(rest[0].lower(), -2)


def _role_of(name: str) -> str | None:
    letters, power = split_header(name[:100])
    role = _ROLE_OF.get(letters)
    if role is None and _letters(_MONEY.sub("", tidy(name[:100]))) in _ROLES["exposure"]:
        role = "exposure"  # its unit is that of the results, whatever it is
    return None if role == "exposure" and power else role


class Roles:
    """The standard header names, together with the user's `columns` mapping."""

    def __init__(self, columns: Mapping[str, str | None] | None = None) -> None:
        if not isinstance(columns, Mapping | None):
            raise TypeError('columns must be a mapping such as {"exposure": "amount"}.')
        self.mapped: dict[str, str] = {}  # "" leaves a role unfilled
        for given, name in (columns or {}).items():
            role = _ROLE_OF.get(_letters(str(given)))
            if role is None:
                raise ValueError(
                    f'columns (--column ROLE=NAME): "{given}" is not a role. '
                    f"The roles are {listing(_ROLES)}."
                )
            self.mapped[role] = "" if name is None else tidy(str(name))

    def candidates(self, header: list[str]) -> dict[str, list[int]]:
        """The columns that could play each role."""
        found = {role: _named(header, name) for role, name in self.mapped.items() if name}
        taken = {index for indices in found.values() for index in indices}
        for index, name in enumerate(header):
            role = _role_of(name)
            if role and role not in self.mapped and index not in taken:
                found.setdefault(role, []).append(index)
        return {role: indices for role, indices in found.items() if indices}

    def assign(self, header: list[str], name: str, unused: Collection[str] = ()) -> dict[str, int]:
        """One column for each role that the header has. Duplicates among `unused` roles pass."""
        found = self.candidates(header)
        for role, wanted in self.mapped.items():
            if wanted and role not in found:
                raise ValueError(
                    f'{name} has no column "{wanted}" for the role {role}. {show_header(header)}'
                )
        for role, indices in found.items():
            if len(indices) > 1 and role not in unused:
                raise ValueError(
                    f"{name}: the columns {listing(header[i] for i in indices)} could each be the "
                    f"{role}. Rename all but one, or choose with {mapping_cure(role)}."
                )
        return {role: indices[0] for role, indices in found.items()}


def _named(header: list[str], name: str) -> list[int]:
    """The columns called `name`, by the strictest comparison that finds any."""
    for key in (tidy, label_key, lambda text: split_header(text)[0] or text):
        if indices := [index for index, cell in enumerate(header) if key(cell) == key(name)]:
            return indices
    return []


def mapping_cure(role: str, name: str = "NAME") -> str:
    return f'columns={{"{role}": "{name}"}} (--column {role}={name})'


def show_header(header: list[str]) -> str:
    names = [name for name in header if name]
    hint = " Commas, semicolons, tabs or | must separate columns." if len(names) == 1 else ""
    return f"Its columns are {listing(names, 30) or 'none'}.{hint}"
