"""Reading and writing whole files, with errors that name the cause."""

import contextlib
import errno
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError

_SECONDS_BEFORE_RETRIES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def write_atomically(path: Path, content: bytes | Iterable[bytes], *, replace: bool = True) -> bool:
    """Readers see the old file or the new one, never a part. Returns False if it exists and is not to be replaced."""
    pieces = [content] if isinstance(content, bytes) else content
    if path.is_char_device() or path.is_fifo():  # Such as /dev/stdout, which must not be renamed over.
        with path.open("wb") as file:
            file.writelines(pieces)
        return True
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        if not replace:
            try:
                os.link(draft, path)  # Unlike a rename it fails if the name is taken, on NFS too.
                return True
            except OSError:  # Either that, or the file system has no links.
                if path.exists():
                    return False
        _replace(draft, path)
        return True
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = f"the disk is full ({error.strerror})" if full else error.strerror
        raise OSError(error.errno, f"Cannot write {path}: {cause}.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while anyone, be it a reader or a virus scanner, has the file open."""
    for seconds in _SECONDS_BEFORE_RETRIES:
        with contextlib.suppress(PermissionError):
            os.replace(draft, path)
            return
        time.sleep(seconds)
    os.replace(draft, path)


def check_output(path: Path, size: int = 0, folder: bool = False) -> None:
    """Refuse, before the work, a file of about that size that could not be written. A folder need not exist yet."""
    if path.is_char_device() or path.is_fifo():
        return
    home = path.resolve()
    try:
        if not folder and home.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder.")
        home = next(each for each in (home, *home.parents) if each.exists()) if folder else home.parent
        tempfile.TemporaryFile(dir=home).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    if size and size > (free := shutil.disk_usage(home).free):
        raise InputError(
            f"Cannot write {path}: it needs about {size / 1e6:,.0f} MB, and the disk has {free / 1e6:,.0f} MB free."
        )
