"""Damaged bytes whose checksums hold load or raise ValueError: no other error, crash or hang."""

from collections import Counter

from runs import PATIENCE, start


def test_damage_behind_a_valid_checksum(tmp_path):
    with start(f"import damage; damage.survey(60, 1, {str(tmp_path)!r})") as process:
        out, err = process.communicate(timeout=PATIENCE)
    lines = out.splitlines()
    assert process.returncode == 0, (lines[-1:], err)
    assert [line for line in lines if line.startswith("FAILED")] == []
    counts = Counter(tuple(line.split()[:2]) for line in lines)
    names = {name for _, name in counts}
    assert len(names) == 9
    for name in names:  # the checksums were mended, or all would be refused
        assert 0 < counts["refused", name] < counts["trying", name]
