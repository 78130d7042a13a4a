"""Files of kinds that are easy to misread, on the command line. Each cure is followed."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tailshift._cli.main import main
from tailshift._cli.wording import in_flags

HEAD = "id,exposure,pd\na,100,0.01\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the JSON, or None after a refusal, and the messages. They speak only in flags."""
    shutil.copytree(Path(__file__).parent / "data/misreads", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(name, flags="", loading="--loading 0.4", samples=64):
        if "\n" in name:
            Path("loans.csv").write_text(name, "utf-8")
            name = "loans.csv"
        command = f"run {name} {loading} {flags} --alpha 0.999 --samples {samples} --seed 1 --json"
        status = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert status in (0, 2)
        assert not re.search(r"\w=[ {\"]|=True|\(--", re.sub(r"--column \S+", "", err))
        about_files = [line for line in err.splitlines() if status or ".csv" in line]
        return json.loads(out) if out else None, "\n".join(about_files)

    return run


def cure(message, which=0):
    return re.findall(r"--column (?:'[^']*'|\S*[^.,\s])", message)[which]


def edit(name, old, new):
    text = Path(name).read_text("utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), "utf-8")


def test_a_recovery_under_another_name(run):
    _, note = run("recovery-unwarned.csv")
    result, note = run("recovery-unwarned.csv", cure(note))
    assert (result["expected_loss"], note) == (pytest.approx(3.25), "")


@pytest.mark.parametrize("flags", ["", "--column lgd=recovery"])
def test_recovery_is_a_role(run, flags):
    result, note = run("recovery-as-lgd.csv", flags)
    assert result["expected_loss"] == pytest.approx(3.25)
    assert ("1 - LGD" in note) == bool(flags)


def test_an_expected_count_is_not_taken_for_percent(run):
    _, message = run("pooled-row.csv")
    assert re.search(r'line 4.*expected count of defaults.*"count".*40.5 / count', message)
    assert "%" not in message
    pooled = "Name;EAD;LGD;PD;count\nA;1000;0,5;0,02;1\nB;2000;0,4;0,10;1\nPool;50;0,3;0,0405;1000"
    result, note = run(pooled)
    assert (result["expected_loss"], note) == (pytest.approx(10 + 80 + 50 * 0.3 * 40.5), "")


def test_subtotals(run):
    _, message = run("subtotals.csv")
    lines = [int(line) for line in re.findall(r"line (\d+)", message)]
    assert lines == [6, 9]
    rows = enumerate(Path("subtotals.csv").read_text().splitlines(), 1)
    result, note = run("\n".join(row for line, row in rows if line not in lines))
    assert (result["total_exposure"], note) == (1190, "")


@pytest.mark.parametrize("name", ["repeated-borrower.csv", "repeated-obligor-id.csv"])
def test_a_repeated_borrower(run, name):
    _, note = run(name)
    assert 'repeats: "Acme"' in note
    result, note = run(name, cure(note), samples=20_000)
    assert (result["levels"][0]["quantile"]["value"], note) == (300, "")


@pytest.mark.parametrize("flags", ["", "--correlation 0"])
def test_sector_weights(run, flags):
    _, message = run("sector-weights.csv", flags)
    assert cure(message) == "--column factors=S1,S2"
    result, note = run("sector-weights.csv", f"{flags} {cure(message)}")
    assert (result["ignored_columns"], note) == ([], "")


def test_a_flag_for_a_pd(run):
    assert "every PD is 0 or 1" in run("pd-is-flag.csv")[1]


def test_no_header(run):
    _, message = run("no-header.csv")
    assert re.search("No header row.*by position", message)
    flags = f"{cure(message).replace('NAME', '4')} {cure(message, 1).replace('NAME', '5')}"
    assert run("no-header.csv", flags)[0]["expected_loss"] == pytest.approx(95)


def test_two_header_rows(run):
    _, message = run("two-row-header.csv")
    assert '"country", "total outstanding end 2022", "Rating"' in message
    for name in ("total outstanding end 2022", "total outstanding", "end 2022"):
        flags = f"--column 'exposure={name}' --column id=country --ratings transition-matrix.csv"
        result, note = run("two-row-header.csv", flags)
        assert (result["expected_loss"], note) == (pytest.approx(8.1), "")


def test_a_transition_matrix_as_ratings(run):
    assert "with --ratings" in run("rated.csv")[1]
    result, note = run("rated.csv", "--ratings transition-matrix.csv")
    assert (result["expected_loss"], note) == (pytest.approx(8.1), "")


def test_xml(run):
    assert "XML is not read" in run("xml-book.xml")[1]


def test_long_names_are_kept_whole(run):
    assert "Give --correlation a matrix or one number" in run("long-names.csv")[1]
    run("long-names.csv", "--correlation 0.5 --contributions parts.csv", samples=2000)
    assert "mbH & Co. KG Niederlassung Süd" in Path("parts.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "expected_loss"),
    [
        ("exposure,ead,pd\n100,200,0.1", 10),
        ("exposure,pd,pd\n100,0.1,0.2", 10),
        ("exposure,pd,Downturn LGD\n100,0.1,0.4", 4),
        ('exposure,pd,"Loan\'s RR (a), b"\n100,0.1,0.4', 6),
        ("exposure,pd,Number of loans\n100,0.1,30", 300),
        ("exposure,pd,count\n100,0.1,many", 10),
        ("exposure,pd,count\n100,0.1,1\n100,0.1,2\n100,0.1,3", 30),
        ("exposure,pd,recovery\n100,0.1,2500", 10),
        ("exposure,pd,lgd,recovery\n100,0.1,0.5,0.2", 8),
    ],
)
def test_cures_that_name_a_column(run, text, expected_loss):
    _, message = run(text)
    flags = re.search(r"""--column ((?:'[^']*'|"'")+|\S*[^.,\s])""", message)[0]
    result, note = run(text, flags)
    assert (result["expected_loss"], note) == (pytest.approx(expected_loss), "")


def test_two_loading_columns(run):
    text = "exposure,pd,loading,asset_correlation\n1,0.1,0.3,0.2"
    result, note = run(text, cure(run(text, loading="")[1]), loading="")
    assert (result["ignored_columns"], note) == (["asset_correlation"], "")


@pytest.mark.parametrize(("mark", "exposure"), [(".", 1234), (",", 1.234)])
def test_an_ambiguous_mark(run, mark, exposure):
    text = "exposure;pd\n1,234;1%"
    assert f"--decimal {mark} if it means {exposure}" in run(text)[1]
    assert run(text, f"--decimal {mark}")[0]["total_exposure"] == exposure


def test_both_cures_for_percent(run):
    _, message = run(HEAD + "b,100,2.5")
    cell, header = re.search(r'write (\S+%)\. .* name it "(.*)"', message).groups()
    edit("loans.csv", "pd", header)
    assert run("loans.csv")[0]["expected_loss"] == pytest.approx(2.51)
    assert run(HEAD + f"b,100,{cell}")[0]["expected_loss"] == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("text", "advice", "old", "new", "expected_loss"),
    [
        (HEAD + "b, Inc,50,0.1", "double quotes", "b, Inc", '"b, Inc"', 6),
        (HEAD + '"b,50,0.1\nc,10,0.1\nd,10,0.1', "not closed", '"b', "b", 8),
        (HEAD + "b,50,0.1\nTotal,150,0.1", "rename a row", "Total", "T.", 21),
        (HEAD + "a,50,0.1", "different names", "a,50", "b,50", 6),
        (HEAD + "#N/A,50,0.1", "write the value", "#N/A", "b", 6),
        (HEAD + "1.2E+17,50,0.1", "as text", "1.2E+17", "123456789012345678", 6),
        ("exposure,pd,count\n1,0.1,5\n1,0.1,", "Write 1", "0.1,", "0.1,1", 1.6),
        ("exposure,pd,lgd (%)\n100,0.1,0.5", "take the unit out", " (%)", "", 5),
    ],
)
def test_cures_that_edit_the_file(run, text, advice, old, new, expected_loss):
    assert advice in run(text)[1]
    edit("loans.csv", old, new)
    result, note = run("loans.csv")
    assert (result["expected_loss"], note) == (pytest.approx(expected_loss), "")


def test_cures_for_a_migration_book(run):
    text = "exposure,rating,duration\n100,A,2"
    flags = "--transitions transition-matrix.csv"
    assert "give --lgd a number" in run(text, flags)[1]
    assert (
        'Give --ratings a table with the columns "rating" and' in run(text, flags + " --lgd 1")[1]
    )
    Path("spreads.csv").write_text("rating,spread\nA,50\nB,50")
    flags += " --lgd 1 --ratings spreads.csv"
    edit("spreads.csv", "spread", re.search(r'"(spread \(bp\))"', run(text, flags)[1])[1])
    assert run(text, flags)[0]["expected_loss"] == pytest.approx(0.1)


def test_a_code_page(run):
    Path("loans.csv").write_text("exposure,pd,id\n1,0.1,Łódź", "cp1250")
    assert "with --encoding" in run("loans.csv")[1]
    assert run("loans.csv", "--encoding cp1250")[1] == ""


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("loading: 2 is too large", "--loading: 2 is too large"),
        ("Run again with alpha=0.99.", "Run again with --alpha 0.99."),
        ("pass repair_correlation=True (--repair-correlation).", "pass --repair-correlation."),
        ('lgd.csv, column "seed=1" is empty', 'lgd.csv, column "seed=1" is empty'),
    ],
)
def test_wording(message, reworded):
    assert in_flags(message) == reworded
