"""The column method: sires' columns of A in blocks of lanes, in waves of tasks that follow the generations."""

import threading
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.coancestry.core import Core, fewer_as_sires
from ainvstore.coancestry.lineage import Lineage
from ainvstore.kernels import columns
from ainvstore.kernels.machine import LANES
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.spill import Selection, Spill, batches
from ainvstore.workspace.vectors import Array, Vector, Writable

_TASKS_IN_A_WAVE = 12  # at least, where the wave has the work for them
_SMALLEST_TASK = 8192  # matings
_SAMPLED_BLOCKS = 12


@dataclass
class _Sweeps:
    """All that a task needs to know of the pedigree."""

    links: Vector
    parents: Vector
    share: Vector
    variance: Vector
    base: Array
    cells: int  # in a thread's table of lanes
    chunk: int
    _local: threading.local = field(default_factory=threading.local)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sweeps, (self.links, self.parents, self.share, self.variance, self.base, self.cells, self.chunk)

    def buffers(self, pairs: int) -> tuple[Array, Array, Array, Array]:
        """Return this thread's working space. It is used again because fresh pages cost more than a sweep."""
        mine = self._local
        if not hasattr(mine, "table"):
            table = np.empty(self.cells + 8)
            mine.table = table[-table.ctypes.data % 64 // 8 :][: self.cells]  # rows start on a cache line
            mine.numbers = np.zeros((3, len(self.parents) + 2), np.int32)
            mine.traced = np.empty((2, len(self.parents), 3), np.int32)
            mine.terms = np.empty(0, np.int64)
        if len(mine.terms) < (terms := pairs * (columns.LONGEST_LINE + 2) + 2):
            mine.terms = np.empty(max(terms, 2 * len(mine.terms)), np.int64)
        return mine.table, mine.numbers, mine.traced, mine.terms


def _sweep(sweeps: _Sweeps, task: tuple[Array, Selection]) -> tuple[Array, Array]:
    """Return ½ A[sire, dam] for a task's matings, in row order, and where each chunk of rows starts."""
    sires, pairs = task[0], task[1].load()
    order, starts, lanes = columns.sort_pairs(pairs, sires)
    out = np.empty(len(pairs), columns.CROSS)
    core = np.asarray(sweeps.links), np.asarray(sweeps.parents), np.asarray(sweeps.share), np.asarray(sweeps.variance)
    buffers = sweeps.buffers(int(np.diff(starts).max()))
    columns.cross_pairs(pairs, order, starts, lanes, sires, *core, sweeps.base, *buffers, out)
    return out, columns.chunk_starts(out, sweeps.chunk, -(-len(sweeps.links) // sweeps.chunk))


class Waves:
    """A plan for the column method, whose cost can be asked before it runs."""

    def __init__(self, lineage: Lineage, space: Workspace) -> None:
        self.lineage, self.space = fewer_as_sires(lineage), space
        self.core = Core(self.lineage, space)
        self.links = space.vector(len(lineage), np.dtype((np.int32, 2)))
        matings = np.zeros(self.core.size, np.int32)

        def link(span: tuple[int, int]) -> tuple[Array, Array]:
            part = slice(*span)
            self.links[part] = links = self.core.link(self.lineage.sire[part], self.lineage.dam[part])
            return links, lineage.wanted(*span)

        space.run("finding sires", link, space.spans(len(lineage)), lambda got: columns.count_matings(*got, matings))
        # Busy sires go together: their mates' ancestors overlap most, and the other blocks stay small.
        sires = np.flatnonzero(matings[1:]).astype(np.int32) + 1
        # A column needs d of the sire and his ancestors. An ordinary animal's d needs only its parents' F, which
        # comes from columns two generations back, so a wave can take two generations.
        self.stride = 2 if lineage.rules is None else 1
        wave = (np.searchsorted(self.core.generations, sires, "right") - 1) // self.stride
        order = np.argsort((wave << 32) - matings[sires], kind="stable")
        self.sires, self.wave = sires[order], wave[order]
        self.totals = np.r_[0, np.cumsum(matings[self.sires], dtype=np.int64)]
        #: Each wave's sires start at one of these places.
        self.firsts = np.flatnonzero(np.diff(self.wave, prepend=-1, append=-1))

    def cost(self) -> float:
        """Estimate the nanoseconds of `run`, from the ancestors of a sample of blocks."""
        if not len(self.sires):
            return 0.0
        blocks = int(np.sum(-(-np.diff(self.firsts) // LANES)))
        picks = np.linspace(0, len(self.sires) - 1, _SAMPLED_BLOCKS).astype(int)
        visits = [columns.count_ancestors(self.sires[at : at + LANES], self.core.parents) for at in picks]
        # The mates have at least about as many ancestors as the sires, and both sets are swept.
        block = 3 * 25 * float(np.mean(visits)) + self.core.size / 32
        return blocks * block + 40.0 * int(self.totals[-1]) + 2e5 * (len(self.firsts) - 1)

    def _tasks(self) -> list[list[tuple[int, int]]]:
        """Return the ranges of sires that form each wave's tasks."""
        waves = []
        for low, high in zip(self.firsts[:-1].tolist(), self.firsts[1:].tolist(), strict=True):
            edges = np.r_[low:high:LANES, high]
            work = self.totals[edges] + 100 * edges  # a sire with few mates still has to be swept
            most = min(max(int(work[-1] - work[0]) // _TASKS_IN_A_WAVE, _SMALLEST_TASK), self.space.chunk // 2)
            waves.append([(int(edges[a]), int(edges[b])) for a, b in batches(work, most)])
        return waves

    def _deal(self, tasks: list[tuple[int, int]]) -> Spill:
        """Regroup the matings by task."""
        task_of = np.full(self.core.size, len(tasks), np.int32)  # rows that are no mating go last, and are left out
        task_of[self.sires] = np.repeat(np.arange(len(tasks)), [high - low for low, high in tasks])
        spill = self.space.spill(columns.PAIR, len(tasks))

        def deal(span: tuple[int, int]) -> tuple[Array, Array]:
            pairs, starts = np.empty(span[1] - span[0], columns.PAIR), np.zeros(len(tasks) + 3, np.int64)
            columns.deal_pairs(span[0], self.links[slice(*span)], self.lineage.wanted(*span), task_of, pairs, starts)
            return pairs, starts

        self.space.run("grouping matings", deal, self.space.spans(len(self.lineage)), lambda got: spill.add(*got))
        return spill

    def _results(self) -> Spill:
        space, chunks = self.space, len(self.space.spans(len(self.lineage)))
        if space.kept is None:
            return space.spill(columns.CROSS, chunks)
        # The tasks follow from the pedigree and the chunk size alone, so results of the same size can be taken up.
        results = Spill(columns.CROSS, chunks, space.kept / f"waves-{space.chunk}.bin", durable=True)
        if len(results):
            notes.note(f"resuming: {len(results):,} tasks of the inbreeding waves are already done")
        return results

    def run(self) -> Writable:
        """Return ½ A[sire, dam] for every row."""
        space, core = self.space, self.core
        threads = max(t for t in range(1, space.budget.threads + 1) if t == 1 or core.needs(t) <= space.budget.tables)
        cells = min(8 * core.size + (space.budget.tables - core.needs(threads)) // threads // 8, 2 * LANES * core.size)
        variance = space.vector(core.size, np.float64)
        shared = [space.share(array) for array in (core.parents, core.shares())]
        sweeps = _Sweeps(self.links, shared[0], shared[1], variance, self.lineage.base, cells, space.chunk)
        waves = self._tasks()
        pairs, results = self._deal([task for wave in waves for task in wave]), self._results()

        def receive(result: tuple[Array, Array]) -> None:
            results.add(*result)
            core.keep(result[0])

        settled, bucket, done = 1, 0, 0
        for wave in waves:
            first = int(self.wave[wave[0][0]]) * self.stride
            end = int(core.generations[min(first + self.stride, len(core.generations) - 1)])
            variance[settled:end] = core.settle(settled, end)
            settled, tasks = int(core.generations[first + 1]), []  # F of a second generation is still to come
            for low, high in wave:
                tasks += [(self.sires[low:high], piece) for piece in pairs.select(bucket, bucket + 1, space.chunk // 2)]
                bucket += 1
            finished = range(done, min(len(results), done + len(tasks)))
            for part in finished:
                core.keep(results.part(part))
            space.run("", partial(_sweep, sweeps), tasks[len(finished) :], receive, remote=True, threads=threads)
            done += len(tasks)
            space.progress.report("waves", self.totals[wave[-1][1]] / self.totals[-1])

        def collect(low: int, high: int) -> Array:
            cross, found = self.lineage.known(low, high), results.read(low // space.chunk, low // space.chunk + 1)
            columns.place_results(found, low, cross)
            return cross

        return space.fill(space.vector(len(self.lineage), np.float64), collect, "collecting")
