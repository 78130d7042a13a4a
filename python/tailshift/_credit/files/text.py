"""Rows of a delimited text file, whatever its encoding, delimiter and line ends."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import chain, islice
from typing import IO

from .limits import MAX_LINE_BYTES, check_bytes, check_rows
from .table import HEAD_ROWS, Document, Fit, Row, is_blank

_DELIMITERS = "\t;|,"  # the comma loses a tie, since it may be a decimal mark
_DECLARATION = re.compile(r'"?sep=(.)"?[\s,;]*$', re.IGNORECASE)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def text_rows(
    stream: IO[bytes], name: str, fit: Fit, encoding: str | None, cleanup: ExitStack
) -> tuple[Document, Iterator[Row]]:
    """The rows that are not empty, split at the delimiter under which they fit best."""
    document = Document(name, "line {}")
    _check_size(stream, name)
    encoding = _choose_encoding(stream, document, encoding)
    stream.seek(0)
    lines = cleanup.enter_context(io.TextIOWrapper(stream, encoding))
    head = list(islice(lines, 10 * HEAD_ROWS))
    if head and (declared := _DECLARATION.match(head[0])):
        document.delimiter, head[0] = declared[1], "\n"
    else:
        document.delimiter = max(_DELIMITERS, key=lambda d: _rate(head, document, d, fit))
    return document, _split(chain(head, lines), document, document.delimiter)


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    stream.seek(0)
    return iter(lambda: stream.read(MAX_LINE_BYTES), b"")


def _check_size(stream: IO[bytes], name: str) -> None:
    size = lines = 0
    for block in _blocks(stream):
        ends = block.count(b"\n") or block.count(b"\r")
        if not ends and len(block) == MAX_LINE_BYTES:
            raise ValueError(f"{name} has a line over the limit of {MAX_LINE_BYTES:,} bytes.")
        size, lines = size + len(block), lines + ends
        check_bytes(name, size)
        check_rows(name, lines - 1)


def _choose_encoding(stream: IO[bytes], document: Document, given: str | None) -> str:
    start = next(_blocks(stream), b"")[:200]
    marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if not marked and abs(even - odd) > len(start) / 8:  # ASCII in UTF-16: every other byte is 0
        marked = ["utf-16-be" if even > odd else "utf-16-le"]
    # Text in a code page is next to never valid UTF-8, so one `encoding` can serve several files.
    for encoding in marked[:1] or ["utf-8", *([given] if given else ["cp1252", "latin-1"])]:
        line = _first_bad_line(stream, encoding)
        if line is None:
            if not marked and encoding not in ("utf-8", given):
                document.assumed_encoding = encoding
            return encoding
    raise ValueError(
        f"{document.place(line)} is not {marked[0] if marked else given or 'readable'} text. "
        "The file is damaged or of another kind: save it as CSV (UTF-8), .xlsx or Parquet."
    )


def _first_bad_line(stream: IO[bytes], encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in chain(_blocks(stream), [b""]):
            text, nul, _ = decoder.decode(block, final=not block).partition("\0")
            line += text.count("\n")
            if nul:
                return line
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:
        return line
    return None


def _rate(head: list[str], document: Document, delimiter: str, fit: Fit) -> tuple[int, int]:
    rows: list[Row] = []
    with suppress(ValueError):  # if this is the delimiter, the real pass reports the fault
        rows.extend(islice(_split(head, document, delimiter), HEAD_ROWS))
    return fit(rows)[1], sum(len(cells) > 1 for _, cells in rows)


def _split(lines: Iterable[str], document: Document, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, width = 1, 0
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter, max(width, len(cells))):
                raise csv.Error("a quoted cell runs on into the next rows")
            if cells and (cells[0][:1].isalnum() or not is_blank(cells)):
                width = len(cells)
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f'{document.place(line)}: {error}. Look for a quote (") that is not closed.'
        ) from None


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds what looks like other rows."""
    return any("\n" in cell and cell.count(delimiter) >= width - 1 > 0 for cell in cells)
