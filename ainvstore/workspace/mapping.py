"""Mapping files into memory, and removing files that may still be mapped.

Windows refuses to remove a mapped file, and NFS keeps it under another name. A map is never closed here, since an
array would then point to nothing. It ends with its last array, and what it has kept on the disk is removed then.
"""

import atexit
import gc
import mmap
import shutil
import sys
import threading
import traceback
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path

from ainvstore.errors import AinvstoreError

#: Errors that are no bugs, so that nobody will look for the variables of their tracebacks in a debugger.
_FORESEEN = (AinvstoreError, OSError, MemoryError, KeyboardInterrupt)

_files: weakref.WeakKeyDictionary[mmap.mmap, Path] = weakref.WeakKeyDictionary()
_lock = threading.RLock()  # a finalizer may run in a thread that holds it


def map_file(path: Path, offset: int, size: int) -> mmap.mmap:
    with path.open("r+b") as file:
        mapping = mmap.mmap(file.fileno(), size, offset=offset)
    with _lock:
        _files[mapping] = path
    return mapping


def _maps_within(place: Path) -> dict[mmap.mmap, Path]:
    with _lock:
        return {mapping: path for mapping, path in list(_files.items()) if path.is_relative_to(place)}


def _unlink(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def remove_file(path: Path) -> None:
    """Remove a file now, or else when its last map ends."""
    try:
        path.unlink(missing_ok=True)
    except OSError:
        for mapping in _maps_within(path):
            weakref.finalize(mapping, _unlink, path)


def _clear_tracebacks(error: BaseException | None) -> None:
    """Drop the variables of the calls that an error ended. A console keeps its last error, and so all of those."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def drop_arrays_of(error: BaseException, folder: Path) -> None:
    """Keep an error's traceback from holding on to the files of a folder."""
    if isinstance(error, _FORESEEN) and _maps_within(folder):
        _clear_tracebacks(error)


def _end_forgotten_maps() -> None:
    _clear_tracebacks(getattr(sys, "last_value", None))
    gc.unfreeze()
    gc.collect()


@cache
def _end_forgotten_maps_at_exit() -> None:
    atexit.register(_end_forgotten_maps)


def _remove_empty_folders(path: Path, top: Path) -> None:
    """Remove the folders above `path`, up to `top`, unless they hold another file."""
    for folder in path.parents:
        if folder.is_relative_to(top):
            with suppress(OSError):
                folder.rmdir()


def _remove_leftover(path: Path, was_refused: bool, top: Path) -> None:
    if was_refused:  # else the name is free, and may be a later run's by now
        _unlink(path)
    _remove_empty_folders(path, top)


def remove_folder(folder: Path) -> None:
    """Remove a folder. What is still mapped follows when its last array is gone."""
    shutil.rmtree(folder, ignore_errors=True)
    if not folder.exists():
        return
    gc.collect()  # arrays in reference cycles
    shutil.rmtree(folder, ignore_errors=True)
    for mapping, path in _maps_within(folder).items():
        weakref.finalize(mapping, _remove_leftover, path, path.exists(), folder)
        _end_forgotten_maps_at_exit()
