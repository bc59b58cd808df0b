"""Metafounders (Legarra et al. 2015): the first rows, among which A is Γ."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded, append_founders
from ainvstore.tables.matrices import cholesky, read_matrix
from ainvstore.variants.building_blocks import count_lacking, refuse_parents, replace_unknown, to_front
from ainvstore.variants.founders import GivenBase
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace

#: The setting that says that no parent is meant to stay unknown. It is false where a row of Γ is zero.
_FOR_ALL = "metafounders_for_all"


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
            notes.note(f"{where}: a metafounder without variance is an unknown parent: {some(without_variance)}")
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
        if lacking := count_lacking(coded, space):
            notes.warn(f"{coded.name}: {count(lacking, 'animal')} have an unknown parent that is of no metafounder")
        return coded
