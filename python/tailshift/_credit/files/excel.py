"""Rows of the one sheet of an .xlsx workbook that holds the table."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from decimal import Decimal
from itertools import islice
from typing import IO, Any

from ..._base.arrays import listing
from .cells import TYPED, cell_text, label_key
from .extras import reading, require
from .limits import check_bytes, check_rows
from .table import HEAD_ROWS, Document, Fit, Row, is_blank

_KIND = "an Excel workbook (.xlsx)"


def excel_rows(
    stream: IO[bytes], name: str, fit: Fit, title: str | None, cleanup: ExitStack
) -> tuple[Document, Iterator[Row]]:
    with reading(name, _KIND), zipfile.ZipFile(stream) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_bytes(name, size)
    openpyxl = require("openpyxl", "excel", name)
    cleanup.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="openpyxl")  # they concern styles and extensions
    with reading(name, _KIND):
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    cleanup.callback(workbook.close)
    sheet = _choose_sheet(workbook.worksheets, name, fit, title)
    return Document(f'{name}, sheet "{sheet.title}"'), _rows(sheet, name)


def _choose_sheet(sheets: list[Any], name: str, fit: Fit, title: str | None) -> Any:
    if title is not None:
        for sheet in sheets:
            if label_key(sheet.title) == label_key(title):
                return sheet
        raise ValueError(f'{name} has no sheet "{title}", only {listing(s.title for s in sheets)}.')
    fits = {sheet: fit(list(islice(_rows(sheet, name), HEAD_ROWS))) for sheet in sheets}
    if not fits:
        raise ValueError(f"{name} has no sheet of cells.")
    suitable = [sheet.title for sheet, (complete, _) in fits.items() if complete]
    if len(suitable) > 1:
        raise ValueError(
            f"{name}: the sheets {listing(suitable)} could each be meant. "
            f'Name one after the file, as in "{name}#{suitable[0]}".'
        )
    return max(fits, key=fits.__getitem__)


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record too small a size, which would cut rows off
    rows = sheet.iter_rows()
    line = 0
    while True:
        with reading(name, _KIND):
            block = [[_cell(cell) for cell in row] for row in islice(rows, HEAD_ROWS)]
        if not block:
            return
        check_rows(name, line + len(block))
        for cells in block:
            line += 1
            if not is_blank(cells):
                yield line, cells


def _cell(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float) and "%" in (style := cell.number_format):
        # Excel stores 2.5% as 0.025, which a "PD (%)" header must not scale again. A quoted or
        # escaped sign is only printed after the number.
        literal = "\\%" in style or any("%" in part for part in style.split('"')[1::2])
        return f"{TYPED}{Decimal(repr(value)).scaleb(0 if literal else 2):f}%"
    return cell_text(value)
