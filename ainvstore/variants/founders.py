"""Founders whose relationships are given (Henderson 1984). The usual recursion goes on from that block of A."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ainvstore.coancestry.lineage import Lineage
from ainvstore.errors import DataError
from ainvstore.kernels.variance import GIVEN
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.tables.matrices import cholesky, read_matrix
from ainvstore.variants.building_blocks import ExtraEntries, refuse_parents, with_rules
from ainvstore.variants.hooks import Amendment, Variant
from ainvstore.wording import some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Vector


def _regressions(coded: Coded) -> tuple[Array, Array]:
    """Return B and d of the base: each of its rows is regressed on those before it."""
    from scipy.linalg import solve_triangular

    structure = coded.structure
    lower = cholesky(structure.base, [coded.label(row) for row in structure.base_rows], "the founders' matrix")
    roots = np.diag(lower)
    step = solve_triangular(lower / roots, np.eye(len(roots)), lower=True, unit_diagonal=True)
    return -np.tril(step, -1), roots**2


class GivenBase(Variant):
    """The rows `base_rows` have the block `base` of A, whether they are founders or metafounders."""

    def lineage(self, coded: Coded, lineage: Lineage, space: Workspace) -> Lineage:
        rows, base = coded.structure.base_rows, coded.structure.base
        lineage, kind, number = with_rules(lineage, space)
        kind[rows], number[rows] = GIVEN, np.diag(base)
        return replace(lineage, base_rows=rows, base=base)

    def mendelian_variances(self, coded: Coded, variances: Vector, space: Workspace) -> Vector:
        corrected = space.copy(variances)
        _, np.asarray(corrected)[coded.structure.base_rows] = _regressions(coded)
        return corrected

    def amendment(self, coded: Coded) -> Amendment | None:
        rows = coded.structure.base_rows.astype(np.int32)
        if not len(rows):
            return None
        b, _ = _regressions(coded)
        i, j = np.nonzero(b)
        return ExtraEntries(len(coded), rows[i], rows[j], b[i, j]) if len(i) else None


class RelatedFounders(GivenBase):
    def is_in(self, coded: Coded) -> bool:
        return len(coded.structure.base_rows) > 0 and not coded.structure.metafounders

    def declare(self, coded: Coded, options: Mapping[str, Any], space: Workspace) -> Coded:
        names, matrix, where = read_matrix(options["founders"], "the founders' matrix")
        cholesky(matrix, names, where)
        k = int(np.argmax(np.diag(matrix) > 2))
        if matrix[k, k] > 2:
            raise DataError(f"{where}: {names[k]} has {matrix[k, k]} on the diagonal, which is 1 + F and at most 2")
        rows = coded.find(labels.encode(names), space, by_value=True).astype(np.int64)
        if lost := [name for name, row in zip(names, rows, strict=True) if row < 0]:
            raise DataError(f"{where} names animals that are not in {coded.name}: {some(lost)}")
        selfed = rows[np.asarray(coded["selfing"])[rows] > 0] if "selfing" in coded.columns else rows[:0]
        if selfed.size:
            has = f"{coded.describe(selfed[0])} has its inbreeding in {where}"
            raise DataError(f"{coded.name}: {has}, so its selfing must be 0")
        order = np.argsort(rows)
        return coded.with_structure(base_rows=rows[order], base=matrix[np.ix_(order, order)])

    def complete(self, coded: Coded, space: Workspace) -> Coded:
        """Only now must they be founders, since pruning may have taken their parents away."""
        refuse_parents(coded, coded.structure.base_rows, "a founder in the founders' matrix")
        return coded
