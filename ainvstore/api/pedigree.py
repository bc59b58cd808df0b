"""A pedigree in memory."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Unpack

import numpy as np

from ainvstore import notes
from ainvstore.api.view import Animals, View
from ainvstore.coancestry.methods import check_method
from ainvstore.errors import UsageError
from ainvstore.options import ReadOptions
from ainvstore.paths import is_hdf5
from ainvstore.pedigree.coded import Coded
from ainvstore.pedigree.problems import Findings
from ainvstore.reading import steps
from ainvstore.store.reader import open_reader
from ainvstore.tables.frames import FrameTable
from ainvstore.variants import applying
from ainvstore.variants.applying import inbreeding_and_variance
from ainvstore.wording import aligned, count
from ainvstore.workspace.budget import Budget
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Vector

_SHOWN = 6  # rows in a repr


class Pedigree(Animals):
    """A checked pedigree. Its rows are the caller's, in order, after any parents that had to be added.

    Make one with `read_pedigree` or `Pedigree.from_arrays`.
    """

    _coded: Coded
    _places: Array | None
    #: What was said while it was read.
    notes: tuple[str, ...]

    def __init__(self, *_: object, **__: object) -> None:
        raise UsageError(
            "make a Pedigree with Pedigree.from_arrays(ids, sires, dams) or ainvstore.read_pedigree(source)"
        )

    @classmethod
    def _of(cls, coded: Coded, places: Array | None = None, said: Iterable[str] = ()) -> "Pedigree":
        pedigree = object.__new__(cls)
        pedigree._coded, pedigree._places, pedigree.notes = coded, places, tuple(said)
        return pedigree

    @classmethod
    def from_arrays(
        cls, ids: Iterable[Any], sires: Iterable[Any], dams: Iterable[Any], **options: Unpack[ReadOptions]
    ) -> "Pedigree":
        """Make a pedigree from three sequences. None, NaN, 0 and the other usual codes are unknown parents.

        >>> Pedigree.from_arrays(["calf"], ["bull"], ["cow"]).ids.tolist()
        ['bull', 'cow', 'calf']
        """
        return read_pedigree(FrameTable(["id", "sire", "dam"], [ids, sires, dams], "the pedigree"), **options)

    @contextmanager
    def _view(self, method: str = "auto", threads: int | None = None) -> Iterator[View]:
        check_method(method)
        with Workspace(Budget.of(threads=threads)) as space:

            def solve() -> tuple[Vector, Vector]:
                return inbreeding_and_variance(self._coded, space, method)

            yield View(self._coded, space, solve, self._places)

    def __len__(self) -> int:
        return len(self._coded)

    @property
    def parents_added(self) -> int:
        """How many parents had no row of their own."""
        return self._coded.added

    def __repr__(self) -> str:
        coded, first = self._coded, self._coded.structure.first_animal
        facts = [count(len(self) - first, "animal"), count(int(self.generation.max()) + (first == 0), "generation")]
        facts += [f"{count(coded.added, 'parent')} added"] * bool(coded.added) + [
            f"with {v}" for v in applying.names_in(coded)
        ]
        rows = np.arange(min(len(self), _SHOWN)) if self._places is None else self._places[:_SHOWN]
        table = [["id", "sire", "dam"]] + [
            [
                coded.label(k) if k >= 0 else "-"
                for k in (row, *(coded[role][row : row + 1][0] for role in ("sire", "dam")))
            ]
            for row in rows
        ]
        return "\n  ".join([f"Pedigree of {', '.join(facts)}", *aligned(table), *["..."] * (len(self) > _SHOWN)])


def read_pedigree(source: Any, **options: Unpack[ReadOptions]) -> Pedigree:
    """Read a file, a store, a pandas or Arrow table, or a dict of columns. docs/pedigrees.md lists the options.

    >>> read_pedigree({"Calf": [3], "Sire": [1], "Dam": [2]}).ids.tolist()
    ['1', '2', '3']
    """
    places = None
    with Workspace() as space, notes.record() as said:
        if is_hdf5(source):
            with open_reader(source) as reader:
                stored = reader.coded()
                whole = {name: vector[:] for name, vector in stored.columns.items()}
            coded = steps.adapt(stored.with_columns(**whole), options, space)
        else:
            findings = Findings()
            coded = steps.read_rows(source, options, space, findings)[0]
            coded, places = steps.arrange_in_memory(coded, options, space, findings)
    return Pedigree._of(coded, places, (text for _, text in said))
