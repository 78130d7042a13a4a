"""Rows of a delimited text file, whatever its encoding, delimiter and line ends."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import chain, islice
from typing import IO

import numpy as np

from ... import _core
from ..cells import encode
from .header import Row
from .limits import MAX_LINE_BYTES, check_bytes, check_rows
from .table import HEAD_ROWS, Block, Document, Fit, Source, batch_size, is_blank

_DELIMITERS = "\t;|,"  # the comma loses a tie, since it may be a decimal mark
_DECLARATION = re.compile(r'"?sep=(.)"?[\s,;]*$', re.IGNORECASE)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_FORMATS = {
    "HTML": r"(?i)\s*<(!doctype html|html|table)[\s>]",
    "XML": r"\s*<(\?xml|!--|!DOCTYPE|[\w:.-]+(\s[^>]*=[^>]*)?>\s*<)",
    "JSON": r'\s*(\[\s*)?\{\s*"',
}
_CHUNK = 2**17  # characters


class TextSource(Source):
    """Splits the lines at the delimiter under which they fit best."""

    def __init__(
        self, stream: IO[bytes], name: str, fit: Fit, encoding: str | None, cleanup: ExitStack
    ) -> None:
        self.document = Document(name, "line {}")
        start = stream.read(400).replace(b"\0", b"").decode("ascii", "ignore")
        for kind, pattern in _OTHER_FORMATS.items():
            if re.match(pattern, start):
                raise ValueError(
                    f"{name}: {kind} is not read. Save the table as CSV, .xlsx or Parquet."
                )
        length = _count_lines(stream, name)
        encoding = _choose_encoding(stream, self.document, encoding)
        stream.seek(0)
        self._text = cleanup.enter_context(io.TextIOWrapper(stream, encoding))
        head = self._text.readlines(MAX_LINE_BYTES // 4)
        self._text.seek(0)
        self._line = 0  # the last that was read
        if head and (declared := _DECLARATION.match(head[0])):
            self._delimiter, self._line = declared[1], 1
            self._text.readline()
        else:
            self._delimiter = max(_DELIMITERS, key=lambda d: self._rate(head, d, fit))
            self._line = 0
        self.document.delimiter = self._delimiter
        super().__init__(self.document, self._split(self._text, self._delimiter), length)

    def _rate(self, head: list[str], delimiter: str, fit: Fit) -> tuple[int, int]:
        rows: list[Row] = []
        with suppress(ValueError):  # if this is the delimiter, the real pass reports the fault
            rows.extend(islice(self._split(head, delimiter), HEAD_ROWS))
        return fit(rows)[1], sum(len(cells) > 1 for _, cells in rows)

    def _batches(self, width: int) -> Iterator[Block | list[Row]]:
        """Regular lines are split by compiled code, and any others by the csv module."""
        longest = csv.field_size_limit()
        while chunk := self._text.read(_CHUNK) + self._text.readline():
            columns = None
            if self._delimiter in _DELIMITERS:
                columns = _core.split_lines(encode(chunk), self._delimiter, longest)
            if columns and len(columns) >= width and not b"".join(columns[width:]).strip(b"\0"):
                first, self._line = self._line + 1, self._line + columns[0].count(0) + 1
                yield Block(range(first, self._line + 1), columns[:width])
                continue
            lines = io.StringIO(chunk).readlines()
            rows = self._split(chain(lines, self._text), self._delimiter, len(lines))
            while batch := list(islice(rows, batch_size(width))):
                yield batch

    def _split(self, lines: Iterable[str], delimiter: str, enough: int = 2**62) -> Iterator[Row]:
        """The rows that are not empty, up to the one that ends on or after `enough` lines."""
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        start, width = self._line, 0
        try:
            for cells in reader:
                line, self._line = self._line + 1, start + reader.line_num
                if self._line > line and _swallows_rows(cells, delimiter, max(width, len(cells))):
                    self._line = line - 1
                    raise csv.Error("a quoted cell runs on into the next rows")
                if cells and (cells[0][:1].isalnum() or not is_blank(cells)):
                    if len(cells) > width and self.document.delimiter:
                        check_rows(self.document.name, 0, columns=len(cells))
                    width = len(cells)
                    yield line, cells
                if reader.line_num >= enough:
                    return
        except csv.Error as error:
            problem = f"{error}. Look"
            if "field limit" in problem:
                limit = f"the limit of {csv.field_size_limit():,} characters"
                problem = f"a cell is longer than {limit}. Shorten it, or look"
            raise ValueError(
                f'{self.document.place(self._line + 1)}: {problem} for a quote (") that is not '
                "closed."
            ) from None


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    stream.seek(0)
    return iter(lambda: stream.read(MAX_LINE_BYTES), b"")


def _count_ends(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))  # beats bytes.count


def _count_lines(stream: IO[bytes], name: str) -> int:
    size = lines = 0
    for block in _blocks(stream):
        ends = _count_ends(block) or block.count(b"\r")
        if not ends and len(block) == MAX_LINE_BYTES:
            raise ValueError(f"{name} has a line over the limit of {MAX_LINE_BYTES:,} bytes.")
        size, lines = size + len(block), lines + ends
        check_bytes(name, size)
        check_rows(name, lines - 1)
    return lines - 1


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
            line += _count_ends(encode(text))
            if nul:
                return line
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:
        return line
    return None


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds what looks like other rows."""
    return any("\n" in cell and cell.count(delimiter) >= width - 1 > 0 for cell in cells)
