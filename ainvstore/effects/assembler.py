"""The assembler. Each row of B deals its cells to the blocks of earlier rows, and each block then sums its own."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ainvstore.effects.factors import Factors
from ainvstore.kernels import assembly, bits
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Csr, Rows
from ainvstore.workspace.spill import Selection, batches
from ainvstore.workspace.vectors import Array, spans

_MOST_BUCKETS = 2048
_BLOCK = 1 << 15  # rows that are summed within the processor's cache
_LONG_ROW = 64  # entries from which rows are multiplied out together; their cells mostly coincide
_WINDOW, _WINDOW_CELLS = 1 << 16, 1 << 18  # fixed, so that wide rows are summed alike under any budget


def bucket_shift(size: int, space: Workspace) -> int:
    """Return log2 of the rows in a bucket."""
    return max(min(space.chunk, _BLOCK // 4).bit_length() - 1, (size // _MOST_BUCKETS).bit_length())


def _tasks(factors: Factors, start: int, space: Workspace) -> list[tuple[int, int]]:
    if factors.narrow:
        return space.spans(len(factors), start)
    tasks = []
    for low, high in spans(len(factors), _WINDOW, start):
        lengths = np.diff(factors.rows(low, high).offsets)
        work = np.where(lengths < _LONG_ROW, lengths * (lengths + 1) // 2, 2 * lengths)
        tasks += [(low + a, low + b) for a, b in batches(np.r_[0, np.cumsum(work)], _WINDOW_CELLS)]
    return tasks


def _multiply_out(rows: Rows, variance: Array, shift: int, buckets: int) -> tuple[Array, Array]:
    from scipy import sparse

    used, columns = np.unique(rows.columns, return_inverse=True)
    b = Rows(rows.offsets, columns, rows.values).matrix(len(used))
    precision = np.divide(1, variance, out=np.zeros(len(variance)), where=variance > 0)
    product = sparse.tril(b.T.tocsr() @ b.multiply(precision[:, None]).tocsr(), format="coo")
    cells = np.empty(product.nnz, assembly.CELL)
    cells["row"], cells["column"], cells["value"] = used[product.row], used[product.col], product.data
    order, starts = bits.group_by(cells["row"] >> shift, buckets)
    return cells[order], starts


def _scatter(factors: Factors, shift: int, buckets: int, span: tuple[int, int]) -> tuple[Array, Array, int, Array]:
    """Return the cells that some rows add to earlier ones, by bucket, and these rows' own entries in each bucket."""
    rows, variance = factors.rows(*span), factors.variance[slice(*span)]
    edges = np.clip(np.arange(span[0] >> shift, (span[1] - 1 >> shift) + 2) << shift, *span) - span[0]
    own = span[0] >> shift, np.diff(rows.offsets[edges] + edges)
    size = 3 * len(variance)
    if not factors.narrow:
        lengths = np.diff(rows.offsets)
        if lengths.max() >= _LONG_ROW:
            return *_multiply_out(rows, variance, shift, buckets), *own
        size = int(np.sum(lengths * (lengths + 1) // 2))
    cells, starts = np.empty(size, assembly.CELL), np.zeros(buckets + 2, np.int64)
    assembly.scatter(*rows, variance, shift, cells, starts)
    return cells[: starts[-1]], starts, *own


class Earlier(NamedTuple):
    """The inverse of the first levels alone, to which only the later rows of B remain to be added."""

    inverse: Csr
    first: int  # the first row that they change

    @property
    def size(self) -> int:
        return len(self.inverse.offsets) - 1


def _sum_block(factors: Factors, earlier: Earlier | None, task: tuple[int, int, list[Selection]]) -> Rows:
    low, high, pieces = task
    middle = low if earlier is None else min(max(earlier.size, low), high)
    block = Rows(*assembly.own_cells(middle, *factors.rows(middle, high), factors.variance[middle:high]))
    if earlier is not None and low < middle:
        block = (
            earlier.inverse.rows(low, middle) if middle == high else join([earlier.inverse.rows(low, middle), block])
        )
    for piece in pieces:
        if len(piece.sizes):
            block = Rows(*assembly.merge(low, *block, piece.load()))
    return block


def assemble(
    factors: Factors, space: Workspace, sink: Callable[[Rows], object], earlier: Earlier | None = None
) -> None:
    """Hand `sink` the lower triangle of the inverse, in blocks of rows, in order. Every diagonal cell is present.

    With `earlier`, the blocks begin at its `first` row.
    """
    shift = bucket_shift(len(factors), space)
    buckets, (first, start) = (
        (len(factors) - 1 >> shift) + 1,
        (0, 0) if earlier is None else (earlier.first, earlier.size),
    )
    spill = space.spill(assembly.CELL, buckets, 3 * (len(factors) - start) if factors.narrow else None)
    own = np.zeros(buckets + 1, np.int64)
    own[1 : (start >> shift) + 1] = 4 << shift

    def receive(dealt: tuple[Array, Array, int, Array]) -> None:
        cells, starts, bucket, entries = dealt
        spill.add(cells, starts)
        own[bucket + 1 : bucket + 1 + len(entries)] += entries

    scatter, remote = partial(_scatter, factors, shift, buckets), earlier is None
    space.run("dealing cells", scatter, _tasks(factors, start, space), receive, remote=remote)
    blocks = [
        (max(low << shift, first), min(high << shift, len(factors)), spill.select(low, high, 4 * space.chunk))
        for low, high in batches(spill.totals() + np.cumsum(own), 6 * min(space.chunk, 2 * _BLOCK))
        if high << shift > first
    ]
    space.run("summing blocks", partial(_sum_block, factors, earlier), blocks, sink, remote=remote)
    spill.discard()


def lower_triangle(factors: Factors, space: Workspace) -> Rows:
    """Return the whole lower triangle of the inverse."""
    blocks: list[Rows] = []
    assemble(factors, space, blocks.append)
    return join(blocks)


def join(blocks: list[Rows]) -> Rows:
    before = np.cumsum([0, *(len(block.values) for block in blocks)])
    offsets = np.concatenate([[0], *(block.offsets[1:] + at for block, at in zip(blocks, before, strict=False))])
    return Rows(offsets, *(np.concatenate([block[k] for block in blocks]) for k in (1, 2)))
