"""One portfolio, saved in many ways, must always give the same bits."""

import gzip
import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading import read_book

CLEAN = """\
id,sector,exposure,pd,lgd,loading
a,Énergie,1250000.5,0.025,0.45,0.5
b,Real Estate,2500,0.0007,0.6,0.35
c,Real Estate,-1234,0.1,1,0.4
"""
GERMAN = """\
ID;Sector;EAD (EUR);PD (%);LGD;Loading
a;Énergie;1.250.000,50 €;2,5;45 %;0,5
b;Real Estate;2.500 €;0,07;60 %;0,35
c;Real Estate;-1.234 €;10;100 %;0,4
"""
AMERICAN = """\
id,sector,exposure,pd,lgd,loading
a,Énergie,"$1,250,000.50",2.5%,.45,5e-1
b,Real Estate," $2,500 ",7 bp,0.60,+0.35
c,Real Estate,"($1,234)",10%,1,0.4
"""
UNTIDY = """\
Loan book, by exposure

,,,,,,
 Loading ,Remark, ID ,SECTOR,Exposure at default,pd_pct,LGD
0.5,"two
lines", a\xa0,E\u0301nergie,1'250'000.5,2.5,0.45
,,,,,,

0.35,"x, y",b,Real Estate,2\u202f500,0.07,0.6
0.4,,c, REAL  estate,\u22121234,10%,1
\x1a"""
TEXTS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "semicolons": CLEAN.replace(",", ";"),
    "declared": "sep=:\n" + CLEAN.replace(",", ":"),
    "declared semicolons": "sep=;\r\n" + GERMAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "trailing delimiter": CLEAN.replace("\n", ",\n").replace("loading,", "loading"),
    "german": GERMAN,
    "american": AMERICAN,
    "untidy": UNTIDY,
}


def assert_clean(source, notes=0, **options):
    book = read_book(source, correlation=0.3, **options)
    assert book.names == ("a", "b", "c")
    assert [book.sector_names[k] for k in book.sector] == ["Énergie", *["Real Estate"] * 2]
    assert book.exposure.tolist() == [1250000.5, 2500, -1234]
    assert book.pd.tolist() == [0.025, 0.0007, 0.1]
    assert book.lgd.tolist() == [0.45, 0.6, 1]
    assert book.loading_value.tolist() == [0.5, 0.35, 0.4]
    assert len(book.notes) == notes
    return book


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book"  # no suffix: the content tells the kind


@pytest.fixture
def frame():
    return pd.read_csv(io.StringIO(CLEAN))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", TEXTS)
def test_text(path, form, pack):
    path.write_bytes(pack(TEXTS[form].encode()))
    assert assert_clean(path).ignored_columns == (("Remark",) if form == "untidy" else ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(path, encoding):
    path.write_bytes(GERMAN.encode(encoding))
    assert_clean(path)


def test_code_page_is_noted_only_where_it_matters(path):
    path.write_bytes(GERMAN.encode("cp1252"))
    assert "cp1252" in assert_clean(path, notes=1).notes[0]
    path.write_bytes(GERMAN.replace("É", "E").encode("cp1252"))
    assert read_book(path, correlation=0).notes == ()
    path.write_bytes("exposure,pd,id\n1,0.1,Банк".encode("cp1251"))
    book = read_book(path, loading=0, encoding="cp1251")
    assert (book.names, book.notes) == (("Банк",), ())


def test_frames_and_open_files(frame):
    columns = frame.to_dict("list")
    for source in (
        frame,
        frame.set_index("id"),
        frame.convert_dtypes().astype({"sector": "category"}),
        frame.reindex([0, 9, 1, 2]),  # with an empty row
        frame.assign(pd=[2.5, 0.07, 10]).rename(columns={"pd": "PD %"}),
        pd.read_csv(io.StringIO(GERMAN), sep=";"),
        pl.DataFrame(columns),
        pl.LazyFrame(columns),
        pa.table(columns),
        columns,
        io.StringIO(CLEAN),
        io.BytesIO(CLEAN.encode()),
    ):
        assert_clean(source)


def test_parquet(path, frame):
    frame.astype({"sector": "category"}).assign(history=[[1], [], [2, 3]]).to_parquet(path)
    assert assert_clean(path).ignored_columns == ("history",)


def test_excel(path, frame):
    workbook = openpyxl.Workbook()
    workbook.active.append(["A cover sheet"])
    sheet = workbook.create_sheet("Loans")
    for row in (["Title"], [], [None, "id", "sector", "exposure", "PD (%)", "lgd", "loading"]):
        sheet.append(row)
    for row in frame.itertuples(index=False):
        sheet.append([None, *row])
    sheet["E4"].number_format = "0.0%"  # holds 0.025 and shows 2.5%
    sheet["E5"] = 0.07
    sheet["E6"], sheet["E6"].number_format = 10, '0"%"'
    sheet["D5"] = "2 500,00"
    workbook.save(path)
    assert_clean(path)

    workbook.copy_worksheet(sheet).title = "Last year"
    workbook.save(path)
    with pytest.raises(ValueError, match=r'"Loans", "Last year".*book#Loans'):
        assert_clean(path)
    assert_clean(f"{path}#loans")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("exposure,pd\n1.234,0", {}, 1.234),
        ('exposure,pd\n"1,234",0.5', {}, 1234),
        ('exposure,pd\n1.234,"0,5"', {}, 1234),
        ("exposure;pd\n1,234;0,500", {}, 1.234),
        ("exposure;pd\n1.234;1,500%", {}, 1234),
        ("exposure;pd\n1,234;0\n0,250;0", {}, 1.234),
        ("exposure;pd\n1,234;0\n1,000,000;0", {}, 1234),
        ("exposure;pd\n12,34,567;0", {}, 1234567),
        ("exposure;pd\n1,234;0", {"decimal": ","}, 1.234),
        ("exposure;pd\n1,234;0", {"decimal": "."}, 1234),
    ],
)
def test_what_settles_the_decimal_mark(text, options, expected):
    assert read_book(io.StringIO(text), loading=0, **options).exposure[0] == expected


@pytest.mark.parametrize("seed", range(12))
def test_random_numbers_survive_any_notation(seed):
    rng = np.random.default_rng(seed)
    cents = (rng.normal(size=1200) * 10 ** rng.uniform(0, 11, 1200)).astype(int).tolist()
    millionths = rng.integers(0, 10**6, 1200).tolist()
    marks = [",.", ".,", " ,", "'."][seed % 4]
    money = ["{}", "CHF {}", "{}\xa0€"][seed % 3]
    rows = [
        f"{money.format(f'{c / 100:,.2f}')};{m / 10**4:.4f}%".translate(str.maketrans(",.", marks))
        for c, m in zip(cents, millionths, strict=True)
    ]
    book = read_book(io.StringIO("\n".join(["exposure;pd", *rows])), loading=0)
    assert book.exposure.tolist() == [c / 100 for c in cents]
    assert book.pd.tolist() == [m / 10**6 for m in millionths]


def test_text_needs_no_optional_library(path):
    path.write_text(CLEAN, encoding="utf-8")
    code = (
        "import sys; from tailshift import read_portfolio;"
        "read_portfolio(sys.argv[1], correlation=0);"
        "assert not {'pandas', 'polars', 'pyarrow', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, str(path)], check=True)


def test_a_missing_extra_is_named(path, frame, monkeypatch):
    frame.to_parquet(path)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ValueError, match=r"tailshift\[parquet\]"):
        read_book(path)
