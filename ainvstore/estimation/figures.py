"""The estimates as users read them: variances, correlations and heritabilities, each with its standard error.

The errors are by the delta method. The sampling covariance of θ is a sum of squares of *directions*, so a figure's
variance is the sum of the squares of its changes along them.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ainvstore.estimation.parameters import Face, Parameters
from ainvstore.formula.description import ANIMAL, RESIDUAL, Key, Relation, joined
from ainvstore.mme.model import Model
from ainvstore.mme.relationships import Factored
from ainvstore.mme.terms import Term
from ainvstore.workspace.vectors import Array

_NO_ERROR = 1e-5  # of a figure between −1 and 1, which the boundary then fixes


class Estimate(NamedTuple):
    value: Array
    changes: Array  # along each direction, which is the first axis

    @property
    def error(self) -> Array:
        error: Array = np.sqrt(np.sum(self.changes**2, axis=0))
        return error


class Figure(NamedTuple):
    value: Array
    error: Array  # NaN where there is none


def covariance_matrices(parameters: Parameters, faces: list[Face], information: Array) -> dict[str, Estimate]:
    """On the boundary, the errors are those of the model that is confined to it.

    A term's variance at the floor is reported as 0. The residual keeps its floor, so that it can be inverted.
    """
    tangents = linalg.block_diag(*(face.jacobian() for face in faces))
    tangents /= np.linalg.norm(tangents, axis=0)
    values, vectors = linalg.eigh(tangents.T @ information @ tangents)
    with np.errstate(invalid="ignore", divide="ignore"):
        changes = parameters.natural((tangents @ vectors / np.sqrt(values)).T)
    estimates = {}
    for face in faces:
        unknown = face.unknown
        standard = unknown.standard(face.theta()) if unknown.name == RESIDUAL else face.root @ face.root.T
        matrix = unknown.natural(standard)
        estimates[unknown.name] = Estimate((matrix + matrix.T) / 2, changes[unknown.name])
    return estimates


def correlations(matrix: Estimate) -> Figure:
    variances = np.diag(matrix.value)
    with np.errstate(invalid="ignore", divide="ignore"):
        deviations = np.sqrt(np.outer(variances, variances))
        value = np.clip(matrix.value / deviations, -1.0, 1.0)
        growth = np.diagonal(matrix.changes, axis1=1, axis2=2) / variances
        changes = matrix.changes / deviations - value * (growth[:, :, None] + growth[:, None]) / 2
    return _bounded(Estimate(value, changes))


def _bounded(estimate: Estimate) -> Figure:
    return Figure(estimate.value, np.where(estimate.error > _NO_ERROR, estimate.error, np.nan))


def _weights_in_a_record(model: Model, term: Term, trait: int) -> Array:
    """Return the weight of each cell of the term's matrix in the variance of an average record of this trait.

    Inbreeding is left out, as is usual. Of relationships only that of parent and offspring counts, which gives
    Willham's (1972) σ²a + σ²m + σam for a maternal effect.
    """
    rows = [k for k, (_, own) in enumerate(term.description.components) if own == trait]
    incidences = [term.incidences[term.description.components[k][0]].whole() for k in rows]
    has_all_effects = np.all([model.observed.seen[trait], *(np.diff(own.indptr) > 0 for own in incidences)], axis=0)
    related = sparse.eye_array(term.relationship.size, format="csr")
    if term.description.relation in (Relation.PEDIGREE, Relation.GAMETES):
        b = (term.relationship.b if isinstance(term.relationship, Factored) else model.additive.b).whole()
        related = related + b + b.T
    weights = np.zeros((len(term.description.components),) * 2)
    for i, first in zip(rows, incidences, strict=True):
        with_relatives = first[has_all_effects] @ related
        weights[i, rows] = [with_relatives.multiply(second[has_all_effects]).sum() for second in incidences]
    return weights / max(int(has_all_effects.sum()), 1)


def _sum_of(weights: dict[str, Array], matrices: dict[str, Estimate]) -> Estimate:
    value = sum(np.sum(own * matrices[name].value) for name, own in weights.items())
    changes = sum(np.sum(own * matrices[name].changes, axis=(1, 2)) for name, own in weights.items())
    return Estimate(np.asarray(value), np.asarray(changes))


def _genetic_effects(model: Model) -> dict[tuple[Key, ...], str]:
    """Return the keys of each effect that follows the pedigree, such as the maternal one, with its label."""
    labels: dict[tuple[Key, ...], str] = {}
    for term in model.description.random:
        if term.relation in (Relation.PEDIGREE, Relation.GAMETES):
            for coefficient in term.coefficients:
                labels.setdefault(coefficient.keys, joined("" if term.name == ANIMAL else term.name, coefficient.whose))
    return labels


def heritabilities(model: Model, matrices: dict[str, Estimate]) -> dict[str, Figure]:
    """Return each genetic effect's share of the variance of an average record, whose weight is 1."""
    figures = {}
    for trait, name in enumerate(model.description.trait_names):
        weights = {term.name: _weights_in_a_record(model, term, trait) for term in model.terms}
        total = _sum_of(weights | {RESIDUAL: np.diag(np.arange(len(model.y)) == trait)}, matrices)
        for keys, label in _genetic_effects(model).items():
            own_weights = {}
            for term in model.description.random:
                is_own = np.array([term.coefficients[c].keys == keys and t == trait for c, t in term.components])
                if term.relation in (Relation.PEDIGREE, Relation.GAMETES) and is_own.any():
                    own_weights[term.name] = weights[term.name] * np.outer(is_own, is_own)
            if own_weights:
                genetic = _sum_of(own_weights, matrices)
                share = genetic.value / total.value
                changes = (genetic.changes - share * total.changes) / total.value
                figures[joined(name, label)] = _bounded(Estimate(share, changes))
    return figures
