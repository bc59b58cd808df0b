"""The scale of each covariance matrix, and the values from which REML starts."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from ainvstore.errors import DataError
from ainvstore.estimation.parameters import RESIDUAL_FLOOR, TERM_FLOOR, Parameters, Unknown
from ainvstore.formula.description import ANIMAL, RESIDUAL
from ainvstore.mme.blocks import overlaps
from ainvstore.mme.equations import Equations
from ainvstore.mme.factorising import Factoriser
from ainvstore.mme.model import Model
from ainvstore.mme.solvers import directly
from ainvstore.mme.terms import Term
from ainvstore.spelling import option_name
from ainvstore.workspace.vectors import Array

_NOTHING_LEFT = 1e-22  # of a trait's sum of squares
_DEPENDENT = 1e-7  # as an eigenvalue of the traits' correlations
_SPARE_RECORDS = 8  # with fewer, such an eigenvalue may be chance
_LARGEST_START = 1e4  # phenotypic variances
_COLLINEAR = 1e-10  # as an eigenvalue of the regressors' correlations about 0


def _typical_weight(model: Model) -> float:
    """The median, since a record is sometimes switched off by a tiny weight."""
    return 1.0 if model.observed.weights is None else float(np.median(model.observed.weights))


def _refuse_dependent_traits(model: Model) -> None:
    """The likelihood then has no maximum."""
    seen = model.observed.seen
    for pattern in model.observed.patterns:
        values = model.y[pattern][:, seen[pattern].all(axis=0)]
        if len(values) < 2 or values.shape[1] < len(values) + _SPARE_RECORDS or not np.ptp(values, axis=1).all():
            continue
        sizes, vectors = np.linalg.eigh(np.corrcoef(values))
        if sizes[0] < _DEPENDENT:
            names = np.array(model.description.trait_names)[pattern][vectors[:, 0] ** 2 > _DEPENDENT]
            raise DataError(f"of the traits {', '.join(names)}, one follows from the rest by a formula; leave it out")


def phenotypic_deviations(model: Model, factorise: Factoriser) -> Array:
    """Return each trait's standard deviation about its fixed effects."""
    _refuse_dependent_traits(model)
    equations = Equations([model.fixed_block], model.y, model.observed, np.eye(len(model.y)))
    seen, weights = model.observed.seen, model.observed.weights
    counted = seen if weights is None else seen * np.minimum(weights / _typical_weight(model), 1.0)
    squares = np.sum(counted * (model.y - equations.fitted(directly(equations, factorise).x)) ** 2, axis=1)
    is_explained = squares <= _NOTHING_LEFT * np.sum(counted * model.y**2, axis=1)
    if is_explained.any():
        name = model.description.trait_names[np.argmax(is_explained)]
        raise DataError(f"the fixed effects explain all of {name}, and leave no variance to estimate")
    deviations: Array = np.sqrt(squares / np.maximum(seen.sum(axis=1) - model.fixed_block.free.sum(axis=1), 1))
    return deviations


def _scale_of(term: Term, deviations: Array) -> Array:
    """Return U, which makes a trait's regressors uncorrelated, so that neither their units nor their origin matter."""
    coefficients, traits = np.array(term.description.components).T
    moments = overlaps(term.incidences)[np.ix_(coefficients, coefficients)] * (traits[:, None] == traits)
    sizes = np.sqrt(np.diag(moments))
    if not sizes.all() or linalg.eigvalsh(moments / np.outer(sizes, sizes))[0] < _COLLINEAR:
        raise DataError(
            f"the variances within the term {term.name} cannot be told apart: one of its effects is 0 in every record, "
            "or all but a combination of the others. If a regressor lies far from 0, subtract a typical value."
        )
    u: Array = deviations[traits, None] * linalg.solve_triangular(linalg.cholesky(moments), np.eye(len(moments)))
    return u


def parameters_of(model: Model, deviations: Array, rank: int | None) -> Parameters:
    """`rank` is that of the animal's term, if it is reduced."""
    unknowns = []
    for term in model.terms:
        rows = model.description.components_of(term.description)
        own_rank = rank if term.name == ANIMAL and rank is not None else len(rows)
        unknowns.append(Unknown(term.name, rows, _scale_of(term, deviations), own_rank, TERM_FLOOR))
    u = np.diag(deviations * np.sqrt(_typical_weight(model)))
    return Parameters([*unknowns, Unknown(RESIDUAL, model.description.trait_names, u, len(u), RESIDUAL_FLOOR)])


def start(parameters: Parameters, model: Model, given: Mapping[str, Array]) -> Array:
    """Where no value is given, the terms and the residual share the phenotypic variance equally."""
    shares = [len(parameters.unknowns) * len(term.incidences) for term in model.terms]
    parts = []
    for unknown, share in zip(parameters.unknowns, [*shares, len(parameters.unknowns)], strict=True):
        standard: Array = np.eye(len(unknown.rows)) / share
        if unknown.name in given:
            standard = np.linalg.solve(unknown.u, np.linalg.solve(unknown.u, given[unknown.name]).T)
        if np.abs(standard).max() > _LARGEST_START:
            raise DataError(
                f"{option_name('start')} {unknown.name} is over {_LARGEST_START:,.0f} times the phenotypic variance; "
                "check its units, or leave it out"
            )
        parts.append(standard[unknown.cells])
    return np.concatenate(parts)
