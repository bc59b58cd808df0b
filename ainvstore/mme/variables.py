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
from ainvstore.mme.blockwise import numbered
from ainvstore.mme.records import Classes, Records, has_values
from ainvstore.mme.storage import Storage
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

    def __init__(self, model: Description, records: Records, storage: Storage) -> None:
        self.model, self.records, self.storage = model, records, storage
        self.seen = np.array([has_values(trait.columns, records.numbers) for trait in model.traits])
        self._spans: dict[str, tuple[float, float]] = {}

    def needed_by(self, traits: Iterable[int]) -> Array:
        needed = np.zeros(len(self.records), bool)
        for trait in traits:
            needed |= self.seen[trait]
        return needed

    def _refuse_lacking(self, column: str, is_lacking: Array) -> None:
        self.records.refuse(is_lacking, f"this record has no {column}; fill it in, or remove the row")

    def column(self, name: str, needed: Array) -> Array:
        values = self.records.numbers[name]
        self._refuse_lacking(name, needed & np.isnan(values))
        return values

    def _span(self, name: str, values: Array) -> tuple[float, float]:
        """Return the span of all the records, so that every term and trait has the same polynomials."""
        if name not in self._spans:
            is_known = np.isfinite(values)
            low, high = values.min(where=is_known, initial=np.inf), values.max(where=is_known, initial=-np.inf)
            self._spans[name] = float(low), float(high)
            if low == high:
                raise DataError(f"{self.records.table.name}: {name} is always {low:g}, so it has no polynomial")
            notes.note(f"the Legendre polynomials of {name} span its values, from {low:.15g} to {high:.15g}")
        return self._spans[name]

    def _polynomial(self, name: str, legendre: Legendre, values: Array, needed: Array) -> Array:
        """Return √(k + ½) Pₖ(x), where x runs from −1 to 1."""
        low, high = legendre.bounds or self._span(name, values)
        outside = needed & ((values < low) | (values > high))
        self.records.refuse(outside, f"{name} lies outside {low:g} to {high:g}, the span of its Legendre polynomials")
        order = legendre.order
        return self.storage.map(
            lambda x: np.sqrt(order + 0.5) * eval_legendre(order, 2 * (x - low) / (high - low) - 1), values
        )

    def _numbers(self, variable: Variable, needed: Array) -> Array:
        def compute(*columns: Array) -> Array:
            return computed(variable.source, dict(zip(variable.columns, columns, strict=True)))

        columns = [self.column(name, needed) for name in variable.columns]
        is_bare = isinstance(variable.source, str)
        values = compute(*columns) if is_bare else self.storage.map(compute, *columns)
        name = written(variable.source)
        self.records.refuse(needed & ~np.isfinite(values), f"{name} is not a finite number for this record")
        return values if variable.legendre is None else self._polynomial(name, variable.legendre, values, needed)

    def product(self, variables: Product, needed: Array, out: Array | None = None) -> Array:
        """Return the product of numbers, with 0 where it is not needed."""
        total = self.storage.zeros(len(needed)) if out is None else out
        total[:] = needed
        for variable in variables:
            np.multiply(total, self._numbers(variable, needed), out=total, where=needed)
        return total

    def traits(self) -> Array:
        """Return the traits, with 0 for a missing one."""
        y = self.storage.zeros(self.seen.shape)
        for trait, seen, row in zip(self.model.traits, self.seen, y, strict=True):
            self.product((trait,), seen, row)
        return y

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
        joint = self.storage.map(lambda is_needed: np.where(is_needed, np.int32(0), np.int32(-1)), needed)
        for name in columns:
            levels, codes = self.records.classes[name]
            found, joint = self._combined(joint, codes, len(levels))
            names = [(*names[k // len(levels)], levels[k % len(levels)]) for k in found.tolist()]
        classes = Classes([":".join(parts) for parts in names], joint)
        return classes if len(columns) == 1 else self._in_order_of_text(classes)

    def _in_order_of_text(self, classes: Classes) -> Classes:
        """Combinations are in the order that a column of their names would have."""
        order = sorted(range(len(classes.levels)), key=classes.levels.__getitem__)
        new_codes = np.r_[np.argsort(order), -1].astype(np.int32)  # the last is for a record without one
        return Classes([classes.levels[k] for k in order], self.storage.map(new_codes.__getitem__, classes.codes))

    def _combined(self, first: Array, second: Array, size: int) -> tuple[Array, Array]:
        """Return the values of first × size + second that occur, and their codes. A first code of −1 stays."""

        def keys(rows: slice) -> Array:
            return np.where(first[rows] >= 0, first[rows].astype(np.int64) * size + second[rows], -1)

        found, codes = numbered(keys, len(first), self.storage)
        if found[0] >= 0:
            return found, codes
        codes -= 1
        return found[1:], codes

    def _slopes(self, effect: FixedEffect, classes: Classes, numbers: Product) -> list[Covariate]:
        """Beside a slope for all, the first class has none of its own, and the others' are differences from it."""
        name, values = label_of(effect.variables), self.product(numbers, self.needed_by(effect.traits))
        if len(classes.levels) > MOST_SLOPES:
            raise UsageError(
                f"{name} would have {len(classes.levels):,} slopes, and the limit is {MOST_SLOPES}; "
                f"fit them as random, as in (0 + {label_of(numbers)} | classes)"
            )
        common = [other.traits for other in self.model.fixed if set(other.variables) == set(numbers)]
        slopes = []
        for code, within in enumerate(self.storage.zeros((len(classes.levels), len(values)))):
            np.copyto(within, values, where=classes.codes == code)
            slopes.append(Covariate(name, classes.levels[code], within, effect.traits))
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
