"""The additive effect, with its variants."""

from dataclasses import dataclass, replace

import numpy as np

from ainvstore.coancestry.lineage import Lineage
from ainvstore.coancestry.methods import solve
from ainvstore.effects.factors import Factors, check_variances
from ainvstore.kernels import assembly, variance
from ainvstore.pedigree import ordering
from ainvstore.pedigree.coded import Coded, follow
from ainvstore.tables.matrices import cholesky
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array, Vector

_ENTRY = np.dtype([("row", np.int32), ("column", np.int32), ("value", np.float64)])


@dataclass
class AdditiveFactors(Factors):
    """B holds ½ for each known parent, and the `extra` entries of candidate sires and related founders."""

    sire: Vector
    dam: Vector
    variance: Vector
    extra: Array

    def __post_init__(self) -> None:
        self.narrow = not len(self.extra)
        self._extra_rows = np.ascontiguousarray(self.extra["row"])

    def rows(self, low: int, high: int) -> Rows:
        rows = Rows(*assembly.parent_rows(self.sire[low:high], self.dam[low:high]))
        extra = self.extra[slice(*np.searchsorted(self._extra_rows, [low, high]))]
        if not len(extra):
            return rows
        from scipy.sparse import csr_array

        more = csr_array((extra["value"].copy(), (extra["row"] - low, extra["column"].copy())), (high - low, len(self)))
        return Rows.of(rows.matrix(len(self)) + more)


def _base_factor(coded: Coded) -> tuple[Array, Array]:
    """Return B and d of the related founders: each is regressed on those before it."""
    from scipy.linalg import solve_triangular

    base = coded.structure.base
    lower = cholesky(base, [coded.label(row) for row in coded.structure.base_rows], "the founders' matrix")
    roots = np.diag(lower)
    return -np.tril(solve_triangular(lower / roots, np.eye(len(base)), lower=True, unit_diagonal=True), -1), roots**2


def additive_factors(coded: Coded, mendelian: Vector) -> AdditiveFactors:
    paternity, base_rows = coded.structure.paternity, coded.structure.base_rows
    extra = np.empty(len(paternity), _ENTRY)
    extra["row"], extra["column"], extra["value"] = paternity["animal"], paternity["sire"], paternity["probability"] / 2
    if len(base_rows):
        b = _base_factor(coded)[0]
        i, j = np.nonzero(b)
        founders = np.empty(len(i), _ENTRY)
        founders["row"], founders["column"], founders["value"] = base_rows[i], base_rows[j], b[i, j]
        extra = np.concatenate([extra, founders])
        extra = extra[np.argsort(extra["row"], kind="stable")]
    return AdditiveFactors(coded["sire"], coded["dam"], mendelian, extra)


def check_invertible(coded: Coded, mendelian: Vector) -> None:
    cause = "its parents are fully inbred. Drop the later generations of this line, or declare them clones."
    check_variances(mendelian, coded.structure.groups, lambda row: f"{coded.name}: {coded.describe(row)}", cause)


def without_groups(coded: Coded, space: Workspace) -> Coded:
    """Return the pedigree with unknown parents in place of its groups, whose rows stay."""
    groups = coded.structure.groups

    def cut(parents: Vector) -> Vector:
        return space.fill(
            space.vector(len(coded), np.int32), lambda a, b: np.where(parents[a:b] < groups, -1, parents[a:b])
        )

    if not groups:
        return coded
    paternity = coded.structure.paternity
    structure = replace(coded.structure, paternity=paternity[paternity["sire"] >= groups])
    return replace(coded.with_columns(sire=cut(coded["sire"]), dam=cut(coded["dam"])), structure=structure)


def _rules(coded: Coded, shares: Array, space: Workspace) -> tuple[Array, Array]:
    kind, number = (space.table(len(coded) + len(shares), dtype, of=8) for dtype in (np.int8, np.float64))
    for low, high in space.spans(len(coded)) if "selfing" in coded.columns else ():
        number[low:high] = coded["selfing"][low:high]
    kind[coded.structure.base_rows], number[coded.structure.base_rows] = variance.GIVEN, np.diag(coded.structure.base)
    kind[len(coded) :], number[len(coded) :] = variance.MIXTURE, shares
    return kind, number


def _with_mixtures(coded: Coded, space: Workspace, method: str) -> tuple[Vector, Vector]:
    """Solve the pedigree in which mixture rows stand for candidate sires, and take the animals back out."""
    parents, shares = ordering.parent_table(coded, space)
    generation = ordering.generations(parents, len(parents), space)
    assert generation is not None
    places = ordering.sorting_places(generation, space)

    def sort(values: Array, links: bool = False) -> Vector:
        out = space.vector(len(places), values.dtype)
        for low, high in space.spans(len(places)):
            np.asarray(out)[places[low:high]] = follow(values[low:high], places) if links else values[low:high]
        return out

    kind, number = _rules(coded, shares, space)
    lineage = Lineage(
        sort(parents[:, 0], True), sort(parents[:, 1], True), sort(generation), (sort(kind), sort(number))
    )
    lineage = replace(lineage, base_rows=places[coded.structure.base_rows].astype(np.int64), base=coded.structure.base)

    def unsort(vector: Vector) -> Vector:
        return space.fill(space.vector(len(coded), np.float64), lambda a, b: np.asarray(vector)[places[a:b]])

    inbreeding, mendelian = solve(lineage, space, method)
    return unsort(inbreeding), unsort(mendelian)


def inbreeding_and_variance(coded: Coded, space: Workspace, method: str = "auto") -> tuple[Vector, Vector]:
    """Return F and d of every row. A group's d is 0, and a metafounder's F is γ − 1."""
    coded = without_groups(coded, space)
    structure = coded.structure
    if len(structure.paternity):
        inbreeding, mendelian = _with_mixtures(coded, space, method)
    else:
        rules = _rules(coded, np.empty(0), space) if len(structure.base_rows) or "selfing" in coded.columns else None
        lineage = Lineage(coded["sire"], coded["dam"], coded["generation"], rules)
        inbreeding, mendelian = solve(
            replace(lineage, base_rows=structure.base_rows, base=structure.base), space, method
        )
    if len(structure.base_rows) or structure.groups:
        mendelian = space.copy(mendelian)
        np.asarray(mendelian)[structure.base_rows] = _base_factor(coded)[1] if len(structure.base_rows) else []
        np.asarray(mendelian)[: structure.groups] = 0.0
    return inbreeding, mendelian
