"""A lock on a checkpoint, which the operating system lifts when its process ends."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# POSIX record locks are used since a forked worker does not inherit them, as it would flock's.
# They belong to the whole process, so its threads must be kept apart here.
_held: dict[tuple[int, Path], object] = {}


class BusyError(OSError):
    """A live run holds the lock."""


@contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Hold the file `path`, and remove it afterwards. False if its file system has no locks."""
    key, mine = (os.getpid(), path), object()
    if _held.setdefault(key, mine) is not mine:
        raise BusyError
    try:
        descriptor, enforced = _acquire(path)
        try:
            yield enforced
        finally:
            _release(descriptor, path)
    finally:
        del _held[key]


def _acquire(path: Path) -> tuple[int, bool]:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
        try:
            enforced = _try_lock(descriptor)
            # The last holder may have removed the file between its opening and its locking here.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                    return descriptor, enforced
        except BaseException:
            os.close(descriptor)
            raise
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            raise BusyError from None
        return False
    return True


def _release(descriptor: int, path: Path) -> None:
    """POSIX must remove the file while it is locked. Windows cannot remove it while it is open."""
    if sys.platform != "win32":
        with suppress(OSError):
            path.unlink()
    os.close(descriptor)
    if sys.platform == "win32":
        with suppress(OSError):
            path.unlink()
