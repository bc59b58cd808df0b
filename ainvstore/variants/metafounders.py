"""Metafounders (Legarra et al. 2015): the first rows, among which A is Γ."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded, append_founders, keep_rows
from ainvstore.tables.matrices import cholesky, read_matrix
from ainvstore.variants.building_blocks import (
    count_lacking,
    lacking_among,
    names_in_setting,
    refuse_new_parents,
    refuse_parents,
    replace_unknown,
    set_unknown_parents,
    to_front,
    too_little_kept,
)
from ainvstore.variants.founders import GivenBase
from ainvstore.variants.hooks import Arrivals
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

#: The setting that says that no parent is meant to stay unknown. It is false where a row of Γ is zero.
_FOR_ALL = "metafounders_for_all"
#: The setting that has the names with such a row, one to a line.
_UNKNOWN = "metafounders_without_variance"
_NO_VARIANCE = "a metafounder without variance is an unknown parent"


def _stands_for_all(coded: Coded) -> bool:
    return coded.structure.metafounders == 1 and bool(coded.structure.settings[_FOR_ALL])


def _warn_of_lacking(coded: Coded, lacking: int) -> None:
    if lacking:
        notes.warn(f"{coded.name}: {count(lacking, 'animal')} have an unknown parent that is of no metafounder")


class Metafounders(GivenBase):
    def is_in(self, coded: Coded) -> bool:
        return coded.structure.metafounders > 0

    def declare(self, coded: Coded, options: Mapping[str, Any], space: Workspace) -> Coded:
        """Put the metafounders first. One whose row of Γ is zero is an ordinary unknown parent."""
        names, gamma, where = read_matrix(options["metafounders"], "the metafounders' matrix")
        is_real = np.count_nonzero(gamma, axis=1) > 0
        real = [name for name, flag in zip(names, is_real, strict=True) if flag]
        base = gamma[np.ix_(is_real, is_real)]
        if real:
            cholesky(base, real, where)
        k = int(np.argmax(np.diag(gamma) >= 2))
        if gamma[k, k] >= 2:
            raise DataError(f"{where}: {names[k]} has {gamma[k, k]} on the diagonal, which must be below 2")

        ids = labels.encode(names)
        rows = coded.find(ids, space, by_value=True)
        refuse_parents(coded, rows[rows >= 0], "a metafounder")
        absent = np.flatnonzero(rows < 0)
        rows[absent] = len(coded) + np.arange(len(absent))
        coded = to_front(append_founders(coded, ids[absent], space), rows[is_real], space, dropped=rows[~is_real])

        if without_variance := [name for name in names if name not in real]:
            notes.note(f"{where}: {_NO_VARIANCE}: {some(without_variance)}")
            coded = coded.with_settings(**{_UNKNOWN: "\n".join(without_variance)})
        if len(names) == len(real) == 1:
            notes.note(f"{coded.name}: every unknown parent is the metafounder {names[0]}")
        elif len(absent) and real:
            notes.warn(f"{coded.name} has no parent called {some([names[k] for k in absent])}, as {where} has")
        if not real:
            return coded
        coded = coded.with_structure(metafounders=len(real), base_rows=np.arange(len(real)), base=base)
        return coded.with_settings(**{_FOR_ALL: not without_variance})

    def reopen(self, coded: Coded, space: Workspace) -> Coded:
        if _FOR_ALL in coded.structure.settings:
            return coded
        return coded.with_settings(**{_FOR_ALL: not count_lacking(coded, space)})  # release 1.0.0 did not keep it

    def complete(self, coded: Coded, space: Workspace) -> Coded:
        """A single metafounder stands for every unknown parent. Among several, there is no telling which does."""
        if not coded.structure.settings[_FOR_ALL]:
            return coded
        if coded.structure.metafounders == 1:
            return replace_unknown(coded, np.zeros_like, space)
        _warn_of_lacking(coded, count_lacking(coded, space))
        return coded

    def joins_update(self, stored: Coded, provenance: Mapping[str, Any]) -> bool:
        """Where all of Γ is zero, the pedigree is a plain one, but the names still mean unknown parents."""
        return self.is_in(stored) or _UNKNOWN in stored.structure.settings or "metafounders" in provenance["options"]

    def recall(self, stored: Coded, provenance: Mapping[str, Any], space: Workspace) -> Coded:
        """Release 1.0.0 kept no settings. Its notes tell whether a row of Γ was zero, if it read Γ for this store."""
        if _FOR_ALL in stored.structure.settings:
            return stored
        size, lacking = stored.structure.metafounders, count_lacking(stored, space)
        had_zeros = any(_NO_VARIANCE in text for _, text in provenance["notes"])
        if size == 1 and lacking and not had_zeros:
            raise too_little_kept(stored, f"whether {stored.label(0)} stands for every unknown parent")
        had_none = size > 0 and not had_zeros and ("metafounders" in provenance["options"] or not lacking)
        return stored.with_settings(**{_FOR_ALL: had_none})

    def filled_in(self, stored: Coded) -> Array:
        return np.arange(1 if _stands_for_all(stored) else 0)

    def screen(self, changes: Coded, stored: Coded, rows: Array, space: Workspace) -> Coded:
        """Drop the metafounders without variance, so that their offspring have an unknown parent."""
        refuse_parents(changes, np.flatnonzero((rows >= 0) & (rows < stored.structure.metafounders)), "a metafounder")
        if stored.structure.settings[_FOR_ALL]:
            return changes
        names = names_in_setting(stored, _UNKNOWN)
        if names is None:
            unlisted = np.flatnonzero((rows < 0) & (changes["line"][:] == 0))
            refuse_new_parents(changes, unlisted, stored, "which metafounders had no variance")
            return changes
        # The changes keep their spelling, so it is they that may have 3.0 for 3.
        dropped = labels.find_rows(labels.encode(names), changes["id"], space, by_value=True) >= 0
        found = changes.find(labels.encode(names), space, by_value=True)
        dropped[found[found >= 0]] = True
        refuse_parents(changes, np.flatnonzero(dropped), "a metafounder")
        if dropped.all():
            raise DataError(f"{changes.name} has only metafounders, and no animal")
        return keep_rows(changes, dropped, space) if dropped.any() else changes

    def admit(self, merged: Coded, arrivals: Arrivals, space: Workspace) -> Coded:
        lacking = lacking_among(merged, arrivals.rows)
        if _stands_for_all(merged):
            set_unknown_parents(merged, lacking, np.zeros_like(lacking))
        elif merged.structure.settings[_FOR_ALL]:
            _warn_of_lacking(merged, len(lacking))
        return merged
