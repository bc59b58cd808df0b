"""The memory that an evaluation needs. It is told once, for all but a factor, so that a suggested budget works."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ainvstore.effects.hadamard import DENSE_LIMIT
from ainvstore.formula.description import Description, RandomTerm, Relation
from ainvstore.mme.fixed import choose_tested
from ainvstore.mme.records import Counts
from ainvstore.mme.variables import MOST_SLOPES
from ainvstore.workspace.budget import BASELINE, MOST_ANIMAL_BYTES, SMALLEST, Budget

GROUPS_SOLVED_AT_ONCE = 8  # for reliabilities

# Sizes in bytes.
_FLOAT = 8
_CELL = 12  # a value and its column, in a sparse matrix
_DESIGN_CELL = 2 * 16  # a value with its row and column, and the same in the transpose
_VECTORS = 7 * _FLOAT  # for each equation that is formed
_ITERATION = 5 * _FLOAT  # otherwise: the four vectors of conjugate gradients, and the preconditioner
_OFFSPRING = 32  # for each animal: the transpose of B
_PEDIGREE_ROW = 48  # B, d and the inverse of d
_REDUCTION = 80  # for each animal: B again, among the parents and through them
_USUAL_ID = 32  # bytes of an ID that fit where the solver's vectors were
_EFFECT_LEVEL = 40  # its label and its offset
_FIXED_LEVEL = 300  # its name as Python objects
_GRAM_CELL = 4 * _FLOAT  # the dense matrix, and the sparse products from which it is made
_DENSE_CELL = 5 * _FLOAT  # of a product of A and D, and of the matrices from which it is made
_GROUP_COLUMNS = 5 * GROUPS_SOLVED_AT_ONCE * _FLOAT  # for each equation: right sides, their solutions and copies
_FORMED_CELL = 6 * _CELL  # in the sparse sums and products from which the equations are formed
_JOINED_CELL = 3 * _CELL  # while the records' blocks for each two traits are joined
_ANIMAL_CELLS = 7  # that an animal adds to A⁻¹
_WORKING_VARIATE = 3 * _FLOAT  # in REML, for each parameter: for each trait of a record, and for each equation
_FLAGS = 5  # for each record on disk, beside one for each trait
_ANIMAL_FLAGS = 3  # for each animal on disk, while a term of individuals is made
_LOOKING_UP = 48  # for each animal and record on disk, while a term that stays in memory is made
_LETTER = 4  # of a level's name on disk: as text, folded, and as labels

_USUAL_COLUMNS = 8  # whose buffers fit in the baseline
_GROUPS_AT_ONCE_ON_DISK = 8
_MOST_GROUPS_AT_ONCE = 32  # more would leave the processor's cache


class EffectSize(NamedTuple):
    levels: int
    cells: int  # of its inverse, in both triangles


class _TermSize(NamedTuple):
    levels: int
    cells: int  # of its inverse, if that is formed
    held: int  # bytes of its relationship
    components: int
    in_a_row: int  # the cells that a record has in its incidences


class _Sizes(NamedTuple):
    records: int
    factors: list[int]  # their levels
    covariates: int
    terms: list[_TermSize]
    letters: int


def _combinations(columns: Iterable[str], counts: Counts) -> int:
    return min(math.prod(counts.levels[column] for column in columns), counts.records)


@dataclass(frozen=True)
class Needs:
    """The sizes that are known before the records are read."""

    #: The budget in bytes, which may be below the smallest that can be worked in.
    total: int
    model: Description
    animals: int
    clones: int
    id_width: int
    groups: int
    #: The groups have columns of their own.
    groups_apart: bool
    #: The further effects of the store. Any other named effect is dense.
    effects: dict[str, EffectSize]
    reduced: bool
    reliability: bool
    computes_inbreeding: bool
    #: The rows of single-step's dense block.
    dense_rows: int
    #: The equations are formed, and perhaps factorised. The factor's own size is known only then.
    forms_equations: bool
    estimates_variances: bool
    #: What the reader of the records holds for each of their columns.
    buffer_bytes: int
    #: The long arrays are mapped files, which do not count.
    on_disk: bool = False

    @property
    def may_go_to_disk(self) -> bool:
        return not self.forms_equations and not self.reduced

    @property
    def traits(self) -> int:
        return len(self.model.traits)

    def _term(self, term: RandomTerm, counts: Counts) -> _TermSize:
        named = min(counts.records * len({key.column for key in term.keys}), self.animals + self.clones)
        in_a_row = len(term.keys) or len(term.coefficients)
        if term.relation is Relation.PEDIGREE:
            levels, cells, held = self.animals, _ANIMAL_CELLS * self.animals + self.dense_rows**2, 0
            in_a_row += self.groups * len(term.coefficients) if self.groups_apart else 0
        elif term.relation is Relation.GAMETES:
            levels, in_a_row = 2 * self.animals, 2 * in_a_row
            cells, held = _ANIMAL_CELLS * levels, (_PEDIGREE_ROW + _EFFECT_LEVEL) * levels
        elif term.relation is not Relation.NAMED:
            levels = cells = _combinations(term.classes, counts) if term.classes else named
            held = (_FIXED_LEVEL if term.classes else _EFFECT_LEVEL) * levels
        elif term.effect in self.effects:
            (levels, cells), in_a_row = self.effects[term.effect], 2 * in_a_row  # a gametic effect has two
            held = _EFFECT_LEVEL * levels + _CELL * cells // 2
        else:
            levels = min(named, DENSE_LIMIT)
            cells, held = levels**2, _DENSE_CELL * levels * (self.animals if self.animals <= DENSE_LIMIT else levels)
        if self.on_disk and term.relation is Relation.INDIVIDUALS:
            held = _ANIMAL_FLAGS * self.animals
        elif self.on_disk and term.relation in (Relation.GAMETES, Relation.NAMED):
            held += (_LOOKING_UP + 2 * self.id_width) * (self.animals + counts.records)
        return _TermSize(levels, cells, held, len(term.components), in_a_row)

    def _sizes(self, counts: Counts) -> _Sizes:
        factors, covariates = [], 0
        for variables, _ in self.model.fixed:
            columns = [variable.columns[0] for variable in variables if variable.is_factor]
            if len(columns) == len(variables):
                factors.append(_combinations(columns, counts))
            else:
                covariates += min(_combinations(columns, counts), MOST_SLOPES)
        terms = [self._term(term, counts) for term in self.model.random]
        return _Sizes(counts.records, factors, covariates, terms, counts.letters)

    def _long_id(self) -> int:
        """What an ID takes beyond the usual, in two copies."""
        return 2 * max(self.id_width - _USUAL_ID, 0)

    def _design_row(self, sizes: _Sizes) -> int:
        """A record's cells of the design, which is held by rows and by columns."""
        factors = max(len(sizes.factors), 1)  # without any, the mean is one
        return _DESIGN_CELL * (factors + sum(term.in_a_row for term in sizes.terms))

    def _record(self, sizes: _Sizes) -> int:
        observations = 3 * _FLOAT * self.traits  # as they were read, scaled, and weighted
        weights = _CELL * (self.traits**2 if self.forms_equations or self.reduced else 1)
        covariate = _FLOAT + (_FLOAT + _DESIGN_CELL) * self.traits  # its value, and for each trait its basis and cells
        return self._design_row(sizes) + observations + weights + sizes.covariates * covariate + self._long_id()

    def _held_throughout(self, sizes: _Sizes) -> int:
        pedigree = self.animals * (_PEDIGREE_ROW + self._long_id())
        records = sizes.records * self._record(sizes)
        if self.on_disk:
            pedigree = self.animals * _PEDIGREE_ROW if self.computes_inbreeding else 0
            records = sizes.records * (_FLAGS + self.traits)
            records += self.buffer_bytes * max(len(self.model.columns) - _USUAL_COLUMNS, 0)
            records += _LETTER * sizes.letters
        fixed_levels = sum(sizes.factors) * (_FIXED_LEVEL + _FLOAT * sizes.covariates * self.traits)
        return pedigree + records + fixed_levels + sum(term.held for term in sizes.terms) + _FLOAT * self.dense_rows**2

    def _equations(self, sizes: _Sizes) -> int:
        return self.traits * sum(sizes.factors) + sum(term.components * term.levels for term in sizes.terms)

    def _formed_cells(self, sizes: _Sizes) -> int:
        """About the cells of the equations' matrix: those of the relationships, and those that the records add."""
        fixed, random = max(len(sizes.factors), 1) + sizes.covariates, sum(term.in_a_row for term in sizes.terms)
        among_fixed = min(sizes.records * fixed**2, (sum(sizes.factors) + sizes.covariates + 1) ** 2)
        # However many records an individual has, it meets each level only once.
        recorded = min(sizes.records, self.animals + self.clones)
        with_fixed = sum(min(sizes.records, recorded * levels) for levels in sizes.factors or [1])
        with_fixed += recorded * sizes.covariates
        in_groups = self.groups if self.groups_apart else 0  # whose cells among themselves all records share
        among_random = recorded * (random**2 - in_groups**2) + in_groups**2
        of_records = among_random + 2 * (random - in_groups) * with_fixed + among_fixed
        return self.traits**2 * of_records + sum(term.components**2 * term.cells for term in sizes.terms)

    def _vectors(self, sizes: _Sizes) -> int:
        if self.on_disk:
            return 0
        size = _VECTORS * self._equations(sizes)
        if self.may_go_to_disk:
            size = _ITERATION * self._equations(sizes) + _OFFSPRING * self.animals
        if self.reduced:
            size += _REDUCTION * self.animals
        if self.reliability and self.groups:
            size += _GROUP_COLUMNS * self._equations(sizes) + _FLOAT * self.animals * self.groups
        if self.estimates_variances:
            parameters = sum(math.comb(rows + 1, 2) for rows in (self.traits, *(own.components for own in sizes.terms)))
            size += _WORKING_VARIATE * parameters * (self.traits * sizes.records + self._equations(sizes))
            size += _FORMED_CELL * self._formed_cells(sizes)  # the parts of the equations stay beside their factor
        return size

    def _forming(self, sizes: _Sizes) -> int:
        """The design is held transposed and weighted for the records' cells, and freed before the others are added."""
        design_row = self._design_row(sizes) + 2 * _CELL * sizes.covariates * self.traits
        cells = self._formed_cells(sizes)
        return max(sizes.records * design_row + _JOINED_CELL * cells, _FORMED_CELL * cells)

    def _solving(self, sizes: _Sizes) -> int:
        return self._vectors(sizes) + (self._forming(sizes) if self.forms_equations else 0)

    def beside_the_factor(self, counts: Counts) -> int:
        """Return the bytes that are in use while the formed equations are factorised."""
        sizes = self._sizes(counts)
        return BASELINE + self._held_throughout(sizes) + self._vectors(sizes)

    def _gram_matrices(self, sizes: _Sizes) -> int:
        others = list(sizes.factors)
        if others:
            others.remove(max(others))
        tested = sum(size for size, is_tested in zip(others, choose_tested(others), strict=True) if is_tested)
        grouped = sum(len(term.coefficients) for term in self.model.random if term.relation is Relation.PEDIGREE)
        return _GRAM_CELL * tested**2 + _FLOAT * (grouped * self.groups) ** 2

    def _one_group(self, sizes: _Sizes) -> int:
        """A group's column of Q, and its shares of the records with room to take the fixed effects out."""
        columns = 0 if self.on_disk else self.animals + sizes.records
        return _FLOAT * (columns + 3 * sum(sizes.factors))

    def _budget_for(self, size: int) -> int:
        """On disk, this leaves a third of the room to chunks in flight. In memory they fit where the vectors will."""
        return max(Budget.for_tables(size) if self.on_disk else BASELINE + size, SMALLEST)

    def _least(self, sizes: _Sizes) -> int:
        testing = self._gram_matrices(sizes) + self._one_group(sizes)
        return self._budget_for(self._held_throughout(sizes) + max(self._solving(sizes), testing))

    def may_fit(self, counts: Counts) -> bool:
        """Say whether the records so far are worth keeping. More records can only turn this from true to false.

        So it leaves out the test for confounding, which passes over a factor that has grown too large.
        """
        sizes = self._sizes(counts)
        return self._budget_for(self._held_throughout(sizes) + self._solving(sizes)) <= self.total

    def fits(self, counts: Counts) -> bool:
        return self._least(self._sizes(counts)) <= self.total

    def enough(self, counts: Counts) -> int:
        """Return a budget that works."""
        inbreeding = Budget.for_tables(MOST_ANIMAL_BYTES * self.animals) if self.computes_inbreeding else 0
        return max(self._least(self._sizes(counts)), inbreeding)

    def spare(self, counts: Counts) -> int:
        """Return the bytes for vectors that need not be in memory, but are quicker there."""
        return (self.total - self._least(self._sizes(counts))) * 2 // 3

    def groups_at_once(self, counts: Counts) -> int:
        sizes = self._sizes(counts)
        room = self.total - BASELINE - self._held_throughout(sizes) - self._gram_matrices(sizes)
        if self.on_disk:
            room -= self.spare(counts)
        most = _GROUPS_AT_ONCE_ON_DISK if self.on_disk else _MOST_GROUPS_AT_ONCE
        return min(max(room // max(self._one_group(sizes), 1), 1), most)
