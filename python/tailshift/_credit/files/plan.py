"""Deciding from a portfolio's header, and the arguments, which columns are read."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

from ..._base.arrays import listing
from ..cells import label_key
from .grades import grade_rank, is_default, stand_in
from .header import split_header
from .roles import Roles, find_columns, mapping_cure, role_of, show_header


@dataclass
class Plan:
    name: str
    roles: Roles
    overrides: dict[str, str]  # role -> the option that takes its place
    factor_labels: list[Any]  # of the correlation matrix
    states: tuple[str, ...] = ()  # of the transition matrix

    # Set by select().
    header: list[str] = field(default_factory=list)
    used: dict[str, int] = field(default_factory=dict)  # role -> column
    factors: dict[int, Any] = field(default_factory=dict)  # column -> factor
    values: list[int] = field(default_factory=list)  # the column of each state
    overridden: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def columns(self) -> set[int]:
        """All that the model reads."""
        return {*self.used.values(), *self.factors, *self.values}

    def fit(self, header: list[str]) -> tuple[bool, int]:
        found = self.roles.candidates(header)
        if len(header) == 1:  # in a whole row, these names could as well be ratings and sectors
            labels = (*self.states, *self.factor_labels, *(self.roles.factors or ()))
            return False, len(found) + (label_key(header[0]) in map(label_key, labels))
        has_values = "rating" in found and len(self._state_columns(header)) > 1
        has_risk = "pd" in found or "rating" in found
        return has_values or ("exposure" in found and has_risk), len(found)

    def select(self, header: list[str]) -> set[int]:
        self.header = header
        self._find_values()
        unused = {*self.overrides, *(() if "pd" in self.overrides else ("rating",))}
        if self.values or not self.states:
            unused |= {"duration", "exposure"} if self.values else {"duration"}
        found = self.roles.assign(header, self.name, {*unused, "recovery"})
        self._check_required(found)
        self.used = {role: index for role, index in found.items() if role not in unused}
        for role, argument in self.overrides.items():
            if role in found:
                self.overridden.append(found[role])
                self.notes.append(
                    f'{self.name}, column "{header[found[role]]}" is not used, since the option '
                    f'"{argument}" takes its place.'
                )
        self._choose_loading()
        self._choose_lgd()
        self._find_factors()
        return self.columns

    def refuse(self, lack: str) -> NoReturn:
        raise ValueError(f"{self.name} has {lack}. {show_header(self.header)}")

    def _check_required(self, found: dict[str, int]) -> None:
        if self.states and not self.values and not {"exposure", "duration"} <= set(found):
            self.refuse(
                "no values for transitions= (--transitions). It needs a column for each of the "
                f'states {listing(self.states, 30)}, or the columns "exposure" and "duration"'
            )
        if "exposure" not in found and not self.values:
            lack = f'no column "exposure" or "ead". Name it with {mapping_cure("exposure")}'
            if "rating" in found and sum(map(bool, map(grade_rank, self.header))) > 1:
                lack += ", or give transitions= (--transitions) if the columns are values by state"
            elif not {"pd", "rating"} & set(found):
                role = "rating" if "pd" in self.overrides else "pd"
                lack += f", and the {role} with {mapping_cure(role)}"
            self.refuse(lack)
        if "pd" in self.overrides:
            if "rating" not in found:
                self.refuse(
                    f'no column "rating" for the {self.overrides["pd"]}. Name it with '
                    f"{mapping_cure('rating')}"
                )
        elif "pd" not in found and "rating" in found:
            self.refuse(
                'ratings but no column "pd". Give their PDs in a table, with ratings= (--ratings)'
            )
        elif "pd" not in found:
            self.refuse(
                f'no column "pd". Name it with {mapping_cure("pd")}, or use a rating column with '
                "ratings= (--ratings)"
            )

    def _state_columns(self, header: list[str]) -> dict[str, list[int]]:
        state_of = {label_key(state): state for state in self.states}
        found: dict[str, list[int]] = {}
        for index, name in enumerate(header if self.states else ()):
            if state := state_of.get(label_key(name)):
                found.setdefault(state, []).append(index)
        others = [i for i, name in enumerate(header) if found and label_key(name) not in state_of]
        if found and (defaults := [i for i in others if is_default(header[i])]):
            found.setdefault(self.states[-1], defaults)
        for index in others:
            if state := stand_in(header[index], self.states):
                found.setdefault(state, [index])
        return found

    def _find_values(self) -> None:
        found = self._state_columns(self.header)
        if lacking := [state for state in self.states if state not in found]:
            if len(found) >= max(2, len(lacking)):
                self.refuse(f"no column of values for the states {listing(lacking)}. Add them")
            return
        for state in self.states:
            if len(found[state]) > 1:
                self.refuse(f'two columns for the state "{state}". Keep one')
            self.values += found[state]

    def _choose_loading(self) -> None:
        both = ("loading", "asset_correlation")
        if all(role in self.used for role in both):
            unasked = [role for role in both if role not in self.roles.mapped]
            if len(unasked) != 1:
                names = [self.header[self.used[role]] for role in both]
                raise ValueError(
                    f"{self.name}: the columns {listing(names)} both set the loading. Choose one, "
                    f"as with {mapping_cure('loading', names[0])}."
                )
            del self.used[unasked[0]]

    def _choose_lgd(self) -> None:
        """A column that the user has named comes first, and then the LGD before the recovery."""
        used, mapped = self.used, self.roles.mapped
        if mapped.get("lgd") and "lgd" in used and role_of(self.header[used["lgd"]]) == "recovery":
            used["recovery"] = used.pop("lgd")
            self.notes.append(
                f'{self.name}, column "{self.header[used["recovery"]]}" was named as the LGD, but '
                "was read as the recovery rate, which is 1 - LGD. If it holds LGDs, rename it."
            )
        elif mapped.get("recovery") and "recovery" in used:
            if mapped.get("lgd"):
                raise ValueError("columns= (--column): name the lgd or the recovery, not both.")
            used.pop("lgd", None)
        elif "lgd" in used or "lgd" in mapped:
            used.pop("recovery", None)
        elif "recovery" in used:  # only now does it matter if there are two
            self.roles.assign(
                self.header, self.name, {*self.roles.candidates(self.header)} - {"recovery"}
            )

    def _find_factors(self) -> None:
        label_of = {label_key(label): label for label in self.factor_labels}

        def label(name: str) -> Any:
            letters, power = split_header(name)
            return label_of.get(label_key(name), label_of.get(letters) if power else None)

        if self.roles.factors is not None:
            named = (find_columns(self.header, n, self.name, "factors") for n in self.roles.factors)
            for index in sorted({index for indices in named for index in indices}):
                self.factors[index] = label(self.header[index]) or self.header[index]
            return
        taken = self.columns
        for index, name in enumerate(self.header):
            if index not in taken and (factor := label(name)) is not None:
                if factor in self.factors.values():
                    raise ValueError(f'{self.name} has two columns for the factor "{factor}".')
                self.factors[index] = factor
        present = set(self.factors.values())
        lacking = [factor for factor in self.factor_labels if factor not in present]
        if lacking and "sector" not in self.used and (present or len(lacking) > 1):
            self.refuse(
                f'no column "sector", and no loading column for the factors {listing(lacking)} of '
                f"the correlation matrix. Add them, or name the sector column with "
                f"{mapping_cure('sector')}"
            )
        if lacking and present:
            self.notes.append(
                f"{self.name}: the columns {listing(self.header[i] for i in self.factors)} are "
                f"named like factors but not used as loadings, since {listing(lacking)} have none."
            )
            self.factors.clear()
