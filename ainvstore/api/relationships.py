"""F, A and A⁻¹. Each function takes a Pedigree, a Store, or anything that `read_pedigree` reads."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ainvstore.api.sources import PedigreeSource, view_of
from ainvstore.api.sources import animals as animals
from ainvstore.api.store import Store
from ainvstore.api.view import Animals, View
from ainvstore.catalogue import ADDITIVE
from ainvstore.effects import products
from ainvstore.effects.additive import additive_factors
from ainvstore.effects.assembler import lower_triangle
from ainvstore.errors import UsageError
from ainvstore.kernels.variance import mendelian_variances
from ainvstore.options import Method
from ainvstore.spelling import option
from ainvstore.variants import applying
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array


def inbreeding(pedigree: PedigreeSource, *, method: Method = "auto", threads: int | None = None) -> Array:
    """Return each animal's inbreeding coefficient F.

    "auto" takes the cheaper of sires' columns (Colleau 2002) and a frontier table. The other methods are those of
    Quaas (1976) and of Meuwissen and Luo (1992), which are slow on large pedigrees.

    >>> inbreeding({"id": ["S1", "S2"], "sire": ["P", "S1"], "dam": ["P", "S1"]}).tolist()
    [0.0, 0.5, 0.75]
    """
    with view_of(pedigree, method, threads) as view:
        fresh = view.solved[0]
        return fresh if isinstance(fresh, np.ndarray) and view.places is None else view.shown(fresh)


def mendelian_variance(pedigree: PedigreeSource, *, method: Method = "auto", threads: int | None = None) -> Array:
    """Return d = 1 − Σ (1 + F_parent)/4, the diagonal of D in A = T D Tᵀ."""
    with view_of(pedigree, method, threads) as view:
        return view.shown(view.solved[1])


def lower_ainv(pedigree: Animals, view: View, inbreeding: bool) -> Rows:
    """Return the lower triangle of A⁻¹, parents first."""
    if inbreeding:
        return (
            pedigree._lower(ADDITIVE) if isinstance(pedigree, Store) else lower_triangle(view.factors(True), view.space)
        )
    coded, groups = view.coded, view.coded.structure.groups
    for variant in applying.names_that_change_a(coded):
        raise UsageError(f"Henderson's simple rules are not defined with {variant}")
    ignored = np.zeros(len(coded))
    ignored[:groups] = -1  # as for an unknown parent
    variance = mendelian_variances(coded["sire"][:], coded["dam"][:], ignored)
    variance[:groups] = 0
    return lower_triangle(additive_factors(coded, variance), view.space)


def get_ainv(
    pedigree: PedigreeSource, *, inbreeding: bool = True, method: Method = "auto", threads: int | None = None
) -> Any:
    """Return A⁻¹ as a full symmetric scipy.sparse array (Henderson 1976, Quaas 1976).

    With inbreeding=False it follows Henderson's simple rules, which give A⁻¹ only if no parent is inbred.

    >>> get_ainv({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}).toarray().tolist()
    [[1.5, 0.5, -1.0], [0.5, 1.5, -1.0], [-1.0, -1.0, 2.0]]
    """
    pedigree = animals(pedigree)
    with pedigree._view(method, threads) as view:
        return products.symmetric(lower_ainv(pedigree, view, inbreeding), view.places)


getAInv = get_ainv


def get_a(pedigree: PedigreeSource, ids: Iterable[Any] | None = None) -> Array:
    """Return the dense A among `ids`, in their order, or among all. Only they and their ancestors are visited.

    >>> get_a({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}, ["calf", "cow"]).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    with view_of(pedigree) as view:
        rows = view.shown(np.arange(len(view.coded))) if ids is None else view.find(ids)
        products.require_dense(len(rows))
        return products.submatrix(view.factors(), rows, view.space)


def _product(pedigree: PedigreeSource, x: Any, inverse: bool) -> Array:
    with view_of(pedigree) as view:
        given, size = np.asarray(x, np.float64), len(view.coded)
        if given.ndim not in (1, 2) or len(given) != size:
            raise UsageError(
                f"x must have one row for each of the pedigree's {size:,}, and has the shape {given.shape}"
            )
        multiply = products.times_inverse if inverse else products.times_w
        result = multiply(view.factors(inverse), view.sorted(given[:, None] if given.ndim == 1 else given), view.space)
        return view.shown(result).reshape(given.shape)


def a_dot(pedigree: PedigreeSource, x: Any) -> Array:
    """Return A x for a vector or matrix x, in two sweeps over the pedigree (Colleau 2002)."""
    return _product(pedigree, x, False)


def ainv_dot(pedigree: PedigreeSource, x: Any) -> Array:
    """Return A⁻¹ x for a vector or matrix x, in one sweep over the pedigree."""
    return _product(pedigree, x, True)


def group_contributions(pedigree: PedigreeSource) -> Array:
    """Return Q (Quaas 1988): the share of each row's genes from each group or metafounder, which are the first rows."""
    with view_of(pedigree) as view:
        size, groups = len(view.coded), view.coded.structure.first_animal
        if not groups:
            raise UsageError(
                f"{view.coded.name} has no groups; "
                f"name them with {option('groups')} or {option('group_years')} when it is read"
            )
        products.require_room(
            16 * size * groups, f"Q of {size:,} animals and {groups} groups", "export it from a store"
        )
        return view.shown(products.contributions(view.coded, np.zeros((size, groups)), view.space))
