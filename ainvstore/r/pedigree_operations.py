"""What R can ask of a pedigree. Each operation calls the same functions as a Python user, and returns arrays."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

import ainvstore
from ainvstore import notes
from ainvstore.api import lessons, relationships
from ainvstore.api.view import Animals, View
from ainvstore.catalogue import ADDITIVE, SINGLE_STEP
from ainvstore.effects import making, products
from ainvstore.errors import ResourceError, UsageError
from ainvstore.options import Id, Method
from ainvstore.pedigree import labels, pruning, sexes
from ainvstore.r.conversion import LARGEST_INTEGER
from ainvstore.r.wire import Result, dense
from ainvstore.reading import qtl_options
from ainvstore.spelling import option
from ainvstore.tables.matrices import cholesky
from ainvstore.variants import applying
from ainvstore.workspace.budget import Budget
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array

if TYPE_CHECKING:
    from scipy import sparse

_TRIANGLE_BYTES = 6  # for each cell of a dense matrix, of which R's sparse form holds half


def _labels(ids: Array) -> Array:
    """Whole numbers travel as integers, which R turns into text only when it must."""
    if not 0 < ids.nbytes <= np.iinfo(np.int32).max:  # `keys_of` finds its cells by int32 offsets
        return ids
    keys = labels.keys_of(ids)
    return keys if keys.min() >= 0 and keys.max() <= LARGEST_INTEGER else ids


def _ids(view: View) -> Array:
    return _labels(view.shown(view.coded["id"]))


def _compressed(rows: Rows) -> Result:
    """Rows in CSR are the columns of the transpose in R's form."""
    if rows.offsets[-1] > LARGEST_INTEGER:
        raise ResourceError(
            f"this matrix has {rows.offsets[-1]:,} cells, which is more than R's Matrix package can hold"
        )
    return {"p": rows.offsets, "i": rows.columns, "x": rows.values}


def _upper(full: "sparse.sparray | Array") -> Result:
    from scipy import sparse

    return _compressed(Rows.of(sparse.csr_array(sparse.tril(full))))


def _input_rows(view: View) -> Array:
    """Return each animal's row in the table that was read, from 1, or 0 for a parent that was added."""
    if "line" in view.coded.columns:
        return view.shown(view.coded["line"])
    return np.arange(1, len(view.coded) + 1)


def _pedigree(ped: Animals) -> Result:
    with ped._view() as view:
        if variants := applying.names_in(view.coded):
            options = ", ".join(option(applying.spelled(name)) for name in variants)
            raise UsageError(
                f"a pedigree object cannot hold what {options} gives; pass the table and its options to each function"
            )
        if markers := qtl_options.options_kept_in(view.coded):
            notes.warn(
                f"a pedigree object does not keep the columns of {option(markers[0])}; for a QTL, pass the table and "
                "its options to each function, or build a store"
            )
        return {
            "ids": _ids(view),
            "sire": ped.sire + 1,
            "dam": ped.dam + 1,
            "generation": ped.generation,
            "rows": _input_rows(view),
            # A factor, in which an unknown sex is 0.
            "sex": view.shown(view.coded["sex"]).astype(np.int32) if "sex" in view.coded.columns else None,
            "sex_levels": list(sexes.WORDS[1:]),
        }


def _level_ids(ped: Animals) -> Result:
    with ped._view() as view:
        return {"ids": _ids(view)}


def _vector(ped: Animals, name: str, method: Method = "auto") -> Result:
    if name == "F":
        return {"x": ainvstore.inbreeding(ped, method=method)}
    with ped._view() as view:
        return {"x": view.shown(view.factors(invertible=name == "Dinv").variance), "ids": _ids(view)}


def _inverse(
    ped: Animals, effect: str, inbreeding: bool, full: bool, with_f: bool, method: Method, **options: Any
) -> Result:
    """`options` are those of the effect."""
    if effect != ADDITIVE:
        if not inbreeding or method != "auto":
            raise UsageError("inbreeding = FALSE and method are for the additive effect")
        has_options = any(value is not None for value in options.values())  # FALSE too overrules the store's
        if isinstance(ped, ainvstore.Store) and effect in ped.effects and not has_options:
            stored = Rows.of(ped.ainv(effect)) if full else ped._lower(effect)
            result = _compressed(stored) | {"levels": ped.levels(effect)}
        else:
            result = own_inverse(ainvstore.get_effect(ped, effect, **options), full)
        if effect == SINGLE_STEP:
            with ped._view() as view:
                result["groups"] = view.coded.structure.groups
        return result
    making.check_request([effect], options)
    with ped._view(method) as view:
        lower = relationships.lower_ainv(ped, view, inbreeding)
        if full or view.places is not None:
            matrix = products.symmetric(lower, view.places)
            result = _compressed(Rows.of(matrix)) if full else _upper(matrix)
        else:
            result = _compressed(lower)
        result |= {"ids": _ids(view), "inbreeding": None, "groups": view.coded.structure.groups}
        if with_f:
            coefficients, _ = view.solved
            result["inbreeding"] = view.shown(coefficients)
        return result


def own_inverse(effect: ainvstore.Effect, full: bool) -> Result:
    return _compressed(Rows.of(effect.inverse()) if full else effect._lower()) | {"levels": effect.levels}


def _matrix(ped: Animals, name: str) -> Result:
    """Return a matrix of the lessons by columns; R is the transpose of L."""
    with ped._view() as view:
        matrix = lessons.parents_first(view, "L" if name == "R" else name)
        if view.places is not None:
            matrix = matrix[view.places][:, view.places]
        if name == "A":
            result = _upper(matrix)
        elif name == "R":
            result = _compressed(Rows.of(matrix))
        else:
            result = _compressed(Rows.of(matrix.T.tocsr()))
        rows = result["i"]
        columns = np.repeat(np.arange(len(result["p"]) - 1), np.diff(result["p"]))
        is_upper = name in ("A", "R")
        triangular = bool(np.all(rows <= columns if is_upper else rows >= columns))
        if not triangular:
            notes.note(
                "some parents follow their offspring, so this matrix is not triangular; editPed() sorts a pedigree"
            )
        return result | {"ids": _ids(view), "triangular": triangular}


def _upper_of_dense(matrix: Array) -> Result:
    """Like `_upper`, a row at a time, so that there is no copy of the whole."""
    lower = [matrix[row, : row + 1] for row in range(len(matrix))]
    offsets = np.cumsum([0, *map(np.count_nonzero, lower)])
    columns, values = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])
    for cells, start, end in zip(lower, offsets, offsets[1:], strict=False):
        columns[start:end] = np.flatnonzero(cells)
        values[start:end] = cells[cells != 0]
    return _compressed(Rows(offsets, columns, values))


def _subset(ped: Animals, ids: Iterable[Id], factor: bool, **options: Any) -> Result:
    """`options` are those of `get_a`."""
    names = labels.encode(ids)
    if factor:
        products.require_dense(len(names))
    products.require_square(len(names), _TRIANGLE_BYTES * len(names) ** 2, Budget.of(options.get("memory")))
    matrix = ainvstore.get_a(ped, ids, **options)
    if factor:
        matrix = cholesky(matrix, labels.decode(names).tolist(), "A of these animals")
    return _upper_of_dense(matrix) | {"levels": names}


def _chosen(ped: Animals, ids: Iterable[Id] | None) -> Array:
    with ped._view() as view:
        return view.shown(view.coded["id"])[view.coded.structure.groups :] if ids is None else labels.encode(ids)


def _nonadditive(
    ped: Animals, kind: str, ids: Iterable[Id] | None, inverse: bool, effect: str | None, **options: Any
) -> Result:
    """`options` are those of the effect."""
    matrix = ainvstore.get_nonadditive(ped, kind, ids, inverse=inverse, effect=effect, **options)
    return dense(matrix, levels=_chosen(ped, ids))


def _identity(ped: Animals, ids: Iterable[Id] | None) -> Result:
    nine = ainvstore.identity_coefficients(ped, ids)
    return {"x": nine.ravel(order="F"), "dim": np.array(nine.shape), "levels": _chosen(ped, ids)}


def _product(ped: Animals, x: Array, inverse: bool, **options: Any) -> Result:
    """`options` are those of `ainv_dot`."""
    product = ainvstore.ainv_dot(ped, x, **options) if inverse else ainvstore.a_dot(ped, x)
    ids = options.get("ids")
    return dense(product, **(_level_ids(ped) if ids is None else {"levels": labels.encode(ids)}))


def _contributions(ped: Animals) -> Result:
    return dense(ainvstore.group_contributions(ped), **_level_ids(ped))


def _ancestors(ped: Animals, ids: Iterable[Id], depth: int | None) -> Result:
    """Return the input's rows that lie within `depth` generations of `ids`, nearest generation first."""
    with ped._view() as view:
        reach = view.shown(pruning.reach(view.coded, view.find(ids), depth, view.space))
        lines = _input_rows(view)
    kept = np.flatnonzero((reach > 0) & (lines > 0))
    kept = kept[np.argsort(-reach[kept], kind="stable")]
    return {"rows": lines[kept], "generation": ped.generation[kept]}


def _explain(ped: Animals, what: str, ids: Iterable[Id] = (), named: dict[str, Any] | None = None) -> Result:
    explain: Callable[..., ainvstore.Explanation] = getattr(ainvstore, f"explain_{what}")
    explanation = explain(ped, *ids, **(named or {}))
    return {"text": explanation.text, "table": explanation.table}


#: These take a pedigree as `ped`, which is read with the options `reading`.
OPERATIONS: dict[str, Callable[..., Result]] = {
    "pedigree": _pedigree,
    "ids": _level_ids,
    "vector": _vector,
    "inverse": _inverse,
    "matrix": _matrix,
    "subset": _subset,
    "nonadditive": _nonadditive,
    "identity": _identity,
    "product": _product,
    "contributions": _contributions,
    "ancestors": _ancestors,
    "explain": _explain,
}
