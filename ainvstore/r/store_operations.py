"""What R can ask that checks a file, or makes, changes or exports a store."""

import io
import json
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import ainvstore
from ainvstore.errors import UsageError
from ainvstore.options import TableSource
from ainvstore.outputs.writing import is_standard_output
from ainvstore.r.arguments import as_changes
from ainvstore.r.wire import Result


def _info(store: ainvstore.Store) -> Result:
    info = store.info()
    info["provenance"] = json.dumps(info["provenance"])
    return {"path": str(store.path), "text": repr(store), "info": info}


def _build(
    source: TableSource | ainvstore.Pedigree,
    path: str,
    effects: dict[str, str | ainvstore.Effect],
    options: dict[str, Any],
) -> Result:
    return _info(ainvstore.build(source, path, effects=list(effects.values()), **options))


def _update(path: str, source: TableSource | ainvstore.Pedigree, options: dict[str, Any]) -> Result:
    if isinstance(source, ainvstore.Pedigree):
        source = as_changes(source)
    result = ainvstore.update(path, source, **options)
    return _info(result) if isinstance(result, ainvstore.Store) else {"dry_run": result}


def written(write: Callable[[str], None], path: str) -> Result:
    """Write to `path`. What is for standard output goes back to R, since a worker does not share R's."""
    if not is_standard_output(path):
        write(path)
        return {"printed": ""}
    printed = io.BytesIO()
    with redirect_stdout(io.TextIOWrapper(printed)):
        write("-")
        if b"\0" in printed.getvalue():
            raise UsageError("R's standard output takes only text; write this format to a file")
        return {"printed": printed.getvalue().decode()}


def _export(store: TableSource | ainvstore.Pedigree, path: str, format: str, options: dict[str, Any]) -> Result:
    return written(lambda target: ainvstore.export(store, target, format, **options), path)


def _report(store: TableSource | ainvstore.Pedigree, path: str, options: dict[str, Any]) -> Result:
    return written(lambda target: ainvstore.report(store, target, **options), path)


def _check(source: TableSource, options: dict[str, Any]) -> Result:
    problems = ainvstore.check(source, **options).problems
    columns: Result = {}
    for name in ("severity", "kind", "message"):
        columns[name] = [getattr(problem, name) for problem in problems]
    for name in ("animals", "lines"):  # several for each problem, so a list in R
        columns[name] = {str(k): list(getattr(problem, name)) for k, problem in enumerate(problems)}
    return columns


OPERATIONS: dict[str, Callable[..., Result | None]] = {
    "check": _check,
    "build": _build,
    "open": lambda path: _info(ainvstore.open(path)),
    "update": _update,
    "verify": lambda path, options: ainvstore.open(path).verify(**options),
    "export": _export,
    "report": _report,
}
