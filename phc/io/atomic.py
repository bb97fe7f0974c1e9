"""Writes a file whole or not at all."""

import contextlib
import errno
import os
import secrets
import stat
from collections.abc import Iterator
from typing import BinaryIO, TypeAlias

from phc.core import type_phrase
from phc.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: PathLike) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {type_phrase(path)}; it must be a file name")
    return os.fsdecode(path)


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that replaces `path` once the block has ended without an error.

    A symbolic link is followed and permissions are kept. A pipe or a device cannot be replaced,
    so it is written to directly.
    """
    name = as_path(path)
    try:
        mode = os.stat(name).st_mode
    except FileNotFoundError:
        mode = None
    if mode is not None and not stat.S_ISREG(mode):
        with open(name, "wb") as file:
            yield file
        return
    if mode is not None and not os.access(name, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    if not os.path.basename(name):
        raise InputError(f"{name!r} is not a file name")
    target = os.path.realpath(name)
    draft = os.path.join(os.path.dirname(target), f".phc-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            if mode is not None:
                os.chmod(draft, stat.S_IMODE(mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(draft)
        if isinstance(error, OSError) and error.errno and error.filename in (None, draft):
            raise OSError(error.errno, error.strerror, name) from None
        raise
