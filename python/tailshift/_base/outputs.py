"""Writing a file so that a reader finds the old contents or the new, and never a part."""

import errno
import glob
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

    A symbolic link is followed, and the old file's permissions are kept.
    """
    if _is_stream(path):
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    temporary = _temporary(target, secrets.token_hex(_MARK))
    try:
        # A rename would get around the protection of a file that was made read-only.
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with temporary.open("xb") as file:
            with suppress(OSError):
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(temporary)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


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
