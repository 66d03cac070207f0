"""Reading and writing whole files, with errors that name the cause."""

import contextlib
import errno
import os
import uuid
from pathlib import Path

from .errors import InputError


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def write_atomically(path: Path, content: bytes, *, replace: bool = True) -> bool:
    """Readers see the old file or the new one, never a part. Returns False if it exists and is not to be replaced."""
    if path.is_char_device() or path.is_fifo():  # Such as /dev/stdout, which must not be renamed over.
        path.write_bytes(content)
        return True
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if not replace:
            try:
                os.link(draft, path)  # Unlike a rename it fails if the name is taken, on NFS too.
                return True
            except OSError:  # Either that, or the file system has no links.
                if path.exists():
                    return False
        draft.replace(path)
        return True
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = f"the disk is full ({error.strerror})" if full else error.strerror
        raise OSError(error.errno, f"Cannot write {path}: {cause}.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
