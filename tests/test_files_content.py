"""Identifiers, unused columns, totals and headers, which are judged by what they hold."""

import csv
import gzip
import io
import pickle
import re
import tempfile
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import offered_columns, read_book, read_text, refusal

import tailshift as ts
from tailshift import _core

IDS = list(range(123456789012345678, 123456789012345878))
LOANS = {"id": [*IDS, None], "exposure": [1.0] * 200 + [None], "pd": [0.1] * 200 + [None]}


def parquet(table):
    file = io.BytesIO()
    pq.write_table(table, file)
    return file


@pytest.mark.parametrize(
    "make",
    [
        lambda: LOANS,
        lambda: pl.DataFrame(LOANS),
        lambda: pa.table(LOANS),
        lambda: parquet(pa.table(LOANS)),
        lambda: parquet(pa.table(LOANS | {"id": pa.array(LOANS["id"], pa.decimal128(38, 0))})),
        lambda: LOANS | {"id": [*(Decimal(f"{number}.00") for number in IDS), None]},
        lambda: LOANS | {"id": np.ma.masked_equal([*IDS, 0], 0)},
        lambda: pl.DataFrame(LOANS).cast({"id": pl.Decimal(38, 0)}),
        lambda: pd.DataFrame(LOANS | {"id": pd.array(LOANS["id"], "Int64")}),
        lambda: pd.DataFrame(LOANS | {"id": pd.array(LOANS["id"], "int64[pyarrow]")}),
        lambda: pd.DataFrame(LOANS | {"id": pd.Categorical.from_codes([*range(200), -1], IDS)}),
        lambda: pd.DataFrame(LOANS | {"id": pd.array(LOANS["id"], "Int64")}).set_index("id"),
    ],
)
def test_long_ids_never_pass_through_a_float(make):
    assert read_book(make(), loading=0).names == tuple(map(str, IDS))


@pytest.mark.parametrize(
    "ids",
    [
        np.array(IDS, float),
        np.arange(10**8, 10**8 + 200).astype(np.float32),
        [f"{number:.5E}" for number in IDS],
        [f"{number:.0f}" for number in IDS],
        [str(number // 1000 * 1000) for number in IDS],
    ],
)
def test_rounded_ids_are_refused(ids):
    assert "rounded" in refusal({"id": ids, "exposure": [1] * 200, "pd": [0.1] * 200})


def test_ids_are_text():
    ids = ["007", "7", "7.0", "1e3", "1000", "12345E105", "#1", "NA"]
    book = read_text("id,exposure,pd\n" + "".join(f"{name},1,0.1\n" for name in ids))
    assert (book.names, book.notes) == (tuple(ids), ())
    assert "missing id" in read_text("id,exposure,pd\nNA,1,0.1\nNA,1,0.1").notes[0]


def test_awkward_frames_and_files():
    loans = {"exposure": [1, 2], "pd": [0.1, 0.2], "sector": ["a", "b"]}
    matrix = {"sector": ["a", "b"], "a": [1.0, 0.3], "b": [0.3, 1.0]}
    for correlation in (pa.table(matrix), pa.table(matrix).drop("sector"), pl.LazyFrame(matrix)):
        assert read_book(loans, loading=0, correlation=correlation).correlation[0, 1] == 0.3
    with tempfile.NamedTemporaryFile("w+") as file:
        pd.DataFrame(loans).to_csv(file.file)
        for source in (
            file,
            pd.DataFrame(loans | {"collect": 1, "read": 2, "column_names": 3}),
            pl.DataFrame({"terms": [{"x": 1, "y": 2}] * 2} | loans),
        ):
            assert read_book(source, loading=0, correlation=0).expected_loss == 0.5


def test_a_long_cell_is_named():
    text = f"exposure,pd,remark\n1,0.1,{'x' * 140_000}"
    assert "line 2: a cell is longer than the limit" in refusal(io.StringIO(text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"exposure,pd\n" + b"1,0.1\n" * 10_000_001, "10,000,000 rows"),
        (lambda: b"exposure,pd" + b"," * 20_000 + b"\n1,0.1", "16,384 columns"),
        (lambda: b"exposure,pd" + b",x" * 16_000 + b"\n1,0.1" * 100_000, "000 cells"),
    ],
)
def test_limits_of_text(content, message):
    assert message in refusal(io.BytesIO(gzip.compress(content(), 1)))


def test_a_parquet_text_that_many_rows_share_is_limited():
    ids = pa.DictionaryArray.from_arrays(np.zeros(5000, np.int32), ["x" * 500_000])
    table = pa.table({"id": ids, "exposure": np.ones(5000), "pd": np.ones(5000)})
    assert "larger than the limit" in refusal(parquet(table))


def test_compiled_splitting_agrees_with_the_csv_module():
    rng, split = np.random.default_rng(0), 0
    pieces = ["a", "1", "é", " ", '"', '""', ",", '"x,y"', "\n", "b", "2"]
    for _ in range(3000):
        text = "".join(rng.choice(pieces, rng.integers(1, 9))) + "\n"
        if (columns := _core.split_lines(text.encode(), ",", 100)) is not None:
            rows = zip(*(column.decode().split("\0") for column in columns), strict=True)
            assert list(map(list, rows)) == list(
                csv.reader(io.StringIO(text), skipinitialspace=True)
            )
            split += 1
    assert split > 1000


def test_lines_are_counted_through_a_long_untidy_file():
    remarks = {7: "a\n", 9000: '"a\nb"', 20_000: '"a ""b"", c"', 25_000: "a\n,,,"}
    rows = [f"{i},5,0.1,{remarks.get(i, 'a')}" for i in range(30_000)]
    text = "id,exposure,pd,remark\n" + "\n".join(rows) + "\n"
    assert read_text(text).names == tuple(map(str, range(30_000)))
    assert f"line {text.count(chr(10)) + 1}," in refusal(io.StringIO(text + "x,5,oops,a\n"))


def ordinary(rows, seed=0):
    rng = np.random.default_rng(seed)
    grade = rng.integers(6, size=rows)
    return pd.DataFrame(
        {
            "Loan no": range(rows),
            "Borrower": [f"Firm {i}" for i in range(rows)],
            "exposure": rng.integers(1, 40, rows) * 500,
            "pd": 0.002 * 2.0**grade,
            "Internal": np.array(list("PQRSTU"))[grade],
            "Rating": np.array(["AA", "A", "BBB", "BB", "B", "CCC"])[grade],
            "Borrower country": rng.choice(["DE", "FR", "US"], rows),
            "Product name": rng.choice(["Term loan", "Total return swap", "Lump sum"], rows),
            "Recovery team": rng.choice(["East", "West"], rows),
            "LTV": rng.uniform(0.3, 0.9, rows).round(2),
            "Interest rate": rng.uniform(0.02, 0.09, rows).round(4),
            "Secured": rng.integers(2, size=rows),
            "Maturity": rng.integers(1, 30, rows),
            "Start": pd.Timestamp("2020-01-01")
            + pd.to_timedelta(rng.integers(900, size=rows), "D"),
            "Currency": "EUR",
        }
    )


@pytest.mark.parametrize("rows", [8, 40, 3000])
@pytest.mark.parametrize("seed", range(4))
def test_ordinary_columns_stay_quiet(rows, seed):
    assert read_text(ordinary(rows, seed).to_csv()).notes == ()


@pytest.mark.parametrize(
    "name", ["RR", "Rec. rate", "Erlösquote", "x7", "Recovery (%)", "recovery"]
)
def test_a_recovery_is_found_by_name_or_content(name):
    frame = ordinary(30).assign(**{name: 75 if "%" in name else 0.75})
    book = read_book(frame, loading=0)
    if book.notes:
        book = read_book(frame, loading=0, columns=offered_columns(*book.notes))
    assert (set(book.lgd), book.notes) == ({0.25}, ())


@pytest.mark.parametrize("name", ["Counterparty", "customer_id", "Kunde", "zz"])
@pytest.mark.parametrize("columns", [{}, {"id": "Loan no"}])
def test_a_borrower_is_found_by_name_or_content(name, columns):
    frame = ordinary(20).drop(columns="Borrower").assign(**{name: [f"F{i}" for i in range(20)]})
    frame = pd.concat([frame] * 2)[[name, "exposure", "pd"]].assign(**{"Loan no": range(40)})
    (note,) = read_book(frame, loading=0, columns=columns).notes
    book = read_book(frame, loading=0, columns=offered_columns(note))
    assert (len(book.names), book.notes) == (20, ())
    assert read_book(frame, loading=0, columns={"id": None}).notes == ()


@pytest.mark.parametrize("whole", [1, 100])
def test_weights_are_found_among_other_shares_in_a_sorted_file(whole):
    weights = np.repeat([[1, 0, 0], [0.25, 0.75, 0], [0, 0, 1]], [2500, 400, 100], axis=0) * whole
    frame = ordinary(3000).assign(North=weights[:, 0], South=weights[:, 1], East=weights[:, 2])
    (note,) = read_book(frame, loading=0.5).notes
    book = read_book(frame, loading=0.5, columns=offered_columns(note))
    assert book.factor_names == ("North", "South", "East")
    assert book.loading_value[-1] == 0.5


A, B, C = ["a,510.5,1%", "b,420.25,1%"], ["c,57,2%", "d,71,2%", "e,13.5,2%"], ["f,83,2%"]


@pytest.mark.parametrize(
    "rows",
    [
        [*A, "*Total North,930.75,1%", *B, "*South total,141.5,2%", "*Total,1072.25,1%"],
        [*A, "*Subtotal,930.75,", *B, "*Subtotal,141.5,", *C, "*Subtotal,83,", "*Sum,1155.25,"],
        ["*Gesamt,1072.25,1%", "*Summe Nord,930.75,1%", *A, "*Summe Süd,141.5,1%", *B],
        [*A, "*,930.75,", *B, "*,141.5,"],
        [*A, "Total SA,99,1%", *B, "*Total South,141.5,2%", *C],
        [*A, *B, *C, "*Total Oil,581.5,1%", "*Total Food,573.75,1%"],
        [*A, *B, "*TOTAL:,1072,1%", "Source: ledger,,"],
    ],
)
def test_all_totals_are_named_at_once(rows):
    message = refusal(io.StringIO("\n".join(["id,exposure,pd", *rows]).replace("*", "")))
    totals = [str(line) for line, row in enumerate(rows, 2) if row.startswith("*")]
    assert re.findall(r"line (\d+)", message) == totals


def test_a_label_far_to_the_right_or_no_label():
    text = "w,x,y,exposure,pd,z\n1,1,1,5,0.1,\n2,2,2,7,0.1,\n3,3,3,12,0.1,Total\n4,4,4,3,0.1,"
    assert 'line 4, column "z"' in refusal(io.StringIO(text))
    rows = ["id,exposure,pd", *A, "North,930.75,1%", *B, "South,141.5,2%"]
    (note,) = read_text("\n".join(rows)).notes
    assert re.findall(r"line (\d+)", note) == ["4", "8"]


@pytest.mark.parametrize(
    "header",
    [
        "id,Exposure,PD,LGD\n,EUR,%,%",
        "id,Exposure at,Probability of,Loss given\n,default,default (%),default (%)",
        "id,Amounts,,LGD %\n,EAD,PD (%),",
        ",,%,%\nid,exposure,pd,lgd",
        "Title\nLoan,Size,Risk,\nid,exposure,pd %,lgd %",
    ],
)
def test_two_header_rows(header):
    book = read_text(f"{header}\na,100,0.5,40\nb,200,0.25,50")
    assert (book.names, book.pd.tolist(), book.notes) == (("a", "b"), [0.005, 0.0025], ())
    assert book.lgd.tolist() == [0.4, 0.5]


def test_a_frame_with_two_levels_of_names():
    frame = pd.DataFrame({("Size", "EAD"): [100], ("PD", "%"): [0.5]}).rename_axis("id")
    for source in (frame, io.StringIO(frame.to_csv())):
        assert read_book(source, loading=0).expected_loss == 0.5


def test_a_first_row_without_numbers_does_not_vanish_quietly():
    for row in ("a,tbd,tbd", "a 5 0.1"):
        assert "line 2" in read_text(f"name,exposure,pd\n{row}\nb,1,0.1\nc,1,0.1").notes[0]


def test_pools():
    book = read_text('exposure,pd,Count\n10,0.1,"1,500"\n5,0.2,1')
    assert (book.count.tolist(), book.expected_loss, book.notes) == ([1500, 1], 1501, ())
    assert re.search('line 2, column "count": 2.5', refusal(io.StringIO("ead,pd,count\n1,0,2.5")))


def test_every_column_is_kept_for_grouping():
    frame = ordinary(50).assign(Desk=["x", None] * 25, Step=[0.5, np.nan] * 25)
    for source in (frame, io.StringIO(frame.to_csv()), parquet(pa.table(frame))):
        book = pickle.loads(pickle.dumps(ts.read_portfolio(source, loading=0)))._book
        for name in ("Borrower country", "Maturity", "Rating", "Desk"):
            labels, codes = book.grouping(name.lower())
            assert [labels[code] for code in codes] == frame[name].fillna("(blank)").tolist()
        assert len(book.grouping("Step")[0]) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("obligor_id,exposure,pd\n1,5,0.1\n1,6,0.1\n2,9,0.1", "repeats"),
        ("exposure,pd,LGD est.\n1,0.1,0.4\n2,0.1,n/a\n5,0.1,0.5", "lgd"),
        ("exposure,pd,F1,F2\n1,0.1,0.3,0.1\n2,0.1,0.2,-0.2", "weights on factors"),
    ],
)
def test_a_column_need_not_be_perfect_to_be_noticed(text, cause):
    (note,) = read_text(text).notes
    assert cause in note


@pytest.mark.parametrize(
    "text",
    [
        "Sector,All\n,exposure,pd\n,100,0.1\n,200,0.1\n,400,0.1",
        "ead,pd,a,b,repayment\n" + "".join(f"{x},0.1,,,lump sum\n" for x in (10, 20, 30, 640)),
    ],
)
def test_titles_and_descriptions_change_nothing(text):
    book = read_text(text)
    assert (book.total_exposure, book.notes) == (700, ())


def test_a_gap_in_a_recovery_column_is_not_cured_by_dropping_the_column():
    assert "columns=" not in refusal(io.StringIO("ead,pd,recovery\n1,0.1,0.4\n2,0.1,"))


def test_dates_in_frames_are_labels():
    frame = ordinary(2).assign(Start=pd.to_datetime(["2020-03-01", None]))
    for source in (frame, pl.from_pandas(frame), parquet(pa.table(frame))):
        assert read_book(source, loading=0).grouping("start")[0] == ["2020-03-01", "(blank)"]
