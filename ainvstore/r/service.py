"""What R can ask for. Each operation calls the same functions as a Python user, and returns arrays."""

import io
import json
import os
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import numpy as np

import ainvstore
from ainvstore import notes
from ainvstore.api import lessons, relationships
from ainvstore.api.view import Animals, View
from ainvstore.catalogue import ADDITIVE
from ainvstore.effects import making, products
from ainvstore.errors import AinvstoreError, ResourceError, UsageError
from ainvstore.options import EffectOptions
from ainvstore.outputs.writing import descriptor_of
from ainvstore.pedigree import labels, pruning
from ainvstore.r import wire
from ainvstore.r.arguments import animals, as_changes, convert
from ainvstore.reading.option_checks import given, split_off_effect_options
from ainvstore.spelling import Caller, called_from
from ainvstore.tables.matrices import cholesky
from ainvstore.variants import applying
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array

Result = dict[str, Any]


def _labels(ids: Array) -> Array:
    """Whole numbers travel as integers, which R turns into text only when it must."""
    keys = labels.keys_of(ids) if 0 < ids.nbytes < 2**31 else np.full(1, -1)
    return keys if keys.min() >= 0 and keys.max() < 2**31 else ids


def _ids(view: View) -> Array:
    return _labels(view.shown(view.coded["id"]))


def _compressed(rows: Rows) -> Result:
    """Rows in CSR are the columns of the transpose in R's form."""
    if rows.offsets[-1] >= 2**31:
        raise ResourceError(
            f"this matrix has {rows.offsets[-1]:,} cells, which is more than R's Matrix package can hold"
        )
    return {"p": rows.offsets, "i": rows.columns, "x": rows.values}


def _upper(full: Any) -> Result:
    from scipy import sparse

    return _compressed(Rows.of(sparse.csr_array(sparse.tril(full))))


def _pedigree(ped: Animals) -> Result:
    with ped._view() as view:
        if variants := applying.names_in(view.coded):
            raise UsageError(
                f"a pedigree object cannot hold {', '.join(variants)}; pass the table and its options to each function"
            )
        return {"ids": _ids(view), "sire": ped.sire + 1, "dam": ped.dam + 1, "generation": ped.generation}


def _level_ids(ped: Animals) -> Result:
    with ped._view() as view:
        return {"ids": _ids(view)}


def _vector(ped: Animals, name: str, method: Any = "auto") -> Result:
    if name == "F":
        return {"x": ainvstore.inbreeding(ped, method=method)}
    with ped._view() as view:
        return {"x": view.shown(view.factors(invertible=name == "Dinv").variance), "ids": _ids(view)}


def _inverse(
    ped: Animals, effect: str, inbreeding: bool, full: bool, with_f: bool, method: str, **options: Any
) -> Result:
    """`options` are those of the effect."""
    if effect != ADDITIVE:
        if not inbreeding or method != "auto":
            raise UsageError("inbreeding = FALSE and method are for the additive effect")
        if isinstance(ped, ainvstore.Store) and effect in ped.effects and not given(options):
            stored = Rows.of(ped.ainv(effect)) if full else ped._lower(effect)
            return _compressed(stored) | {"levels": ped.levels(effect)}
        return _own_inverse(ainvstore.get_effect(ped, effect, **options), full)
    making.check_request([effect], options)
    with ped._view(method) as view:
        lower = relationships.lower_ainv(ped, view, inbreeding)
        if full or view.places is not None:
            matrix = products.symmetric(lower, view.places)
            result = _compressed(Rows.of(matrix)) if full else _upper(matrix)
        else:
            result = _compressed(lower)
        return result | {"ids": _ids(view), "inbreeding": view.shown(view.solved[0]) if with_f else None}


def _own_inverse(effect: ainvstore.Effect, full: bool) -> Result:
    return _compressed(Rows.of(effect.inverse()) if full else effect._lower()) | {"levels": effect.levels}


def _matrix(ped: Animals, name: str) -> Result:
    """Return a matrix of the lessons by columns; R is the transpose of L."""
    with ped._view() as view:
        matrix = lessons.parents_first(view, "L" if name == "R" else name)
        matrix = matrix if view.places is None else matrix[view.places][:, view.places]
        result = _upper(matrix) if name == "A" else _compressed(Rows.of(matrix if name == "R" else matrix.T.tocsr()))
        rows = np.repeat(np.arange(len(result["p"]) - 1), np.diff(result["p"]))
        triangular = bool(np.all(result["i"] <= rows if name in ("A", "R") else result["i"] >= rows))
        if not triangular:
            notes.note(
                "some parents follow their offspring, so this matrix is not triangular; editPed() sorts a pedigree"
            )
        return result | {"ids": _ids(view), "triangular": triangular}


def _subset(ped: Animals, ids: Any, factor: bool) -> Result:
    a, names = ainvstore.get_a(ped, ids), labels.encode(ids)
    return _upper(cholesky(a, labels.decode(names).tolist(), "A of these animals") if factor else a) | {"levels": names}


def _dense(values: Array, **more: Any) -> Result:
    return {"x": values, "dim": np.array(values.shape), **more}


def _nonadditive(ped: Animals, kind: str, ids: Any, inverse: bool) -> Result:
    with ped._view() as view:
        names = view.shown(view.coded["id"])[view.coded.structure.groups :] if ids is None else labels.encode(ids)
    return _dense(ainvstore.get_nonadditive(ped, kind, ids, inverse=inverse), levels=names)


def _product(ped: Animals, x: Array, inverse: bool) -> Result:
    return _dense((ainvstore.ainv_dot if inverse else ainvstore.a_dot)(ped, x), **_level_ids(ped))


def _contributions(ped: Animals) -> Result:
    return _dense(ainvstore.group_contributions(ped), **_level_ids(ped))


def _ancestors(ped: Animals, ids: Any, depth: int | None) -> Result:
    """Return the input's rows that lie within `depth` generations of `ids`, nearest generation first."""
    with ped._view() as view:
        reach = view.shown(pruning.reach(view.coded, view.find(ids), depth, view.space))
        lines = view.shown(view.coded["line"]) if "line" in view.coded.columns else np.arange(1, len(reach) + 1)
    kept = np.flatnonzero((reach > 0) & (lines > 0))
    return {"rows": lines[kept[np.argsort(-reach[kept], kind="stable")]]}


def _explain(ped: Animals, what: str, ids: Any = ()) -> Result:
    explain: Callable[..., ainvstore.Explanation] = getattr(ainvstore, f"explain_{what}")
    explanation = explain(ped, *ids)
    return {"text": explanation.text, "table": explanation.table}


def _blup(ped: Animals, records: Any, parts: dict[str, Any], options: dict[str, Any]) -> Result:
    result = ainvstore.blup(ped, records, **parts, **options)

    def tables(effects: dict[str, tuple[Array, Array]]) -> Result:
        return {name: _dense(values, levels=levels) for name, (levels, values) in effects.items()}

    values: Result = {"breeding_values": _dense(result.breeding_values, levels=result._labels)}
    values["reliabilities"] = (
        None if result.reliabilities is None else _dense(result.reliabilities, levels=result._labels)
    )
    facts = {
        "iterations": result.iterations,
        "residual": result.residual,
        "records": result.records,
        "text": repr(result),
    }
    return {**values, **facts, "traits": result.traits, "fixed": tables(result.fixed), "random": tables(result.random)}


def _info(store: ainvstore.Store) -> Result:
    info = store.info()
    info["provenance"] = json.dumps(info["provenance"])
    return {"path": str(store.path), "text": repr(store), "info": info}


def _build(source: Any, path: str, effects: dict[str, Any], options: dict[str, Any]) -> Result:
    return _info(ainvstore.build(source, path, effects=list(effects.values()), **options))


def _update(path: str, source: Any, options: dict[str, Any]) -> Result:
    result = ainvstore.update(path, as_changes(source) if isinstance(source, ainvstore.Pedigree) else source, **options)
    return _info(result) if isinstance(result, ainvstore.Store) else {"dry_run": result}


def _written(write: Callable[[str], None], path: str) -> Result:
    """Write to `path`. What is for standard output goes back to R, since a worker does not share R's."""
    if descriptor_of(path) != 1:
        write(path)
        return {"printed": ""}
    with redirect_stdout(io.TextIOWrapper(printed := io.BytesIO())):
        write("-")
        if b"\0" in printed.getvalue():
            raise UsageError("R's standard output takes only text; write this format to a file")
        return {"printed": printed.getvalue().decode()}


def _export(store: str, path: str, format: str, options: dict[str, Any]) -> Result:
    return _written(lambda target: ainvstore.export(store, target, format, **options), path)


def _report(store: str, path: str, options: dict[str, Any]) -> Result:
    return _written(lambda target: ainvstore.report(store, target, **options), path)


def _check(source: Any, options: dict[str, Any]) -> Result:
    problems = ainvstore.check(source, **options).problems
    columns: Result = {
        name: [getattr(problem, name) for problem in problems] for name in ("severity", "kind", "message")
    }
    return columns | {
        name: {str(k): list(getattr(p, name)) for k, p in enumerate(problems)} for name in ("animals", "lines")
    }


#: These take a pedigree as `ped`, which is read with the options `reading`.
_ON_PEDIGREE: dict[str, Callable[..., Result]] = {
    "pedigree": _pedigree,
    "ids": _level_ids,
    "vector": _vector,
    "inverse": _inverse,
    "matrix": _matrix,
    "subset": _subset,
    "nonadditive": _nonadditive,
    "product": _product,
    "contributions": _contributions,
    "ancestors": _ancestors,
    "explain": _explain,
    "blup": _blup,
}
_OTHERS: dict[str, Callable[..., Result | None]] = {
    "own_inverse": _own_inverse,
    "check": _check,
    "build": _build,
    "open": lambda path: _info(ainvstore.open(path)),
    "update": _update,
    "verify": lambda path, options: ainvstore.open(path).verify(**options),
    "export": _export,
    "report": _report,
}


def _perform(request: dict[str, Any]) -> Result | None:
    if request["version"][0] != ainvstore.__version__:
        versions = f"the R package is version {request['version'][0]} and the Python package {ainvstore.__version__}"
        raise UsageError(f"{versions}; run `ainvstore install-r` again")
    os.chdir(request["folder"][0])
    operation, arguments = request["operation"][0], convert(request["arguments"])
    if operation in _ON_PEDIGREE:
        of_reading, of_effects = arguments.pop("reading"), EffectOptions()
        if operation == "inverse":  # R passes the options of both in its `...`
            of_reading, of_effects = split_off_effect_options(of_reading)
        return _ON_PEDIGREE[operation](animals(arguments.pop("ped"), of_reading), **arguments, **of_effects)
    return _OTHERS[operation](**arguments)


def answer(message: bytes | bytearray | memoryview) -> list[Any]:
    """Return the reply to one request: its value or its error, and what was said."""
    reply: Result = {}
    with notes.record(pass_on=False) as said, called_from(Caller.R):
        try:
            reply["value"] = _perform(wire.decode(message))
        except (AinvstoreError, OSError, MemoryError) as error:
            kinds = [kind.__name__ for kind in type(error).__mro__ if issubclass(kind, AinvstoreError)]
            reply |= {"error": str(error) or "the machine is out of memory", "kinds": kinds}
        except Exception as error:  # R must get an answer; an argument of the wrong type can end here
            reply |= {"error": "".join(traceback.format_exception_only(error)).strip(), "kinds": []}
    return wire.encode(reply | {"levels": [level for level, _ in said], "said": [text for _, text in said]})
