"""Saving the frontier between two steps, and taking it up after a run was killed."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ainvstore.kernels.frontier import Front
from ainvstore.kernels.layouts import Layout, State
from ainvstore.kernels.panels import Table
from ainvstore.workspace.vectors import Array, as_bytes, spans

_BLOCK = 1 << 20  # bytes that are read at a time
_LAYOUTS = ("layout", "following")


def _large_arrays(cells: Array, state: State) -> dict[str, Array]:
    """Return the arrays of which the budget has no room for a copy, by their names in the archive."""
    arrays = {"cells": cells, **state._asdict()}
    if state.inbreeding is state.cross:
        del arrays["inbreeding"]
    return {f"{name}.bin": array for name, array in arrays.items()}


def save(path: Path, now: int, front: Front, state: State) -> None:
    """Save what step `now` starts from. It goes under another name first, so that a kill leaves the snapshot before."""
    table = front.table
    small = {f"{part}.{name}": value for part in _LAYOUTS for name, value in getattr(front, part)._asdict().items()}
    unfinished = path.with_suffix(".new.npz")
    np.savez(unfinished, now=now, down=table.down, along=table.along, **small)
    with zipfile.ZipFile(unfinished, "a") as archive:
        for name, array in _large_arrays(table.cells, state).items():
            with archive.open(name, "w", force_zip64=True) as member:
                member.write(as_bytes(array))
    unfinished.replace(path)


def _is_whole(path: Path, arrays: dict[str, Array]) -> bool:
    """Tell whether there is an undamaged snapshot with arrays of these sizes."""
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
            return all(sizes.get(name) == array.nbytes for name, array in arrays.items()) and archive.testzip() is None
    except (FileNotFoundError, zipfile.BadZipFile):
        return False


def restore(path: Path, cells: Array, state: State) -> tuple[int, Front] | None:
    """Fill `cells` and `state` from a snapshot and return its step and front, if there is one."""
    arrays = _large_arrays(cells, state)
    if not _is_whole(path, arrays):
        return None
    with zipfile.ZipFile(path) as archive:
        for name, array in arrays.items():
            content = as_bytes(array)
            with archive.open(name) as member:
                for low, high in spans(len(content), _BLOCK):
                    content[low:high] = member.read(high - low)
    with np.load(path) as archive:
        saved = {name: archive[name] for name in archive if name not in arrays}
    small: dict[str, Any] = {name: value if value.ndim else int(value) for name, value in saved.items()}
    layout, following = (Layout(*(small[f"{part}.{name}"] for name in Layout._fields)) for part in _LAYOUTS)
    return small["now"], Front(Table(cells, small["down"], small["along"]), layout, following)
