"""The values of a model's variables: its traits, weights, classes and covariates."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import eval_legendre

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.formula.arithmetic import computed
from ainvstore.formula.description import Description, FixedEffect, Legendre, Product, Variable, label_of
from ainvstore.formula.syntax import written
from ainvstore.mme.records import Classes, Records, has_values
from ainvstore.workspace.vectors import Array

MOST_SLOPES = 500  # of a covariate within classes; each is a dense column


class Factor(NamedTuple):
    name: str
    levels: list[str]
    codes: Array  # −1 for a record with none of its traits
    traits: frozenset[int]


class Covariate(NamedTuple):
    name: str
    level: str  # of the classes within which it is fitted, if any
    values: Array
    traits: frozenset[int]


class Variables:
    """A record must have a value wherever one of its traits needs it, and only there."""

    def __init__(self, model: Description, records: Records) -> None:
        self.model, self.records = model, records
        self.seen = np.array([has_values(trait.columns, records.numbers) for trait in model.traits])
        self._spans: dict[str, tuple[float, float]] = {}

    def needed_by(self, traits: Iterable[int]) -> Array:
        return np.asarray(self.seen[sorted(traits)].any(axis=0))

    def _refuse_lacking(self, column: str, is_lacking: Array) -> None:
        self.records.refuse(is_lacking, f"this record has no {column}; fill it in, or remove the row")

    def column(self, name: str, needed: Array) -> Array:
        values = self.records.numbers[name]
        self._refuse_lacking(name, needed & np.isnan(values))
        return values

    def _span(self, name: str, values: Array) -> tuple[float, float]:
        """Return the span of all the records, so that every term and trait has the same polynomials."""
        if name not in self._spans:
            known = values[np.isfinite(values)]
            low, high = self._spans[name] = float(known.min()), float(known.max())
            if low == high:
                raise DataError(f"{self.records.table.name}: {name} is always {low:g}, so it has no polynomial")
            notes.note(f"the Legendre polynomials of {name} span its values, from {low:.15g} to {high:.15g}")
        return self._spans[name]

    def _polynomial(self, name: str, legendre: Legendre, values: Array, needed: Array) -> Array:
        """Return √(k + ½) Pₖ(x), where x runs from −1 to 1."""
        low, high = legendre.bounds or self._span(name, values)
        outside = needed & ((values < low) | (values > high))
        self.records.refuse(outside, f"{name} lies outside {low:g} to {high:g}, the span of its Legendre polynomials")
        x = 2 * (values - low) / (high - low) - 1
        normalised: Array = np.sqrt(legendre.order + 0.5) * eval_legendre(legendre.order, x)
        return normalised

    def _numbers(self, variable: Variable, needed: Array) -> Array:
        values = computed(variable.source, {name: self.column(name, needed) for name in variable.columns})
        name = written(variable.source)
        self.records.refuse(needed & ~np.isfinite(values), f"{name} is not a finite number for this record")
        return values if variable.legendre is None else self._polynomial(name, variable.legendre, values, needed)

    def product(self, variables: Product, needed: Array) -> Array:
        """Return the product of numbers, with 0 where it is not needed."""
        total = needed.astype(np.float64)
        for variable in variables:
            np.multiply(total, self._numbers(variable, needed), out=total, where=needed)
        return total

    def traits(self) -> Array:
        """Return the traits, with 0 for a missing one."""
        return np.array(
            [self.product((trait,), seen) for trait, seen in zip(self.model.traits, self.seen, strict=True)]
        )

    def weights(self) -> Array | None:
        if self.model.weights is None:
            return None
        weights = self.column(self.model.weights, np.ones(len(self.records), bool))
        self.records.refuse(weights <= 0, f"the weight in {self.model.weights} must be above 0; or remove the row")
        return weights

    def classes(self, columns: Sequence[str], needed: Array) -> Classes:
        """Return the combinations that occur where they are needed. Their names are joined by colons."""
        for name in columns:
            self._refuse_lacking(name, needed & (self.records.classes[name].codes < 0))
        levels, codes = self.records.classes[columns[0]]
        if len(columns) == 1 and needed.all():
            return Classes(levels, codes)
        names: list[tuple[str, ...]] = [()]
        joint = np.zeros(np.count_nonzero(needed), np.int64)
        for name in columns:
            levels, codes = self.records.classes[name]
            found, joint = np.unique(joint * len(levels) + codes[needed], return_inverse=True)
            names = [(*names[k // len(levels)], levels[k % len(levels)]) for k in found.tolist()]
        codes = np.full(len(needed), -1, np.int32)
        codes[needed] = joint
        return Classes([":".join(parts) for parts in names], codes)

    def _slopes(self, effect: FixedEffect, classes: Classes, numbers: Product) -> list[Covariate]:
        """Beside a slope for all, the first class has none of its own, and the others' are differences from it."""
        name, values = label_of(effect.variables), self.product(numbers, self.needed_by(effect.traits))
        if len(classes.levels) > MOST_SLOPES:
            raise UsageError(
                f"{name} would have {len(classes.levels):,} slopes, and the limit is {MOST_SLOPES}; "
                f"fit them as random, as in (0 + {label_of(numbers)} | classes)"
            )
        common = [other.traits for other in self.model.fixed if set(other.variables) == set(numbers)]
        slopes = [
            Covariate(name, level, np.where(classes.codes == code, values, 0.0), effect.traits)
            for code, level in enumerate(classes.levels)
        ]
        slopes[0] = slopes[0]._replace(traits=effect.traits.difference(*common))
        return [slope for slope in slopes if slope.traits]

    def fixed_effects(self) -> tuple[list[Factor], list[Covariate]]:
        factors, covariates = [], []
        for effect in self.model.fixed:
            name, needed = label_of(effect.variables), self.needed_by(effect.traits)
            columns = [variable.columns[0] for variable in effect.variables if variable.is_factor]
            numbers = tuple(variable for variable in effect.variables if not variable.is_factor)
            if not columns:
                covariates.append(Covariate(name, "", self.product(numbers, needed), effect.traits))
            elif not numbers:
                factors.append(Factor(name, *self.classes(columns, needed), effect.traits))
            else:
                covariates += self._slopes(effect, self.classes(columns, needed), numbers)
        return factors, covariates
