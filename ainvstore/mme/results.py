"""The solutions of the equations, as the effects that the user has named."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ainvstore.errors import UsageError
from ainvstore.formula.description import RandomTerm, Relation, joined
from ainvstore.mme.equations import FIXED_BLOCK, Equations
from ainvstore.mme.model import Model
from ainvstore.mme.storage import Storage
from ainvstore.mme.terms import gametes_of, only_gamete
from ainvstore.workspace.vectors import Array


class Estimates(NamedTuple):
    levels: Array
    values: Array  # a row for each level, and a column for each trait


class Effects(NamedTuple):
    #: A row for each row of the parents-first pedigree, and a column for each of `columns`.
    breeding_values: Array
    columns: list[str]
    fixed: dict[str, Estimates]
    random: dict[str, Estimates]


@dataclass
class Results:
    traits: list[str]
    effects: Effects
    reliabilities: Array | None  # in the shape of the breeding values
    records: int
    iterations: int
    residual: float
    transformation: str
    single_step: bool
    storage: Storage


def _fixed(model: Model, solution: Array) -> dict[str, Estimates]:
    values = model.fixed.estimates(solution, model.means).T
    effects = np.array([effect for effect, _ in model.fixed.names], object)
    levels = np.array([level for _, level in model.fixed.names], object)
    return {name: Estimates(levels[effects == name], values[effects == name]) for name in dict.fromkeys(effects)}


def _by_coefficient(name: str, term: RandomTerm, levels: Array, values: Array, model: Model) -> dict[str, Estimates]:
    """A coefficient has NaN for a trait that lacks it."""
    tables = [model.storage.zeros((len(levels), len(model.y))) for _ in term.coefficients]
    for table in tables:
        table.fill(np.nan)
    for row, (coefficient, trait) in zip(values, term.components, strict=True):
        tables[coefficient][:, trait] = row
    names = [joined(name, coefficient.label) for coefficient in term.coefficients]
    return {own: Estimates(levels, table) for own, table in zip(names, tables, strict=True)}


def _of_animals(term: RandomTerm, gametes: Array) -> Array:
    rows = np.arange(gametes.shape[1] // 2)
    values = []
    for effects, (coefficient, _) in zip(gametes, term.components, strict=True):
        parts = gametes_of(only_gamete(term.coefficients[coefficient]), rows)
        values.append(sum(weight * effects[levels] for levels, weight in parts))
    return np.array(values)


def effects_of(model: Model, equations: Equations, parts: list[Array]) -> Effects:
    """Groups or metafounders are the pedigree's first rows, and are reported as an effect of their own."""
    (animal, *others), (breeding_values, *values) = model.terms, model.effects(equations, parts)
    if animal.description.relation is Relation.GAMETES:
        breeding_values = _of_animals(animal.description, breeding_values)
    structure = model.coded.structure
    tables = [
        _by_coefficient(term.description.reported_as, term.description, model.storage.loaded(term.levels), own, model)
        for term, own in zip(others, values, strict=True)
    ]
    if first := structure.first_animal:
        name = "group" if structure.groups else "metafounder"
        tables.append(
            _by_coefficient(name, animal.description, animal.levels[:first], breeding_values[:, :first], model)
        )
    random: dict[str, Estimates] = {}
    for table in tables:
        if doubled := random.keys() & table.keys():
            raise UsageError(f"two random effects would be called {doubled.pop()}; rename the column")
        random |= table
    columns = model.description.components_of(animal.description)
    return Effects(breeding_values.T, columns, _fixed(model, parts[FIXED_BLOCK]), random)
