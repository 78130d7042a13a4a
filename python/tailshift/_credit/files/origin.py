"""Ties the portfolio's rules to a table, so that their messages name a line and a column."""

from collections.abc import Sequence
from functools import partial

from ..._base.arrays import Floats, listing
from ..book import Origin
from .numbers import NumberColumn, parse_numbers
from .roles import split_header
from .table import Table


class TableOrigin(Origin):
    def __init__(self, table: Table, used: dict[str, int], factors: Sequence[int] = ()) -> None:
        self.table = table
        self.used = used  # the column of each role
        self.factors = factors  # the columns of a loadings matrix

    def place(self, argument: str, row: int | None = None, column: int | None = None) -> str:
        if argument == "loading" and self.factors:
            if column is not None:
                return self.table.place(row, self.factors[column])
            names = listing((self.table.header[index] for index in self.factors), 5)
            return f"{self.table.place(row)}, columns {names}"
        stand_in = {"names": "id", "pd": "rating", "loading": "asset_correlation"}.get(argument, "")
        index = self.used.get(argument, self.used.get(stand_in))
        if index is None:  # given as an argument
            return super().place(argument, row, column)
        return self.table.place(row, index)

    def percent_cure(self, argument: str, value: float) -> str:
        if argument not in self.used:
            return super().percent_cure(argument, value)
        name = self.table.header[self.used[argument]]
        if split_header(name)[1]:
            return f"That is {100 * value:.10g}%."
        return f'For percent, write {value:.10g}% or name the column "{name} (%)".'

    def numbers(self, indices: Sequence[int], decimal: str | None) -> list[Floats]:
        """These columns as numbers."""
        table, columns = self.table, []
        for index in indices:
            column = NumberColumn(table.columns[index], partial(table.place, column=index))
            if index == self.used.get("exposure"):
                column.amount = True
            elif index in self.factors:
                column.if_empty = "Write 0 where a row has no loading on this factor."
            if not column.amount:
                column.power = split_header(table.header[index])[1]
            columns.append(column)
        return parse_numbers(columns, table.document, decimal, table.notes)
