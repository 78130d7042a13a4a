"""The limit that a container puts on processor time, from Linux's control groups."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ROOT = Path("/")


def cpu_quota() -> int | None:
    """The tightest quota on this process's group or one above it, in processors rounded up."""
    quotas = []
    for folder in _groups():
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no limit is written as "max", or as -1
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)


def _groups() -> Iterator[Path]:
    """A container sees its own group at the top of the mount, whatever path it is told."""
    mount = ROOT / "sys/fs/cgroup"
    yield from (mount, mount / "cpu")
    with suppress(OSError, ValueError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = PurePosixPath(path.lstrip("/"))
                yield from (mount / controllers / part for part in (group, *group.parents))
