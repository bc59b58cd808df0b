"""Incidence matrices, which have a row for each record and a column for each level."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ainvstore import notes
from ainvstore.formula.description import Coefficient, Key
from ainvstore.mme.identities import Identities
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.storage import Storage, blocks
from ainvstore.mme.variables import Variables
from ainvstore.wording import count
from ainvstore.workspace.vectors import Array

#: Given a key, the animals that it names and flags on the records that need them, returns the levels that they have.
#: Each array of levels has a weight, and may hold anything for the other records.
Levelling = Callable[[Key, Identities, Array], list[tuple[Array, float]]]


def indicators(codes: Array, width: int, values: Array | None = None) -> sparse.csr_array:
    """Return the incidence with a 1, or the record's value, at each code. The code −1 has an empty row."""
    has_level = codes >= 0
    offsets = np.zeros(len(codes) + 1, np.int32)
    np.cumsum(has_level, out=offsets[1:])
    cells = np.ones(offsets[-1]) if values is None else values[has_level]
    return sparse.csr_array((cells, codes[has_level].astype(np.int32, copy=False), offsets), (len(codes), width))


def of_codes(codes: Array, width: int, storage: Storage, values: Array | None = None) -> LongMatrix:
    """Return `indicators` of long arrays."""
    parts = (indicators(codes[rows], width, None if values is None else values[rows]) for rows in blocks(len(codes)))
    return LongMatrix.stacked(parts, width, storage)


class _Addend(NamedTuple):
    """What one key adds to an incidence."""

    is_known: Array
    levels: Array
    weight: float
    factors: list[Array]  # of each record's value

    def part(self, rows: slice, width: int) -> sparse.csr_array:
        values = np.full(rows.stop - rows.start, self.weight)
        for factor in self.factors:
            values *= factor[rows]
        return indicators(np.where(self.is_known[rows], self.levels[rows], -1), width, values)


def of_keys(coefficient: Coefficient, levelling: Levelling, width: int, variables: Variables) -> LongMatrix:
    """Return the incidence of a coefficient whose levels belong to animals. An unknown animal adds nothing."""
    records, needed, storage = variables.records, variables.needed_by(coefficient.traits), variables.storage
    regressors = [variables.product(coefficient.regressor, needed)] if coefficient.regressor else []
    addends = []
    for key in coefficient.keys:
        animals = records.ids[key.column]
        known = storage.map(lambda is_needed, rows: is_needed & (rows >= 0), needed, animals.rows)
        factors = regressors if key.times is None else [*regressors, variables.column(key.times, known)]
        for levels, weight in levelling(key, animals, known):
            addends.append(_Addend(known, levels, float(key.weight * weight), factors))
    parts = (reduce(add, (own.part(rows, width) for own in addends)) for rows in blocks(len(records)))
    return LongMatrix.stacked(parts, width, storage)


def say_who_is_unknown(coefficients: list[Coefficient], variables: Variables) -> None:
    """A record without its dam lacks a whole effect. One without its grandsire lacks only a part of a sum."""
    records = variables.records
    said = set()
    for coefficient in coefficients:
        columns = tuple(dict.fromkeys(key.column for key in coefficient.keys))
        is_unknown = variables.needed_by(coefficient.traits)
        for column in columns:
            is_unknown &= records.ids[column].rows < 0
        names = " or ".join(columns)
        if not columns or columns in said or not is_unknown.any():
            continue
        said.add(columns)
        if np.array_equal(is_unknown, variables.needed_by(coefficient.traits)):
            records.refuse(is_unknown, f"neither this record nor any other has a known {names}")
        notes.warn(
            f"{records.table.place(records.lines[np.argmax(is_unknown)])}: no {names} is known for "
            f"{count(int(is_unknown.sum()), 'record')}, so that effect is left out of them, with its variance. "
            "To fit it, give such an animal an ID of its own, and add that to the pedigree."
        )
