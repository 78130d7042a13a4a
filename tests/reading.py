"""What the tests of the file reader share."""

import ast
import io
import re
import zipfile

import tailshift as ts


def read_book(source, **options):
    return ts.read_portfolio(source, **options)._book


def read_text(text, **options):
    return read_book(io.StringIO(text), **{"loading": 0.3} | options)


def refusal(source, **options):
    try:
        read_book(source, **{"loading": 0.3} | options)
    except ValueError as error:
        return str(error)
    raise AssertionError("it was read")


def offered_columns(message, which=0):
    """The `columns` mapping that a message offers as its cure."""
    return ast.literal_eval(re.findall(r"columns=(\{.*?\}) \(--", message)[which])


def edited(workbook, edit):
    """A workbook's bytes, with `edit(name, content)` applied to each part."""
    copy = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, edit(name, old.read(name)))
    return io.BytesIO(copy.getvalue())
