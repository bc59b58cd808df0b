"""One task of the column method, as a thread or a cluster's worker runs it."""

import math
import threading
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from ainvstore.kernels import columns, lanes, matings
from ainvstore.workspace.spill import Selection
from ainvstore.workspace.vectors import Array, Vector, aligned_doubles

CELL_BYTES = 8  # a double in a table of lanes
_TERM_BYTES = 8
_PAIR_BYTES = 64  # a mating, its place in a block, its walk and its result


class Task(NamedTuple):
    """A group's sires, with all of their matings or as many as a task may hold."""

    sires: Array
    pairs: Selection
    end: int  # of these sires in the plan's order


class Part(NamedTuple):
    """Records for a spill, whose bucket b is records[starts[b]:starts[b + 1]]."""

    records: Array
    starts: Array


def most_matings(room: int, longest_line: int) -> int:
    """Return the matings that a task can hold in `room` bytes. A block that has more is swept once for each task."""
    return max(room // (_PAIR_BYTES + _TERM_BYTES * columns.most_terms(longest_line)), 1)


@dataclass
class Sweeps:
    """All that a task needs to know of the pedigree: the fields of CoreArrays, in a form that workers can read."""

    links: Vector
    parents: Vector
    share: Vector
    variance: Vector
    base: Array
    cells: int  # in a thread's table of lanes
    stretch: int  # rows in a bucket of the results
    longest_line: int  # the most dams on a walk into the core
    _local: threading.local = field(default_factory=threading.local, init=False)

    def __reduce__(self) -> tuple[object, ...]:
        """Leave the threads' working space behind."""
        return Sweeps, tuple(getattr(self, each.name) for each in fields(self) if each.init)

    def core(self) -> lanes.CoreArrays:
        return lanes.CoreArrays(
            links=np.asarray(self.links),
            parents=np.asarray(self.parents),
            share=np.asarray(self.share),
            variance=np.asarray(self.variance),
            base=self.base,
        )

    def scratch(self) -> lanes.Scratch:
        """Return this thread's working space. It is used again because fresh pages cost more than a sweep."""
        if not hasattr(self._local, "scratch"):
            self._local.scratch = lanes.new_scratch(aligned_doubles(self.cells), self.core())
        scratch: lanes.Scratch = self._local.scratch
        return scratch

    def terms(self, pairs: int) -> Array:
        """Return this thread's room for the terms of a block of `pairs` matings."""
        needed = (
            pairs * columns.most_terms(self.longest_line) + 2
        )  # the walk writes terms before it knows whether they count
        terms: Array = getattr(self._local, "terms", np.empty(0, np.int64))
        if len(terms) < needed:
            terms = self._local.terms = np.empty(needed, np.int64)
        return terms


def sweep(sweeps: Sweeps, task: Task) -> Part:
    """Return ½ A[sire, dam] for a task's matings, in row order, with a bucket for each stretch of rows."""
    blocks = columns.sort_pairs(task.pairs.load(), task.sires)
    largest_block = int(np.diff(blocks.starts).max())
    out = np.empty(len(blocks.pairs), matings.CROSS)
    columns.cross_pairs(blocks, sweeps.core(), sweeps.scratch(), sweeps.terms(largest_block), out)
    stretches = math.ceil(len(sweeps.links) / sweeps.stretch)
    return Part(out, matings.chunk_starts(out, sweeps.stretch, stretches))
