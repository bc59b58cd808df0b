"""The first stages of `blup` and `reml`: reading the records, making the terms, and testing for confounding."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.catalogue import ADDITIVE, SINGLE_STEP
from ainvstore.effects.additive import simple_factors
from ainvstore.errors import UsageError
from ainvstore.formula.description import Description, Relation
from ainvstore.genomic.stored import read_block
from ainvstore.mme.additive import Additive, long_b
from ainvstore.mme.factorising import Factoriser
from ainvstore.mme.incidence import say_who_is_unknown
from ainvstore.mme.memory import EffectSize, Needs
from ainvstore.mme.model import Model
from ainvstore.mme.record_reading import open_records, read_records
from ainvstore.mme.records import RecordSource
from ainvstore.mme.room import Room
from ainvstore.mme.storage import Storage, blocks
from ainvstore.mme.terms import EffectStore, Population, TermMaker, is_dense_kind
from ainvstore.mme.variables import Variables
from ainvstore.options import Size
from ainvstore.pedigree.coded import Coded
from ainvstore.spelling import option
from ainvstore.tables.table import Table
from ainvstore.wording import count
from ainvstore.workspace.budget import SMALLEST, Budget, parse_size
from ainvstore.workspace.vectors import Array


class Inputs(NamedTuple):
    population: Population
    store: EffectStore | None  # None where the population is a pedigree in memory
    records: RecordSource
    model: Description
    storage: Storage


@dataclass(frozen=True)
class Setup:
    """What the model needs beyond its description, and what will be done with it."""

    #: The animals' relationship: ADDITIVE, SINGLE_STEP, or None for the second if the store has it.
    effect: str | None
    inbreeding: bool
    reliability: bool
    memory: Size | None
    threads: int | None
    reduced: bool = False
    forms_equations: bool = False
    estimates_variances: bool = False
    #: The covariance matrix of a term that follows the pedigree is singular.
    has_reduced_rank: bool = False

    def budget(self) -> Budget:
        """A budget below the smallest is refused only once the records are counted, with one that fits them."""
        return Budget.of(None if self.memory is None else max(parse_size(self.memory), SMALLEST), self.threads)

    @property
    def groups_apart(self) -> bool:
        return self.estimates_variances or self.has_reduced_rank


def _dense_rows(coded: Coded, store: EffectStore | None, effect: str | None) -> int:
    """Return the rows of the block that genotypes add to A⁻¹, or 0 if the model is to have A."""
    if effect == ADDITIVE:
        return 0
    if store is not None:
        with store.open() as reader:
            if reader.has_single_step:
                if effect is None:
                    reader.note_single_step()
                return coded.structure.groups + len(reader.genotyped().rows)
    if effect == SINGLE_STEP:
        raise UsageError(
            f"{coded.name} has no effect {SINGLE_STEP}; "
            f"build a store with {option('effects', SINGLE_STEP)} and {option('genotypes')}"
        )
    return 0


def _effect_sizes(store: EffectStore | None, model: Description) -> dict[str, EffectSize]:
    """Return the sizes of the named effects but the dense ones. Making the terms refuses any that the store lacks."""
    names = [term.effect for term in model.random if term.relation is Relation.NAMED]
    sizes = {name: EffectSize(0, 0) for name in names if not is_dense_kind(name, store)}
    if store is not None and sizes:
        with store.open() as reader:
            stored = reader.info()["effects"]
            for name in sizes.keys() & stored.keys():
                sizes[name] = EffectSize(stored[name]["levels"], 2 * stored[name]["nonzeros"])
    return sizes


def _needs(inputs: Inputs, setup: Setup, table: Table) -> Needs:
    population, store, _, model, _ = inputs
    coded = population.coded
    return Needs(
        total=population.space.budget.total if setup.memory is None else parse_size(setup.memory),
        model=model,
        animals=len(coded),
        clones=len(coded.structure.clone_ids),
        id_width=coded["id"].dtype.itemsize,
        groups=coded.structure.groups,
        groups_apart=setup.groups_apart,
        effects=_effect_sizes(store, model),
        reduced=setup.reduced,
        reliability=setup.reliability,
        computes_inbreeding=store is None,
        dense_rows=_dense_rows(coded, store, setup.effect),
        forms_equations=setup.forms_equations,
        estimates_variances=setup.estimates_variances,
        buffer_bytes=table.buffer_bytes,
    )


def _refuse_what_does_not_go_together(inputs: Inputs, setup: Setup, is_single_step: bool) -> None:
    animal, *others = inputs.model.random
    if not setup.inbreeding and is_single_step:
        raise UsageError(f"{option('inbreeding', False)} is for A alone, so add {option('effect', ADDITIVE)}")
    exact = [term.name for term in (animal, *others) if term.relation in (Relation.GAMETES, Relation.NAMED)]
    if not setup.inbreeding and animal.name in exact:
        raise UsageError(f"{option('inbreeding', False)} is for A, and this animal's term has gametes")
    if not setup.inbreeding and exact:
        notes.note(f"{option('inbreeding', False)} is for A alone, and does not change {', '.join(exact)}")
    if setup.reduced and animal.relation is Relation.GAMETES:
        raise UsageError(f"{option('reduced', True)} absorbs animals, and this animal's term has gametes")


def _additive(inputs: Inputs, setup: Setup, is_single_step: bool) -> Additive:
    population, groups = inputs.population, inputs.population.coded.structure.groups
    factors = population.factors(invertible=True) if setup.inbreeding else simple_factors(population.coded)
    b = long_b(factors, inputs.storage)
    if inputs.store is None or not is_single_step:
        return Additive(b, factors.variance, groups, None, factors.log_det())
    with inputs.store.open() as reader:
        return Additive(
            b, factors.variance, groups, read_block(reader, groups, population.space), reader.log_det(SINGLE_STEP)
        )


def _count_repeated(individuals: Array, seen: Array, storage: Storage) -> int:
    records = storage.zeros(int(individuals.max()) + 1, np.int32)
    for rows in blocks(len(seen)):
        np.add.at(records, individuals[rows], seen[rows].astype(np.int32))
    return sum(storage.each(lambda rows: int(np.count_nonzero(records[rows] > 1)), len(records)))


def _note_repeated_records(variables: Variables, setup: Setup) -> None:
    model = variables.model
    own_keys = [key for term in model.random if term.relation is Relation.INDIVIDUALS for key in term.keys]
    if model.is_of_relatives or any(key.column == model.animal for key in own_keys):
        return
    individuals = variables.records.ids[model.animal].individuals
    repeated = max(_count_repeated(individuals, seen, variables.storage) for seen in variables.seen)
    if repeated:
        adding = option("permanent", True) if setup.estimates_variances else option("var_permanent")
        notes.note(
            f"repeated records of {count(repeated, 'animal')} are taken as independent, "
            f"which overrates them; {adding} adds a permanent environment effect"
        )


def prepare(inputs: Inputs, setup: Setup) -> tuple[Model, Factoriser]:
    population, store, source, _, storage = inputs
    space = population.space
    with space.progress.stage("reading"):
        with open_records(source, inputs.model, storage) as (table, description):
            needs = _needs(inputs._replace(model=description), setup, table)
            _refuse_what_does_not_go_together(inputs, setup, needs.dense_rows > 0)
            room = Room(needs, storage)
            records = read_records(table, source, description, population.coded, room, storage)
        variables = Variables(description, records, storage)
        say_who_is_unknown([own for term in description.random for own in term.coefficients], variables)
        _note_repeated_records(variables, setup)
        additive = _additive(inputs, setup, needs.dense_rows > 0)
        make_term = TermMaker(population, store, additive, variables, setup.forms_equations)
        terms = [make_term(term) for term in description.random]

    with space.progress.stage("confounding"):
        at_once = room.needs.groups_at_once(records.counts())
        model = Model(population, variables, terms, additive, setup.groups_apart, at_once)
    return model, Factoriser(needs.total, needs.beside_the_factor(records.counts()), space, bool(model.fixed.untested))
