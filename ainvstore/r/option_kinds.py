"""Which options each operation takes from R's `...`, and the kind of each, as r_wrapper/R/values.R names them."""

import inspect
from collections.abc import Callable, Iterable

import ainvstore
from ainvstore import catalogue
from ainvstore.entries import Kind, Option
from ainvstore.r.wire import Result

_OF_CATALOGUE = {
    Kind.FLAG: "flag",
    Kind.SWITCH: "flag",
    Kind.TEXT: "name",
    Kind.NAMES: "names",
    Kind.COLUMNS: "names",
    Kind.WHOLE: "number",
    Kind.NUMBER: "number",
    Kind.TABLE: "table",
    Kind.MATRIX: "named_matrix",
    Kind.IDS: "ids_or_file",
}
#: For the keywords whose default does not show their kind.
_OF_KEYWORDS = {
    "memory": "size",
    "threads": "number",
    "rank": "number",
    "scheduler": "scheduler",
    "scratch": "path",
    "numbering": "table",
    "decimal": "text",
    "effect": "text",
    "born": "names",
    "partial": "ids_or_file",
    "path": "path",
}
_OF_DEFAULTS = {bool: "flag", int: "number", float: "number", str: "text"}
#: R's functions fill these in from arguments of their own.
_NOT_IN_DOTS = {
    "effects",
    "animal",
    "traits",
    "factors",
    "covariates",
    "var_animal",
    "var_residual",
    "var_permanent",
    "var_effects",
    "model",
    "random",
    "weights",
    "permanent",
    "start",
}


def _of_options(options: Iterable[Option]) -> dict[str, str]:
    return {option.name: _OF_CATALOGUE[option.kind] for option in options}


def _of_keywords(function: Callable[..., object]) -> dict[str, str]:
    kinds = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and name not in _NOT_IN_DOTS:
            kinds[name] = _OF_KEYWORDS.get(name) or _OF_DEFAULTS.get(type(parameter.default), "value")
    return kinds


def _of_relate(of_files: dict[str, str]) -> dict[str, str]:
    """It names some options of a file as keywords of its own."""
    kinds = _of_keywords(ainvstore.relate).items()
    return {name: of_files.get(name, kind) for name, kind in kinds if name not in ("sires", "dams", "best", "path")}


def option_kinds() -> Result:
    of_files = _of_options(catalogue.FILE_OPTIONS)
    of_reading = _of_options(catalogue.read_options())
    of_effects = _of_options(catalogue.effect_options())
    return {
        "reading": of_reading,
        "inverse": of_reading | of_effects,
        "check": _of_keywords(ainvstore.check) | of_reading,
        "build": _of_keywords(ainvstore.build) | of_reading | of_effects,
        "update": _of_keywords(ainvstore.update) | _of_options(catalogue.PEDIGREE_OPTIONS) | of_files,
        "verify": _of_keywords(ainvstore.Store.verify),
        "diversity": _of_keywords(ainvstore.diversity),
        "export": _of_keywords(ainvstore.export),
        "relate": _of_relate(of_files),
        "report": _of_keywords(ainvstore.report) | {"animal": "id"},
        "blup": _of_keywords(ainvstore.blup) | of_files,
        "reml": _of_keywords(ainvstore.reml) | of_files,
    }
