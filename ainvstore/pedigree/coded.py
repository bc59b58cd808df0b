"""A pedigree in which parents are row numbers."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from ainvstore.kernels import bits
from ainvstore.pedigree import labels
from ainvstore.pedigree.origin import Origin
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Computed, Vector, Writable, spans

MOST_ANIMALS = 2_000_000_000
PATERNITY = np.dtype([("animal", np.int32), ("sire", np.int32), ("probability", np.float64)])
NO_SHARE = 1e-12  # what rounding may leave of 1 when probabilities are summed
_NOWHERE = Origin()


class UnknownParents(Enum):
    STAY = auto()
    UNEXPECTED = auto()  # they stay, with a warning
    METAFOUNDER = auto()  # they become the only metafounder
    YEAR_GROUPS = auto()  # they become groups of `Structure.group_years` birth years


def _no_rows() -> Array:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Structure:
    """How a pedigree departs from the plain one. Its tables are held in memory."""

    #: The first rows are this many groups, or this many metafounders, and no animals.
    groups: int = 0
    metafounders: int = 0
    #: Founders or metafounders in ascending order, and their relationships.
    base_rows: Array = field(default_factory=_no_rows)
    base: Array = field(default_factory=lambda: np.empty((0, 0)))
    #: Candidate sires, by animal and then by sire. These animals' `sire` is −1. What an animal's probabilities
    #: leave of 1 is the chance of an unknown sire.
    paternity: Array = field(default_factory=lambda: np.empty(0, PATERNITY))
    #: The IDs that share another's row, and that row.
    clone_ids: Array = field(default_factory=lambda: np.empty(0, "S1"))
    clone_rows: Array = field(default_factory=_no_rows)
    #: What is still to be done about unknown parents once pruning and broken loops have made their last ones.
    unknown_parents: UnknownParents = UnknownParents.STAY
    group_years: int = 0

    @property
    def first_animal(self) -> int:
        return self.groups + self.metafounders

    def unknown_shares(self) -> tuple[Array, Array]:
        """Return the animals whose candidates leave some chance of an unknown sire, and that chance."""
        animals, which = np.unique(self.paternity["animal"], return_inverse=True)
        left = 1 - np.bincount(which, self.paternity["probability"], len(animals))
        return animals[left > NO_SHARE], left[left > NO_SHARE]

    def moved(self, new_row: Array) -> "Structure":
        """Follow the rows to their new places; what refers to a dropped row goes."""
        base = new_row[self.base_rows]
        kept = np.flatnonzero(base >= 0)[np.argsort(base[base >= 0])]
        paternity = self.paternity.copy()
        paternity["animal"], paternity["sire"] = new_row[paternity["animal"]], new_row[paternity["sire"]]
        lost = (paternity["animal"] < 0) | (paternity["sire"] < 0)
        clones = new_row[self.clone_rows].astype(np.int64)
        return replace(
            self,
            base_rows=base[kept].astype(np.int64),
            base=self.base[np.ix_(kept, kept)],
            paternity=np.sort(paternity[~lost], order=["animal", "sire"]),
            clone_ids=self.clone_ids[clones >= 0],
            clone_rows=clones[clones >= 0],
        )


@dataclass(frozen=True)
class Coded:
    """`columns` has id, sire and dam (−1 if unknown), and whichever of these are known:

    line (0 for an added parent), generation, birth (yyyymmdd, with zeros for unknown parts), sex, selfing,
    sire_origin and dam_origin (1 paternal, 2 maternal, 0 unknown), clone, and input_row.
    """

    columns: dict[str, Vector]
    name: str
    unit: str = "row"
    added: int = 0  # parents that had no row
    structure: Structure = field(default_factory=Structure)
    origin: Origin = _NOWHERE  # a plain default, which a pedigree that release 1.0.0 pickled also finds

    def __len__(self) -> int:
        return len(self.columns["id"])

    def __getitem__(self, column: str) -> Vector:
        return self.columns[column]

    def with_columns(self, **columns: Vector | None) -> "Coded":
        """Add or replace columns; None removes one."""
        merged = {**self.columns, **columns}
        return replace(self, columns={name: vector for name, vector in merged.items() if vector is not None})

    def label(self, row: int) -> str:
        text: str = self["id"][row : row + 1][0].decode() if row >= 0 else "unknown"
        return text

    def line(self, row: int) -> int:
        return int(self["line"][row : row + 1][0]) if "line" in self.columns else 0

    def describe(self, row: int) -> str:
        """Return the animal's ID, with its place in the input if it has one."""
        return f"{self.label(row)} ({self.unit} {line})" if (line := self.line(row)) else self.label(row)

    def find(self, wanted: Vector, space: Workspace, by_value: bool = False) -> Array:
        """Return the row of each label, or −1. A clone's row is its genotype's."""
        rows = labels.find_rows(self["id"], wanted, space, by_value)
        if len(self.structure.clone_ids) and (rows < 0).any():
            clones = labels.find_rows(self.structure.clone_ids, wanted, space, by_value)
            rows = np.where(clones >= 0, self.structure.clone_rows[clones], rows).astype(np.int32)
        return rows

    def variants(self) -> list[str]:
        """Name the ways in which A is not the plain one."""
        s = self.structure
        present = {
            "groups": s.groups,
            "metafounders": s.metafounders,
            "founders": len(s.base_rows) and not s.metafounders,
            "paternity": len(s.paternity),
            "clones": len(s.clone_ids),
            "selfing": "selfing" in self.columns,
        }
        return [name for name, there in present.items() if there]


def merged_candidates(paternity: Array) -> Array:
    """Return candidate sires in order, with one entry for a sire that an animal has more than once."""
    pairs, which = np.unique(paternity[["animal", "sire"]], return_inverse=True)
    merged = np.empty(len(pairs), PATERNITY)
    merged["animal"], merged["sire"] = pairs["animal"], pairs["sire"]
    merged["probability"] = np.bincount(which, paternity["probability"], len(pairs))
    return merged


def follow(rows: Array, new_row: Array) -> Array:
    """Return the new places of `rows`, among which −1 stays unknown."""
    return np.where(rows >= 0, new_row[rows], np.int32(-1))


def followed(parents: Vector, new_row: Array) -> Vector:
    """Return `follow` of a long vector, computed as it is read."""
    return Computed(len(parents), parents.dtype, lambda low, high: follow(parents[low:high], new_row))


def rearrange(coded: Coded, new_row: Array, size: int, space: Workspace) -> Coded:
    """Move each row to its new place, or drop it if that is −1, so that its offspring's link becomes unknown.

    Rows are dealt to their new chunks and placed there, so only `new_row` is accessed at random.
    """
    record = np.dtype([("", np.int32), *((name, vector.dtype) for name, vector in coded.columns.items())])
    opaque, step = np.dtype((np.void, record.itemsize)), space.rows(record.itemsize)
    targets = spans(size, step)
    spill = space.spill(record, len(targets))
    out: dict[str, Writable] = {name: space.vector(size, vector.dtype) for name, vector in coded.columns.items()}

    def deal(span: tuple[int, int]) -> tuple[Array, Array]:
        part, records = slice(*span), np.empty(span[1] - span[0], record)
        records["f0"] = new_row[part]
        for name, vector in coded.columns.items():
            records[name] = follow(vector[part], new_row) if name in ("sire", "dam") else vector[part]
        order, starts = bits.group_by(new_row[part] // np.int32(step), len(targets))
        return records.view(opaque).take(order).view(record), starts

    def place(bucket: int) -> None:
        (low, high), records = targets[bucket], spill.read(bucket, bucket + 1)
        order = np.empty(high - low, np.int64)
        order[records["f0"] - low] = np.arange(high - low)
        records = records.view(opaque).take(order).view(record)
        for name, vector in out.items():
            vector[low:high] = records[name]

    space.run("dealing rows", deal, spans(len(coded), step), lambda got: spill.add(*got))
    space.run("placing rows", place, range(len(targets)))
    return replace(coded, columns=dict(out), structure=coded.structure.moved(new_row))


def keep_rows(coded: Coded, dropped: Array, space: Workspace, front: Array | None = None) -> Coded:
    """Drop the rows flagged in `dropped`, and move the rows `front`, in that order, before all others."""
    front = _no_rows() if front is None else front
    new_row, at = space.table(len(coded), np.int32, of=2), len(front)
    for low, high in space.spans(len(coded)):
        stays = ~dropped[low:high]
        stays[front[(front >= low) & (front < high)] - low] = False
        new_row[low:high] = np.where(stays, at + np.cumsum(stays) - 1, -1)
        at += int(stays.sum())
    new_row[front] = np.arange(len(front))
    return rearrange(coded, new_row, at, space)


def append_founders(coded: Coded, ids: Array, space: Workspace) -> Coded:
    """Add rows with these labels, and no parents, at the end."""
    if not len(ids):
        return coded
    columns: dict[str, Vector] = {}
    for name, vector in coded.columns.items():
        out = space.vector(
            len(coded) + len(ids), np.promote_types(vector.dtype, ids.dtype if name == "id" else vector.dtype)
        )
        for low, high in space.spans(len(coded)):
            out[low:high] = vector[low:high]
        out[len(coded) :] = ids if name == "id" else np.full(len(ids), -1 if name in ("sire", "dam", "clone") else 0)
        columns[name] = out
    return replace(coded, columns=columns)
