"""Writing a file so that a reader finds the old contents or the new, and never a part."""

import errno
import glob
import io
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_MARK = 4  # random bytes in the name of a temporary file


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block has ended without an error.

    A symbolic link is followed. What can be written to but not replaced is written in place: a
    pipe, a file that is mounted into a container, or one in a folder that takes no new files.
    """
    buffer = io.BytesIO()
    yield buffer
    target = Path(os.path.realpath(path))
    try:
        # A rename would get around the protection of a file that was made read-only.
        if not _is_stream(path) and (os.access(target, os.W_OK) or not target.exists()):
            try:
                with renaming(target) as file:
                    file.write(buffer.getbuffer())
                return
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EROFS):
                    raise
        with open(path, "wb") as file:
            file.write(buffer.getbuffer())
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


@contextmanager
def renaming(target: Path) -> Iterator[BinaryIO]:
    """A new file beside `target`, which is flushed to disk and then renamed over it."""
    temporary = _temporary(target, secrets.token_hex(_MARK))
    try:
        with temporary.open("xb") as file:
            with suppress(OSError):  # a file made private stays private
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def check_folder(target: Path) -> None:
    """Raise the OSError that `renaming` would, if no file can be made beside `target`."""
    trial = _temporary(target, secrets.token_hex(_MARK))
    trial.touch(exist_ok=False)
    trial.unlink()


def remove_leftovers(target: Path) -> None:
    """Remove what writers of `target` left when they were killed. None may be writing now."""
    before, after = _temporary(target, "\t").name.rsplit("\t", 1)
    with suppress(OSError):
        for stale in target.parent.glob(glob.escape(before) + "[0-9a-f]" * 2 * _MARK + after):
            stale.unlink()


def hidden_beside(target: Path, ending: str) -> Path:
    """The name of a working file. A long name is cut, since the limit is often 255 bytes."""
    name = target.name
    if len(encoded := os.fsencode(name)) > 200:
        name = f"{name[:40]}{zlib.crc32(encoded):08x}"
    return target.with_name(f".{name}.{ending}")


def _temporary(target: Path, mark: str) -> Path:
    return hidden_beside(target, f"{mark}.tmp")


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """A pipe or a device cannot be replaced, nor can a file that is open as /dev/stdout."""
    descriptor = os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    return descriptor or (os.path.exists(path) and not os.path.isfile(path))
