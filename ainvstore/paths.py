"""Telling what a source is: a path, a file on the disk, or an HDF5 file."""

import hashlib
import os
from pathlib import Path
from typing import TypeAlias, TypeGuard

PathName: TypeAlias = str | os.PathLike[str]
HDF5_MARK = b"\x89HDF\r\n\x1a\n"
STANDARD_STREAM = "-"


def is_path(source: object) -> TypeGuard[PathName]:
    return isinstance(source, str | os.PathLike)


def is_plain_file(source: object) -> TypeGuard[PathName]:
    """Say whether this names a file that can be read again, unlike a pipe or standard input."""
    return is_path(source) and source != STANDARD_STREAM and os.path.isfile(source)


def is_hdf5(source: object) -> TypeGuard[PathName]:
    if not is_plain_file(source):
        return False
    try:
        with Path(source).open("rb") as file:
            return file.read(len(HDF5_MARK)) == HDF5_MARK
    except OSError:
        return False


def file_digest(path: PathName) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def beside(target: Path, suffix: str) -> Path:
    """Return the name of a hidden working file that belongs to `target`."""
    return target.with_name(f".{target.name}.{suffix}")
