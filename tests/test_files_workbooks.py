"""What a workbook stores beside its values, and what a hostile one may hold."""

import io
import re
import tracemalloc
import zipfile
from datetime import date

import openpyxl
import pytest
import xlsxwriter
from reading import edited, read_book, refusal

from tailshift._credit.files import excel, limits

HEADER = ["id", "exposure", "pd"]


def saved(rows, style=None):
    """By openpyxl, which stores no value for a formula. `style` formats the cell C2."""
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        workbook.active.append(row)
    if style:
        workbook.active["C2"].number_format = style
    workbook.save(file)
    return file


def written(rows):
    """By XlsxWriter, which stores 0 for a formula unless it comes as (formula, value)."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as workbook:
        sheet = workbook.add_worksheet()
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(i, j, cell[0], None, cell[1])
                else:
                    sheet.write(i, j, cell)
    return file


@pytest.mark.parametrize("save", [saved, written])
def test_a_formula_that_was_never_computed(save):
    for row in (["b", 5, "=C2*2"], ['="b"', "=B2", "=C2"]):
        message = refusal(save([HEADER, ["a", 1, 0.1], row]))
        assert re.search("row 3, column .*never been computed.*recalculate", message)
    assert "never been computed" in refusal(save([[*HEADER, '="lgd"'], ["a", 1, 0.1, 0.5]]))
    assert read_book(save([[*HEADER, "x"], ["a", 1, 0.1, "=B2"]]), loading=0).notes == ()


def test_computed_formulas_give_their_values():
    file = written([HEADER, ["a", ("=2+3", 5), 0.1], [('="b"', "b"), 1, ("=0", 0)]])
    recalculated = edited(file.getvalue(), lambda _, xml: xml.replace(b'fullCalcOnLoad="1"', b""))
    book = read_book(recalculated, loading=0)
    assert (book.names, book.exposure.tolist(), book.pd.tolist()) == (("a", "b"), [5, 1], [0.1, 0])


@pytest.mark.parametrize("row", [["#N/A", 1, 0.1], ["a", "#DIV/0!", 0.1], ["a", 1, "#REF!"]])
def test_error_values(row):
    assert re.search("row 2, column .*error value", refusal(saved([HEADER, row])))


@pytest.mark.parametrize("save", [saved, written])
@pytest.mark.parametrize("first", [123456789012345678, 4000123412341230])
def test_long_ids(save, first):
    ids = range(first, first + 200)
    rounded = [[float(f"{number:.15g}"), 1, 0.1] for number in ids]
    assert re.search('"id".*rounded.*as text', refusal(save([HEADER, *rounded])))
    book = read_book(save([HEADER, *([str(number), 1, 0.1] for number in ids)]), loading=0)
    assert book.names == tuple(map(str, ids))


@pytest.mark.parametrize(
    ("style", "header", "expected"),
    [
        ("0.00_%", "PD (%)", 0.0025),
        ("0.00_%", "PD", 0.25),
        ("0.00*%", "PD (%)", 0.0025),
        ("0.00%", "PD (%)", 0.25),
        ("0.00%_);(0.00%)", "PD (%)", 0.25),
        ('0.00%;"n/a %"', "PD", 0.25),
        ("0.00;-0.00%", "PD (%)", 0.0025),
        ("[<0.1]0.0%;0.00", "PD (%)", 0.0025),
        ("[Red][>0.1]0.0%;0.00", "PD (%)", 0.25),
        ('0.00";"%', "PD (%)", 0.25),
        ("0.00\\%", "PD", 0.0025),
        ('0.00" bp"', "PD", 0.000025),
        ('0.00" yearly"', "PD", 0.25),
        ("[$-409]0.00E+00", "PD", 0.25),
        ("General;@", "PD", 0.25),
    ],
)
def test_number_formats(style, header, expected):
    file = saved([["id", "exposure", header], ["a", 1, 0.25]], style)
    assert read_book(file, loading=0).pd[0] == expected


def test_a_date_is_text():
    rows = [[*HEADER, "due"], ["a", 1, 0.1, date(2031, 5, 1)]]
    assert list(read_book(saved(rows), loading=0).grouping("due")[0]) == ["2031-05-01"]
    rows[1][1] = date(2031, 5, 1)
    assert '"2031-05-01" is not a number' in refusal(saved(rows))


def strict(_, xml):
    for old, new in (
        (b"spreadsheetml/2006/main", b"spreadsheetml/main"),
        (b"officeDocument/2006/relationships", b"officeDocument/relationships"),
    ):
        xml = xml.replace(b"schemas.openxmlformats.org/" + old, b"purl.oclc.org/ooxml/" + new)
    return xml


def prefixed(name, xml):
    if "worksheets/" not in name:
        return xml
    return re.sub(rb"<(/?)(\w)", rb"<\1x:\2", xml).replace(b"xmlns=", b"xmlns:x=")


@pytest.mark.parametrize(
    "edit",
    [
        strict,
        prefixed,
        lambda _, xml: re.sub(rb' r="\w+"', b"", xml),
        lambda _, xml: xml.replace(
            b"<t>a7</t>", b"<r><t>a</t></r><r><t>7</t></r><rPh><t>x</t></rPh>"
        ),
    ],
)
def test_other_ways_to_write_the_xml(edit):
    rows = [[f"a{i}", 1000 + i * i, 0.1] for i in range(400)]
    book = read_book(edited(written([HEADER, *rows]).getvalue(), edit), loading=0)
    assert list(zip(book.names, book.exposure, book.pd, strict=True)) == list(map(tuple, rows))


def test_a_zip_archive_is_named():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("loans.csv", "exposure,pd")
    assert "a zip archive, but no .xlsx workbook" in refusal(file)


@pytest.mark.parametrize(
    ("old", "new", "growth", "message"),
    [
        (b"<t>a</t>", b"<t>" + b"a" * 10**7 + b"</t>", 100, "100 times its packed"),
        (b"<t>a</t>", b"<t>" + b"a" * 10**7 + b"</t>", 10**6, "a cell larger than"),
        (b"<t>a</t>", b"<t>" + b"a" * 50_000 + b"</t>", 100, "100 times its packed"),
        (b"</row>", b"<c/>" * 10**5 + b"</row>", 100, "a row or a cell larger than"),
        (b'r="C2"', b'r="ZZZ2"', 100, "16,384 columns"),
        (b"<sst", b'<!DOCTYPE a [<!ENTITY b "c">]><sst', 100, "document type"),
    ],
    ids=["packed", "long", "shared", "many cells", "far", "entities"],
)
def test_limits_hold_before_memory_is_spent(monkeypatch, old, new, growth, message):
    monkeypatch.setattr(limits, "MAX_GROWTH", growth)
    monkeypatch.setattr(limits, "_HARMLESS_BYTES", 10**6)
    monkeypatch.setattr(excel, "_MOST_PENDING", 10**6)
    file = written([HEADER, *[["a", 1, 0.1]] * 300]).getvalue()
    file = edited(file, lambda _, xml: xml.replace(old, new, 1))
    tracemalloc.start()
    try:
        assert message in refusal(file)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
