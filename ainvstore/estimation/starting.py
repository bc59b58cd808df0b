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
from ainvstore.workspace.vectors import Array

_NOTHING_LEFT = 1e-22  # of a trait's sum of squares
_COLLINEAR = 1e-13  # as an eigenvalue of the regressors' correlations about 0


def phenotypic_deviations(model: Model, factorise: Factoriser) -> Array:
    """Return each trait's standard deviation about its fixed effects."""
    equations = Equations([model.fixed_block], model.y, model.observed, np.eye(len(model.y)))
    seen = model.observed.seen
    squares = np.sum((seen * (model.y - equations.fitted(directly(equations, factorise).x))) ** 2, axis=1)
    is_explained = squares <= _NOTHING_LEFT * np.sum(model.y**2, axis=1)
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
            "or a combination of the others"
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
    weights = model.observed.weights
    typical_weight = 1.0 if weights is None else 1 / np.mean(1 / weights)
    u = np.diag(deviations * np.sqrt(typical_weight))
    return Parameters([*unknowns, Unknown(RESIDUAL, model.description.trait_names, u, len(u), RESIDUAL_FLOOR)])


def start(parameters: Parameters, model: Model, given: Mapping[str, Array]) -> Array:
    """Where no value is given, the terms and the residual share the phenotypic variance equally."""
    shares = [len(parameters.unknowns) * len(term.incidences) for term in model.terms]
    parts = []
    for unknown, share in zip(parameters.unknowns, [*shares, len(parameters.unknowns)], strict=True):
        standard: Array = np.eye(len(unknown.rows)) / share
        if unknown.name in given:
            standard = np.linalg.solve(unknown.u, np.linalg.solve(unknown.u, given[unknown.name]).T)
        parts.append(standard[unknown.cells])
    return np.concatenate(parts)
