"""Deciding from a portfolio's header, and the arguments, which columns are read."""

from dataclasses import dataclass, field
from typing import Any

from ..._base.arrays import listing
from .cells import label_key
from .roles import Roles, mapping_cure, show_header, split_header
from .unused import is_currency


@dataclass
class Plan:
    name: str
    roles: Roles
    overrides: dict[str, str]  # role -> the argument that takes its place
    factor_labels: list[Any]  # of the correlation matrix

    # Set by select().
    used: dict[str, int] = field(default_factory=dict)  # role -> column
    factors: dict[int, Any] = field(default_factory=dict)  # column -> factor
    overridden: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def fit(self, header: list[str]) -> tuple[bool, int]:
        found = self.roles.candidates(header)
        return "exposure" in found and ("pd" in found or "rating" in found), len(found)

    def select(self, header: list[str]) -> set[int]:
        unused = {*self.overrides, *(() if "pd" in self.overrides else ("rating",))}
        found = self.roles.assign(header, self.name, unused)
        self._check_required(found, header)
        self.used = {role: index for role, index in found.items() if role not in unused}
        for role, argument in self.overrides.items():
            if role in found:
                self.overridden.append(found[role])
                self.notes.append(
                    f'{self.name}, column "{header[found[role]]}" is not used, since {argument} '
                    "takes its place."
                )
        self._choose_loading(header)
        self._find_factors(header)
        if not self.factors and not {"loading", "asset_correlation"} & {*found, *self.overrides}:
            raise ValueError(
                f'{self.name} has no column "loading" or "asset_correlation". Give loading= '
                '(--loading) a number or "basel", or give a correlation file whose factors are '
                f"named like the loading columns. {show_header(header)}"
            )
        currencies = (index for index, name in enumerate(header) if is_currency(name))
        return {*self.used.values(), *self.factors, *currencies}

    def _check_required(self, found: dict[str, int], header: list[str]) -> None:
        if "exposure" not in found:
            lack = f'no column "exposure" or "ead". Name it with {mapping_cure("exposure")}'
        elif "pd" in self.overrides and "rating" not in found:
            lack = (
                f'no column "rating" for the ratings table. Name it with {mapping_cure("rating")}'
            )
        elif "pd" in self.overrides or "pd" in found:
            return
        elif "rating" in found:
            lack = (
                'ratings but no column "pd". Give their PDs in a table, with ratings= (--ratings)'
            )
        else:
            lack = (
                f'no column "pd". Name it with {mapping_cure("pd")}, or use a rating column with '
                "ratings= (--ratings)"
            )
        raise ValueError(f"{self.name} has {lack}. {show_header(header)}")

    def _choose_loading(self, header: list[str]) -> None:
        both = ("loading", "asset_correlation")
        if all(role in self.used for role in both):
            unasked = [role for role in both if role not in self.roles.mapped]
            if len(unasked) != 1:
                names = [header[self.used[role]] for role in both]
                raise ValueError(
                    f"{self.name}: the columns {listing(names)} both set the loading. Choose one, "
                    f"as with {mapping_cure('loading', names[0])}."
                )
            del self.used[unasked[0]]

    def _find_factors(self, header: list[str]) -> None:
        label_of = {label_key(label): label for label in self.factor_labels}
        for index, name in enumerate(header):
            letters, power = split_header(name)
            label = label_of.get(label_key(name), label_of.get(letters) if power else None)
            if label is not None and index not in self.used.values():
                if label in self.factors.values():
                    raise ValueError(f'{self.name} has two columns for the factor "{label}".')
                self.factors[index] = label
        present = set(self.factors.values())
        lacking = [label for label in self.factor_labels if label not in present]
        if lacking and "sector" not in self.used and (present or len(lacking) > 1):
            raise ValueError(
                f'{self.name} has no column "sector", and no loading column for the factors '
                f"{listing(lacking)} of the correlation matrix. Add them, or name the sector "
                f"column with {mapping_cure('sector')}. {show_header(header)}"
            )
        if lacking and present:
            self.notes.append(
                f"{self.name}: the columns {listing(header[i] for i in self.factors)} are named "
                f"like factors but not used as loadings, since {listing(lacking)} have none."
            )
            self.factors.clear()
