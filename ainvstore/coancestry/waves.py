"""The column method: sires' columns of A in blocks of lanes, in waves of tasks that follow the generations."""

import math
from collections import deque
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.coancestry.core import Core, fewer_as_sires
from ainvstore.coancestry.lineage import Lineage
from ainvstore.coancestry.tasks import CELL_BYTES, Part, Sweeps, Task, most_matings, sweep
from ainvstore.kernels import ancestors, lanes, matings
from ainvstore.kernels.machine import LANES, WIDTH
from ainvstore.workspace.budget import ROW_BYTES
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.spill import Spill, batches
from ainvstore.workspace.vectors import Array, Vector, Writable, spans

_TASKS_IN_A_WAVE = 12  # at least, where the wave has the work for them
_SMALLEST_TASK = 32768  # matings
_SIRE_WORK = 100  # matings that a sire counts for, since one with few mates still has to be swept
_FEWEST_STRETCHES = 32  # of rows, before each becomes longer than a chunk
_LONGEST_STRETCH = 8  # chunks; dealing and collecting hold about an eighth of ROW_BYTES for each row

# The estimate of the cost, in nanoseconds.
_VISIT_NS = 25  # one animal in one sweep
_SCAN_NS = 1 / 32  # each core animal, visited or not, in each block
_MATING_NS = 40.0
_WAVE_NS = 2e5
_VISITS_PER_ANCESTOR = 3  # the mates have at least about as many ancestors as the sires, and both sets are swept
_SAMPLED_BLOCKS = 12


class _Group(NamedTuple):
    """The sires from `low` to `high` − 1 in the plan's order, whose matings are dealt to one bucket."""

    low: int
    high: int
    bucket: int


class Waves:
    """A plan for the column method, whose cost can be asked before it runs."""

    def __init__(self, lineage: Lineage, space: Workspace) -> None:
        self.lineage = fewer_as_sires(lineage)
        self.space = space
        self.core = Core(self.lineage, space)
        # A column needs d of the sire and his ancestors. An ordinary animal's d needs only its parents' F, which
        # comes from columns two generations back, so a wave can take two generations.
        self.stride = 2 if lineage.rules is None else 1
        self.largest_task = most_matings(ROW_BYTES * space.chunk, self.core.longest_line)
        #: The rows that are dealt, or collected, together. Every task reads and writes a piece of every stretch.
        self.stretch = space.chunk * min(max(len(lineage) // space.chunk // _FEWEST_STRETCHES, 1), _LONGEST_STRETCH)
        self.links = space.vector(len(lineage), np.dtype((np.int32, 2)))
        offspring = self._link_parents()
        self._order_sires(offspring)

    def _link_parents(self) -> Array:
        """Fill `links`, and return the number of matings of each core animal as a sire."""
        lineage = self.lineage
        offspring = np.zeros(self.core.size, np.int32)

        def link(span: tuple[int, int]) -> tuple[Array, Array]:
            low, high = span
            links = self.core.link(lineage.sire[low:high], lineage.dam[low:high])
            self.links[low:high] = links
            return links, lineage.wanted(low, high)

        def count(linked: tuple[Array, Array]) -> None:
            links, wanted = linked
            matings.count_matings(links, wanted, offspring)

        self.space.run("finding sires", link, self.space.spans(len(lineage)), count)
        return offspring

    def _order_sires(self, offspring: Array) -> None:
        """Order the sires by wave, and within it the busiest first.

        Busy sires go together because their mates' ancestors overlap most, and the other blocks stay small.
        """
        sires = np.flatnonzero(offspring[1:]).astype(np.int32) + 1
        generation = np.searchsorted(self.core.generations, sires, "right") - 1
        wave = generation // self.stride
        order = np.argsort((wave << 32) - offspring[sires], kind="stable")  # both keys in one word
        self.sires, self.wave = sires[order], wave[order]
        #: The matings before each sire, and last their total.
        self.totals = np.r_[0, np.cumsum(offspring[self.sires], dtype=np.int64)]
        #: Where each wave's sires start, and last their number.
        self.firsts = np.flatnonzero(np.diff(self.wave, prepend=-1, append=-1))

    @cached_property
    def _sampled_visits(self) -> tuple[Array, Array]:
        """Some places in the order of the sires, and about how many animals the sweeps of a block visit there."""
        places = np.linspace(0, len(self.sires) - 1, _SAMPLED_BLOCKS).astype(int)
        counts = [ancestors.count_ancestors(self.sires[at : at + LANES], self.core.parents) for at in places]
        return places, _VISITS_PER_ANCESTOR * np.array(counts)

    def cost(self) -> float:
        """Estimate the nanoseconds of `run`, from the ancestors of a sample of blocks."""
        if not len(self.sires):
            return 0.0
        waves = len(self.firsts) - 1
        blocks = int(np.sum((np.diff(self.firsts) + LANES - 1) // LANES))
        _, visits = self._sampled_visits
        block_ns = _VISIT_NS * float(np.mean(visits)) + _SCAN_NS * self.core.size
        return blocks * block_ns + _MATING_NS * int(self.totals[-1]) + _WAVE_NS * waves

    def _work_before(self) -> Array:
        """Return the share of the work that comes before each sire, and last 1. Younger sires have more ancestors."""
        if not len(self.sires):
            return np.ones(1)
        visits = np.interp(np.arange(len(self.sires)), *self._sampled_visits)
        work: Array = np.r_[0, np.cumsum(_VISIT_NS * visits / LANES)] + _MATING_NS * self.totals
        work /= work[-1]
        return work

    def run(self) -> Writable:
        """Return ½ A[sire, dam] for every row."""
        threads = self._threads_that_fit()
        variance = self.space.vector(self.core.size, np.float64)
        work = partial(sweep, self._sweeps(variance, threads))
        waves = self._group_sires()
        pairs = self._deal([group for wave in waves for group in wave])
        results = self._open_results()

        work_before = self._work_before()
        reached: deque[float] = deque()  # the share of the work that is done after each task in hand

        def receive(part: Part) -> None:
            results.add(part.records, part.starts)
            self.core.keep(part.records)
            self.space.progress.report("waves", reached.popleft())

        settled = 1  # the first core number whose F is not final
        done = 0  # tasks of the waves before
        for wave in waves:
            settled = self._settle(wave, settled, variance)
            tasks = self._tasks(wave, pairs)
            resumed = self._take_up(results, done, len(tasks))
            reached.extend(work_before[task.end] for task in tasks[resumed:])
            self.space.run("", work, tasks[resumed:], receive, remote=True, threads=threads)
            done += len(tasks)
        return self._collect(results)

    def _threads_that_fit(self) -> int:
        threads = self.space.budget.threads
        while threads > 1 and self.core.needs(threads) > self.space.budget.tables:
            threads -= 1
        return threads

    def _sweeps(self, variance: Vector, threads: int) -> Sweeps:
        """Describe the core to the tasks, and share the spare memory among the threads' tables of lanes."""
        space, core = self.space, self.core
        rows = core.size + len(self.lineage.base) + lanes.FIRST_ROW  # see lanes.most_rows
        spare_cells = (space.budget.tables - core.needs(threads)) // threads // CELL_BYTES
        return Sweeps(
            links=self.links,
            parents=space.share(core.parents),
            share=space.share(core.share),
            variance=variance,
            base=self.lineage.base,
            cells=min(WIDTH * rows + spare_cells, LANES * rows),
            stretch=self.stretch,
            longest_line=core.longest_line,
        )

    def _group_sires(self) -> list[list[_Group]]:
        """Cut each wave's sires into groups of whole blocks and about equal work."""
        waves = []
        bucket = 0
        for low, high in pairwise(self.firsts.tolist()):
            edges = np.r_[low:high:LANES, high]
            work = self.totals[edges] + _SIRE_WORK * edges
            even_share = int(work[-1] - work[0]) // _TASKS_IN_A_WAVE
            wave = []
            for start, end in batches(work, min(max(even_share, _SMALLEST_TASK), self.largest_task)):
                wave.append(_Group(int(edges[start]), int(edges[end]), bucket))
                bucket += 1
            waves.append(wave)
        return waves

    def _deal(self, groups: list[_Group]) -> Spill:
        """Deal the matings to the buckets of their sires' groups."""
        buckets = len(groups)
        bucket_of = np.full(self.core.size, buckets, np.int32)  # rows that are no mating go last, and are left out
        bucket_of[self.sires] = np.repeat(np.arange(buckets), [group.high - group.low for group in groups])
        spill = self.space.spill(matings.PAIR, buckets)

        def deal(span: tuple[int, int]) -> Part:
            low, high = span
            pairs = np.empty(high - low, matings.PAIR)
            starts = np.zeros(buckets + 3, np.int64)  # the last bucket, and two more for the counting sort
            matings.deal_pairs(low, self.links[low:high], self.lineage.wanted(low, high), bucket_of, pairs, starts)
            return Part(pairs, starts)

        def receive(part: Part) -> None:
            spill.add(part.records, part.starts)

        self.space.run("grouping matings", deal, spans(len(self.lineage), self.stretch), receive)
        return spill

    def _open_results(self) -> Spill:
        """Return a spill with a part for each finished task, and a bucket for each stretch of rows."""
        space = self.space
        stretches = math.ceil(len(self.lineage) / self.stretch)
        if space.kept is None:
            return space.spill(matings.CROSS, stretches)
        # The tasks follow from the pedigree and the chunk size alone, so results of the same size can be taken up.
        results = Spill(matings.CROSS, stretches, space.kept / f"waves-{space.chunk}.bin", durable=True)
        if len(results):
            notes.note(f"resuming: {len(results):,} tasks of the inbreeding waves are already done")
        return results

    def _settle(self, wave: list[_Group], settled: int, variance: Writable) -> int:
        """Set d from core number `settled` through a wave's generations; return the first whose F is not final."""
        generations = self.core.generations
        first_generation = int(self.wave[wave[0].low]) * self.stride
        end = int(generations[min(first_generation + self.stride, len(generations) - 1)])
        variance[settled:end] = self.core.settle(settled, end)
        return int(generations[first_generation + 1])  # F of a second generation is still to come

    def _tasks(self, wave: list[_Group], pairs: Spill) -> list[Task]:
        return [
            Task(self.sires[group.low : group.high], piece, group.high)
            for group in wave
            for piece in pairs.whole(group.bucket, group.bucket + 1).cut(self.largest_task)
        ]

    def _take_up(self, results: Spill, first: int, tasks: int) -> int:
        """Use what a killed run left of the `tasks` tasks from `first` on, and return how many it had finished."""
        finished = range(first, min(len(results), first + tasks))
        for task in finished:
            self.core.keep(results.part(task))
        return len(finished)

    def _collect(self, results: Spill) -> Writable:
        """Put the results in row order."""
        cross = self.space.vector(len(self.lineage), np.float64)

        def collect(span: tuple[int, int]) -> None:
            low, high = span
            values, bucket = self.lineage.known(low, high), low // self.stretch
            matings.place_results(results.read(bucket, bucket + 1), low, values)
            cross[low:high] = values

        self.space.run("collecting", collect, spans(len(cross), self.stretch))
        return cross
