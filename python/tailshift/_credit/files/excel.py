"""Rows of the one sheet of an .xlsx workbook that holds the table.

Python's own zip and XML readers do the parsing. The libraries for workbooks hide what matters here:
whether a formula was computed, how a number is formatted, and how large a cell is going to be.
"""

import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from ..._base.arrays import listing
from ..cells import UNCOMPUTED, label_key
from .damage import reading
from .header import Row
from .limits import check_growth, check_rows
from .styles import BUILT_IN, number_writer
from .table import Document, Fit, Source, is_blank

_KIND = "an Excel workbook (.xlsx)"
_CHUNK = 2**14  # bytes, so that few elements are alive at once
_MOST_PENDING = 2**25  # about the bytes of memory that one unfinished row or text may take
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")


def excel_source(stream: IO[bytes], name: str, fit: Fit, title: str | None) -> Source:
    with reading(name, _KIND):
        workbook = _Workbook(zipfile.ZipFile(stream), name)
    sheets = {
        sheet: Source(Document(f'{name}, sheet "{sheet}"', is_workbook=True), workbook.rows(sheet))
        for sheet in workbook.sheets
        if title is None or label_key(sheet) == label_key(title)
    }
    if not sheets and title is not None:
        raise ValueError(f'{name} has no sheet "{title}", only {listing(workbook.sheets)}.')
    if not sheets:
        raise ValueError(f"{name} has no sheet of cells.")
    fits = {sheet: fit(source.head) for sheet, source in sheets.items()}
    suitable = [sheet for sheet, (complete, _) in fits.items() if complete]
    if len(suitable) > 1:
        raise ValueError(
            f"{name}: the sheets {listing(suitable)} could each be meant. "
            f'Name one after the file, as in "{name}#{suitable[0]}".'
        )
    best = max(fits, key=fits.__getitem__)
    with reading(name, _KIND):
        sheets[best].length = workbook.count_rows(best)
    return sheets[best]


class _Workbook:
    """Tags are matched without their namespace, which differs in Strict Open XML."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive, self._name = archive, name
        members = archive.infolist()
        self._packed = sum(member.compress_size for member in members)
        check_growth(name, sum(member.file_size for member in members), self._packed)
        self._paths = {member.filename.replace("\\", "/").lower(): member for member in members}
        parts = dict(self._links("").values()) if "_rels/.rels" in self._paths else {}
        main = parts.get("officeDocument", "xl/workbook.xml")
        if not main.endswith(".xml") or main.lower() not in self._paths:
            raise ValueError(
                f"{name} is a zip archive, but no .xlsx workbook. Unpack it, or if it is a "
                "spreadsheet (.ods, .xlsb), save it as .xlsx or CSV."
            )
        links = self._links(main)
        settings = {_tag(element): element for _, element in self._elements(main, 1)}
        self.sheets: dict[str, str] = {}  # title -> part
        for sheet in settings.get("sheets", ()):
            kind, path = links[next(v for key, v in sheet.items() if key.endswith("}id"))]
            if kind == "worksheet":
                self.sheets[sheet.attrib["name"]] = path

        def is_set(tag: str, attribute: str) -> bool:
            return tag in settings and settings[tag].get(attribute) in ("1", "true")

        # A program that cannot compute formulas stores 0 for them, and asks for a recalculation.
        self._placeholders = ("", "0") if is_set("calcPr", "fullCalcOnLoad") else ()
        epoch = datetime(1904, 1, 1) if is_set("workbookPr", "date1904") else datetime(1899, 12, 30)
        parts = {kind: path for kind, path in links.values() if path.lower() in self._paths}
        self._writers = self._read_styles(parts.get("styles", ""), epoch)
        self._plain = number_writer("", epoch)
        self._strings = [_text(item) for _, item in self._elements(parts.get("sharedStrings"), 1)]

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and path of each part that this one refers to, by its id."""
        folder, base = posixpath.split(part)
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for _, link in self._elements(posixpath.join(folder, "_rels", f"{base}.rels"), 1)
        }

    def _read_styles(self, part: str, epoch: datetime) -> dict[str | None, Callable[[str], str]]:
        codes, styles = dict(BUILT_IN), []
        for parent, element in self._elements(part, 2):
            if parent == "numFmts":
                codes[int(element.attrib["numFmtId"])] = element.get("formatCode", "")[:255]
            elif parent == "cellXfs":
                styles.append(int(element.get("numFmtId", 0)))
        writers = {style: number_writer(codes.get(style, ""), epoch) for style in set(styles)}
        return {str(index): writers[style] for index, style in enumerate(styles)}

    def _elements(self, part: str | None, depth: int) -> Iterator[tuple[str, Element]]:
        """The root's children or grandchildren, each with its parent's tag. None is kept."""
        if not part:
            return
        builder = TreeBuilder()
        top = builder.start("top", {})  # gives access to the root before it is complete
        parser, pending = XMLParser(target=builder), 0
        with self._archive.open(self._paths[part.lower()]) as stream:
            while chunk := stream.read(_CHUNK):
                if not len(top) and b"<!DOCTYPE" in chunk.replace(b"\0", b""):
                    raise SyntaxError("it declares a document type")
                parser.feed(chunk)
                root = top[0]
                pending += len(chunk) + 64 * chunk.count(b"<")
                for found in _take(root, depth, keep_last=True):
                    pending = 0
                    yield found
                if pending > _MOST_PENDING:
                    raise ValueError(
                        f"{self._name} has a row or a cell larger than the limit of "
                        f"{_MOST_PENDING:,} bytes."
                    )
        parser.close()
        yield from _take(top[0], depth, keep_last=False)

    def count_rows(self, sheet: str) -> int:
        """Far quicker than reading them."""
        count = 0
        with self._archive.open(self._paths[self.sheets[sheet].lower()]) as stream:
            while chunk := stream.read(2**20):
                count += chunk.count(b"<row") + chunk.count(b":row>")
                check_rows(self._name, count - 1)
        return max(count - 1, 0)

    def rows(self, sheet: str) -> Iterator[Row]:
        line = count = size = 0
        with reading(self._name, _KIND):
            for parent, row in self._elements(self.sheets[sheet], 2):
                if parent != "sheetData":
                    continue
                line, count = int(row.get("r", line + 1)), count + 1
                cells = self._cells(row)
                size += sum(map(len, cells))  # one shared string may fill any number of cells
                check_growth(self._name, size, self._packed)
                check_rows(self._name, count - 1)
                if cells and (cells[0][-1:].isalnum() or not is_blank(cells)):
                    yield line, cells

    def _cells(self, row: Element) -> list[str]:
        space = row.tag.removesuffix("row")
        value_tag = space + "v"
        cells: list[str] = []
        index = -1
        for cell in row:
            address = cell.get("r")
            index = _column_index(address.rstrip("0123456789")) if address else index + 1
            if not (children := len(cell)):
                continue
            kind, first = cell.get("t", "n"), cell[0]
            if children == 1 and first.tag == value_tag:
                text = first.text or ""
            else:
                text, kind = self._composed(cell, kind, space)
            if not text:
                continue
            if kind == "n":
                digits = text if text.isdigit() else repr(float(text)).removesuffix(".0")
                text = self._writers.get(cell.get("s", "0"), self._plain)(digits)
            elif kind == "s":
                text = self._strings[int(text)]
            elif kind == "b":
                text = str(text in ("1", "true"))
            if index != len(cells):
                check_rows(self._name, 0, columns=index + 1)
                if index < len(cells):
                    raise SyntaxError(f"the cell {address} is out of order")
                cells += [""] * (index - len(cells))
            cells.append(text)
        return cells

    def _composed(self, cell: Element, kind: str, space: str) -> tuple[str, str]:
        """The text and kind of a cell that holds a formula, or its own string."""
        value = cell.findtext(space + "v")
        text = value or "".join(_text(child) for child in cell if child.tag == space + "is")
        is_placeholder = text in self._placeholders and not (text and kind in ("s", "b"))
        has_none = not text and (kind != "str" or value is None)
        if cell.find(space + "f") is not None and (is_placeholder or has_none):
            return UNCOMPUTED, "e"
        return text, kind


def _take(parent: Element, depth: int, keep_last: bool) -> Iterator[tuple[str, Element]]:
    """Remove and give the elements at this depth. The last one may be unfinished."""
    finished, tag = parent[: len(parent) - keep_last], _tag(parent)
    del parent[: len(finished)]
    for child in finished:
        yield from _take(child, depth - 1, False) if depth > 1 else [(tag, child)]
    if depth > 1 and len(parent):
        yield from _take(parent[0], depth - 1, True)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _text(item: Element) -> str:
    """A string, which may come in runs of several fonts. Phonetic guides are left out."""
    if len(item) == 1 and item[0].tag.endswith("}t"):
        text = item[0].text or ""
    else:
        runs = (part for child in item for part in (child if _tag(child) == "r" else [child]))
        text = "".join(part.text or "" for part in runs if _tag(part) == "t")
    if "_x" in text:
        text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text).replace("\0", "")
    return text


@cache
def _column_index(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise SyntaxError(f"{letters:.20} is no column")
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1
