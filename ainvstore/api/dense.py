"""Dense matrices and identity coefficients among chosen animals."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np

from ainvstore.api import dense_kinds
from ainvstore.api.arguments import converting
from ainvstore.api.dense_kinds import EXACT_D, IDENTITY, MARKED
from ainvstore.api.sources import PedigreeSource, animals, view_of
from ainvstore.effects.hadamard import hadamard
from ainvstore.effects.interactions import warn_if_inbred
from ainvstore.errors import UsageError
from ainvstore.helptext import with_options
from ainvstore.identity.coefficients import coefficients
from ainvstore.options import EffectOptions, Id
from ainvstore.spelling import Caller, caller
from ainvstore.workspace.vectors import Array

_DELTA7 = 6  # its place among the nine


@converting()
@with_options
def get_nonadditive(
    pedigree: PedigreeSource,
    kind: str = "D",
    ids: Iterable[Id] | None = None,
    *,
    inverse: bool = False,
    effect: str | None = None,
    **options: Unpack[EffectOptions],
) -> Array:
    """Return a dense matrix among some animals: dominance, a Hadamard product of A and D, or that of a marked QTL.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options. So for "AM", read it first.
    kind : str, default "D"
        - "D": ¼ (A[s, p] A[d, m] + A[s, m] A[d, p]) for parents s, d of one animal and p, m of the other, with 1 on the
          diagonal. That is exact only for animals that are not inbred.
        - The letters of the matrices to multiply cell by cell, such as "AA", "AD" or "AxDxD".
        - "exact-D": Δ₇ of `identity_coefficients`, the weight of the dominance variance with or without inbreeding.
          Its diagonal is 1 − F.
        - "AM": ½ K G K′, where G is the matrix of a marked QTL and K adds up each animal's two gametes.
    ids : sequence of IDs, optional
        Up to 10,000 animals. By default all.
    inverse : bool, default False
        Return the inverse of that matrix.
    effect : str, optional
        For "AM", the name of the QTL, where the pedigree has several. A store that holds it supplies its options.
    {effect options}

    Returns
    -------
    numpy.ndarray
        In the order of `ids`.

    Raises
    ------
    UnknownIdError
        If an ID is not in the pedigree.
    UsageError
        If there is no such kind, or it is not defined with the pedigree's variant of A.
    DataError
        If the inverse is asked for and there is none.
    ResourceError
        If there are too many animals, or for "exact-D" too many ancestors.

    Warns
    -----
    AinvstoreWarning
        If the kind has the letter D, and some of the animals are inbred. "exact-D" does not warn.

    References
    ----------
    Henderson, C. R. (1985). Journal of Animal Science 60, 111–117.
    Smith, S. P. and Mäki-Tanila, A. (1990). Genetics Selection Evolution 22, 65–91.
    van Arendonk, J. A. M., Tier, B. and Kinghorn, B. P. (1994). Genetics 137, 319–329.

    Examples
    --------
    >>> sibs = {"id": ["x", "y"], "sire": ["s", "s"], "dam": ["d", "d"]}
    >>> get_nonadditive(sibs, "D", ["x", "y"]).tolist()
    [[1.0, 0.25], [0.25, 1.0]]
    """
    kind = dense_kinds.kind_of(kind)
    if kind == IDENTITY:
        function = "identityCoefficients" if caller() is Caller.R else "identity_coefficients"
        raise UsageError(f"the identity coefficients are nine matrices, not one; {function}() gives them")
    dense_kinds.check_options(kind, effect, options)
    source = animals(pedigree)
    with source._view() as view:
        rows = dense_kinds.chosen_rows(view, ids, kind)
        if kind == EXACT_D:
            matrix = coefficients(view.coded, rows, kind, view.space)[:, :, _DELTA7].copy()
        elif kind == MARKED:
            matrix = dense_kinds.marked(source, view, rows, effect, options)
        else:
            matrix = hadamard(kind, view.coded, view.factors(), rows, rows, view.space)
            if "D" in kind:
                warn_if_inbred(np.asarray(view.solved.inbreeding)[rows], kind)
        return dense_kinds.invert(matrix, [view.coded.label(row) for row in rows], kind) if inverse else matrix


@converting()
def identity_coefficients(pedigree: PedigreeSource, ids: Iterable[Id] | None = None) -> Array:
    """Return Jacquard's nine condensed identity coefficients for every two of some animals.

    Each is the chance of one pattern of identity by descent among the two genes of the first animal and the two of the
    second. Only the animals and their ancestors are visited.

    - Both animals' own genes are identical: with each other's in Δ₁, and not in Δ₂.
    - Only the first animal's are: with one of the second's in Δ₃, and with neither in Δ₄.
    - Only the second animal's are: with one of the first's in Δ₅, and with neither in Δ₆.
    - Neither's are: the animals share two genes in Δ₇, one in Δ₈, and none in Δ₉.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options.
    ids : sequence of IDs, optional
        By default all animals.

    Returns
    -------
    numpy.ndarray
        Of the shape (animals, animals, 9), in the order of `ids`. Δ₁ is [first, second, 0].

    Raises
    ------
    UnknownIdError
        If an ID is not in the pedigree.
    UsageError
        If the pedigree has a variant of A that changes F, other than selfing.
    DataError
        If an ID is a group's.
    ResourceError
        If the work would take more than half of the memory, or about ten minutes. That is known before it begins.

    References
    ----------
    Smith, S. P. and Mäki-Tanila, A. (1990). Genetics Selection Evolution 22, 65–91, for their use with dominance.

    Examples
    --------
    >>> sibs = {"id": ["x", "y"], "sire": ["s", "s"], "dam": ["d", "d"]}
    >>> identity_coefficients(sibs, ["x", "y"])[0, 1].tolist()
    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.25, 0.5, 0.25]
    """
    with view_of(pedigree) as view:
        rows = dense_kinds.chosen_rows(view, ids, "table of identity coefficients")
        return coefficients(view.coded, rows, "the table of identity coefficients", view.space)
