"""Reading and writing whole files, with errors that name the cause."""

import contextlib
import errno
import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

_SECONDS_BEFORE_RETRIES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2)
_MOST_LINKS = 40


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def write_atomically(path: Path, content: bytes | Iterable[bytes], *, replace: bool = True) -> bool:
    """Readers see the old file or the new one, never a part. Returns False if it exists and is not to be replaced."""
    pieces = [content] if isinstance(content, bytes) else content
    if _is_stream(path):
        _write_to_stream(path, pieces)
        return True
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with _open_like(draft, path) as file:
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


def _descriptor(path: Path) -> int | None:
    """The open file of this process that a name such as /dev/stdout or /dev/fd/3 stands for."""
    for _ in range(_MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if named := re.fullmatch(rf"(?:/dev|/proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d+)", path.as_posix()):
            return int(named[1])
        if not os.path.islink(path):
            break
        path = path.parent / path.readlink()
    return None


def _is_stream(path: Path) -> bool:
    return _descriptor(path) is not None or path.is_char_device() or path.is_fifo()


def _write_to_stream(path: Path, pieces: Iterable[bytes]) -> None:
    """Opening standard output again by its name would empty the log that it goes to."""
    sys.stdout.flush()
    descriptor = _descriptor(path)
    with open(path if descriptor is None else os.dup(descriptor), "wb") as file:
        file.writelines(pieces)


def _open_like(draft: Path, path: Path) -> BinaryIO:
    """A new file with the owner and permissions of the one that it will replace, before anything is in it."""
    try:
        old = path.stat()
    except FileNotFoundError:
        return draft.open("wb")
    file = open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
    if sys.platform != "win32":
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):  # Only some users may, and only some file systems can.
                os.chown(draft, owner, group)
        with contextlib.suppress(OSError):
            draft.chmod(old.st_mode & 0o777)
    return file


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while anyone, be it a reader or a virus scanner, has the file open."""
    for seconds in _SECONDS_BEFORE_RETRIES:
        with contextlib.suppress(PermissionError):
            os.replace(draft, path)
            return
        time.sleep(seconds)
    os.replace(draft, path)


def try_writing(folder: Path) -> None:
    """Raise OSError unless a file can be made there. `tempfile` would go on trying for hours on Windows."""
    probe = folder / f".{uuid.uuid4().hex}.tmp"
    probe.open("xb").close()
    with contextlib.suppress(OSError):
        probe.unlink()


def check_output(path: Path, size: int = 0, folder: bool = False) -> None:
    """Refuse, before the work, a file of about that size that could not be written. A folder need not exist yet."""
    if _is_stream(path):
        return
    home = path.resolve()
    try:
        if not folder and home.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder.")
        home = next(each for each in (home, *home.parents) if each.exists()) if folder else home.parent
        try_writing(home)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    if size and size > (free := shutil.disk_usage(home).free):
        raise InputError(
            f"Cannot write {path}: it needs about {size / 1e6:,.0f} MB, and the disk has {free / 1e6:,.0f} MB free."
        )
