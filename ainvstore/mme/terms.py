"""The random terms of a model, each with its levels, their relationship and the records' incidence on them."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg, sparse

from ainvstore import notes
from ainvstore.catalogue import ADDITIVE
from ainvstore.effects import making
from ainvstore.effects.factors import Factors
from ainvstore.effects.hadamard import DENSE_LIMIT, hadamard
from ainvstore.effects.interactions import warn_if_inbred
from ainvstore.errors import DataError, ResourceError, UsageError
from ainvstore.formula.bars import AFTER_A_BAR
from ainvstore.formula.description import ANIMAL, PERMANENT, Coefficient, Key, RandomTerm, Relation, names_a_parent
from ainvstore.mme import incidence
from ainvstore.mme.additive import Additive, long_b
from ainvstore.mme.blockwise import occurring
from ainvstore.mme.identities import Identities
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.relationships import Factored, Independent, Relationship, Stored, WithoutInverse
from ainvstore.mme.storage import Storage, blocks
from ainvstore.mme.sweeping import Sweeps
from ainvstore.mme.variables import Variables
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.spelling import option
from ainvstore.store.reader import Reader
from ainvstore.tables.matrices import cholesky
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array, Vector, joined

_DENSE_KIND = re.compile("D|[AD]{2,}")
_HALF_OF_THE_VARIANCE = np.sqrt(0.5)


class Population(Protocol):
    """A parents-first pedigree, whose inbreeding may not be computed until it is asked for."""

    coded: Coded
    space: Workspace

    @property
    def solved(self) -> tuple[Vector, Vector]:
        """F and d."""

    def factors(self, invertible: bool) -> Factors:
        """Return B and d."""


class EffectStore(NamedTuple):
    """What an evaluation needs of a store beyond its pedigree."""

    open: Callable[[], AbstractContextManager[Reader]]
    #: Reads the lower triangle of an effect's inverse.
    lower: Callable[[str], Rows]


@dataclass
class Term:
    description: RandomTerm
    relationship: Relationship
    incidences: list[LongMatrix]  # for each coefficient
    #: The labels under which it is reported.
    levels: Vector
    #: log |K|, without any levels that are fixed.
    log_determinant: float = 0.0
    has_fixed_levels: bool = False
    #: Takes the unknowns of one effect to its values for `levels`, where those are not the same.
    extend: Callable[[Array], Array] | None = None

    @property
    def name(self) -> str:
        return self.description.name


def gametes_of(gamete: int | None, rows: Array) -> list[tuple[Array, float]]:
    """Return one gamete of each animal. Or return both, weighted so that their sum has the matrix A."""
    first = 2 * rows.astype(np.int64)
    if gamete is not None:
        return [(first + gamete, 1.0)]
    return [(first, _HALF_OF_THE_VARIANCE), (first + 1, _HALF_OF_THE_VARIANCE)]


def only_gamete(coefficient: Coefficient) -> int | None:
    """Return the gamete that all the keys take, if they do."""
    first, *others = {key.gamete for key in coefficient.keys}
    return None if others else first


def is_dense_kind(name: str, store: EffectStore | None) -> bool:
    """Say whether an effect is a product of A and D, and not one of the store."""
    if not _DENSE_KIND.fullmatch(name):
        return False
    if store is None:
        return True
    with store.open() as reader:
        return name not in reader.effects


@dataclass
class TermMaker:
    population: Population
    store: EffectStore | None
    additive: Additive
    variables: Variables
    #: The equations will be formed, so that even a dense relationship must be inverted.
    forms_equations: bool

    @property
    def storage(self) -> Storage:
        return self.variables.storage

    def __call__(self, term: RandomTerm) -> Term:
        if term.relation is Relation.NAMED:
            return self._dense(term) if is_dense_kind(term.effect, self.store) else self._stored(term)
        return {
            Relation.CLASSES: self._classes,
            Relation.INDIVIDUALS: self._individuals,
            Relation.PEDIGREE: self._pedigree,
            Relation.GAMETES: self._gametes,
        }[term.relation](term)

    def _incidences(self, term: RandomTerm, levelling: incidence.Levelling, width: int) -> list[LongMatrix]:
        return [incidence.of_keys(own, levelling, width, self.variables) for own in term.coefficients]

    def _refuse_groups(self, term: RandomTerm) -> None:
        """Only a term of the pedigree has levels for groups and metafounders."""
        records, first_animal = self.variables.records, self.population.coded.structure.first_animal
        for column in dict.fromkeys(key.column for key in term.keys):
            rows = records.ids[column].rows
            records.refuse((rows >= 0) & (rows < first_animal), f"{column} is no animal, as the term {term.name} needs")

    def _classes(self, term: RandomTerm) -> Term:
        variables = self.variables
        needed = variables.needed_by({trait for _, trait in term.components})
        levels, codes = variables.classes(term.classes, needed)
        if "0" in levels and names_a_parent(term.name):
            notes.warn(
                f"0 is taken as one {term.name}, whose records are alike. If it means unknown, "
                f"the term {PERMANENT}({term.name}) leaves those records out of the effect."
            )
        regressors = (variables.product(own.regressor, variables.needed_by(own.traits)) for own in term.coefficients)
        incidences = [incidence.of_codes(codes, len(levels), self.storage, values) for values in regressors]
        return Term(term, Independent(len(levels), self.storage), incidences, labels.encode(levels))

    def _individuals(self, term: RandomTerm) -> Term:
        """Each individual that is named has an independent level, so clones do not share one. A group has none."""
        coded, ids, storage = self.population.coded, self.variables.records.ids, self.storage
        everyone = joined(coded["id"], coded.structure.clone_ids)
        is_named = np.zeros(len(everyone), bool)
        for key in term.keys:
            is_named |= occurring(ids[key.column].individuals, len(everyone))
        is_named[: coded.structure.first_animal] = False
        if not is_named.any():
            self._refuse_groups(term)
        level_of, size = storage.zeros(len(everyone), np.int32), 0
        for rows in blocks(len(everyone)):
            level_of[rows] = np.where(is_named[rows], size + np.cumsum(is_named[rows]) - 1, -1)
            size += int(np.count_nonzero(is_named[rows]))

        def levelling(key: Key, animals: Identities, known: Array) -> list[tuple[Array, float]]:
            return [(storage.map(level_of.take, animals.individuals), 1.0)]

        incidences = self._incidences(term, levelling, size)
        return Term(term, Independent(size, storage), incidences, storage.chosen(everyone, is_named))

    def _pedigree(self, term: RandomTerm) -> Term:
        additive = self.additive
        incidences = self._incidences(term, lambda _, animals, __: [(animals.rows, 1.0)], len(additive))
        return Term(term, additive.relationship, incidences, self.population.coded["id"], additive.log_determinant)

    def _gametes(self, term: RandomTerm) -> Term:
        coded = self.population.coded
        if term.name == ANIMAL and (coded.structure.groups or self.additive.block is not None):
            raise UsageError(
                "gametes have neither groups nor genotypes, so here they cannot be part of the animal's term. "
                "Give a gamete a term of its own, as in (1 | sire_gamete(id))."
            )
        self._refuse_groups(term)
        with Workspace(self.population.space.budget) as silent:  # making it is a stage, and stages do not nest
            effect = making.prepare("gametic", coded, {}, silent)(*self.population.solved)
        factors, groups = effect.factors, coded.structure.groups
        relationship = Factored(Sweeps(long_b(factors, self.storage)), factors.variance)
        incidences = self._incidences(term, lambda key, own, _: gametes_of(key.gamete, own.rows - groups), len(factors))
        return Term(term, relationship, incidences, effect.levels, factors.log_det())

    def _stored(self, term: RandomTerm) -> Term:
        name, coded, space = term.effect, self.population.coded, self.population.space
        if name in (ADDITIVE, "A"):
            raise UsageError(
                f"{name} is no further effect, but the animal's own, which is always in the model; blup takes its "
                f"variance as {option('var_animal')}. In a formula, ped() has the additive relationships."
            )
        if self.store is None:
            raise UsageError(
                f"{name} would be a further effect of a store, as {option('var_effects')} takes them; "
                f"build one with {option('effects', name)}. {AFTER_A_BAR}"
            )
        self._refuse_groups(term)
        with self.store.open() as reader:
            if reader.is_of_animals(name):
                raise UsageError(
                    f"{name} is no further effect: it takes the place of the additive one, with the variance of "
                    f"{option('var_animal')}. Leave it out of {option('var_effects')}."
                )
            levels = reader.levels(name)[:]

            def levelling(key: Key, animals: Identities, known: Array) -> list[tuple[Array, float]]:
                found = making.levels_of_records(name, levels, reader.gametes(name), coded, animals.rows[known], space)
                of_records = np.zeros((len(found), len(known)), np.int32)
                of_records[:, known] = found
                return [(places, 1.0) for places in of_records]

            incidences = self._incidences(term, levelling, len(levels))
            log_determinant, has_fixed_levels = reader.log_det(name), not reader.variance(name)[:].all()
        return Term(term, Stored(self.store.lower(name)), incidences, levels, log_determinant, has_fixed_levels)

    def _dense(self, term: RandomTerm) -> Term:
        """The levels are the animals that the records name. The others follow as W[others, levels] W⁻¹k, if few."""
        kind, coded, ids = term.effect, self.population.coded, self.variables.records.ids
        self._refuse_groups(term)
        named = np.unique(np.concatenate([ids[key.column].rows for key in term.keys]))
        named = named[named >= 0]
        if len(named) > DENSE_LIMIT:
            raise ResourceError(
                f"the dense effect {kind} is limited to {DENSE_LIMIT:,} animals with records, not {len(named):,}"
            )
        first = coded.structure.first_animal
        shown = np.arange(first, len(coded)) if len(coded) - first <= DENSE_LIMIT else named
        inbreeding, _ = self.population.solved
        if "D" in kind:
            warn_if_inbred(np.asarray(inbreeding)[shown], kind)
        with_all = hadamard(kind, coded, self.population.factors(invertible=False), shown, named, self.population.space)
        matrix = with_all if len(shown) == len(named) else with_all[np.searchsorted(shown, named)]
        all_ids = np.asarray(coded["id"])

        may_be_indefinite = "D" in kind and np.asarray(inbreeding)[first:].any()
        if self.forms_equations or may_be_indefinite:
            try:
                root = cholesky(matrix, labels.decode(all_ids[named]).tolist(), kind)
            except DataError as error:
                raise DataError(f"{error}. High inbreeding does this to the approximate D.") from None
        relationship: Relationship = WithoutInverse(matrix)
        log_determinant = 0.0
        if self.forms_equations:
            inverse = linalg.cho_solve((root, True), np.eye(len(root)), overwrite_b=True)
            relationship = Stored(Rows.of(sparse.csr_array(np.tril(inverse))))
            log_determinant = 2 * float(np.log(np.diag(root)).sum())

        def extend(x: Array) -> Array:
            s = np.zeros(relationship.size)
            relationship.set_product(x, s)
            values: Array = with_all @ s[: len(named)]
            return values

        incidences = self._incidences(
            term, lambda _, own, __: [(np.searchsorted(named, own.rows), 1.0)], relationship.size
        )
        return Term(term, relationship, incidences, all_ids[shown], log_determinant, extend=extend)
