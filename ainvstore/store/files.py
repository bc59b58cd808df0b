"""Putting a store in place: it is written beside its target, and renamed when it is whole and on the disk."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from ainvstore.outputs.copying import flushing, sync
from ainvstore.outputs.writing import copy_permissions
from ainvstore.paths import beside
from ainvstore.store import schema
from ainvstore.workspace.mapping import remove_file

_LOCKING_VARIABLE = "HDF5_USE_FILE_LOCKING"  # it overrides what a program asks of HDF5


def forced_locking(error: OSError) -> str | None:
    """Say what to do, if HDF5 failed because the user's environment makes it lock where nothing can be locked."""
    if _LOCKING_VARIABLE in os.environ and "unable to lock" in str(error):
        return f"the file system has no locks, and {_LOCKING_VARIABLE} asks for them; unset it"
    return None


def _open_for_writing(path: Path, mode: str) -> h5py.File:
    try:
        return h5py.File(path, mode, libver=schema.LIBRARY, locking=False, rdcc_nbytes=0)
    except OSError as error:
        advice = forced_locking(error)
        if advice:
            raise OSError(advice) from None
        raise


@contextmanager
def new_file(path: Path, mode: str = "x") -> Iterator[h5py.File]:
    """Create an HDF5 file, or change one. If the block fails, that error is the one raised, and the file is removed."""
    if mode == "x":
        path.unlink(missing_ok=True)
    file = _open_for_writing(path, mode)
    try:
        yield file
        file.close()
    except BaseException as error:
        with suppress(OSError):
            os.truncate(path, 0)  # on a full disk, closing needs room
        with suppress(Exception):
            file.close()
        remove_file(path)
        if isinstance(error, RuntimeError) and "errno" in str(error):  # how h5py reports some failed writes
            cause = re.search(r"error message = '([^']+)", str(error))
            raise OSError(cause[1] if cause else str(error)) from None
        raise


@contextmanager
def replacing(target: Path, extend: bool = False) -> Iterator[h5py.File]:
    """Yield an HDF5 file that then takes the target's place: a new one, or else the copy in its partial file."""
    partial = beside(target, "partial")
    try:
        with new_file(partial, "r+" if extend else "x") as file, flushing(partial):
            if extend:
                del file.attrs["format"]
                file.flush()
            yield file
        sync(partial)
        copy_permissions(target, partial)
        partial.replace(target)
        with suppress(OSError):  # Windows cannot open a folder
            sync(target.parent)
    finally:
        remove_file(partial)
