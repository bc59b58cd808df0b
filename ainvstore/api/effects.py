"""Relationship matrices beyond the additive one."""

import os
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from ainvstore.api.sources import PedigreeSource, animals, view_of
from ainvstore.api.view import frozen
from ainvstore.catalogue import ADDITIVE
from ainvstore.effects import custom, making, products
from ainvstore.effects.assembler import lower_triangle
from ainvstore.effects.factors import CsrFactors, Levelled
from ainvstore.effects.interactions import warn_if_inbred
from ainvstore.errors import DataError, ResourceError, UsageError
from ainvstore.options import EffectOptions
from ainvstore.outputs.guard import CSV, Output, guard, inputs
from ainvstore.outputs.writing import output
from ainvstore.pedigree import labels
from ainvstore.reading.id_lists import read_ids
from ainvstore.tables.matrices import cholesky
from ainvstore.wording import count
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Csr, Rows
from ainvstore.workspace.vectors import Array, spans

DENSE_LIMIT = 10_000  # animals


class Effect:
    """The matrix W = (I−B)⁻¹ D (I−B)⁻ᵀ over `levels`, for a strictly lower triangular B and D = diag(d).

    Make your own, or get a pedigree's from `get_effect`. Pass it to `build` to store its inverse.

    >>> Effect(["a", "b"], [[0, 0], [0.5, 0]], [1, 0.25]).inverse().toarray().tolist()
    [[2.0, -2.0], [-2.0, 4.0]]
    """

    def __init__(self, levels: Iterable[Any], b: Any, d: Any, name: str = "custom") -> None:
        self._effect = custom.from_matrices(name, levels, b, d)

    @classmethod
    def _of(cls, effect: Levelled) -> "Effect":
        made = object.__new__(cls)
        made._effect = effect
        return made

    @classmethod
    def read(cls, source: Any, name: str = "custom") -> "Effect":
        """Read a table with the columns level, parent, weight and variance, and a row for each entry of B."""
        return cls._of(custom.from_table(name, os.fspath(source) if isinstance(source, os.PathLike) else source))

    @property
    def name(self) -> str:
        return self._effect.name

    @cached_property
    def levels(self) -> Array:
        """The label of each row, as an array of str."""
        return frozen(labels.decode(self._effect.levels[:]))

    @property
    def b(self) -> Any:
        """B, as a scipy.sparse array."""
        return products.whole_b(self._effect.factors).copy()

    @property
    def d(self) -> Array:
        """The diagonal of D. A group's is 0."""
        return np.array(self._effect.factors.variance)

    @property
    def log_det(self) -> float:
        """log |W|."""
        return self._effect.factors.log_det()

    def _lower(self) -> Rows:
        with Workspace() as space:
            return lower_triangle(self._effect.factors, space)

    def inverse(self) -> Any:
        """Return W⁻¹ = (I−B)ᵀ D⁻¹ (I−B) as a full symmetric scipy.sparse array."""
        return products.symmetric(self._lower())

    def __repr__(self) -> str:
        return f"<Effect {self.name}: {count(len(self._effect.levels), 'level')}>"


def get_effect(pedigree: PedigreeSource, name: str, **options: Unpack[EffectOptions]) -> Effect:
    """Return the effect "additive", "gametic", "marked-qtl", "dominance" or "additive-by-additive", parents first.

    >>> get_effect({"id": ["calf"], "sire": ["bull"], "dam": [None]}, "gametic").levels.tolist()
    ['bull:sire', 'bull:dam', 'calf:sire', 'calf:dam']
    """
    making.check_request([name], options)
    with view_of(pedigree) as view:
        make = None if name == ADDITIVE else making.prepare(name, view.coded, options, view.space)
        additive = Levelled(name, view.coded["id"], view.factors(invertible=True))
        effect = additive if make is None else make(*view.solved)
        # A store's vectors end with this block, so take copies.
        size = len(effect.levels)
        factors = CsrFactors(Csr(*effect.factors.rows(0, size)), effect.factors.variance[:])
        factors.narrow = effect.factors.narrow
        return Effect._of(Levelled(name, effect.levels[:], factors))


def get_nonadditive(
    pedigree: PedigreeSource, kind: str = "D", ids: Iterable[Any] | None = None, *, inverse: bool = False
) -> Array:
    """Return the dense dominance matrix "D", or a Hadamard product such as "AA", "AD" or "AxDxD", among `ids`.

    D[i, j] = ¼ (A[s, p] A[d, m] + A[s, m] A[d, p]) for parents s, d of i and p, m of j, and 1 on the diagonal
    (Henderson 1985). That is exact only for animals that are not inbred.
    """
    letters = re.sub(r"[X×*∘ ]", "", kind.upper())
    if not re.fullmatch("[AD]+", letters):
        raise UsageError(f"the kind must be made of the letters A and D, such as D, AA or AD, not {kind!r}")
    with view_of(pedigree) as view:
        coded = view.coded
        rows = view.shown(np.arange(len(coded)))[coded.structure.groups :] if ids is None else view.find(ids)
        if len(rows) > DENSE_LIMIT:
            raise ResourceError(
                f"a dense {kind} is limited to {DENSE_LIMIT:,} animals, not {len(rows):,}; choose fewer"
            )
        parents = np.stack([np.asarray(coded[role])[rows] for role in ("sire", "dam")]) if "D" in letters else rows[:0]
        needed, places = np.unique(np.r_[-1, rows, parents.ravel()], return_inverse=True)
        products.require_dense(len(needed) + len(rows))
        a = np.pad(products.submatrix(view.factors(), needed[1:], view.space), (1, 0))  # row 0: an unknown parent
        own = places[1 : len(rows) + 1]
        out: Array = a[np.ix_(own, own)] ** letters.count("A")
        if "D" in letters:
            making.require_plain("D", coded)
            sire, dam = places[len(rows) + 1 :].reshape(2, -1)
            d = (a[np.ix_(sire, sire)] * a[np.ix_(dam, dam)] + a[np.ix_(sire, dam)] * a[np.ix_(dam, sire)]) / 4
            out *= np.where(rows[:, None] == rows, 1.0, d) ** letters.count("D")
            warn_if_inbred(np.asarray(view.solved[0])[rows], kind)
        return _invert(out, [coded.label(row) for row in rows], kind) if inverse else out


def _invert(matrix: Array, names: list[str], kind: str) -> Array:
    from scipy.linalg import cho_solve

    try:
        inverse: Array = cho_solve((cholesky(matrix, names, kind), True), np.eye(len(matrix)))
    except DataError as error:
        raise DataError(f"{error}. An animal chosen twice, or high inbreeding under D, does this.") from None
    return (inverse + inverse.T) / 2


def write_dense(source: Any, path: str, kind: str, listed: str | None, inverse: bool, spreadsheet_safe: bool) -> None:
    """Write `get_nonadditive` as a square CSV table, for the animals in the file `listed` or for all."""
    from ainvstore.exports.lines import Lines

    pedigree, csv = animals(source), Lines(",", spreadsheet_safe)
    with pedigree._view() as view:
        guard([Output(path, CSV)], [*view.coded.origin.files, *inputs(listed)])
        groups = view.coded.structure.groups
        if listed is None:
            ids = view.shown(view.coded["id"])[groups:]
        else:
            ids = read_ids(listed, view.coded, view.space).ids
            as_numbers = labels.plain_integers(ids, max(ids.itemsize, 18))  # as in a list to keep, 7.0 may be 7
            ids = np.where(view.coded.find(ids, view.space) < 0, as_numbers, ids)
    matrix = get_nonadditive(pedigree, kind, ids, inverse=inverse)
    with output(path) as out:
        out.write(csv.header(["id", *labels.decode(ids)]))
        for low, high in spans(len(ids), 1024):
            out.write(csv.join([ids[low:high], *matrix[low:high].T]))
    csv.finish()
