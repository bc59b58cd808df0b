"""What R can ask of mixed models. R sends its formulas as text, in which each variable is a column of the records."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import ainvstore
from ainvstore.api.evaluation import Evaluation
from ainvstore.api.modelling import formula_list, term_list
from ainvstore.api.sources import PedigreeSource
from ainvstore.formula.describing import Request, describe
from ainvstore.formula.description import Description, joined
from ainvstore.mme.missing_codes import codes_of_effects
from ainvstore.options import Names, TableSource
from ainvstore.r.wire import Result, dense
from ainvstore.tables.given import name_list
from ainvstore.tables.numbers import code_values

#: The attributes of a fit that R gets as they are. A matrix goes as its cells, and `components` tells its shape.
_OF_FIT = (
    "variances", "standard_errors", "components", "heritabilities", "heritability_errors", "correlations",
    "correlation_errors", "at_boundary", "log_likelihood", "log_likelihood_no_constant",
)  # fmt: skip


def _description(options: dict[str, Any]) -> Description:
    """Take the options of either function. Those of `blup` name their terms by the keys of their variances."""
    random = options.get("random")
    request = Request(
        formulas=formula_list(options["model"]),
        animal=options["animal"],
        permanent=options.get("permanent") or options.get("var_permanent") is not None,
        effects=[*name_list(options.get("effects")), *(options.get("var_effects") or {})],
        random=list(random) if isinstance(random, Mapping) else term_list(random),
    )
    description, _ = describe(request)
    return description


def _term_columns(options: dict[str, Any]) -> Result:
    """Name the columns of the random terms, since R does not read the text of the option `random`."""
    model = _description(options)
    classes = [column for term in model.random for column in term.classes]
    return {"columns": [*model.id_columns, *model.weight_columns, *classes]}


def _missing_codes(missing: Names) -> Result:
    """Say what the codes cover, for the columns from which R computes others. 0 is a code for traits only."""
    codes = [code.lower() for code in name_list(missing)]
    parts = {"traits": codes, "effects": codes_of_effects(codes)}
    return {part: {"texts": own, "numbers": np.array(code_values(own), float)} for part, own in parts.items()}


def _terms(model: Description) -> Result:
    """For each term but the animal's, say where in `random` each of its components is."""
    return {
        term.name: {
            "components": model.components_of(term),
            "effects": [joined(term.reported_as, term.coefficients[c].label) for c, _ in term.components],
            "traits": [trait + 1 for _, trait in term.components],
        }
        for term in model.random[1:]
    }


def _evaluation(result: Evaluation, options: dict[str, Any]) -> Result:
    return {
        "breeding_values": dense(result.breeding_values, levels=result._labels),
        "reliabilities": None if result.reliabilities is None else dense(result.reliabilities, levels=result._labels),
        "fixed": {name: dense(values, levels=levels) for name, (levels, values) in result.fixed.items()},
        "random": {name: dense(values, levels=levels) for name, (levels, values) in result.random.items()},
        "records": result.records,
        "iterations": result.iterations,
        "traits": result.traits,
        "columns": result.columns,
        "text": repr(result),
        "terms": _terms(_description(options)),
    }


def _blup(source: PedigreeSource, records: TableSource, options: dict[str, Any]) -> Result:
    result = ainvstore.blup(source, records, **options)
    return {**_evaluation(result, options), "residual": result.residual}


def _reml(source: PedigreeSource, records: TableSource, options: dict[str, Any]) -> Result:
    fit = ainvstore.reml(source, records, **options)
    return {
        **_evaluation(fit, options),
        **{name: getattr(fit, name) for name in _OF_FIT},
        "rounds": {str(number): own for number, own in enumerate(fit.rounds)},
        "observations": fit._observations,
        "parameters": fit._parameters,
    }


OPERATIONS: dict[str, Callable[..., Result]] = {
    "blup": _blup,
    "reml": _reml,
    "term_columns": _term_columns,
    "missing_codes": _missing_codes,
}
