"""Between scipy.sparse and R's Matrix, by their slots."""

from collections.abc import Collection
from types import ModuleType
from typing import TYPE_CHECKING, cast

from ainvstore.errors import UsageError
from ainvstore.r.rpy2_check import fitting_rpy2

if TYPE_CHECKING:
    from rpy2.rinterface import SexpS4
    from scipy import sparse

LARGEST_INTEGER = 2**31 - 1  # in R, and so the most cells of a Matrix

_GENERAL = """function(x) {
    methods::validObject(x)
    methods::as(methods::as(methods::as(x, "dMatrix"), "generalMatrix"), "CsparseMatrix")
}"""
_NEW = """function(i, p, x, dim, ids) {
    loadNamespace("Matrix")
    methods::new(methods::getClass("dgCMatrix", where = asNamespace("Matrix")), i = i, p = p, x = x, Dim = dim,
                 Dimnames = list(ids, ids))
}"""


def _rinterface() -> ModuleType:
    with fitting_rpy2():
        from rpy2 import rinterface

        rinterface.initr()
    return cast(ModuleType, rinterface)


def to_scipy(matrix: "SexpS4") -> "sparse.csc_array":
    """Copy a matrix of R's Matrix package to scipy.

    Parameters
    ----------
    matrix : rpy2 object
        Any Matrix: sparse or dense, general, symmetric or triangular.

    Returns
    -------
    scipy.sparse.csc_array
        The cells as float64, with both triangles of a symmetric matrix. The dimnames are left behind.

    Raises
    ------
    AinvstoreError
        If R is missing, or rpy2 is missing or does not fit R.
    rpy2.rinterface_lib.embedded.RRuntimeError
        If R cannot take `matrix` as a valid Matrix.

    Examples
    --------
    >>> import ainvstore.r
    >>> r = ainvstore.r.attach()
    >>> inverse = r.getAInv(r.pedigree(sire=1, dam=2, label=3))
    >>> ainvstore.r.to_scipy(inverse).toarray()
    array([[ 1.5,  0.5, -1. ],
           [ 0.5,  1.5, -1. ],
           [-1. , -1. ,  2. ]])
    """
    import numpy as np
    from scipy import sparse

    general = _rinterface().evalr(_GENERAL)(matrix)
    x, i, p, shape = (np.array(general.do_slot(name).memoryview()) for name in ("x", "i", "p", "Dim"))
    return sparse.csc_array((x, i, p), tuple(shape))


def from_scipy(matrix: "sparse.sparray | sparse.spmatrix", ids: Collection[object] | None = None) -> "SexpS4":
    """Copy a scipy.sparse array to R.

    After `attach`, an array can also be passed to R as it is, and arrives without names.

    Parameters
    ----------
    matrix : scipy.sparse array or matrix
        In any format. Cells that are listed twice are summed.
    ids : sequence, optional
        The names of the rows, which are also those of the columns. Each is turned into text.

    Returns
    -------
    rpy2 object
        A dgCMatrix.

    Raises
    ------
    UsageError
        If the matrix has 2³¹ cells or more, or `ids` has not one ID for each row and column.
    DataError
        If the array's indices are not valid.
    AinvstoreError
        If R is missing, or rpy2 is missing or does not fit R.

    Examples
    --------
    >>> import ainvstore.r
    >>> from rpy2 import robjects
    >>> inverse = ainvstore.get_ainv({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]})
    >>> matrix = ainvstore.r.from_scipy(inverse, ids=["bull", "cow", "calf"])
    >>> list(robjects.r["rownames"](matrix))
    ['bull', 'cow', 'calf']
    """
    import numpy as np
    from scipy import sparse

    from ainvstore.workspace.sparse import require_valid

    require_valid(matrix, "this")
    r = _rinterface()
    columns = sparse.csc_array(matrix, dtype=np.float64, copy=True)
    columns.sum_duplicates()
    if columns.nnz > LARGEST_INTEGER or (ids is not None and columns.shape != (len(ids), len(ids))):
        raise UsageError("a Matrix holds fewer than 2³¹ cells, and has one ID for each row and column")
    i, p = (r.IntSexpVector.from_memoryview(part.astype(np.int32).data) for part in (columns.indices, columns.indptr))
    x = r.FloatSexpVector.from_memoryview(columns.data.data)
    names = r.NULL if ids is None else r.StrSexpVector([str(label) for label in ids])
    return r.evalr(_NEW)(i, p, x, r.IntSexpVector(columns.shape), names)
