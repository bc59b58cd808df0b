"""The lower triangle of (I−B)ᵀ D⁻¹ (I−B), for rows of B of any length.

Row r adds q qᵀ / d[r], where q is 1 at r and −B[r, j] elsewhere. Its *own* cells are those in row r; the others
go to earlier rows as CELL records. Every sum runs in order of r, whatever the size of the chunks.
"""

import numpy as np

from ainvstore.kernels.bits import running_total
from ainvstore.kernels.jit import Array, helper, kernel

CELL = np.dtype([("row", np.int32), ("column", np.int32), ("value", np.float64)])


@kernel
def parent_rows(sire: Array, dam: Array) -> tuple[Array, Array, Array]:
    """Return rows of B with ½ for each known parent, as CSR with ascending columns."""
    offsets = np.zeros(len(sire) + 1, np.int64)
    columns, values = np.empty(2 * len(sire), np.int32), np.empty(2 * len(sire))
    at = 0
    for i in range(len(sire)):
        low, high = min(sire[i], dam[i]), max(sire[i], dam[i])
        if 0 <= low < high:
            columns[at], values[at] = low, 0.5
            at += 1
        if high >= 0:
            columns[at], values[at] = high, 1.0 if low == high else 0.5
            at += 1
        offsets[i + 1] = at
    return offsets, columns[:at], values[:at]


@helper
def _precision(variance: float) -> float:
    """A variance of 0 marks a fixed level, such as a group, which adds nothing."""
    return 1.0 / variance if variance > 0 else 0.0


@kernel
def scatter(
    offsets: Array, columns: Array, values: Array, variance: Array, shift: int, cells: Array, starts: Array
) -> None:
    """Fill `cells` with what these rows add to earlier ones, by bucket row >> shift. Bucket b begins at starts[b]."""
    for r in range(len(variance)):
        for k in range(offsets[r], offsets[r + 1]):
            starts[(columns[k] >> shift) + 2] += k - offsets[r] + 1
    running_total(starts)
    for r in range(len(variance)):
        precision = _precision(variance[r])
        for k in range(offsets[r], offsets[r + 1]):
            bucket, scaled = (columns[k] >> shift) + 1, precision * values[k]
            at = starts[bucket]
            for j in range(offsets[r], k + 1):
                cell = cells[at]
                cell["row"], cell["column"], cell["value"] = columns[k], columns[j], scaled * values[j]
                at += 1
            starts[bucket] = at


@kernel
def own_cells(first: int, offsets: Array, columns: Array, values: Array, variance: Array) -> tuple[Array, Array, Array]:
    """Return the own cells of the rows from `first`, as CSR with the diagonal last in each row."""
    size = len(columns) + len(variance)
    out_offsets, out_columns, out_values = np.zeros(len(offsets), np.int64), np.empty(size, np.int32), np.empty(size)
    at = 0
    for r in range(len(variance)):
        precision = _precision(variance[r])
        for k in range(offsets[r], offsets[r + 1]):
            out_columns[at], out_values[at] = columns[k], -precision * values[k]
            at += 1
        out_columns[at], out_values[at] = first + r, precision
        at += 1
        out_offsets[r + 1] = at
    return out_offsets, out_columns, out_values


@helper
def _insertion_sort(columns: Array, values: Array, low: int, high: int) -> None:
    for k in range(low + 1, high):
        column, value, at = columns[k], values[k], k
        while at > low and columns[at - 1] > column:
            columns[at], values[at] = columns[at - 1], values[at - 1]
            at -= 1
        columns[at], values[at] = column, value


@kernel
def _sort_long_row(columns: Array, values: Array) -> None:
    """Stable merge sort by column."""
    size, run = len(columns), 16
    for low in range(0, size, run):
        _insertion_sort(columns, values, low, min(low + run, size))
    spare_columns, spare_values = np.empty(size, np.int32), np.empty(size)
    while run < size:
        for k in range(size):
            spare_columns[k], spare_values[k] = columns[k], values[k]
        for low in range(0, size, 2 * run):
            middle, high = min(low + run, size), min(low + 2 * run, size)
            left, right = low, middle
            for k in range(low, high):
                from_left = right == high or (left < middle and spare_columns[left] <= spare_columns[right])
                source = left if from_left else right
                columns[k], values[k] = spare_columns[source], spare_values[source]
                left += from_left
                right += not from_left
        run *= 2


@kernel
def merge(first: int, offsets: Array, columns: Array, values: Array, cells: Array) -> tuple[Array, Array, Array]:
    """Add `cells` to the CSR rows from `first`. Rows end with their diagonal; other cells that sum to 0 are dropped."""
    rows = len(offsets) - 1
    diagonal = np.empty(rows)
    ends = np.zeros(rows + 1, np.int64)
    for r in range(rows):
        diagonal[r] = values[offsets[r + 1] - 1]
        ends[r + 1] = offsets[r + 1] - offsets[r]
    for cell in cells:
        r = cell["row"] - first
        on_diagonal = cell["row"] == cell["column"]
        diagonal[r] += cell["value"] if on_diagonal else 0.0
        ends[r + 1] += not on_diagonal
    running_total(ends)
    out_columns, out_values = np.empty(ends[rows], np.int32), np.empty(ends[rows])
    cursor = np.empty(rows, np.int64)
    for r in range(rows):
        at = ends[r]
        for k in range(offsets[r], offsets[r + 1] - 1):
            out_columns[at], out_values[at] = columns[k], values[k]
            at += 1
        cursor[r] = at
    for cell in cells:
        # A diagonal cell lands on a place that is written again later, which saves a branch.
        r = cell["row"] - first
        out_columns[cursor[r]], out_values[cursor[r]] = cell["column"], cell["value"]
        cursor[r] += cell["row"] != cell["column"]
    at = low = 0
    for r in range(rows):
        high = cursor[r]
        if high - low > 32:
            _sort_long_row(out_columns[low:high], out_values[low:high])
        else:
            _insertion_sort(out_columns, out_values, low, high)
        while low < high:
            column, total = out_columns[low], out_values[low]
            low += 1
            while low < high and out_columns[low] == column:
                total += out_values[low]
                low += 1
            out_columns[at], out_values[at] = column, total
            at += total != 0
        out_columns[at], out_values[at] = first + r, diagonal[r]
        at, low = at + 1, high + 1
        ends[r + 1] = at
    return ends, out_columns[:at], out_values[:at]
