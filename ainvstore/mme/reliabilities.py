"""Reliabilities of all animals, from one factor of the equations."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ainvstore.cholesky.factor import Factor, Inverse
from ainvstore.effects import products
from ainvstore.formula.description import Relation
from ainvstore.mme.equations import ANIMAL_BLOCK, Equations
from ainvstore.mme.factorising import Factoriser
from ainvstore.mme.memory import GROUPS_SOLVED_AT_ONCE
from ainvstore.mme.model import Model
from ainvstore.mme.terms import gametes_of, only_gamete
from ainvstore.workspace.vectors import Array, Vector, spans


class _Part(NamedTuple):
    """Each animal's value is a sum of parts, and each part is one unknown times a weight."""

    unknowns: Array
    weight: float


def _parts(model: Model, equations: Equations, coefficient: int, trait: int) -> list[_Part]:
    term, block = model.terms[0].description, equations.blocks[ANIMAL_BLOCK]
    rows = np.arange(len(model.coded))
    levels = [(rows, 1.0)]
    if term.relation is Relation.GAMETES:
        levels = gametes_of(only_gamete(term.coefficients[coefficient]), rows)
    loadings = block.loadings[coefficient, trait]
    return [
        _Part(equations.starts[ANIMAL_BLOCK] + k * block.shape[1] + own, loadings[k] * weight)
        for k in np.flatnonzero(loadings)
        for own, weight in levels
    ]


def _with_cells_of(values: list[list[_Part]], matrix: sparse.csr_array) -> sparse.csr_array:
    """Return a matrix that also has a cell between every two parts of a value, since the inverse is needed there."""
    pairs = [(a.unknowns, b.unknowns) for parts in values for k, a in enumerate(parts) for b in parts[:k]]
    if not pairs:
        return matrix
    rows, columns = (np.concatenate(side) for side in zip(*pairs, strict=True))
    return abs(matrix) + sparse.csr_array((np.ones(len(rows)), (rows, columns)), matrix.shape)


def _share_of_groups(parts: list[_Part], equations: Equations, factor: Factor, contributions: Array) -> Array:
    """Return qᵀ Z[g, g] q − 2 qᵀ Z[g, u] for each animal's value u and its row q of Q, where Z = C⁻¹."""
    groups = contributions.shape[1]
    share = np.zeros(len(contributions))
    is_free = equations.hold(np.ones(len(equations)))  # what is held at 0 has no error
    for low, high in spans(groups, GROUPS_SOLVED_AT_ONCE):
        units = np.zeros((len(equations), high - low))
        for unknowns, weight in parts:
            units[unknowns[low:high], np.arange(high - low)] = weight * is_free[unknowns[low:high]]
        solved = factor.solve(units)
        del units
        with_animals = sum((weight * solved[unknowns] for unknowns, weight in parts), np.zeros((len(share), 1)))
        del solved
        share += np.sum(contributions[:, low:high] * (contributions @ with_animals[:groups] - 2 * with_animals), axis=1)
    return share


def _error_variances(parts: list[_Part], inverse: Inverse, size: int) -> Array:
    total = np.zeros(size)
    for a, b in combinations_with_replacement(parts, 2):
        total += (1 if a is b else 2) * a.weight * b.weight * inverse.cells(a.unknowns, b.unknowns)
    return total


def diagonal_of_h(model: Model, factorise: Factoriser) -> Array:
    """Return the diagonal of H, from a factor of its inverse among the animals. Groups get 1."""
    groups = model.additive.groups
    inverse = sparse.csr_array(model.additive.relationship.matrix())[groups:, groups:]
    return np.concatenate([np.ones(groups), factorise(inverse).inverse().diagonal()])


def reliabilities(
    model: Model, equations: Equations, variances: Array, diagonal: Vector, factorise: Factoriser
) -> Array:
    """Return 1 − PEV/(a σ²) of each animal's deviation from its groups, with a row for each component.

    a is the animal's `diagonal` of A or H, or 1 for a single gamete. An effect without variance has the reliability 0.
    """
    term, size = model.terms[0].description, len(model.coded)
    groups = 0 if model.has_groups_apart else model.additive.groups
    contributions = np.zeros((size, groups))
    if groups:
        contributions = products.contributions(model.coded, contributions, model.space)

    values = [_parts(model, equations, *component) for component in term.components]
    matrix = equations.matrix()
    factor = factorise(matrix, factorise.pattern(_with_cells_of(values, matrix)))
    del matrix
    errors = np.array([_share_of_groups(parts, equations, factor, contributions) for parts in values])
    inverse = factor.inverse()

    out = np.zeros_like(errors)
    for k, (coefficient, _) in enumerate(term.components):
        if variances[k] > 0:
            is_one_gamete = only_gamete(term.coefficients[coefficient]) is not None
            own_variances = variances[k] * (np.ones(size) if is_one_gamete else diagonal[:])
            own_variances[: model.additive.groups] = np.inf  # a group does not deviate from itself
            out[k] = 1 - (errors[k] + _error_variances(values[k], inverse, size)) / own_variances
    return np.clip(out, 0.0, 1.0, out=out)
