"""What a model says, before any record is read. The solver, the reliabilities and REML all start from this."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from ainvstore.formula.arithmetic import columns_of
from ainvstore.formula.syntax import Node

#: The names of three terms, in options and in results.
ANIMAL, PERMANENT, RESIDUAL = "animal", "permanent", "residual"
_PARENT = re.compile(r"(sire|dam|father|mother|mum|mom|foster|nurse|mgs)[_. ]?(id)?", re.IGNORECASE)


def names_a_parent(column: str) -> bool:
    return _PARENT.fullmatch(column) is not None


class Legendre(NamedTuple):
    """One normalised polynomial. Without bounds, it spans the values that the records have."""

    order: int
    bounds: tuple[float, float] | None


@dataclass(frozen=True)
class Variable:
    """A column, or numbers that are computed from columns."""

    label: str
    source: Node
    #: None for a bare column of a formula, until its cells have told.
    is_factor: bool | None = False
    legendre: Legendre | None = None

    @property
    def columns(self) -> list[str]:
        return columns_of(self.source)


#: Variables that are joined by colons. Without any, it is the intercept.
Product = tuple[Variable, ...]


def label_of(product: Product) -> str:
    return ":".join(variable.label for variable in product)


class FixedEffect(NamedTuple):
    variables: Product
    traits: frozenset[int]  # that have it, by their places


class Relation(Enum):
    """How the levels of a random term are related."""

    CLASSES = auto()  # not at all, as litters
    INDIVIDUALS = auto()  # not at all, but they are animals of the pedigree
    PEDIGREE = auto()  # by A, or H
    GAMETES = auto()  # by the gametic matrix
    NAMED = auto()  # by an effect of the store, or a dense kind such as AD


class Key(NamedTuple):
    """A column of IDs. A record has the effect of the animal that it names, times `weight` and the column `times`."""

    column: str
    weight: float = 1.0
    times: str | None = None
    #: 0 for only the animal's gamete from its sire, and 1 for that from its dam.
    gamete: int | None = None


class Coefficient(NamedTuple):
    """One of the correlated values that each level has: a record gets their sum over `keys`, times `regressor`."""

    whose: str  # the label of the keys, which is empty for a term's first
    keys: tuple[Key, ...]  # none in a term of classes
    regressor: Product
    traits: frozenset[int]

    @property
    def label(self) -> str:
        return joined(self.whose, label_of(self.regressor))


class RandomTerm(NamedTuple):
    name: str
    relation: Relation
    coefficients: tuple[Coefficient, ...]
    classes: tuple[str, ...] = ()  # the columns whose combinations are the levels
    effect: str = ""  # for a named relation

    @property
    def reported_as(self) -> str:
        """Among the solutions, an effect of the store keeps its name even where its term could not."""
        return self.effect if self.effect in (ANIMAL, RESIDUAL) else self.name

    @property
    def keys(self) -> list[Key]:
        return [key for coefficient in self.coefficients for key in coefficient.keys]

    @property
    def components(self) -> list[tuple[int, int]]:
        """The coefficient and the trait of each row of the term's covariance matrix."""
        return [(c, trait) for c, coefficient in enumerate(self.coefficients) for trait in sorted(coefficient.traits)]


def joined(*labels: str) -> str:
    return ":".join(label for label in labels if label)


@dataclass(frozen=True)
class Description:
    animal: str  # the column of the records' own animals
    traits: tuple[Variable, ...]
    fixed: tuple[FixedEffect, ...]
    random: tuple[RandomTerm, ...]  # the animal's comes first
    weights: str | None = None
    #: The traits whose formula leaves out the intercept, which it may only if a factor takes its place.
    without_intercept: frozenset[int] = frozenset()

    @property
    def trait_names(self) -> list[str]:
        return [trait.label for trait in self.traits]

    @property
    def is_of_relatives(self) -> bool:
        """Say whether the animal's effect is a sum, as on sire and grandsire, so that a record has no own animal."""
        return len(self.random[0].coefficients[0].keys) > 1

    def components_of(self, term: RandomTerm) -> list[str]:
        """Name the rows of a term's covariance matrix."""
        return [joined(self.traits[trait].label, term.coefficients[c].label) for c, trait in term.components]

    @property
    def id_columns(self) -> list[str]:
        return list(dict.fromkeys([self.animal, *(key.column for term in self.random for key in term.keys)]))

    @property
    def trait_columns(self) -> list[str]:
        return list(dict.fromkeys(column for trait in self.traits for column in trait.columns))

    @property
    def fixed_variables(self) -> list[Variable]:
        return list(dict.fromkeys(variable for effect in self.fixed for variable in effect.variables))

    @property
    def covariate_columns(self) -> list[str]:
        """The columns of numbers on which the traits are regressed, in the fixed or the random part."""
        regressors = [variable for term in self.random for c in term.coefficients for variable in c.regressor]
        variables = [variable for variable in (*self.fixed_variables, *regressors) if not variable.is_factor]
        return list(dict.fromkeys(column for variable in variables for column in variable.columns))

    @property
    def weight_columns(self) -> list[str]:
        """The columns that weight the records, or their keys."""
        names = [self.weights, *(key.times for term in self.random for key in term.keys)]
        return list(dict.fromkeys(name for name in names if name is not None))

    @property
    def class_columns(self) -> list[str]:
        fixed = [column for variable in self.fixed_variables if variable.is_factor for column in variable.columns]
        return list(dict.fromkeys([*fixed, *(column for term in self.random for column in term.classes)]))

    @property
    def number_columns(self) -> list[str]:
        return list(dict.fromkeys([*self.trait_columns, *self.covariate_columns, *self.weight_columns]))

    @property
    def columns(self) -> list[str]:
        """All the columns that are read."""
        return list(dict.fromkeys([*self.id_columns, *self.number_columns, *self.class_columns]))
