"""An open store."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ainvstore import notes
from ainvstore.catalogue import ADDITIVE, SINGLE_STEP
from ainvstore.errors import StoreError, UsageError
from ainvstore.outputs.guard import Protected, inputs
from ainvstore.paths import HDF5_MARK, is_hdf5
from ainvstore.pedigree.coded import GRANDDAM, PARENTS, Coded
from ainvstore.pedigree.ordering import count_generations
from ainvstore.pedigree.shares import SHARE_COLUMNS, Shares
from ainvstore.spelling import command, option
from ainvstore.store import history, rules, schema
from ainvstore.store.datasets import StoredTriangle, StoredVector, damaged, has_only_checksums, reading
from ainvstore.store.files import forced_locking
from ainvstore.store.genotyped import GenotypedRows, checked_disagreements
from ainvstore.store.rules import Rule
from ainvstore.variants import applying
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Csr
from ainvstore.workspace.vectors import Array, Computed, Vector, chunks

_CHECKED_TOGETHER = 1 << 18  # cells


def _can_grow(dataset: h5py.Dataset) -> bool:
    """Say whether the dataset has no largest size, and the checksum as its only filter."""
    return dataset.maxshape == (None,) and has_only_checksums(dataset)


class Reader:
    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path, self.file = path, file
        self.name = str(path)  # of its pedigree, in messages
        self._datasets: dict[str, h5py.Dataset] = {}
        with reading(path, "its header"):
            root = file["/"]  # file.attrs would open it again for each attribute
            if "format" not in root.attrs or schema.get_text(root, "format") != schema.FORMAT:
                raise StoreError(f"{path} is an HDF5 file, but not a finished ainvstore store")
            self.version = tuple(int(part) for part in root.attrs["format_version"])
            self._check_version(root)
            self.summary = {name: root.attrs[name].item() for name in schema.SUMMARY}
            self.provenance = schema.get_json(root, "provenance")
            self.effects = sorted(file["effects"], key=lambda name: (name != ADDITIVE, name))
            # In a store of an earlier release, that could be the name of a user's own effect.
            self.has_single_step = SINGLE_STEP in schema.requirements(root)
            self.origin = history.read_origin(self.provenance, path)
            self._suspect = history.may_hold_stale_inbreeding(self.provenance)
            self.rows = len(self._dataset("pedigree/id"))
            complete = history.is_whole(self.provenance)
        if not complete or ADDITIVE not in self.effects or not 0 <= self.summary["parents_added"] <= self.rows:
            raise damaged(path, "its header is not as it was written")
        if not self.rows:
            raise damaged(path, "it has no animals")

    def _check_version(self, root: h5py.Group) -> None:
        has = f"{self.path} has store format {'.'.join(map(str, self.version))}, which is"
        major, our_major = self.version[0], schema.VERSION[0]
        if major > our_major:
            raise StoreError(f"{has} too new for this release (format {our_major}); upgrade ainvstore")
        if major < schema.OLDEST_MAJOR:
            raise StoreError(f"{has} too old: no release wrote it. Build the store again.")
        if unknown := schema.unknown_requirements(root):
            raise StoreError(f"{self.path} has {unknown[0]}, which is too new for this release; upgrade ainvstore")

    def _dataset(self, name: str) -> h5py.Dataset:
        """Open a dataset once. In a small store, opening one takes longer than reading it."""
        if name not in self._datasets:
            self._datasets[name] = self.file[name]
        return self._datasets[name]

    def vector(self, name: str, rule: Rule | None = None, length: int | None = None) -> StoredVector:
        with reading(self.path, name):
            vector = StoredVector(self.path, self._dataset(name), rule)
        if length not in (None, len(vector)):
            raise damaged(self.path, f"/{name} has {len(vector):,} cells, and must have {length:,}")
        return vector

    def column(self, name: str) -> StoredVector:
        """Return a column of the pedigree."""
        return self.vector(f"pedigree/{name}", rules.of_column(name), self.rows)

    def coded(self, space: Workspace | None = None) -> Coded:
        """Return the pedigree. It has its generations only with a `space` in which to check them."""
        with reading(self.path, "the pedigree"):
            optional = schema.optional_columns(self.file["pedigree"])
            structure = schema.read_structure(self.file)
        fault = rules.structure_fault(structure, self.rows)
        if fault:
            raise damaged(self.path, f"in /structure, {fault}")
        columns: dict[str, Vector] = {
            name: self.column(schema.dataset_of(name, structure)) for name in ("id", "sire", "dam", *optional)
        }
        if GRANDDAM in columns:
            is_a_group = rules.group_of_an_animal(structure.groups)
            columns[GRANDDAM] = self.vector(f"pedigree/{GRANDDAM}", is_a_group, self.rows)
        parentless = np.r_[: structure.first_animal, structure.base_rows]
        for role in PARENTS:
            rows = np.union1d(parentless, structure.candidates(role).animals)
            if len(rows):
                name = schema.dataset_of(role, structure)
                columns[role] = self.vector(f"pedigree/{name}", rules.parent_except(rows), self.rows)
        shares = self._shares(structure.groups)
        if shares is not None or not columns.keys().isdisjoint(SHARE_COLUMNS.values()):
            is_a_set = rules.row_among(1 if shares is None else len(shares) + 1)
            columns |= {name: self.vector(f"pedigree/{name}", is_a_set, self.rows) for name in SHARE_COLUMNS.values()}
        coded = Coded(
            columns,
            self.name,
            "row",
            self.summary["parents_added"],
            structure,
            replace(self.origin, files=self.files()),
            shares,
        )
        return coded if space is None else coded.with_columns(generation=self._generations(coded, space))

    def _shares(self, groups: int) -> Shares | None:
        with reading(self.path, "its index"):
            if "shares" not in self.file:
                return None
        columns = self.vector("shares/columns", rules.row_among(groups))
        values = self.vector("shares/values", rules.SHARE, len(columns))
        offsets = self.vector("shares/offsets", rules.offsets_into(len(columns)))
        if len(offsets) < 2 or offsets[:1][0] != 0 or offsets[len(offsets) - 1 :][0] != len(columns):
            raise damaged(self.path, f"/shares/offsets must run from 0 to {len(columns)}")
        return Shares(Csr(offsets, columns, values))

    def check_generations(self, counted: Array, space: Workspace) -> None:
        """Compare the stored generations with the first of those that were counted from the parents."""
        for low, stored in chunks(self.column("generation"), space.chunk):
            wrong = np.flatnonzero(stored != counted[low : low + len(stored)])
            if wrong.size:
                row = low + int(wrong[0])
                cell = f"/pedigree/generation[{row}] is {stored[wrong[0]]}"
                raise damaged(self.path, f"{cell}, but the parents of {self.coded().label(row)} make it {counted[row]}")

    def _generations(self, coded: Coded, space: Workspace) -> Vector:
        """Return the generations, which are compared with the parents' as a whole when the first is asked for."""

        @cache
        def checked() -> Vector:
            self.check_generations(count_generations(coded, space), space)
            return self.column("generation")

        def make(low: int, high: int) -> Array:
            with lock:
                return checked()[low:high]

        lock = threading.Lock()
        return Computed(self.rows, np.dtype(np.int32), make)

    def effect(self, name: str) -> str:
        """Return the path of an effect's group."""
        if name not in self.effects:
            has = ", ".join(self.effects)
            raise UsageError(
                f"{self.path} has no effect {name}; it has {has}. Build it with {option('effects', name)}."
            )
        return f"effects/{name}"

    def is_of_animals(self, effect: str) -> bool:
        """Say whether the effect is the animals' own, with the pedigree's rows as its levels."""
        return effect == ADDITIVE or (effect == SINGLE_STEP and self.has_single_step)

    def note_single_step(self) -> None:
        """Say that H is taken, though it was not asked for."""
        notes.note(
            f"{self.path.name} has genotypes, so its {SINGLE_STEP} inverse of H takes the place of that of A; "
            f"{option('effect', ADDITIVE)} asks for the pedigree's alone"
        )

    def genotyped(self) -> GenotypedRows:
        group = self.effect(SINGLE_STEP)
        with reading(self.path, f"{group}/@disagreements"):
            disagreements = checked_disagreements(schema.get_json(self.file[group], "disagreements"))
        first_animal = self.coded().structure.first_animal
        rows = self.vector(f"{group}/genotyped", rules.row_among(self.rows, lowest=first_animal))[:]
        if not len(rows) or np.any(np.diff(rows) <= 0):
            raise damaged(self.path, f"/{group}/genotyped must have rows, in ascending order")
        return GenotypedRows(rows, disagreements)

    def levels(self, effect: str) -> StoredVector:
        if self.is_of_animals(effect):
            return self.column("id")
        return self.vector(f"{self.effect(effect)}/levels", rules.LABEL)

    def variance(self, effect: str) -> StoredVector:
        return self.vector(f"{self.effect(effect)}/variance", rules.VARIANCE, len(self.levels(effect)))

    def gametes(self, effect: str) -> StoredVector | None:
        """Return the level of each gamete, if the effect has other levels than one for each."""
        name = f"{self.effect(effect)}/gametes"
        with reading(self.path, name):
            is_there = name in self.file
        return self.vector(name, rules.row_among(len(self.levels(effect)), lowest=-1)) if is_there else None

    def inverse(self, effect: str) -> StoredTriangle:
        group = self.effect(effect)
        size = len(self.levels(effect))
        columns = self.vector(f"{group}/columns", rules.row_among(size))
        values = self.vector(f"{group}/values", rules.FINITE, len(columns))
        offsets = self.vector(f"{group}/offsets", rules.offsets_into(len(columns)), size + 1)
        if offsets[:1][0] != 0 or offsets[size:][0] != len(columns):
            raise damaged(self.path, f"/{group}/offsets must run from 0 to {len(columns)}")
        return StoredTriangle(offsets, columns, values)

    def log_det(self, effect: str) -> float:
        with reading(self.path, effect):
            return float(self.file[self.effect(effect)].attrs["log_det"])

    def info(self) -> dict[str, Any]:
        effects: dict[str, dict[str, Any]] = {
            name: {
                "levels": len(self.levels(name)),
                "nonzeros": len(self.inverse(name).values),
                "log_det": self.log_det(name),
            }
            for name in self.effects
        }
        if self.has_single_step:
            rows, disagreements = self.genotyped()
            effects[SINGLE_STEP] |= {"genotyped": len(rows), "disagreements": disagreements}
        coded = self.coded()
        return {
            "format_version": list(self.version),
            **self.summary,
            "groups": coded.structure.groups,
            "metafounders": coded.structure.metafounders,
            "clones": len(coded.structure.clone_ids),
            "variants": applying.names_in(coded),
            "effects": effects,
            "provenance": self.provenance,
        }

    def files(self) -> tuple[Protected, ...]:
        """Return the store and its sources, which no output may replace."""
        return (*inputs(self.path), *self.origin.files)

    def warn_if_stale(self) -> None:
        """Warn of the wrong values that release 1.0.0 could leave. They begin at an animal with an unknown parent."""
        if not self._suspect:
            return
        sire, dam = self.column("sire"), self.column("dam")
        for low, inbreeding in chunks(self.column("inbreeding"), _CHECKED_TOGETHER):
            part = slice(low, low + len(inbreeding))
            wrong = np.flatnonzero((inbreeding != 0) & (np.minimum(sire[part], dam[part]) < 0))
            if wrong.size:
                animal = self.coded().label(low + int(wrong[0]))
                notes.warn(f"{self.path} holds wrong values, from {animal} on. {history.upgrade_step(self.path)}")
                return

    def is_extensible(self) -> bool:
        """Say whether every dataset can grow as it was written to. One that a user has replaced may not."""
        with reading(self.path, "its index"):
            pedigree, additive = self.file["pedigree"], self.file[self.effect(ADDITIVE)]
            linked = additive["levels"] == pedigree["id"] and additive["variance"] == pedigree["mendelian_variance"]
            datasets = [*pedigree.values(), *additive.values()]
            return linked and all(_can_grow(dataset) for dataset in datasets)

    def check_sums(self) -> None:
        """Read every dataset, which checks every checksum."""
        names: list[str] = []

        def gather(name: str, node: h5py.HLObject) -> None:
            if isinstance(node, h5py.Dataset):
                names.append(name)

        with reading(self.path, "its index"):
            self.file.visititems(gather)
        for name in names:
            for _ in chunks(self.vector(name), _CHECKED_TOGETHER):
                pass


@contextmanager
def open_reader(path: str | os.PathLike[str]) -> Iterator[Reader]:
    path = Path(path)
    try:
        with path.open("rb") as raw:
            head = raw.read(len(HDF5_MARK))
    except OSError as error:
        raise StoreError(f"{path} cannot be read: {error.strerror}") from None
    if head != HDF5_MARK:
        what = "not a store" if head else "empty, not a store"
        raise StoreError(f"{path} is {what}; {command('build', 'PEDIGREE', output='STORE')} makes one")
    with reading(path, "the file"):
        # A store is never changed in place, so it needs no lock, which some shared file systems refuse.
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            advice = forced_locking(error)
            if advice:
                raise StoreError(f"{path} cannot be read: {advice}") from None
            if "locking" not in str(error):
                raise
            file = h5py.File(path, "r")  # the user has it open, and HDF5 wants both to agree
    with file:
        yield Reader(path, file)


def files_behind(source: object) -> tuple[Protected, ...]:
    """Return a pedigree's file, or a store with its sources."""
    if not is_hdf5(source):
        return inputs(source)
    with open_reader(source) as reader:
        return reader.files()
