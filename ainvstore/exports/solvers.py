"""What ASReml and WOMBAT need besides the cells of the matrix."""

import os
import re
from typing import IO

import numpy as np

from ainvstore import notes
from ainvstore.exports.lines import Lines
from ainvstore.exports.renumbering import read_cells
from ainvstore.paths import PathName
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Csr
from ainvstore.workspace.vectors import Array


def declaration_of_groups(inverse: Csr, group_numbers: Array) -> bytes:
    """Return the first line of a .giv file, if it has groups. They are the first rows of `inverse`.

    Groups are fixed effects, which ASReml must take from the degrees of freedom. It does not count one without
    offspring, whose row is zero.
    """
    groups = len(group_numbers)
    if not groups:
        return b""
    if group_numbers.max() > groups:
        notes.warn(
            "ASReml's own matrices have the groups first, and this numbering does not. "
            "If the fit does not converge, give the groups the lowest numbers."
        )
    cells = read_cells(inverse, (0, groups))
    with_offspring = np.count_nonzero(cells.values[cells.rows == cells.columns])
    return f"!GROUPSDF {with_offspring}\n".encode()


def codes_path(gin_path: PathName) -> str:
    """WOMBAT's files are named after the effect, as animal.gin and animal.codes."""
    return re.sub(r"(?i)(\.gin)?(\.gz)?$", "", os.fspath(gin_path)) + ".codes"


def _ascending(numbers: Array, space: Workspace) -> Array:
    ascending = np.asarray(space.copy(numbers, of=4))
    ascending.sort()
    return ascending


def running_numbers(numbers: Array, space: Workspace) -> Array:
    """Return each number's place among them, from 1. Without gaps that is the number itself."""
    if numbers.max() == len(numbers):
        return numbers
    ascending = _ascending(numbers, space)
    running = space.table(len(numbers), np.int32, of=4)
    space.fill(running, lambda low, high: np.searchsorted(ascending, numbers[low:high]) + 1)
    return running


def write_codes(out: IO[bytes], numbers: Array | None, levels: int, space: Workspace) -> None:
    """Write each level's running number, and the code that it has in the data file."""
    spaced = Lines(" ")
    ascending = None if numbers is None else _ascending(numbers, space)
    for low, high in space.spans(levels):
        running = np.arange(low, high) + 1
        codes = running if ascending is None else ascending[low:high]
        out.write(spaced.join([running, codes]))
