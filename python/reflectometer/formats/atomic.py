"""Writing a file so that a crash or a full disk leaves the old one, or the new one, but whole."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.paths import PathLike, user_path
from reflectometer.formats.scratch import clear_abandoned, scratch_beside


def check_writable(path: PathLike) -> None:
    """Raise now, before anything is measured, if `path` cannot be written. It is not touched."""
    target = real_path(path)
    with reporting(path):
        if target.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if not target.parent.is_dir():
            raise OSError(errno.ENOENT, f"there is no folder {target.parent}")
        if not is_special(target):
            clear_abandoned(target.parent)
            with scratch_beside(target) as scratch:
                scratch.write_bytes(b"\n")


def check_not_among(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse to write over a file that the result is made from."""
    if real_path(path) in map(real_path, inputs):
        raise ReflectometerError(f"{path} is also an input, and would be lost: choose another name")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same extension, which becomes `path` if all goes well."""
    check_writable(path)
    target = real_path(path)
    with reporting(path):
        if is_special(target):
            yield target
            return
        with scratch_beside(target) as scratch:
            yield scratch
            move_into_place(scratch, target)


def move_into_place(finished: Path, target: Path) -> None:
    """Replace `target` in one step, once `finished` is safely on the disk."""
    with finished.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):  # There may be no old file, or no permissions on this file system.
        shutil.copymode(target, finished)
    finished.replace(target)


def real_path(path: PathLike) -> Path:
    """Follow links, so that the file is replaced and the link stays."""
    given = user_path(path)
    with reporting(path):
        return given if is_special(given) else Path(os.path.realpath(given))


def is_special(path: Path) -> bool:
    """Return whether this is a pipe or a device, which must be written and never replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def reporting(path: PathLike) -> Iterator[None]:
    """Turn a failure to write into an error that names the user's file, not a scratch file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ReflectometerError(f"cannot write {path}: {error.strerror or error}") from None
