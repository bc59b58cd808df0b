"""Sweeps of the pedigree on all threads, in which each level waits for its parents or for its offspring."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from ainvstore.mme.matrices import LongMatrix, Task
from ainvstore.mme.storage import blocks
from ainvstore.workspace.vectors import Array

_STRIPS_IN_A_BLOCK = 8
_LEAST_STRIPS = 3  # that are worth a task


@dataclass(eq=False)
class Sweeps:
    """The levels are cut into waves, and each wave into tasks of which none has a parent in another.

    A vector x is changed in place. It may have several columns, unless there is a weight for each level.
    """

    b: LongMatrix

    @cached_property
    def _strips(self) -> list[slice]:
        return blocks(len(self.b), _STRIPS_IN_A_BLOCK)

    @cached_property
    def waves(self) -> list[list[int]]:
        """The first strip of each task of each wave."""
        starts = self.b.first_cells([*(strip.start for strip in self._strips), len(self.b)])
        runs: list[list[int]] = []
        for k, (start, stop) in enumerate(pairwise(starts)):
            if not runs or self.b.cells.columns[start:stop].max(initial=-1) >= self._strips[runs[-1][0]].start:
                runs.append([])
            runs[-1].append(k)
        waves: list[list[int]] = []
        for run in runs:
            firsts = [strips[0] for strips in self.b.storage.shared_out(run, _LEAST_STRIPS)]
            if not waves or len(firsts) > 1 or len(waves[-1]) > 1:  # else the lone task before it goes on
                waves.append(firsts)
        return waves

    def _in_waves(self, tasks: list[Task]) -> list[list[Task]]:
        left = iter(tasks)
        return [list(islice(left, len(wave))) for wave in self.waves]

    @cached_property
    def _from_parents(self) -> list[list[Task]]:
        rows = [self._strips[first].start for wave in self.waves for first in wave]
        starts = self.b.first_cells([*rows, len(self.b)])
        return self._in_waves([Task(self.b.cells, start, stop) for start, stop in pairwise(starts)])

    @cached_property
    def _from_offspring(self) -> list[list[Task]]:
        firsts = [first for wave in self.waves for first in wave]
        return self._in_waves(self.b.transposed(self._strips[0].stop, firsts))

    def _sweep(self, waves: list[list[Task]], weights: Array | float, x: Array, backwards: bool = False) -> None:
        of_rows = np.atleast_1d(weights)
        for wave in reversed(waves) if backwards else waves:
            self.b.storage.space.run("", lambda task: task.add_product(of_rows, x, x, backwards), wave)

    def down(self, x: Array, weights: Array | float = 1.0) -> None:
        """Solve with I − diag(weights) B, oldest first."""
        self._sweep(self._from_parents, weights, x)

    def up(self, x: Array, weights: Array | float = 1.0) -> None:
        """Solve with I − Bᵀ diag(weights), youngest first."""
        self._sweep(self._from_offspring, weights, x, backwards=True)

    def subtract_offspring(self, x: Array) -> None:
        """Multiply by I − Bᵀ. The oldest come first, while their offspring still have the old values."""
        self._sweep(self._from_offspring, -1.0, x)
