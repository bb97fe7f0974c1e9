"""Finds out before a long computation whether its result can be written."""

import errno
import os
import sys

from phc.errors import InputError
from phc.io.atomic import PathLike, as_path

WINDOWS_NAME_MAX = 255  # in units of UTF-16


def is_too_long(name: str, folder: str) -> bool:
    if sys.platform == "win32":
        return len(name.encode("utf-16-le", "surrogatepass")) > 2 * WINDOWS_NAME_MAX
    return len(os.fsencode(name)) > os.pathconf(folder, "PC_NAME_MAX")


def require_writable(path: PathLike) -> None:
    """Raise what `atomic_write` would, without touching the file."""
    name = as_path(path)
    if not name:
        raise InputError("the output's name is empty; give a file name")
    folder = os.path.dirname(os.path.realpath(name))
    if os.path.isdir(name) or not os.path.basename(name):
        problem = errno.EISDIR
    elif os.path.exists(name) and not os.path.isfile(name):
        problem = 0 if os.access(name, os.W_OK) else errno.EACCES
    elif not os.path.isdir(folder):
        raise OSError(errno.ENOENT, f"there is no folder {os.path.dirname(name) or folder}", name)
    elif os.path.exists(name) and not os.access(name, os.W_OK):
        problem = errno.EACCES
    elif is_too_long(os.path.basename(name), folder):
        problem = errno.ENAMETOOLONG
    else:
        problem = 0 if os.access(folder, os.W_OK | os.X_OK) else errno.EACCES
    if problem:
        raise OSError(problem, os.strerror(problem), name)


def require_distinct(**paths: PathLike | None) -> None:
    """Refuse to write a result over an input, or over another result."""
    seen: dict[object, str] = {}
    for role, path in paths.items():
        if path is None or path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            continue
        found = os.stat(path) if os.path.exists(path) else None
        key = (found.st_dev, found.st_ino) if found else os.path.realpath(path)
        if key in seen:
            raise InputError(
                f"{as_path(path)} is both the {seen[key]} and the {role}; "
                f"give the {role} another name"
            )
        seen[key] = role
