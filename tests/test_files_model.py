"""Ratings tables, correlation files, loading columns and the column mapping."""

from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading import read_book

SECTORS = "exposure,pd,loading,sector\n1,0.1,0.5,Oil\n2,0.1,0.5, banks\n4,0.1,0.5,FOOD\n"
FULL = "sector,Banks,Food,Oil\nBanks,1,0.1,-0.2\nFood,0.1,1,0.3\nOil,-0.2,0.3,1\n"
MATRIX = [[1, 0.1, -0.2], [0.1, 1, 0.3], [-0.2, 0.3, 1]]
RATED = "Amount,Grade,State\n10,bb+ ,OH\n20,1,NY\n40,B\u2013,NY\n"
MAPPING = {"exposure": "amount", "rating": "Grade"}
WEIGHTS = "ead;pd;North;South\n1;0,1;1;0\n2;0,1;0,5;0,5\n4;0,1;0;0\n"
REGIONS = {"south": {"north": 0.5}, "north": {}}


def with_correlation(correlation, portfolio=SECTORS, **options):
    source = StringIO(correlation) if isinstance(correlation, str) else correlation
    return read_book(StringIO(portfolio), correlation=source, **options)


@pytest.mark.parametrize(
    "text",
    [
        FULL,
        FULL.replace("sector", ""),
        FULL.replace("sector,", ""),
        "Correlations, 2020\n\n" + FULL.replace(",", ";").replace(".", ","),
        "".join(f",{line},remark\n" for line in FULL.splitlines()),
        ",Oil,Banks,Food\nFood,30%,10%,100%\nOil,100%,-20%,30%\nBanks,-20%,100%,10%",
        ",Banks,Food,Oil\nBanks,1\nFood,0.1,1\nOil,-0.2,0.3,1",
        ",Banks,Food,Oil\nBanks,1,0.1,-0.2\nFood,,1,0.3\nOil,,,1",
        ",Banks,Food,Oil\nBanks,NA,NA,NA\nFood,0.1,NA,NA\nOil,-0.2,0.3,NA",
        "Banks,Food,Oil\n1,0.1,-0.2\n0.1,1,0.3\n-0.2,0.3,1",
        "Banks\t1\nFood\t0.1\t1\nOil\t-0.2\t0.3\t1",
        ",Banks,Food,Gas,Oil\nBanks,1\nFood,0.1,1\nGas,0,0,1\nOil,-0.2,0.3,0,1",
    ],
)
def test_correlation_files(text):
    book = with_correlation(text)
    assert (book.factor_names, book.notes) == (("Banks", "Food", "Oil"), ())
    assert_array_equal(book.correlation, MATRIX)
    assert_array_equal(book.loading_factor, [2, 0, 1])


def test_correlation_as_frame_workbook_parquet_or_number():
    frame = pd.read_csv(StringIO(FULL), index_col=0)
    triangle = frame.where(np.tri(3, dtype=bool))
    for source in (frame, frame.reset_index(), triangle, BytesIO(triangle.to_parquet())):
        assert_array_equal(with_correlation(source).correlation, MATRIX)
    assert read_book(StringIO(SECTORS), correlation="0.25").correlation[0, 1] == 0.25


def test_one_workbook_holds_all_three_tables(tmp_path):
    path = tmp_path / "model.xlsx"
    with pd.ExcelWriter(path) as writer:
        for name, text in {
            "Scale": "rating,pd\n1,0.01\n2,0.02",
            "Matrix": FULL,
            "Loans": "ead,rating,sector\n1.234,2,Oil\n6,1,Food\n7,1,Banks",
        }.items():
            pd.read_csv(StringIO(text)).to_excel(writer, sheet_name=name, index=False)
    book = read_book(path, ratings=path, correlation=path, loading=0.4)
    assert_array_equal(book.correlation, MATRIX)
    assert (book.pd.tolist(), book.exposure[0]) == ([0.02, 0.01, 0.01], 1.234)


def test_numbered_sectors():
    portfolio = "exposure,pd,loading,sector\n1,0.1,0.5,10\n2,0.1,0.5,1\n4,0.1,0.5,2\n"
    labelled = with_correlation(",10,1,2\n10,1\n1,-0.2,1\n2,0.3,0.1,1", portfolio)
    bare = with_correlation("1,0.1,-0.2\n0.1,1,0.3\n-0.2,0.3,1", portfolio)
    for book in (labelled, bare):
        assert_array_equal(book.correlation, MATRIX)
        assert_array_equal(book.loading_factor, [2, 0, 1])
    assert 'sorted order: "1", "2", "10"' in bare.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FULL.replace("Oil", "Gas"), 'line 2, column "sector": "Oil" is not in the correlation'),
        (FULL.replace("Food,0.1", "Food,0.15"), 'line 2, column "Food": 0.1 differs.*line 3'),
        (FULL.replace("0.3", "30"), 'line 3, column "Oil": 30 is not a correlation'),
        (FULL.replace("0.3", ""), 'line 3, column "Oil" is empty'),
        (FULL.replace("0.3,1", "NaN,1"), 'line 4, column "Food": "NaN"'),
        (FULL.replace("\nOil", "\nOli"), 'rows are "Banks", "Food", "Oli"'),
        (FULL.replace("Oil", "food"), "twice"),
        (FULL[: FULL.index("\nOil")], '"Oil".*no row'),
        ("1,0\n0,1", "2 x 2.*3 factors"),
        ("", "no correlations"),
    ],
)
def test_faults_in_a_correlation_file(text, message):
    with pytest.raises(ValueError, match=message):
        with_correlation(text)


def test_repair_is_explicit_and_noted():
    rounded = "Banks,1\nFood,0.8,1\nOil,0.8,0.27,1"
    with pytest.raises(ValueError, match=r"eigenvalue is -0.00.*--repair-correlation"):
        with_correlation(rounded)
    book = with_correlation(rounded, repair_correlation=True)
    assert np.linalg.eigvalsh(book.correlation)[0] > -1e-12
    assert book.correlation[1, 2] == pytest.approx(0.27, abs=0.01)
    assert "was repaired" in book.notes[0]
    assert with_correlation(FULL, repair_correlation=True).notes == ()


@pytest.mark.parametrize(
    "ratings",
    [
        StringIO("RATING,PD\r\nBB+,1%\r\n1,2%\r\nB-,7.5%\r\nD,100%\r\n"),
        StringIO("Master scale\ngrade;remark;PD (bp)\nB-;;750\nBB+;;100\n1,0;;200"),
        {"BB+": 0.01, 1: "2%", "B-": 0.075},
        pd.Series({"BB+": 0.01, 1.0: 0.02, "B-": 0.075}),
        pd.DataFrame({"Class": ["BB+", "1", "B-"], "pd": [0.01, 0.02, 0.075]}),
    ],
)
def test_ratings_and_mapped_columns(ratings):
    book = read_book(StringIO(RATED), ratings=ratings, columns=MAPPING, loading="basel", lgd=0.5)
    assert book.pd.tolist() == [0.01, 0.02, 0.075]
    assert book.expected_loss == pytest.approx(1.75)
    assert (book.notes, book.ignored_columns) == ((), ("State",))
    assert book.source["columns"] == "exposure=amount, rating=Grade"
    assert book.source["loading"] == "basel"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rating,pd\nBB+,0.1\n1,0.2", 'line 4, column "Grade": the rating "B." is not in'),
        ("rating,pd\nBB+,0.1\n1,2", 'line 3, column "pd": 2 is not a probability'),
        ("rating,pd\nBB+,0.1\nbb+,0.2", "line 3.*earlier row"),
        ("BB+,0.1\n1,0.2", 'one column "pd"'),
    ],
)
def test_faults_in_ratings(text, message):
    with pytest.raises(ValueError, match=message):
        read_book(StringIO(RATED), ratings=StringIO(text), columns=MAPPING, loading=0)


def test_arguments_override_columns_with_a_note():
    text = "exposure,pd,rating,lgd,asset_correlation\n1,0.1,A,0.4,25%"
    book = read_book(StringIO(text))
    assert (book.pd[0], book.lgd[0], book.loading_value[0], book.notes) == (0.1, 0.4, 0.5, ())
    book = read_book(StringIO(text), ratings={"A": 0.2}, lgd=0.9, loading=0.3)
    assert (book.pd[0], book.lgd[0], book.loading_value[0], len(book.notes)) == (0.2, 0.9, 0.3, 3)


def test_numpy_numbers_are_recorded_by_value():
    book = read_book(StringIO(SECTORS), correlation=np.float32(0.5), dof=np.int64(5))
    assert (book.source["correlation"], book.source["dof"]) == ("0.5", "5")


def test_a_role_can_be_left_unfilled():
    book = read_book(StringIO(SECTORS), columns={"sector": None})
    assert (book.sector_names, book.ignored_columns, book.notes) == (("all",), ("sector",), ())


def test_factor_columns_are_loadings():
    book = with_correlation(REGIONS, WEIGHTS)
    assert book.factor_names == ("north", "south")
    assert_array_equal(book.loading_value, [1, 0.5, 0.5])
    assert_array_equal(book.residual, [0, 0.5, 1])
    assert "1 of 3 obligors leave them no idiosyncratic risk" in book.notes[0]


def test_with_a_loading_factor_columns_are_its_direction():
    book = with_correlation(REGIONS, WEIGHTS, loading=0.6)
    assert_allclose(book.loading_value, [0.6, 0.6 / np.sqrt(3), 0.6 / np.sqrt(3)])
    assert_allclose(book.residual, [0.8, 0.8, 1])
    assert "scaled to variance 1" in book.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WEIGHTS.replace("South", "Suoth"), 'no loading column for the factors "south"'),
        (WEIGHTS.replace("0,5", "0,6"), 'line 3, columns "North", "South".*explain 1.08'),
        (WEIGHTS.replace(";1;0", ";1;"), 'line 2, column "South" is empty. Write 0'),
    ],
)
def test_faults_in_factor_columns(text, message):
    with pytest.raises(ValueError, match=message):
        with_correlation(REGIONS, text)
