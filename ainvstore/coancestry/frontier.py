"""The frontier method: one table of A, advanced a generation at a time."""

import time
import zipfile
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.coancestry.lineage import Lineage
from ainvstore.kernels import bits, frontier
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Writable, spans

_SMALL = 256  # animals in a table that is not worth sharing between threads
_SMALL_STEPS = 4096  # in one call, so that Ctrl-C is heard
_SAMPLE = 1 << 15  # rows
_CELL = 0.9  # nanoseconds for one cell of a table
_ANIMAL_BYTES = 24  # the schedule's tables
SAVE_EVERY = 20.0  # seconds between saves of the table


def least_cost(lineage: Lineage) -> float:
    """Return a quick estimate below `Frontier.cost`: the parents of each generation are in one table together."""
    low = max(len(lineage) - _SAMPLE, 0)
    sire, dam, generation = lineage.sire[low:], lineage.dam[low:], lineage.generation[low:]
    latest = generation == np.argmax(np.bincount(generation))
    widest = np.count_nonzero(np.diff(np.sort(np.r_[sire[latest], dam[latest]])))
    # Tables grow with the rows of a generation, so the sample's cost for each row is a low one for the whole.
    return _CELL * widest**2 / np.count_nonzero(latest) * len(lineage) / 2


class Frontier:
    """A plan for the frontier method, whose cost and memory can be asked before it runs."""

    def __init__(self, lineage: Lineage, space: Workspace) -> None:
        self.lineage, self.space = lineage, space
        self.sire, self.dam = np.asarray(lineage.sire), np.asarray(lineage.dam)
        self.step = np.array(lineage.generation[:])
        self.last = np.zeros(len(lineage), np.int32)
        self.sizes = np.zeros(int(self.step.max()) + 1, np.int64)
        frontier.schedule(self.sire, self.dam, self.step, self.last, self.sizes)
        self.sizes += 1

    @staticmethod
    def may_fit(lineage: Lineage, space: Workspace) -> bool:
        return _ANIMAL_BYTES * len(lineage) < space.budget.tables

    def cost(self) -> float:
        """Estimate the nanoseconds of `run`."""
        return _CELL * float(np.sum(self.sizes.astype(float) ** 2)) + 15.0 * len(self.step)

    def needs(self) -> int:
        return 16 * int(self.sizes.max()) ** 2 + _ANIMAL_BYTES * len(self.step)

    def run(self) -> Writable:
        """Return F of every row."""
        space, widest = self.space, int(self.sizes.max())
        order, starts = bits.group_by(self.step, len(self.sizes))
        inbreeding = space.vector(len(order), np.float64)
        tables, members = np.zeros((2, widest * widest)), np.zeros(widest, np.int32)
        sources, extra = np.zeros(widest, np.int64), np.zeros(widest)
        place = np.zeros(len(order), np.int32)
        state = (members, place, np.asarray(inbreeding), sources, extra, np.zeros(2 * widest, np.int32))
        pedigree = (self.sire, self.dam, self.last)
        large = np.r_[np.flatnonzero(self.sizes > _SMALL), len(self.sizes)]
        now, size = self._restore(tables, state)
        saved = time.monotonic()
        while now < len(self.sizes):
            stop = min(int(large[np.searchsorted(large, now)]), now + _SMALL_STEPS)
            if stop > now:
                size = frontier.small_steps(now, stop, order, starts, *pedigree, tables, size, *state)
            else:
                born = order[starts[now] : starts[now + 1]]
                next_size, rings = frontier.admit(now, born, *pedigree, tables[now % 2], size, *state)
                self._advance(tables[now % 2], size, tables[1 - now % 2], next_size, rings, *pedigree[:2], *state[2:])
                size, stop = next_size, now + 1
            now = stop
            space.progress.report("frontier", now / len(self.sizes))
            if space.kept is not None and time.monotonic() - saved > SAVE_EVERY:
                np.savez(space.kept / "frontier.new.npz", np.array([now, size]), tables[now % 2, : size**2], *state)
                (space.kept / "frontier.new.npz").replace(space.kept / "frontier.npz")
                saved = time.monotonic()
        for low, high in space.spans(len(order)) if self.lineage.update else ():
            # The table passes through every animal, but those that an update leaves alone keep their last digit.
            lineage = self.lineage
            inbreeding[low:high] = np.where(lineage.wanted(low, high), inbreeding[low:high], lineage.known(low, high))
        return inbreeding

    def _advance(self, *arguments: Any) -> None:
        rows = arguments[3]
        parts = spans(rows, -(-rows // self.space.budget.threads))
        self.space.run("", lambda part: frontier.advance(*part, *arguments), parts)

    def _restore(self, tables: Array, state: tuple[Array, ...]) -> tuple[int, int]:
        """Take up the table that a killed run saved, and return its step and size."""
        if self.space.kept is None or not (path := self.space.kept / "frontier.npz").exists():
            return 0, 1
        try:
            with zipfile.ZipFile(path) as archive:
                if archive.testzip() is not None:
                    return 0, 1
        except zipfile.BadZipFile:
            return 0, 1
        with np.load(path) as saved:
            now, size = saved["arr_0"].tolist()
            tables[now % 2, : size**2] = saved["arr_1"]
            for k, array in enumerate(state):
                array[...] = saved[f"arr_{k + 2}"]
        notes.note(f"resuming: {now:,} generations of inbreeding are already done")
        return now, size
