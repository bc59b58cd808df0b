"""How a pedigree departs from the plain one, beyond its columns. All of this is held in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ainvstore import catalogue
from ainvstore.entries import LABEL, ROW, Table
from ainvstore.workspace.vectors import Array

NO_SHARE = 1e-12  # what rounding may leave of 1 when probabilities are summed
Setting = bool | float | str


def records_of(**fields: Array) -> Array:
    """Return arrays of one length as the fields of one array of records."""
    records = np.empty(len(next(iter(fields.values()))), [(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        records[name] = values
    return records


def field_type(dtype: str) -> np.dtype[Any]:
    """Return the NumPy type for one of the catalogue's. A label's width is only the least."""
    return np.dtype({ROW: "<i4", LABEL: "S1"}.get(dtype, dtype))


def candidates(animals: Array, sires: Array, probabilities: Array) -> Array:
    """Return the table of candidate sires, in order, with one record for a sire that an animal has more than once."""
    pairs, which = np.unique(
        records_of(animal=animals.astype(np.int32), sire=sires.astype(np.int32)), return_inverse=True
    )
    summed = np.bincount(which, probabilities, len(pairs)).astype(np.float64)
    return records_of(animal=pairs["animal"], sire=pairs["sire"], probability=summed)


def _moved(table: Table, records: Array, new_row: Array) -> Array:
    records = records.copy()
    for name in table.row_fields:
        records[name] = new_row[records[name]]
        records = records[records[name] >= 0]
    return np.sort(records, order=table.row_fields) if table.is_sorted else records


@dataclass(frozen=True)
class Structure:
    #: The first rows are this many groups, or this many metafounders, and no animals.
    groups: int = 0
    metafounders: int = 0
    #: Founders or metafounders in ascending order, and their relationships.
    base_rows: Array = field(default_factory=lambda: np.empty(0, np.int64))
    base: Array = field(default_factory=lambda: np.empty((0, 0)))
    #: The records of those tables of the catalogue that have any.
    tables: Mapping[str, Array] = field(default_factory=dict)
    #: The values of the variants' simple options.
    settings: Mapping[str, Setting] = field(default_factory=dict)

    @property
    def first_animal(self) -> int:
        return self.groups + self.metafounders

    def table(self, name: str) -> Array:
        if name in self.tables:
            return self.tables[name]
        (table,) = (table for table in catalogue.tables() if table.name == name)
        return np.empty(0, [(field_name, field_type(dtype)) for field_name, dtype in table.fields.items()])

    def with_table(self, name: str, records: Array) -> "Structure":
        tables = {**self.tables, name: records}
        return replace(self, tables={key: value for key, value in tables.items() if len(value)})

    @property
    def paternity(self) -> Array:
        """Candidate sires, by `animal` and then by `sire`. These animals' sire is −1 in the pedigree.

        What an animal's `probability` leaves of 1 is the chance of an unknown sire.
        """
        return self.table("paternity")

    @property
    def clone_ids(self) -> Array:
        """The IDs that share another's row."""
        return np.ascontiguousarray(self.table("clone")["ids"])

    @property
    def clone_rows(self) -> Array:
        return np.ascontiguousarray(self.table("clone")["rows"])

    def unknown_shares(self) -> tuple[Array, Array]:
        """Return the animals whose candidates leave some chance of an unknown sire, and that chance."""
        animals, which = np.unique(self.paternity["animal"], return_inverse=True)
        left = 1 - np.bincount(which, self.paternity["probability"], len(animals))
        return animals[left > NO_SHARE], left[left > NO_SHARE]

    def moved(self, new_row: Array) -> "Structure":
        """Follow the rows to their new places. What refers to a dropped row, whose new place is −1, goes."""
        base_rows = new_row[self.base_rows]
        kept = np.flatnonzero(base_rows >= 0)[np.argsort(base_rows[base_rows >= 0])]
        moved = replace(self, base_rows=base_rows[kept].astype(np.int64), base=self.base[np.ix_(kept, kept)])
        for table in catalogue.tables():
            if table.name in self.tables:
                moved = moved.with_table(table.name, _moved(table, self.tables[table.name], new_row))
        return moved

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Also load what release 1.0.0 pickled, which had a field for each table."""
        if "tables" not in state:
            clones = records_of(ids=state.pop("clone_ids"), rows=state.pop("clone_rows").astype(np.int32))
            tables = {"paternity": state.pop("paternity"), "clone": clones}
            state |= {"tables": {name: records for name, records in tables.items() if len(records)}, "settings": {}}
        self.__dict__.update(state)
