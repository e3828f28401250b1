"""A hidden folder for a file that is being written, which a later run clears if this one is killed.

Its maker holds a lock on it, and the system drops that lock when the process ends.
"""

import os
import platform
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# On a network share, another computer's lock may not show. So each clears only its own folders.
_PREFIX = f".reflectometer-{zlib.crc32(os.fsencode(platform.node())):08x}-"
_NAME = re.compile(rf"{re.escape(_PREFIX)}[0-9a-f]{{16}}\.tmp")


@contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """Yield an unused path with the same name, on the same file system."""
    with ExitStack() as stack:
        while True:
            folder = target.with_name(f"{_PREFIX}{secrets.token_hex(8)}.tmp")
            folder.mkdir()
            stack.enter_context(_lock(folder, wait=True))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            if folder.is_dir():  # Another run may have cleared it just before it was locked.
                break
        yield folder / target.name


def clear_abandoned(parent: Path) -> None:
    with suppress(OSError), os.scandir(parent) as entries:
        for folder in [Path(entry) for entry in entries if _NAME.fullmatch(entry.name)]:
            with _lock(folder, wait=False) as held:
                if held:
                    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _lock(folder: Path, *, wait: bool) -> Iterator[bool]:
    """Yield whether the lock is ours. Where there are no locks, nothing is ever cleared."""
    with ExitStack() as stack:
        held = False
        with suppress(OSError, ImportError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        yield held
