"""Incidence matrices, which have a row for each record and a column for each level."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ainvstore import notes
from ainvstore.formula.description import Coefficient, Key
from ainvstore.mme.identities import Identities
from ainvstore.mme.variables import Variables
from ainvstore.wording import count
from ainvstore.workspace.vectors import Array

#: Given a key and the animals that it names, returns the levels that they have. Each array of levels has a weight.
Levelling = Callable[[Key, Identities], list[tuple[Array, float]]]


def indicators(codes: Array, width: int, values: Array | None = None) -> sparse.csr_array:
    """Return the incidence with a 1, or the record's value, at each code. The code −1 has an empty row."""
    has_level = codes >= 0
    offsets = np.zeros(len(codes) + 1, np.int32)
    np.cumsum(has_level, out=offsets[1:])
    cells = np.ones(offsets[-1]) if values is None else values[has_level]
    return sparse.csr_array((cells, codes[has_level].astype(np.int32, copy=False), offsets), (len(codes), width))


def of_keys(coefficient: Coefficient, levelling: Levelling, width: int, variables: Variables) -> sparse.csr_array:
    """Return the incidence of a coefficient whose levels belong to animals. An unknown animal adds nothing."""
    records, needed = variables.records, variables.needed_by(coefficient.traits)
    regressor = variables.product(coefficient.regressor, needed)
    total = None
    for key in coefficient.keys:
        rows, individuals = records.ids[key.column]
        known = needed & (rows >= 0)
        values = key.weight * regressor
        if key.times is not None:
            values *= variables.column(key.times, known)
        for levels, weight in levelling(key, Identities(rows[known], individuals[known])):
            codes = np.full(len(known), -1, np.int32)
            codes[known] = levels
            part = indicators(codes, width, weight * values)
            total = part if total is None else total + part
    return total


def say_who_is_unknown(coefficients: list[Coefficient], variables: Variables) -> None:
    """A record without its dam lacks a whole effect. One without its grandsire lacks only a part of a sum."""
    records = variables.records
    said = set()
    for coefficient in coefficients:
        columns = tuple(dict.fromkeys(key.column for key in coefficient.keys))
        is_unknown = np.all([records.ids[column].rows < 0 for column in columns], axis=0)
        is_unknown &= variables.needed_by(coefficient.traits)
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
