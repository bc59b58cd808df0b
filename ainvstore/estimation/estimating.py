"""The stages of REML, in their order, and what it finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.estimation import figures, starting
from ainvstore.estimation.figures import Figure
from ainvstore.estimation.identifying import uninformed_covariances
from ainvstore.estimation.likelihood import Likelihood, Point
from ainvstore.estimation.parameters import Face, Parameters
from ainvstore.estimation.rounds import maximise
from ainvstore.formula.description import RESIDUAL
from ainvstore.mme.factorising import Factoriser
from ainvstore.mme.model import Model
from ainvstore.mme.variances import Variances
from ainvstore.workspace.vectors import Array

_SOME_CORRELATION = 0.1
_NEARLY_UNCORRELATED = 1e-5


class Search(NamedTuple):
    start: Mapping[str, Array]
    rank: int | None
    tolerance: float
    most_rounds: int


@dataclass
class Findings:
    """The dicts of matrices have the terms' names as their keys, and last RESIDUAL."""

    components: dict[str, list[str]]  # the rows of each matrix
    variances: dict[str, Figure]
    correlations: dict[str, Figure]
    heritabilities: dict[str, Figure]
    at_boundary: list[str]
    #: The variances and the log-likelihood, with its constant, of the start and of each round.
    rounds: list[tuple[dict[str, Array], float]]
    constant: float
    observations: int
    #: The fixed effects and the variances that were estimated.
    parameters: int


def _first_point(likelihood: Likelihood, theta: Array, deviations: Array) -> tuple[Point, Array]:
    """Return the start, and flags on the covariances that have no information.

    That is tested at full rank, and with some variance everywhere, whatever the start is.
    """
    parameters = likelihood.parameters
    usual = starting.start(parameters, likelihood.model, {})
    point = Point(likelihood, usual)
    is_uninformed = uninformed_covariances(point, deviations)
    parts = []
    for unknown, standard in zip(parameters.unknowns, parameters.standard(theta), strict=True):
        is_default = np.array_equal(standard, standard[0, 0] * np.eye(len(standard)))
        if unknown.rank < len(standard) and is_default:
            standard = standard + _SOME_CORRELATION * standard[0, 0]  # so that no row is left without variance
        parts.append(unknown.nearest(standard))
    allowed = np.concatenate(parts)
    if np.allclose(allowed, usual, rtol=0, atol=1e-12):
        return point, is_uninformed
    del point
    return Point(likelihood, allowed), is_uninformed


def _at_boundary(faces: list[Face]) -> list[str]:
    names = [face.unknown.name for face in faces if face.lower.shape[1] < face.unknown.rank]
    if terms := [name for name in names if name != RESIDUAL]:
        notes.warn(
            f"the estimate for {', '.join(terms)} lies on the boundary: a variance is 0, or a matrix is singular, as "
            "with a correlation of 1 or -1. The standard errors take that for known."
        )
    if RESIDUAL in names:
        notes.warn(
            f"the estimate for {RESIDUAL} lies on the boundary: a trait, or a combination of traits, has only a "
            "millionth of its phenotypic variance left, which is the least allowed. The standard errors take that for "
            "known. If a term's variance is truly that much larger, the other estimates are off: fit it as fixed."
        )
    return names


def _tidied(parameters: Parameters, matrices: dict[str, Figure], is_uninformed: Array) -> dict[str, Figure]:
    """What the boundary fixes has no standard error. Nor has an uninformed covariance, which is 0 if nearly so."""
    for unknown, flags in zip(parameters.unknowns, parameters.standard(is_uninformed.astype(float)), strict=True):
        if unknown.name in matrices:
            value, error = matrices[unknown.name]
            error[(flags > 0) | (error == 0)] = np.nan
            value[(flags > 0) & (value**2 < _NEARLY_UNCORRELATED**2 * np.outer(np.diag(value), np.diag(value)))] = 0.0
    return matrices


def estimate(model: Model, search: Search, factorise: Factoriser) -> tuple[Findings, Variances]:
    """Return the findings, and the estimates in the form from which the equations are made."""
    deviations = starting.phenotypic_deviations(model, factorise)
    parameters = starting.parameters_of(model, deviations, search.rank)
    likelihood = Likelihood(model, parameters, factorise)
    point, is_uninformed = _first_point(likelihood, starting.start(parameters, model, search.start), deviations)
    rounds, information = maximise(point, is_uninformed, search.tolerance, search.most_rounds)

    faces = parameters.faces(rounds[-1].theta)
    matrices = figures.covariance_matrices(parameters, faces, information)
    variances = {name: Figure(matrix.value, matrix.error) for name, matrix in matrices.items()}
    correlations = {name: figures.correlations(matrix) for name, matrix in matrices.items() if len(matrix.value) > 1}
    free_cells = sum(int(np.tri(len(unknown.rows), unknown.rank).sum()) for unknown in parameters.unknowns)
    findings = Findings(
        components={unknown.name: unknown.rows for unknown in parameters.unknowns},
        variances=_tidied(parameters, variances, is_uninformed),
        correlations=_tidied(parameters, correlations, is_uninformed),
        heritabilities=figures.heritabilities(model, matrices),
        at_boundary=_at_boundary(faces),
        rounds=[(parameters.natural(own.theta), own.log_likelihood + likelihood.constant) for own in rounds],
        constant=likelihood.constant,
        observations=likelihood.observations,
        parameters=likelihood.fixed_effects + free_cells - int(is_uninformed.sum()),
    )
    roots = {face.unknown.name: face.unknown.u @ face.root for face in faces[:-1]}
    return findings, Variances(roots, matrices[RESIDUAL].value)
