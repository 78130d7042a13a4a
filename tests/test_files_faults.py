"""What is refused, and what is read with a note."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from reading import read_book

from tailshift._credit.files import limits

HEAD = "id,exposure,pd\na,100,0.01\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "loans.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_book(path, **{"loading": 0.3, **options})

    return read


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "\nb,5,2.5", r', line 4, column "pd": 2.5 is not a probability.*"pd \(%\)"'),
        (HEAD + "b,5,", ', line 3, column "pd" is empty'),
        (HEAD + '"b\nc",5,0.1\nd,5,NaN', ', line 5, column "pd": "NaN" is not a number'),
        (HEAD + "b,5,0.1\n" * 1500 + "c,x,0.1", ', line 1503, column "exposure": "x"'),
        (HEAD + "b,5%,0.1", '.*"5%" is not a number'),
        (HEAD + "b,5,$0.1", '.*"\\$0.1" is not a number'),
        (HEAD + "b,5m,0.1", '.*"5m" is not a number'),
        (HEAD + "b,1e999,0.1", ', line 3, column "exposure": inf'),
        (HEAD + 'b,"1,23,4",0.1', '.*"1,23,4" is not a number'),
        (HEAD + "b,$5,0.1\nc,€5,0.1", ", line 4.*line 3.*different currencies"),
        (HEAD + 'b,5,"0,1"', ", line 3.*line 2.*different decimal marks"),
        ('exposure,pd\n"1,234",1%', ', line 2, column "exposure": "1,234" is ambig.*1234.*1.234'),
        ("exposure;pd\n1.234;1%", ".*is ambiguous.*decimal="),
        (HEAD + "b,1,234,0.1", ", line 3 has 4 cells"),
        ("exposure,pd,remark\n5,0.1,\n1,000,0.1,", ", line 3 has 4 cells"),
        ('exposure,pd,remark\n5,0.1,"open\n6,0.1,x\n', ", line 2.*not closed"),
        (HEAD + ",5,0.1", ', line 3, column "id": the label is empty'),
        (HEAD + "a,5,0.02", ', line 3, column "pd" differs from .*line 2.*"a"'),
        (HEAD + "1.2E+11,5,0.1\n1.2E+11,6,0.1", ", line 3.*rounded"),
        (HEAD + "b,50,0.1\nTotal,150,0.04", ', line 4, column "id".*totals row'),
        (HEAD + "b,50,0.1\nTotal,150,", ", line 4.*totals row"),
        (HEAD + "b,50,0.1\nSubtotal Banks,150,0.04\nc,7,0.1", ", line 4.*totals row"),
        ("name,ead,pd\nGrand total,9,0.1\na,4,0.1\nb,5,0.1", ", line 2.*totals row"),
        ("exposure,pd,lgd,lgd_sd\n1,0.1,0.5,0.6", ', line 2, column "lgd_sd": no beta'),
        ("Title\namount,pd\n1,0.1", ' has no column "exposure".*--column exposure=.*"amount"'),
        ("exposure,rating\n1,A", " has ratings but.*--ratings"),
        ("exposure,ead,pd\n1,2,0.1", ': the columns "exposure", "ead" could each be'),
        ("exposure,pd,sector\n1,0.1,a\n1,0.1,b", ', column "sector".*--correlation'),
        ("exposure,pd\n", " has a header but no rows"),
        ("", " is empty"),
        (b"\xef\xbb\xbfexposure,pd\n1,\xff", ", line 2 is not utf-8"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r" is an old \(.xls\)"),
        (gzip.compress(HEAD.encode(), mtime=0)[:-9], " is a damaged or incomplete gzip"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_refusals_name_the_place(read, text, message):
    with pytest.raises(ValueError, match=r"loans\.csv" + message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loading": None}, "--loading"),
        ({"loading": 1.5}, "^loading: 1.5"),
        ({"lgd": 45}, "^lgd: 45"),
        ({"columns": {"size": "id"}}, '"size" is not a role'),
        ({"columns": {"lgd": "loss"}}, 'no column "loss"'),
        ({"correlation": 0.2}, "only one"),
        ({"encoding": "klingon"}, "encoding"),
        ({"decimal": ";"}, "decimal"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(HEAD, **options)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("exposure,pd,Default\n1,0.1,Poisson", '"Default" is not used'),
        ("exposure,pd,loading\n1,0.1,oops", '"loading" is not used, since the option "loading"'),
        ("exposure,pd,Downturn LGD\n1,0.1,0.4", '"Downturn LGD" is not used'),
        ("exposure,pd,x,ccy\n1,0.1,,EUR\n1,0.1,,USD", "one currency"),
        ("exposure,pd\n1,2%\n1,0.5", 'line 3, column "pd": "0.5" stands among'),
        ("exposure,pd,remark\n1,0.1,x\n1,0.0", "line 3 has 2 cells"),
        ("5,0.1\nexposure,pd\n1,0.1", "line 1 is above the header"),
        ("exposure,pd\n" + "2,0.1\n" * 5 + "10,0.1", "line 7 was read as a loan"),
    ],
)
def test_doubts_are_noted(read, text, note):
    (only,) = read(text).notes
    assert note in only


def test_a_firm_called_total_is_a_loan(read):
    book = read(HEAD + "b,70,0.1\nTotal SA,90,0.1")
    assert (book.total_exposure, book.notes) == (260, ())


def test_a_frame_names_its_row():
    frame = pd.DataFrame({"exposure": [1, 2], "pd": [0.1, None]})
    with pytest.raises(ValueError, match=r'row 1 \(counted from 0\), column "pd" is empty'):
        read_book(frame, loading=0)
    with pytest.raises(TypeError, match="path or a data frame"):
        read_book([1, 2], loading=0)


def test_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        read_book(tmp_path / "absent.csv")


def saved(kind):
    frame, file = pd.DataFrame({"exposure": range(1, 300), "pd": 0.1}), io.BytesIO()
    if kind == "gzip":
        return gzip.compress(frame.to_csv().encode())
    getattr(frame, f"to_{kind}")(file)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["csv", "gzip", "excel", "parquet"])
def test_damage_raises_nothing_but_value_errors(read, kind):
    rng, content = np.random.default_rng(3), saved(kind)
    refused = 0
    for position in rng.integers(len(content), size=20):
        for damaged in (content[:position], content[:position] + rng.bytes(8) + content[position:]):
            try:
                read(damaged)
            except ValueError as error:
                refused += "loans.csv" in str(error)
    assert refused >= 20


@pytest.mark.parametrize("kind", ["csv", "gzip", "excel", "parquet"])
@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_ROWS", 99), ("MAX_CELLS", 99), ("MAX_BYTES", 2000)]
)
def test_limits(read, monkeypatch, kind, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ValueError, match=f"limit of {value:,}"):
        read(saved(kind))


def test_an_endless_line_is_refused(read):
    with pytest.raises(ValueError, match="line over the limit"):
        read(gzip.compress(b"1" * 3 * limits.MAX_LINE_BYTES))
