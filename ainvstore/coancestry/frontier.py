"""The frontier method: one table of A, advanced a generation at a time."""

import math
import time
import zipfile
from pathlib import Path

import numpy as np

from ainvstore import notes
from ainvstore.coancestry.lineage import Lineage
from ainvstore.kernels import bits, frontier
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Writable, spans

_SMALL = 256  # animals in a table that is not worth sharing between threads
_SMALL_STEPS = 4096  # in one call, so that Ctrl-C is heard
_SAMPLE = 1 << 15  # rows
_CELL_NS = 0.9  # nanoseconds for one cell of a table
_ANIMAL_NS = 15.0  # and for one animal's birth
_CELL_BYTES = 16  # a double in each of the two tables
_ANIMAL_BYTES = 24  # the timetable and each animal's place
_CHECKPOINT = "frontier.npz"
SAVE_EVERY = 20.0  # seconds between saves of the table


def least_cost(lineage: Lineage) -> float:
    """Return a quick estimate below `Frontier.cost`: the parents of each generation are in one table together."""
    low = max(len(lineage) - _SAMPLE, 0)
    sire, dam, generation = lineage.sire[low:], lineage.dam[low:], lineage.generation[low:]
    latest = generation == np.argmax(np.bincount(generation))
    widest = np.count_nonzero(np.diff(np.sort(np.r_[sire[latest], dam[latest]])))
    # Tables grow with the rows of a generation, so the sample's cost for each row is a low one for the whole.
    return _CELL_NS * widest**2 / np.count_nonzero(latest) * len(lineage) / 2


class Frontier:
    """A plan for the frontier method, whose cost and memory can be asked before it runs."""

    def __init__(self, lineage: Lineage, space: Workspace) -> None:
        self.lineage, self.space = lineage, space
        self.sire, self.dam = np.asarray(lineage.sire), np.asarray(lineage.dam)
        self.step = np.array(lineage.generation[:])
        self.last = np.zeros(len(lineage), np.int32)
        self.sizes = np.zeros(int(self.step.max()) + 1, np.int64)
        frontier.schedule(self.sire, self.dam, self.step, self.last, self.sizes)
        self.sizes += 1  # the unknown parent's place

    @staticmethod
    def may_fit(lineage: Lineage, space: Workspace) -> bool:
        """Tell whether there is room even to make the plan."""
        return _ANIMAL_BYTES * len(lineage) < space.budget.tables

    def cost(self) -> float:
        """Estimate the nanoseconds of `run`."""
        return _CELL_NS * float(np.sum(self.sizes.astype(float) ** 2)) + _ANIMAL_NS * len(self.step)

    def fits(self) -> bool:
        """Tell whether there is room to run."""
        needed = _CELL_BYTES * int(self.sizes.max()) ** 2 + _ANIMAL_BYTES * len(self.step)
        return needed <= self.space.budget.tables

    def run(self) -> Writable:
        """Return F of every row."""
        inbreeding = self.space.vector(len(self.lineage), np.float64)
        self._take_steps(np.asarray(inbreeding))
        if self.lineage.update is not None:
            self._put_back_known(inbreeding)
        return inbreeding

    def _take_steps(self, inbreeding: Array) -> None:
        """Take every step that a killed run has not saved: small ones many to a call, large ones on all threads."""
        steps, kept = len(self.sizes), self.space.kept
        order, starts = bits.group_by(self.step, steps)
        timetable = frontier.Timetable(self.sire, self.dam, self.last, order, starts)
        widest = int(self.sizes.max())
        tables = np.zeros((2, widest * widest))
        state = _first_state(inbreeding, widest)
        large_steps = np.r_[np.flatnonzero(self.sizes > _SMALL), steps]

        now, size = 0, 1
        if kept is not None and _is_whole(kept / _CHECKPOINT):
            now, size = _restore(kept / _CHECKPOINT, tables, state)
        saved_at = time.monotonic()
        while now < steps:
            next_large = int(large_steps[np.searchsorted(large_steps, now)])
            if now < next_large:
                stop = min(next_large, now + _SMALL_STEPS)
                size = frontier.small_steps(now, stop, timetable, tables, size, state)
                now = stop
            else:
                step = frontier.admit(now, timetable, tables, size, state)
                self._advance(step, timetable, state)
                size = step.following.size
                now += 1
            self.space.progress.report("frontier", now / steps)
            if kept is not None and time.monotonic() - saved_at > SAVE_EVERY:
                _save(kept / _CHECKPOINT, now, size, tables, state)
                saved_at = time.monotonic()

    def _advance(self, step: frontier.Step, timetable: frontier.Timetable, state: frontier.State) -> None:
        """Fill the next table, a share of its rows on each thread."""

        def fill(span: tuple[int, int]) -> None:
            low, high = span
            frontier.advance(low, high, step, timetable, state)

        rows = step.following.size
        self.space.run("", fill, spans(rows, math.ceil(rows / self.space.budget.threads)))

    def _put_back_known(self, inbreeding: Writable) -> None:
        """The table passes through every animal, but those that an update leaves alone keep their last digit."""
        lineage = self.lineage
        for low, high in self.space.spans(len(lineage)):
            inbreeding[low:high] = np.where(lineage.wanted(low, high), inbreeding[low:high], lineage.known(low, high))


def _first_state(inbreeding: Array, widest: int) -> frontier.State:
    return frontier.State(
        place=np.zeros(len(inbreeding), np.int32),
        inbreeding=inbreeding,
        members=np.zeros(widest, np.int32),
        sources=np.zeros(widest, np.int64),
        extra=np.zeros(widest),
        sharing=np.zeros(2 * widest, np.int32),
    )


def _save(path: Path, now: int, size: int, tables: Array, state: frontier.State) -> None:
    """Write a checkpoint under another name first, so that a kill leaves the one before."""
    unfinished = path.with_suffix(".new.npz")
    np.savez(unfinished, now=now, size=size, table=tables[now % 2, : size**2], **state._asdict())
    unfinished.replace(path)


def _is_whole(path: Path) -> bool:
    """Tell whether there is a checkpoint that is undamaged and has every array of the state."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = {Path(name).stem for name in archive.namelist()}
            return names.issuperset(frontier.State._fields) and archive.testzip() is None
    except (FileNotFoundError, zipfile.BadZipFile):
        return False


def _restore(path: Path, tables: Array, state: frontier.State) -> tuple[int, int]:
    """Take up the table that a killed run saved, and return its step and size."""
    with np.load(path) as saved:
        now, size = int(saved["now"]), int(saved["size"])
        tables[now % 2, : size**2] = saved["table"]
        for name, array in state._asdict().items():
            array[...] = saved[name]
    notes.note(f"resuming: {now:,} generations of inbreeding are already done")
    return now, size
