"""Tables from pandas, polars and Arrow frames, dicts of columns, and Parquet files."""

from collections.abc import Callable, Iterator, Mapping, Sized
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from .cells import Column, cell_text, pack, tidy, unpack
from .extras import reading, require
from .limits import check_bytes, check_rows
from .table import Document, Row, Select, Table, with_label_columns

_ROW = "row {} (counted from 0)"


@dataclass
class Frame:
    document: Document
    header: list[str]
    length: int
    column: Callable[[int], Any]  # only the columns that are used get loaded

    def values(self, index: int) -> np.ndarray[Any, Any]:
        column = self.column(index)
        if hasattr(column, "to_pylist") and column.null_count:
            column = column.to_pylist()  # Arrow's nulls are safest as None, whatever the type
        values = np.asarray(column, dtype=object if isinstance(column, list | tuple) else None)
        if values.shape != (self.length,):
            raise ValueError(
                f'{self.document.name}, column "{self.header[index]}" must hold one value for '
                f"each of {self.length:,} rows, but its shape is {values.shape}."
            )
        return values.astype(str) if values.dtype.kind in "mM" else values

    def table(self, select: Select) -> Table:
        wanted = with_label_columns(select(self.header), self.header)
        check_rows(self.document.name, self.length, len(wanted))
        empty = np.ones(self.length, bool)
        for index in range(len(self.header)):
            if empty.any():
                empty &= _missing(self.values(index))
        columns = {index: _as_column(self.values(index)[~empty]) for index in wanted}
        lines = np.flatnonzero(~empty).tolist() if empty.any() else range(self.length)
        return Table(self.document, self.header, columns, lines)

    def rows(self) -> Iterator[Row]:
        check_rows(self.document.name, self.length, len(self.header))
        yield 0, list(self.header)
        columns = [unpack(_as_column(self.values(i))) for i in range(len(self.header))]
        yield from enumerate(map(list, zip(*columns, strict=True)))


def _as_column(values: np.ndarray[Any, Any]) -> Column:
    return values if values.dtype.kind in "iuf" else pack(values.tolist())


def _missing(values: np.ndarray[Any, Any]) -> Any:
    if values.dtype.kind in "iuf":
        return np.isnan(values)
    return np.array([not cell_text(value).strip() for value in values], bool)


def as_frame(source: Any, what: str) -> Frame:
    if hasattr(source, "collect"):  # a lazy polars frame
        source = source.collect()
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        if any(name is not None and name not in source.columns for name in source.index.names):
            source = source.reset_index(allow_duplicates=True)
        names, columns = list(source.columns), [column for _, column in source.items()]
    elif isinstance(source, Mapping):
        names, columns = list(source), list(source.values())
    elif hasattr(source, "column_names") or hasattr(source, "columns"):
        names = list(getattr(source, "column_names", source.columns))
        columns = [source[name] for name in names]
    else:
        raise TypeError(f"{what} must be a path or a data frame, not {type(source).__name__}.")
    length = max((len(column) for column in columns if isinstance(column, Sized)), default=0)
    header = [tidy(cell_text(name)) for name in names]
    return Frame(Document(f"the {what} table", _ROW), header, length, columns.__getitem__)


def parquet_frame(stream: IO[bytes], name: str) -> Frame:
    parquet = require("pyarrow.parquet", "parquet", name)
    with reading(name, "Parquet"):
        file = parquet.ParquetFile(stream)
        names, metadata = file.schema_arrow.names, file.metadata
        size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    check_rows(name, metadata.num_rows)
    check_bytes(name, size)

    def column(index: int) -> Any:
        with reading(name, "Parquet"):
            return file.read([names[index]], use_threads=False).column(0)

    return Frame(Document(name, _ROW), [tidy(n) for n in names], metadata.num_rows, column)
