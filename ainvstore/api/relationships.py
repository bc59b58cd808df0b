"""F, A and A⁻¹. Each function takes a Pedigree, a Store, or anything that `read_pedigree` reads."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ainvstore.api.aligning import Wanted, aligned_numbers, is_labelled
from ainvstore.api.arguments import converting
from ainvstore.api.listed import Listed, inverse_product, matrix
from ainvstore.api.sources import PedigreeSource, animals, view_of, view_within
from ainvstore.api.store import Store
from ainvstore.api.view import Animals, View
from ainvstore.catalogue import ADDITIVE
from ainvstore.effects import products
from ainvstore.effects.additive import simple_factors
from ainvstore.effects.assembler import lower_triangle
from ainvstore.errors import UsageError
from ainvstore.options import Id, Method, Size
from ainvstore.spelling import option
from ainvstore.tables.conversion import arrays, kinds
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array

if TYPE_CHECKING:
    from scipy import sparse

_FLOAT_BYTES = 8
_PRODUCT_COPIES = 3  # of a dense x: as given, parents first, and the result

PerAnimal: TypeAlias = "ArrayLike | sparse.sparray | Mapping[Any, ArrayLike]"


@converting()
def inbreeding(pedigree: PedigreeSource, *, method: Method = "auto", threads: int | None = None) -> Array:
    """Return each animal's inbreeding coefficient F.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options.
    method : {"auto", "quaas", "meuwissen-luo"}, default "auto"
        How F is computed. "auto" takes the cheaper of the sires' columns of A and a table of the animals that still
        have offspring to come. The two textbook methods are slow on large pedigrees. A Store takes only "auto".
    threads : int, optional
        By default all cores. The result does not depend on it.

    Returns
    -------
    numpy.ndarray
        F of each of the pedigree's `ids`.

    Raises
    ------
    DataError
        If the pedigree cannot be read, or has a fault such as a loop.
    UsageError
        If the method is unknown, or is a textbook one for a variant of A that changes F.

    References
    ----------
    Colleau, J.-J. (2002). Genetics Selection Evolution 34, 409–421.
    Quaas, R. L. (1976). Biometrics 32, 949–953.
    Meuwissen, T. H. E. and Luo, Z. (1992). Genetics Selection Evolution 24, 305–313.

    Examples
    --------
    >>> inbreeding({"id": ["S1", "S2"], "sire": ["P", "S1"], "dam": ["P", "S1"]}).tolist()
    [0.0, 0.5, 0.75]
    """
    with view_of(pedigree, method, threads) as view:
        fresh = view.solved.inbreeding
        return fresh if isinstance(fresh, np.ndarray) and view.places is None else view.shown(fresh)


@converting()
def mendelian_variance(pedigree: PedigreeSource, *, method: Method = "auto", threads: int | None = None) -> Array:
    """Return each animal's Mendelian variance d, the diagonal of D in A = T D Tᵀ.

    d = 1 − Σ (1 + F)/4, summed over the known parents. Variants of A, such as polyploids, have their own.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options.
    method : {"auto", "quaas", "meuwissen-luo"}, default "auto"
        How F is computed. "auto" takes the cheaper of the sires' columns of A and a table of the animals that still
        have offspring to come. The two textbook methods are slow on large pedigrees. A Store takes only "auto".
    threads : int, optional
        By default all cores. The result does not depend on it.

    Returns
    -------
    numpy.ndarray
        d of each of the pedigree's `ids`. A group's is 0.

    Raises
    ------
    DataError
        If the pedigree cannot be read, or has a fault such as a loop.

    References
    ----------
    Henderson, C. R. (1976). Biometrics 32, 69–83.

    Examples
    --------
    >>> mendelian_variance({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}).tolist()
    [1.0, 1.0, 0.5]
    """
    with view_of(pedigree, method, threads) as view:
        return view.shown(view.solved.mendelian)


def lower_ainv(pedigree: Animals, view: View, inbreeding: bool) -> Rows:
    """Return the lower triangle of A⁻¹, parents first."""
    if inbreeding and isinstance(pedigree, Store):
        return pedigree._lower(ADDITIVE)
    return lower_triangle(view.factors(invertible=True) if inbreeding else simple_factors(view.coded), view.space)


@converting()
def get_ainv(
    pedigree: PedigreeSource, *, inbreeding: bool = True, method: Method = "auto", threads: int | None = None
) -> "sparse.csr_array":
    """Return A⁻¹, the inverse of the additive relationship matrix. `getAInv` is another name for this.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options.
    inbreeding : bool, default True
        With False, follow Henderson's simple rules, which give A⁻¹ only if no parent is inbred.
    method : {"auto", "quaas", "meuwissen-luo"}, default "auto"
        How F is computed. "auto" takes the cheaper of the sires' columns of A and a table of the animals that still
        have offspring to come. The two textbook methods are slow on large pedigrees. A Store takes only "auto".
    threads : int, optional
        By default all cores. The result does not depend on it.

    Returns
    -------
    scipy.sparse.csr_array
        The full symmetric matrix, with a row for each of the pedigree's `ids`.

    Raises
    ------
    DataError
        If the pedigree has a fault, or an animal so inbred that there is no inverse.
    ResourceError
        If a store's inverse does not fit in memory. `Store.ainv_lower_blocks` reads it in parts.

    References
    ----------
    Henderson, C. R. (1976). Biometrics 32, 69–83.
    Quaas, R. L. (1976). Biometrics 32, 949–953.

    Examples
    --------
    >>> get_ainv({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}).toarray().tolist()
    [[1.5, 0.5, -1.0], [0.5, 1.5, -1.0], [-1.0, -1.0, 2.0]]
    """
    pedigree = animals(pedigree)
    with pedigree._view(method, threads) as view:
        return products.symmetric(lower_ainv(pedigree, view, inbreeding), view.places)


getAInv = get_ainv


@converting()
def get_a(
    pedigree: PedigreeSource,
    ids: Iterable[Id] | None = None,
    *,
    inverse: bool = False,
    memory: Size | None = None,
    threads: int | None = None,
) -> Array:
    """Return the additive relationships among some animals. Only they and their ancestors are visited.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options.
    ids : sequence of IDs, optional
        By default all of the pedigree's.
    inverse : bool, default False
        Return the inverse of that matrix, which single-step calls A₂₂⁻¹. It is not a part of the pedigree's A⁻¹.
    memory : str or number, optional
        The most memory to use, such as "2GB". By default half of what the process is allowed.
    threads : int, optional
        By default all cores. Only the last digits of an inverse can depend on it.

    Returns
    -------
    numpy.ndarray
        The dense A, in the order of `ids`.

    Raises
    ------
    UnknownIdError
        If an ID is not in the pedigree.
    DataError
        If the inverse is asked for and there is none, as with a group, an ID given twice, or two clones.
    ResourceError
        If the matrix, at 8 bytes a cell, does not fit `memory`.

    References
    ----------
    Colleau, J.-J. (2002). Genetics Selection Evolution 34, 409–421.

    Examples
    --------
    >>> get_a({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}, ["calf", "cow"]).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    with view_within(pedigree, memory, threads) as view:
        return matrix(view, Listed.of(view, ids), inverse)


def _for_each_animal(x: Any, view: View, listed: Listed | None = None) -> Array:
    """Return x with its rows in the order of the listed animals, or of the pedigree's `ids`."""
    if kinds.is_sparse(x):
        cells = math.prod(x.shape)
        products.require_room(_PRODUCT_COPIES * _FLOAT_BYTES * cells, "the product with x", "take fewer columns of x")
    if not is_labelled(x):
        given = arrays.numbers(x, "x")
    elif listed is None:
        given = aligned_numbers(x, Wanted(view.shown(view.coded["id"]), view.coded.name), "x")
    else:
        given = aligned_numbers(x, Wanted(listed.ids, listed.where), "x")
    size, owner = (len(view.coded), "pedigree") if listed is None else (len(listed.ids), "list")
    if given.ndim not in (1, 2) or len(given) != size:
        raise UsageError(f"x must have one row for each of the {owner}'s {size:,}, and has the shape {given.shape}")
    return given


def _as_columns(given: Array) -> Array:
    return given[:, None] if given.ndim == 1 else given


def _product(view: View, given: Array, inverse: bool) -> Array:
    multiply = products.times_inverse if inverse else products.times_w
    result = multiply(view.factors(inverse), view.sorted(_as_columns(given)), view.space)
    return view.shown(result).reshape(given.shape)


@converting()
def a_dot(pedigree: PedigreeSource, x: PerAnimal) -> Array:
    """Return A x in two sweeps over the pedigree, without forming A.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options.
    x : array_like, Series, data frame or dict
        A vector or a matrix, with a row for each of the pedigree's `ids`. Where a pandas index or the keys of a dict
        hold the IDs, the rows may be in any order. A missing value is NaN.

    Returns
    -------
    numpy.ndarray
        The product, with the shape of x and its rows in the order of the pedigree's `ids`.

    Raises
    ------
    UsageError
        If x is not numbers, has another number of rows, or has an index that lacks or repeats an ID.
    UnknownIdError
        If the index of x has IDs that are not in the pedigree.

    References
    ----------
    Colleau, J.-J. (2002). Genetics Selection Evolution 34, 409–421.

    Examples
    --------
    >>> a_dot({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}, [0, 0, 1]).tolist()
    [0.5, 0.5, 1.0]
    """
    with view_of(pedigree) as view:
        return _product(view, _for_each_animal(x, view), inverse=False)


@converting()
def ainv_dot(
    pedigree: PedigreeSource,
    x: PerAnimal,
    ids: Iterable[Id] | None = None,
    *,
    memory: Size | None = None,
    threads: int | None = None,
) -> Array:
    """Return A⁻¹ x in one sweep over the pedigree, or A₂₂⁻¹ x for listed animals. Neither matrix is formed.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options.
    x : array_like, Series, data frame or dict
        A vector or a matrix, with a row for each of `ids`. Where a pandas index or the keys of a dict hold the IDs, the
        rows may be in any order. A missing value is NaN, which is refused if `ids` is given.
    ids : sequence of IDs, optional
        Multiply by the inverse of A among these animals, to 1e-10 of each column's largest result. Groups then count
        as unknown parents. By default the pedigree's `ids` and its A⁻¹ are taken.
    memory : str or number, optional
        The most memory to use, such as "2GB". By default half of what the process is allowed.
    threads : int, optional
        By default all cores. The result does not depend on it.

    Returns
    -------
    numpy.ndarray
        The product, with the shape of x and its rows in the order of `ids`.

    Raises
    ------
    DataError
        If the pedigree has a fault, or an animal so inbred that there is no inverse; or if `ids` has a group, an ID
        twice, or two clones of one genotype.
    UsageError
        If x is not numbers, has another number of rows, or has an index that lacks or repeats an ID.
    UnknownIdError
        If an ID is not in the pedigree, or the index of x has one that is not among `ids`.
    ResourceError
        If the product does not fit `memory`.
    ConvergenceError
        If A among `ids` is singular, or so nearly that the product cannot be had to 1e-10.

    References
    ----------
    Henderson, C. R. (1976). Biometrics 32, 69–83.

    Examples
    --------
    >>> trio = {"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}
    >>> ainv_dot(trio, [0, 0, 1]).tolist()
    [-1.0, -1.0, 2.0]
    >>> ainv_dot(trio, [3, 0], ids=["calf", "cow"]).round(9).tolist()
    [4.0, -2.0]
    """
    with view_within(pedigree, memory, threads) as view:
        if ids is None:
            given = _for_each_animal(x, view)
            if memory is not None:
                view.space.budget.require((_PRODUCT_COPIES + 1) * given.nbytes, "the product with x")
            return _product(view, given, inverse=True)
        listed = Listed.of(view, ids)
        listed.require_invertible(view)
        given = _for_each_animal(x, view, listed)
        return inverse_product(view, listed, _as_columns(given)).reshape(given.shape)


@converting()
def group_contributions(pedigree: PedigreeSource) -> Array:
    """Return Q, the share of each animal's genes that comes from each group or metafounder.

    Parameters
    ----------
    pedigree : Pedigree or Store
        One that was read with `groups`, `group_years` or `metafounders`.

    Returns
    -------
    numpy.ndarray
        A row for each of the pedigree's `ids`, and a column for each group. The groups are the first `ids`.

    Raises
    ------
    UsageError
        If the pedigree has no groups or metafounders.
    ResourceError
        If Q does not fit in memory. `export` streams it from a store.

    References
    ----------
    Quaas, R. L. (1988). Journal of Dairy Science 71, 1338–1345.

    Examples
    --------
    >>> ped = read_pedigree({"id": ["calf"], "sire": ["G1"], "dam": ["G2"]}, groups="G*")
    >>> group_contributions(ped).tolist()
    [[1.0, 0.0], [0.0, 1.0], [0.5, 0.5]]
    """
    with view_of(pedigree) as view:
        size, groups = len(view.coded), view.coded.structure.first_animal
        if not groups:
            raise UsageError(
                f"{view.coded.name} has no groups; "
                f"name them with {option('groups')} or {option('group_years')} when it is read"
            )
        products.require_room(
            2 * _FLOAT_BYTES * size * groups, f"Q of {size:,} animals and {groups} groups", "export it from a store"
        )
        return view.shown(products.contributions(view.coded, np.zeros((size, groups)), view.space))
