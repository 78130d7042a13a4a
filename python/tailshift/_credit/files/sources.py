"""Opening a path, an open file or a frame. The kind of a file is told by its first bytes."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from numbers import Real
from typing import IO, Any, cast

from .excel import excel_rows
from .frames import Frame, as_frame, parquet_frame
from .limits import MAX_BYTES, check_bytes
from .table import Document, Fit, HeaderFit, Row, Select, Table, collect
from .text import text_rows

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    b"%PDF": "a PDF document. Export the table as CSV",
    b"BZh9": "packed with bzip2. Unpack it, or use gzip",
    b"\xfd7zX": "packed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it, or use gzip",
}


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | io.IOBase)


def describe(source: Any) -> str:
    """An input in a few words."""
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source)
    if isinstance(source, Real):
        return str(source)
    if is_file(source) and hasattr(source, "name"):
        return str(source.name)
    return f"<{type(source).__name__}>"


def table_name(source: Any, what: str) -> str:
    return describe(source) if is_file(source) else f"the {what} table"


def read_table(
    source: Any, what: str, fit: HeaderFit, select: Select, encoding: str | None
) -> Table:
    def best_row(rows: list[Row]) -> tuple[bool, int]:
        return max((fit(cells) for _, cells in rows), default=(False, 0))

    if is_file(source):
        with _open(source, best_row, encoding) as file:
            table = file.table(select) if isinstance(file, Frame) else collect(*file, fit, select)
    else:
        table = as_frame(source, what).table(select)
    if not table.lines:
        raise ValueError(f"{table.document.name} has a header but no rows.")
    return table


@contextmanager
def open_rows(
    source: Any, fit: Fit, encoding: str | None
) -> Iterator[tuple[Document, Iterator[Row]]]:
    with _open(source, fit, encoding) as file:
        yield (file.document, file.rows()) if isinstance(file, Frame) else file


@contextmanager
def _open(
    source: Any, fit: Fit, encoding: str | None
) -> Iterator[Frame | tuple[Document, Iterator[Row]]]:
    name, sheet = describe(source), None
    with ExitStack() as cleanup:
        if isinstance(source, io.IOBase):
            stream = _in_memory(source, name)
        else:
            path, _, title = name.rpartition("#")
            if not os.path.exists(name) and os.path.isfile(os.path.expanduser(path)):
                name, sheet = path, title
            stream = cleanup.enter_context(open(os.path.expanduser(name), "rb"))
            if stream.seekable():
                check_bytes(name, os.fstat(stream.fileno()).st_size)
            else:  # a pipe
                stream = _in_memory(stream, name)
        try:
            if _magic(stream).startswith(b"\x1f\x8b"):
                stream = cast(IO[bytes], cleanup.enter_context(gzip.GzipFile(fileobj=stream)))
            magic = _magic(stream)
            if magic in _UNSUPPORTED:
                raise ValueError(f"{name} is {_UNSUPPORTED[magic]}.")
            if magic == b"PK\3\4":
                yield excel_rows(stream, name, fit, sheet, cleanup)
            elif sheet is not None:
                raise ValueError(f'{name} is not a workbook, so it has no sheet "{sheet}".')
            elif magic == b"PAR1":
                yield parquet_frame(stream, name)
            else:
                yield text_rows(stream, name, fit, encoding, cleanup)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{name} is a damaged or incomplete gzip file ({error}).") from None


def _magic(stream: IO[bytes]) -> bytes:
    magic = stream.read(4)
    stream.seek(0)
    return magic


def _in_memory(stream: Any, name: str) -> IO[bytes]:
    copy = io.BytesIO()
    while copy.tell() <= MAX_BYTES and (block := stream.read(2**20)):
        copy.write(block.encode() if isinstance(block, str) else block)
    check_bytes(name, copy.tell())
    copy.seek(0)
    return copy
