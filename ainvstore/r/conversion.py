"""Between scipy.sparse and R's Matrix, by their slots."""

from typing import Any

from ainvstore.errors import UsageError
from ainvstore.r.embedded import fitting_rpy2

_GENERAL = """function(x) {
    methods::validObject(x)
    methods::as(methods::as(methods::as(x, "dMatrix"), "generalMatrix"), "CsparseMatrix")
}"""
_NEW = """function(i, p, x, dim, ids) {
    loadNamespace("Matrix")
    methods::new(methods::getClass("dgCMatrix", where = asNamespace("Matrix")), i = i, p = p, x = x, Dim = dim,
                 Dimnames = list(ids, ids))
}"""


def _rinterface() -> Any:
    with fitting_rpy2():
        from rpy2 import rinterface

        rinterface.initr()
    return rinterface


def to_scipy(matrix: Any) -> Any:
    """Return any Matrix object as a scipy.sparse array with both triangles, without its dimnames."""
    import numpy as np
    from scipy import sparse

    general = _rinterface().evalr(_GENERAL)(matrix)
    x, i, p, shape = (np.array(general.do_slot(name).memoryview()) for name in ("x", "i", "p", "Dim"))
    return sparse.csc_array((x, i, p), tuple(shape))


def from_scipy(matrix: Any, ids: Any = None) -> Any:
    """Return a scipy.sparse array as a dgCMatrix, with `ids` as both dimnames."""
    import numpy as np
    from scipy import sparse

    from ainvstore.workspace.sparse import require_valid

    require_valid(matrix, "this")
    r, columns = _rinterface(), sparse.csc_array(matrix, dtype=np.float64, copy=True)
    columns.sum_duplicates()
    if columns.nnz >= 2**31 or (ids is not None and columns.shape != (len(ids), len(ids))):
        raise UsageError("a Matrix holds fewer than 2³¹ cells, and has one ID for each row and column")
    slots = [r.IntSexpVector.from_memoryview(part.astype(np.int32).data) for part in (columns.indices, columns.indptr)]
    slots += [r.FloatSexpVector.from_memoryview(columns.data.data), r.IntSexpVector(columns.shape)]
    return r.evalr(_NEW)(*slots, r.NULL if ids is None else r.StrSexpVector([str(label) for label in ids]))
