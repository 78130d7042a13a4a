"""Tables from pandas, polars and Arrow frames, dicts of columns, and Parquet files."""

import importlib
import re
from collections.abc import Callable, Iterator, Mapping, Sized
from functools import reduce
from itertools import compress
from typing import IO, Any

import numpy as np

from ..cells import Column, cell_text, is_empty, join, pack, tidy, unpack
from .damage import reading
from .header import HeaderFit, Row, merge_names
from .limits import check_bytes, check_rows
from .table import Document, Select, Source, Table

_ROW = "row {} (counted from 0)"
_TEXT = re.compile(r"(dictionary<values=)?(large_)?(string|binary)\b")
_NESTED = re.compile(r"(large_|fixed_size_)?(list|struct|map|array|extension)", re.IGNORECASE)


class FrameSource(Source):
    def __init__(
        self, name: str, names: list[Any], length: int, column: Callable[[int], Any]
    ) -> None:
        super().__init__(Document(name, _ROW), self._all_rows(), length)
        # pandas names a column by a tuple if the header has several rows.
        parts = [name if isinstance(name, tuple) else (name,) for name in names]
        self._levels = [
            [tidy(cell_text(part[level])) if level < len(part) else "" for part in parts]
            for level in range(max(map(len, parts), default=1))
        ]
        self._column = column

    def table(self, fit: HeaderFit, select: Select) -> Table:
        header = reduce(lambda upper, lower: merge_names(upper, lower, fit), self._levels)
        wanted = select(header)
        check_rows(self.document.name, self.length, len(wanted), len(header))
        found = {index: self._cells(index, index in wanted) for index in range(len(header))}
        columns = {index: cells for index, cells in found.items() if cells is not None}
        empty = np.ones(self.length, bool)
        for column in sorted(columns.values(), key=lambda column: isinstance(column, bytes)):
            if empty.any():
                empty &= is_empty(column)
        if empty.any():
            columns = {index: _take(column, ~empty) for index, column in columns.items()}
        return Table(self.document, header, columns, np.flatnonzero(~empty))

    def _all_rows(self) -> Iterator[Row]:
        header = self._levels[-1]
        check_rows(self.document.name, self.length, len(header), len(header))
        yield 0, list(header)
        found = (self._cells(index, False) for index in range(len(header) * bool(self.length)))
        columns = [[""] * self.length if cells is None else unpack(cells) for cells in found]
        yield from enumerate(map(list, zip(*columns, strict=True)))

    def _cells(self, index: int, needed: bool) -> Column | None:
        """None for a column that is not needed, and does not hold one plain value for each row."""
        values = _exact_values(self._column(index))
        if values is not None and len(values) == self.length:
            return pack(values) if isinstance(values, list) else values
        if needed:
            raise ValueError(
                f'{self.document.name}, column "{self._levels[-1][index]}" must hold one number '
                f"or text for each of {self.length:,} rows."
            )
        return None


def _exact_values(column: Any) -> Any:
    """An array of numbers or a list. Whole numbers with gaps never become floats on the way."""
    kind = str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
    if _NESTED.match(kind) or getattr(column, "ndim", 1) != 1:
        return None
    if isinstance(column, str | bytes | Mapping | set) or not hasattr(column, "__len__"):
        return None
    if re.match("date|time", kind) and (times := np.asarray(column)).dtype.kind in "mM":
        times, codes = np.unique(times, return_inverse=True)
        texts = (
            np.datetime_as_string(times, "auto") if times.dtype.kind == "M" else times.astype(str)
        )
        return np.where(np.isnat(times), "", texts).astype(object)[codes].tolist()
    if re.match("u?int|float|double", kind) and not np.ma.isMaskedArray(column):
        values = np.array(np.asarray(column))
        if values.dtype.kind in ("iu" if "int" in kind else "f"):
            return values
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, method):
            return list(getattr(column, method)())
    return list(column)


def _take(column: Column, keep: Any) -> Column:
    return join(compress(unpack(column), keep)) if isinstance(column, bytes) else column[keep]


def collected(source: Any) -> Any:
    """A lazy polars frame's result. In pandas, the same attribute would be a column."""
    return source.collect() if callable(getattr(source, "collect", None)) else source


def is_arrow(source: Any) -> bool:
    return hasattr(source, "column_names") and not hasattr(source, "iloc")


def frame_source(source: Any, what: str) -> Source:
    source = collected(source)
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        named = any(name is not None and name not in source.columns for name in source.index.names)
        names, columns = list(source.columns), [column for _, column in source.items()]
        # An index without a name matters as the row labels of a matrix, but not in a portfolio.
        if named or (what != "portfolio" and list(source.index) != list(range(len(source)))):
            index = source.index
            names = [*index.names, *names]
            columns = [*map(index.get_level_values, range(index.nlevels)), *columns]
    elif isinstance(source, Mapping):
        names, columns = list(source), list(source.values())
    elif is_arrow(source):
        names, columns = list(source.column_names), list(source.columns)
    elif hasattr(source, "columns"):
        names, columns = list(source.columns), [source[name] for name in source.columns]
    else:
        raise TypeError(f"{what} must be a path or a data frame, not {type(source).__name__}.")
    sized = (column for column in columns if isinstance(column, Sized))
    length = max((len(column) for column in sized if not isinstance(column, str)), default=0)
    return FrameSource(f"the {what} table", names, length, columns.__getitem__)


def parquet_source(stream: IO[bytes], name: str) -> Source:
    try:
        parquet = importlib.import_module("pyarrow.parquet")
    except ImportError as error:
        raise ValueError(
            f'{name}: reading it needs pyarrow. Run pip install "tailshift[parquet]", or save the '
            "file as CSV."
        ) from error
    with reading(name, "Parquet"):
        schema = parquet.read_schema(stream)
        texts = [field.name for field in schema if _TEXT.match(str(field.type))]
        file = parquet.ParquetFile(stream, read_dictionary=texts)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
    check_rows(name, file.metadata.num_rows)
    check_bytes(name, size)

    def column(index: int) -> Any:
        nonlocal size
        if _NESTED.match(str(schema.types[index])):
            return None
        with reading(name, "Parquet"):
            values = file.read([schema.names[index]], use_threads=False).column(0)
            if not hasattr(values.type, "index_type") or schema.names[index] not in texts:
                return values
            # A text is stored once for all its rows, so the file's size does not bound theirs.
            length = importlib.import_module("pyarrow.compute").binary_length
            for chunk in values.chunks:
                size += length(chunk.dictionary).take(chunk.indices).sum().as_py() or 0
            check_bytes(name, size)
            return values.cast(values.type.value_type)

    return FrameSource(name, schema.names, file.metadata.num_rows, column)
