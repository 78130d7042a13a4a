"""Outputs on a full disk, and the processors of a container."""

import errno
import os
import stat
from contextlib import contextmanager

import pytest
from runs import portfolio

import tailshift as ts
from tailshift._base import cgroups
from tailshift._base.arguments import usable_cpus
from tailshift._base.outputs import replacing
from tailshift._cli.main import main

posix = pytest.mark.skipif(os.name != "posix", reason="needs file modes, limits and pipes")
V1, V2 = "4:cpu,cpuacct:/pod/box\n3:cpuset:/other\n", "0::/pod/box\n"


def first_version(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "5000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "9900000 100000\n"}, 64),
        (V2, {"pod/box/cpu.max": "400000 100000\n"}, 4),
        (V2, {"pod/box/cpu.max": "400000 100000\n", "pod/cpu.max": "150000 50000\n"}, 3),
        (V2, {"pod/other/cpu.max": "100000 100000\n"}, 64),
        (V1, first_version("cpu,cpuacct/pod/box", 500_000), 5),
        (V1, first_version("cpu,cpuacct", 200_000), 2),
        (V1, first_version("cpu", 200_000), 2),
        (V1, first_version("cpu,cpuacct/pod/box", -1), 64),
        ("nonsense", {"cpu.max": "1 0"}, 64),
        (None, {}, 64),
    ],
)
def test_the_default_threads_keep_to_a_quota(tmp_path, monkeypatch, membership, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert usable_cpus() == portfolio()._default_threads() == expected


@pytest.fixture
def full_disk():
    """No file can grow past 100 bytes. Python ignores the signal, so the write fails."""
    resource = pytest.importorskip("resource")

    @contextmanager
    def full():
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return full


@pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")
def test_a_full_disk_leaves_the_old_report(tmp_path, full_disk):
    old, result = tmp_path / "report.html", ts.estimate(portfolio(), 0.99, samples=4000, seed=1)
    result.report(old)
    before = old.read_bytes()
    with full_disk(), pytest.raises(OSError, match=r"report\.html"):
        result.report(old, title="This month")
    assert old.read_bytes() == before
    assert list(tmp_path.iterdir()) == [old]


@pytest.mark.parametrize("flag", ["--report", "--contributions"])
def test_a_full_disk_leaves_the_commands_old_outputs(tmp_path, full_disk, capsys, flag):
    book, old = tmp_path / "book.csv", tmp_path / ("old.html" if "report" in flag else "old.csv")
    book.write_text("exposure,pd,lgd\n" + "".join(f"{i},0.02,0.5\n" for i in range(1, 30)))
    old.write_text("last month " * 50)
    with full_disk():
        status = main(["run", str(book), "--loading", "0.5", "--samples", "4000", flag, str(old)])
    assert status != 0
    assert old.name in capsys.readouterr().err
    assert old.read_text() == "last month " * 50
    assert set(tmp_path.iterdir()) == {book, old}


def write(path):
    with replacing(path) as file:
        file.write(b"new")


@posix
def test_a_link_a_mode_and_a_long_name_survive(tmp_path):
    target, link = tmp_path / ("n" * 255), tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write(link)
    assert link.is_symlink()
    assert (target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (b"new", 0o600)


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write(tmp_path / "pipe")
    assert os.read(reader, 9) == b"new"
    os.close(reader)


def test_a_mounted_file_is_written_in_place(tmp_path, monkeypatch):
    def busy(*paths):
        raise OSError(errno.EBUSY, "Device or resource busy")

    monkeypatch.setattr(os, "replace", busy)
    write(tmp_path / "mounted")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]
