"""The matrices that a course derives on the way to A⁻¹."""

from typing import TYPE_CHECKING

import numpy as np

from ainvstore.api.arguments import converting
from ainvstore.api.sources import PedigreeSource, view_of
from ainvstore.api.view import View
from ainvstore.effects import products
from ainvstore.errors import UsageError

if TYPE_CHECKING:
    from scipy import sparse

MATRICES = ("A", "P", "T", "Tinv", "D", "Dinv", "L", "Linv")
_SAMPLE = 16  # rows from which the size of a matrix is estimated
_CELL_BYTES = 48  # for each cell of a sparse product, with scipy's working copies
_DENSE = 5000  # animals up to which A is made from dense columns


def _require_room(view: View, name: str) -> None:
    size = len(view.coded)
    if size <= _DENSE:
        return
    x = np.zeros((size, _SAMPLE))
    x[(np.arange(_SAMPLE) * 2 + 1) * size // (2 * _SAMPLE), np.arange(_SAMPLE)] = 1.0
    sweep = products.times_w if name == "A" else products.times_t_transposed
    cells = int(np.count_nonzero(sweep(view.factors(), x, view.space))) * size // _SAMPLE
    products.require_room(
        _CELL_BYTES * cells, f"{name} of {size:,} animals, with about {cells:,} cells,", "choose some animals"
    )


def _gene_flow(b: "sparse.csr_array") -> "sparse.csr_array":
    """Return T = (I−B)⁻¹ = (I + B)(I + B²)(I + B⁴)…, which ends because B is nilpotent."""
    from scipy import sparse

    t = sparse.eye_array(b.shape[0], format="csr")
    while b.nnz:
        t, b = t + t @ b, b @ b
    return t


def parents_first(view: View, name: str) -> "sparse.csr_array":
    """Return one of MATRICES with the parents first, in which order it is triangular or symmetric."""
    from scipy import sparse

    if name not in MATRICES:
        raise UsageError(f"the matrix must be one of {', '.join(MATRICES)}, not {name!r}")
    if name in ("A", "T", "L"):
        _require_room(view, name)
    factors = view.factors(invertible=name in ("Dinv", "Linv"))
    b, d = products.whole_b(factors), factors.variance[:]
    if name in ("Dinv", "Linv"):
        d = np.divide(1, d, out=np.zeros(len(d)), where=d > 0)
    step = sparse.eye_array(len(d), format="csr") - b
    if name == "A" and len(d) <= _DENSE:
        return sparse.csr_array(products.submatrix(factors, np.arange(len(d)), view.space))
    makers = {
        "A": lambda: (t := _gene_flow(b)) @ sparse.diags_array(d) @ t.T,
        "P": lambda: 2 * b,
        "T": lambda: _gene_flow(b),
        "Tinv": lambda: step,
        "D": lambda: sparse.diags_array(d),
        "Dinv": lambda: sparse.diags_array(d),
        "L": lambda: _gene_flow(b) @ sparse.diags_array(np.sqrt(d)),
        "Linv": lambda: sparse.diags_array(np.sqrt(d)) @ step,
    }
    return sparse.csr_array(makers[name]())


@converting()
def get_matrix(pedigree: PedigreeSource, name: str) -> "sparse.csr_array":
    """Return one of the matrices in A = T D Tᵀ = L Lᵀ.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options.
    name : {"A", "P", "T", "Tinv", "D", "Dinv", "L", "Linv"}
        "A" is what the tabular method gives. "P" has 1 for each known parent. "T" = (I − P/2)⁻¹ is the gene flow. "D"
        has the Mendelian variances. "L" = T √D is the lower Cholesky factor. The others are the inverses of those.

    Returns
    -------
    scipy.sparse.csr_array
        The matrix, with the pedigree's rows. P, T and L are triangular if parents come first in the pedigree.

    Raises
    ------
    UsageError
        If the name is none of those.
    ResourceError
        If A, T or L would not fit in memory.

    References
    ----------
    Henderson, C. R. (1976). Biometrics 32, 69–83.

    Examples
    --------
    >>> get_matrix({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}, "T").toarray().tolist()
    [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.5, 0.5, 1.0]]
    """
    with view_of(pedigree) as view:
        matrix = parents_first(view, name)
        return matrix if view.places is None else matrix[view.places][:, view.places]
