"""Opening a path, an open file or a frame. The kind of a file is told by its first bytes."""

import gzip
import io
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from numbers import Real
from typing import IO, Any, cast

from ..cells import encode
from .excel import excel_source
from .frames import frame_source, parquet_source
from .header import HeaderFit, Row, fits_until_complete
from .limits import check_bytes
from .table import Fit, Select, Source, Table
from .text import TextSource

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    b"%PDF": "a PDF document. Export the table as CSV",
    b"BZh9": "packed with bzip2. Unpack it, or use gzip",
    b"\xfd7zX": "packed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it, or use gzip",
}
_MOST_IN_MEMORY = 2**26  # bytes of an open file or a pipe


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def describe(source: Any) -> str:
    """An input in a few words."""
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source)
    if isinstance(source, Real):
        return str(source)
    if is_file(source) and getattr(source, "name", None):
        return str(source.name)
    return f"<{type(source).__name__}>"


def table_name(source: Any, what: str) -> str:
    return describe(source) if is_file(source) else f"the {what} table"


def by_best_row(fit: HeaderFit) -> Fit:
    def best(rows: list[Row]) -> tuple[bool, int]:
        return max(fits_until_complete((cells for _, cells in rows), fit), default=(False, 0))

    return best


def read_table(source: Source, fit: HeaderFit, select: Select) -> Table:
    table = source.table(fit, select)
    if not len(table.lines):
        raise ValueError(f"{table.document.name} has a header but no rows.")
    return table


@contextmanager
def open_source(source: Any, what: str, fit: Fit, encoding: str | None) -> Iterator[Source]:
    """`fit` chooses among a workbook's sheets, and among delimiters."""
    if not is_file(source):
        yield frame_source(source, what)
        return
    name, sheet = describe(source), None
    with ExitStack() as cleanup:
        if isinstance(source, str | os.PathLike):
            path, _, title = name.rpartition("#")
            if not os.path.exists(name) and os.path.isfile(os.path.expanduser(path)):
                name, sheet = path, title
            stream: IO[bytes] = cleanup.enter_context(open(os.path.expanduser(name), "rb"))
            check_bytes(name, os.fstat(stream.fileno()).st_size)
            if not stream.seekable():  # a pipe
                stream = _copy(stream, name, cleanup)
        else:
            stream = _copy(source, name, cleanup)
        try:
            if _magic(stream).startswith(b"\x1f\x8b"):
                stream = cast(
                    IO[bytes], cleanup.enter_context(gzip.GzipFile(None, "rb", 0, stream))
                )
            magic = _magic(stream)
            if magic in _UNSUPPORTED:
                raise ValueError(f"{name} is {_UNSUPPORTED[magic]}.")
            if magic == b"PK\3\4":
                yield excel_source(stream, name, fit, sheet)
            elif sheet is not None:
                raise ValueError(f'{name} is not a workbook, so it has no sheet "{sheet}".')
            elif magic == b"PAR1":
                yield parquet_source(stream, name)
            else:
                yield TextSource(stream, name, fit, encoding, cleanup)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{name} is a damaged or incomplete gzip file ({error}).") from None


def _magic(stream: IO[bytes]) -> bytes:
    magic = stream.read(4)
    stream.seek(0)
    return magic


def _copy(stream: Any, name: str, cleanup: ExitStack) -> IO[bytes]:
    """What is left of an open file, or all of one that has just been written."""
    with suppress(OSError, AttributeError):  # it may be no file on a disk
        check_bytes(name, os.fstat(stream.fileno()).st_size)
    if not (block := stream.read(2**20)):
        with suppress(OSError, AttributeError):
            stream.seek(0)
            block = stream.read(2**20)
    copy: IO[bytes] = io.BytesIO()
    while block:
        if isinstance(copy, io.BytesIO) and copy.tell() > _MOST_IN_MEMORY:
            held, copy = copy, cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            copy.write(held.getbuffer())
        copy.write(encode(block) if isinstance(block, str) else block)
        check_bytes(name, copy.tell())
        block = stream.read(2**20)
    copy.seek(0)
    return copy
