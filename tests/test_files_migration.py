"""Transition matrices as people save them, and migration books from files."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading import read_book, read_text, refusal

import tailshift as ts

STATES = ["AA", "A", "CCC", "D"]
MATRIX = [[0.9, 0.08, 0.015, 0.005], [0.05, 0.85, 0.08, 0.02], [0, 0.1, 0.7, 0.2], [0, 0, 0, 1]]
FRAME = pd.DataFrame(MATRIX, STATES, STATES)
PERCENT = ",AA,A,CCC,D\nAA,90,8,1.5,0.5\nA,5,85,8,2\nCCC,0,10,70,20\n"
BONDS = "id,rating,recovery,AA,A,CCC,D\nx,A,0.4,101,100,90,100\ny,CCC,0.5,60,58,50,50\n"
VALUES = [[101, 100, 90, 100], [60, 58, 50, 50]]


def opened(source):
    return io.StringIO(source) if isinstance(source, str) else source


def with_transitions(source, book=BONDS, **options):
    return read_text(book, transitions=opened(source), **options)


@pytest.mark.parametrize(
    "source",
    [
        PERCENT,
        FRAME.to_csv(),
        FRAME.to_csv(index_label=False),
        FRAME.to_csv(sep=";", decimal=","),
        FRAME.iloc[::-1].to_csv(),
        "Thirty years (1990 to 2020),,,,,\r\n,From/to,AA,A,CCC,D\r\n,One-year,,,,\r\n"
        ",AA,90.0%,8.0%,1.5%,0.5%\r\n,A,5%,85%,8%,2%\r\n,CCC,-,10%,70%,20%\r\n\r\nSource: ours",
        ",Issuers,AA,A,CCC,D,Total\nAA,31,90,8,1.5,0.5,100\nA,7,5,85,8,2,100\nCCC,9,,10,70,20,100",
        PERCENT + "Default,0,0,0,100",
        FRAME,
        FRAME.reset_index(),
        pl.from_pandas(FRAME.reset_index()),
        FRAME.to_dict("index"),
    ],
    ids=lambda source: repr(source)[:20],
)
def test_forms_of_one_matrix(source):
    book = with_transitions(source)
    assert (book.migration.states, book.notes) == (tuple(STATES), ())
    assert_allclose(book.migration.transitions, MATRIX, atol=1e-15)
    rated = read_text("exposure,rating\n1,A\n1,ccc\n1,D", ratings=opened(source))
    assert rated.pd.tolist() == [0.02, 0.2, 1]


@pytest.mark.parametrize(
    ("source", "note"),
    [
        (FRAME.sort_index(axis=1), "put in the order"),
        (FRAME.iloc[::-1, ::-1], "put in the order"),
        ((FRAME * 0.9).assign(NR=0.1), 'withdrawn ratings of "NR", up to 10%'),
        (FRAME * 0.9999, '"AA", "A", "CCC" miss 100% by up to 0.01%'),
        (PERCENT + "D,0,5,5,90", "a default is final"),
    ],
)
def test_changes_are_noted(source, note):
    book = with_transitions(source)
    assert_allclose(book.migration.transitions, MATRIX, atol=1e-15)
    (only,) = book.notes
    assert note in only


def test_numbered_states_and_one_row_for_several_ratings():
    numbered = ",1,2,3\n1,0.9,0.09,0.01\n2,0.1,0.8,0.1\n3,0,0,1"
    assert with_transitions(numbered, "rating,1,2,3\n2,11,10,4").expected_loss == pytest.approx(0.5)
    for label in ("CCC/C", "Cs"):
        book = read_text("ead,rating\n1,CC", ratings=opened(PERCENT.replace("CCC", label)))
        assert (book.pd[0], len(book.notes)) == (0.2, 1)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (PERCENT.replace("85", "58"), "line 3 adds up to 73%"),
        (PERCENT.replace("85", "1e400"), "line 3 adds up to"),
        (FRAME.T.to_csv(), "transpose"),
        ((FRAME - np.eye(4)).to_csv(), 'line 2, column "AA" is negative'),
        (",A,B\nA,1,0.3\nB,0.3,1", "adds up to 130%"),
        (",A,B\nA,0.7,0.3\nB,0.3,0.7", "no default state"),
        (",x,y,D\nx,0.5,0.2,0.3\ny,0.1,0.89,0.01", "from the best to default"),
        (PERCENT + PERCENT, "line 6 is a second row"),
        (PERCENT.replace("\nCCC", "\nB"), 'the row "B" has no column'),
        (PERCENT.replace("85", "#REF!"), 'line 3, column "A".*error value'),
        ("rating,pd\nA,0.1", "no row that is named like a column"),
        (PERCENT[: PERCENT.index("CCC,0")], 'line 3, column "rating": the rating "CCC" is not in'),
    ],
)
def test_what_is_no_transition_matrix(source, message):
    assert re.search(message, refusal(opened(BONDS), transitions=opened(source)))


def test_values_by_state():
    read = ts.read_portfolio(opened(BONDS), transitions=FRAME, loading=0.3)
    built = ts.MigrationPortfolio(VALUES, ["A", "CCC"], FRAME, loading=0.3, lgd=[0.6, 0.5])
    assert isinstance(read, ts.MigrationPortfolio)
    assert read._fingerprint() == built._fingerprint()
    assert read.expected_loss == pytest.approx(-0.05 + 0.8 + 0.02 * 60 - 0.8 + 0.2 * 25)


def test_values_from_duration_and_spreads():
    text = "exposure,rating,lgd,Duration (years)\n100,A,0.6,4\n-50,AA,0.5,2"
    for spreads in (
        opened("rating,pd,Spread (bp)\nAA,0,50\nA,0,100\nCCC,0,900\nD,1,"),
        {"AA": 0.005, "A": 0.01, "CCC": "9%"},
    ):
        book = with_transitions(FRAME, text, ratings=spreads)
        exponents = [[0.02, 0, -0.32, 0], [0, -0.01, -0.17, 0]]
        assert_allclose(book.migration.values, [[100], [-50]] * np.exp(exponents))
        assert (book.lgd.tolist(), book.total_exposure, book.notes) == ([0.6, 0.5], 50, ())
    message = refusal(opened(text), transitions=FRAME, ratings={"AA": 0.005, "A": 0.01})
    assert 'no spread for "CCC"' in message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BONDS.replace(",CCC,D", ",X,D"), 'no column of values for the states "CCC"'),
        ("exposure,rating\n1,A", 'a column for each of the states.*"duration"'),
        (BONDS.replace("101", ""), 'line 2, column "AA" is empty'),
        (BONDS + "Total,,,161,158,140,150", "line 4.*totals row"),
        (BONDS + "x,AA,0.4,1,1,1,1", 'line 4, column "rating" differs'),
        ("rating,count,AA,A,CCC,D\nA,5,1,1,1,1", "cannot be a count under migration"),
    ],
)
def test_faults_in_a_migration_book(text, message):
    assert re.search(message, refusal(opened(text), transitions=FRAME))


def test_one_workbook_holds_the_book_the_matrices_and_the_spreads(tmp_path):
    path = tmp_path / "model.xlsx"
    with pd.ExcelWriter(path) as writer:
        FRAME.to_excel(writer, sheet_name="Moves", startrow=2, startcol=1)
        for name, text in {
            "Spreads": "rating,spread\nAA,0.01\nA,0.02\nCCC,0.1",
            "Sectors": "sector,Oil,Gas\nOil,1,0.4\nGas,0.4,1",
            "Bonds": "ead,rating,sector,duration,lgd\n5,A,Oil,1,0.5\n6,AA,Gas,2,0.5",
        }.items():
            pd.read_csv(opened(text)).to_excel(writer, sheet_name=name, index=False)
    book = read_book(path, transitions=path, ratings=path, correlation=path, loading=0.4)
    assert_array_equal(book.migration.transitions, MATRIX)
    assert (book.correlation[0, 1], book.total_exposure) == (0.4, 11)


def test_d_may_be_an_ordinary_grade():
    matrix = ",C,D,E,Default\nC,90,6,3,1\nD,5,85,8,2\nE,0,10,70,20"
    book = with_transitions(matrix, "rating,C,D,E,Default\n,EUR,EUR,EUR,EUR\nD,11,10,9,5")
    assert (book.expected_loss, book.notes) == (pytest.approx(0.13), ())
