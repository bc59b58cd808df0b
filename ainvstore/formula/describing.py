"""From formulas and options to one description. An option adds its effect to every trait."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ainvstore.errors import UsageError
from ainvstore.formula.bars import PEDIGREE, Grouping, groupings, is_bar, parts_of_bar, term_of
from ainvstore.formula.description import (
    ANIMAL,
    PERMANENT,
    RESIDUAL,
    Coefficient,
    Description,
    FixedEffect,
    Key,
    Product,
    RandomTerm,
    Relation,
    Variable,
    names_a_parent,
)
from ainvstore.formula.products import Sum, numbers
from ainvstore.formula.syntax import Call, Node, arguments_of, not_understood, parse, summands, written
from ainvstore.spelling import option, option_name


@dataclass
class Request:
    """What the user has said of the model."""

    formulas: Sequence[str] = ()
    animal: str | None = None
    traits: Sequence[str] = ()
    factors: Sequence[str] = ()
    covariates: Sequence[str] = ()
    permanent: bool = False
    effects: Sequence[str] = ()
    #: Each is the name of a term that the model has already, or else what would stand after the bar of a new one.
    random: Sequence[str] = ()
    weights: str | None = None
    #: Without variances, an option can only be meant to add its term.
    has_variances: bool = True


class _Formula(NamedTuple):
    traits: list[Variable]
    fixed: Sum
    bars: list[Node]


def two_parts(column: str) -> UsageError:
    return UsageError(f"the column {column} has two parts in the model")


def _formula(tree: Node) -> _Formula:
    sides = arguments_of(tree, "~")
    if not sides:
        raise UsageError(f"the formula {written(tree)!r} needs its trait and a ~, as in weight ~ sex + (1 | litter)")
    left, right = sides
    responses = arguments_of(left, "cbind") or (left,)
    if len(arguments_of(left, "+", "-")) == 2:
        raise not_understood(left, f"several traits are cbind(a, b), and one that is computed is I({written(left)})")
    parts = summands(right)
    removed = [node for sign, node in parts if is_bar(node) and sign < 0]
    if removed:
        raise not_understood(removed[0], "a random term cannot be taken away")
    fixed = Sum.of((sign, node) for sign, node in parts if not is_bar(node))
    return _Formula([numbers(response) for response in responses], fixed, [node for _, node in parts if is_bar(node)])


def _formulas(request: Request) -> list[_Formula]:
    if request.formulas and request.traits:
        raise UsageError(f"{option_name('model')} names the traits, so leave out {option_name('traits')}")
    if request.formulas:
        return [_formula(tree) for text in request.formulas for tree in parse(text)]
    if not request.traits:
        raise UsageError(f"the model needs at least one trait: pass {option('traits')}, or {option('model')}")
    return [_Formula([Variable(name, name) for name in request.traits], Sum(), [])]


def _animal_column(formulas: list[_Formula]) -> str:
    """Take the first column in ped(), but not that of a parent if there is another: terms may come in any order."""
    columns, classes = [], []
    for grouping, _ in (part for formula in formulas for bar in formula.bars for part in parts_of_bar(bar, None)):
        classes += [name.lower() for name in grouping.classes]
        if grouping.is_additive:
            columns += [keys[0].column for _, keys in grouping.effects]
        elif grouping.classes == (ANIMAL,):
            columns.append(ANIMAL)
    is_in_doubt = all(map(names_a_parent, columns)) and "id" in classes  # as in (1 | ped(dam)) + (1 | id)
    if columns and not is_in_doubt:
        return min(columns, key=names_a_parent)
    raise UsageError(
        f"name the column of the animals with {option('animal')}, or in a formula as in (1 | {PEDIGREE}(id))"
    )


def _joined_terms(first: RandomTerm, second: RandomTerm) -> RandomTerm:
    """Join the terms of one name from two formulas. Each coefficient is for the traits whose formulas have it."""
    traits: dict[Coefficient, frozenset[int]] = {}
    for coefficient in (*first.coefficients, *second.coefficients):
        bare = coefficient._replace(traits=frozenset())
        traits[bare] = traits.get(bare, frozenset()) | coefficient.traits
    labels = [coefficient.label for coefficient in traits]
    if len(set(labels)) < len(labels):
        raise UsageError(f"the formulas disagree on the term {first.name}: begin it in the same way in each")
    relation = Relation.GAMETES if second.relation is Relation.GAMETES else first.relation
    coefficients = tuple(bare._replace(traits=own) for bare, own in traits.items())
    return first._replace(relation=relation, coefficients=coefficients)


def _labels(term: RandomTerm) -> list[str]:
    return [coefficient.label for coefficient in term.coefficients]


def _classes_of(term: RandomTerm) -> set[str]:
    """herd:year is year:herd, and permanent(dam) has the classes of dam."""
    keys = set(term.keys)
    if term.relation is Relation.INDIVIDUALS and len(keys) == 1:
        return {key.column for key in keys if key == Key(key.column)}
    return set(term.classes)


@dataclass
class _RandomPart:
    animal: str
    terms: dict[str, RandomTerm] = field(default_factory=dict)

    def _name(self, grouping: Grouping) -> str:
        if grouping.is_additive and any(key.column == self.animal for _, keys in grouping.effects for key in keys):
            return ANIMAL
        if grouping.name in (ANIMAL, RESIDUAL, PERMANENT) and grouping.relation is not Relation.INDIVIDUALS:
            raise UsageError(
                f"a random term cannot be called {grouping.name}, which has a meaning of its own. Rename that column, "
                f"or write (1 | {self.animal}) for the animal's term, or (1 | {PERMANENT}({self.animal}))."
            )
        return grouping.name

    def add_formula(self, bars: list[Node], traits: frozenset[int]) -> None:
        """The animal's term is implied. As in lme4, a second term of one grouping is NAME.1."""
        parts = [part for bar in bars for part in parts_of_bar(bar, self.animal)]
        if not any(self._name(grouping) == ANIMAL for grouping, _ in parts):
            parts += [(grouping, [()]) for grouping in groupings(self.animal, self.animal)]
        terms = [term_of(grouping, own, traits)._replace(name=self._name(grouping)) for grouping, own in parts]
        for name, term in zip(self._places(terms), terms, strict=True):
            self.terms[name] = _joined_terms(self.terms[name], term) if name in self.terms else term._replace(name=name)

    def _first_spelling(self, term: RandomTerm) -> str:
        alike = (own.name for own in self.terms.values() if _classes_of(own) and _classes_of(own) == _classes_of(term))
        return next(alike, term.name)

    def _places(self, terms: list[RandomTerm]) -> list[str]:
        """Name one formula's terms. Each joins an earlier one with the same effects, or else the first free one."""
        choices = []
        for term in terms:
            name = self._first_spelling(term)
            choices.append([name, *(f"{name}.{k}" for k in range(1, len(terms) + len(self.terms)))])
        names: dict[int, str] = {}
        for k, term in enumerate(terms):
            same = [own for own in choices[k] if own in self.terms and _labels(self.terms[own]) == _labels(term)]
            if same and same[0] not in names.values():
                names[k] = same[0]
        for k in range(len(terms)):
            if k not in names:
                names[k] = next(name for name in choices[k] if name not in names.values())
        return [names[k] for k in range(len(terms))]

    def add_option(self, text: str, node: Node, traits: frozenset[int]) -> str:
        """Add the term (1 | node), unless there is one of its name already, and return that name."""
        grouping, *others = groupings(node, self.animal)
        if others:
            raise not_understood(node, f"it is {len(others) + 1} terms, so give each by itself")
        if self._name(grouping) == ANIMAL:
            raise UsageError(
                f"{text} would be the animal's term, which the model has anyway, and which only {option('model')} can "
                f"change. The animal's permanent environment is {PERMANENT}({self.animal})."
            )
        new = term_of(grouping, [()], traits)
        name = new.name if new.name in self.terms else self._first_spelling(new)
        self.terms.setdefault(name, new)
        return name

    def add_effect(self, effect: str, traits: frozenset[int]) -> str:
        """Do the same for an effect of the store. A user's own may be called animal, which its term cannot be."""
        name = f"{effect}({self.animal})" if effect in (ANIMAL, RESIDUAL) else effect
        grouping = Grouping(name, Relation.NAMED, (("", (Key(self.animal),)),), effect=effect)
        self.terms.setdefault(name, term_of(grouping, [()], traits))
        return name

    def finished(self) -> tuple[RandomTerm, ...]:
        """Classes that are animals of another term are found in the pedigree, so that unknown ones are no class."""
        terms = sorted(self.terms.values(), key=lambda term: term.name != ANIMAL)
        ids = {key.column for term in terms for key in term.keys}
        for k, term in enumerate(terms):
            if len(term.classes) == 1 and term.classes[0] in ids:
                coefficients = tuple(own._replace(keys=(Key(term.classes[0]),)) for own in term.coefficients)
                terms[k] = RandomTerm(term.name, Relation.INDIVIDUALS, coefficients)
        _refuse_twins(terms)
        return tuple(terms)


def _refuse_twins(terms: list[RandomTerm]) -> None:
    first_with: dict[object, str] = {}
    for term in terms:
        for own in term.coefficients:
            for trait in own.traits:
                effect = (term.relation, frozenset(term.classes), term.effect, own.keys, own.regressor, trait)
                other = first_with.setdefault(effect, term.name)
                if other != term.name:
                    advice = f" A permanent environment is {PERMANENT}({own.keys[0].column})." if own.keys else ""
                    raise UsageError(f"the random terms {other} and {term.name} have the same effect.{advice}")


def _after_a_bar(text: str) -> Node:
    """An option may name any column without backticks, unless it has one of the signs of a formula."""
    if not any(sign in text for sign in "(:`|"):
        return text
    tree, *others = parse(text)
    if others or "|" in text:
        raise UsageError(f"{option_name('random')} takes what stands after a bar; {text} belongs in {option('model')}")
    return tree


def _fixed_effects(request: Request, formulas: list[_Formula], owners: list[frozenset[int]]) -> tuple[FixedEffect, ...]:
    effects: dict[frozenset[Variable], FixedEffect] = {}

    def add(product: Product, traits: frozenset[int]) -> None:
        earlier = effects.get(frozenset(product), FixedEffect(product, traits))
        effects[frozenset(product)] = earlier._replace(traits=earlier.traits | traits)

    for formula, traits in zip(formulas, owners, strict=True):
        for product in formula.fixed.products:
            add(product, traits)
    for names, is_factor in ((request.factors, True), (request.covariates, False)):
        for name in names:
            if any([variable.source for variable in product] == [name] for product in effects):
                raise two_parts(name)
            add((Variable(name, name, is_factor),), frozenset().union(*owners))
    return tuple(effects.values())


def _refuse_two_parts(model: Description) -> None:
    """A trait's column may be a covariate of another trait, but not of itself."""
    names = model.trait_names
    doubled = [name for name in names if names.count(name) > 1]
    doubled += [name for name in model.trait_columns if name in (*model.id_columns, *model.weight_columns)]
    doubled += [name for name in model.id_columns if name in model.weight_columns]
    regressors = [FixedEffect(own.regressor, own.traits) for term in model.random for own in term.coefficients]
    for variables, traits in (*model.fixed, *regressors):
        forbidden = [model.animal, *(model.traits[trait].source for trait in traits)]
        doubled += [written(variable.source) for variable in variables if variable.source in forbidden]
    doubled += [name for term in model.random for name in term.classes if name in model.trait_columns]
    if doubled:
        raise two_parts(doubled[0])


def _refuse_idle_options(terms: list[RandomTerm], traits: frozenset[int]) -> None:
    for term in terms:
        if not any(not own.label and own.traits == traits for own in term.coefficients):
            raise UsageError(
                f"an option would add the term {term.name} to every trait, but the formula has it in another form; "
                "write all of it there"
            )


def describe(request: Request) -> tuple[Description, list[str]]:
    """Return the model, and the name of the term for each of the request's `effects`, and then of its `random`."""
    formulas = _formulas(request)
    animal = _animal_column(formulas) if request.animal is None else request.animal
    traits: list[Variable] = []
    owners = []
    random = _RandomPart(animal)
    for formula in formulas:
        owners.append(frozenset(range(len(traits), len(traits) + len(formula.traits))))
        traits += formula.traits
        random.add_formula(formula.bars, owners[-1])

    everything = frozenset(range(len(traits)))
    permanent = [random.add_option(PERMANENT, Call(PERMANENT, (animal,)), everything)] if request.permanent else []
    names = [random.add_effect(name, everything) for name in request.effects]
    for text in request.random:
        is_there = text in random.terms and text not in (ANIMAL, animal)
        names.append(text if is_there else random.add_option(text, _after_a_bar(text), everything))
    if not request.has_variances:
        _refuse_idle_options([random.terms[name] for name in (*permanent, *names)], everything)

    lacking = [own for formula, own in zip(formulas, owners, strict=True) if not formula.fixed.has_intercept]
    model = Description(
        animal=animal,
        traits=tuple(traits),
        fixed=_fixed_effects(request, formulas, owners),
        random=random.finished(),
        weights=request.weights,
        without_intercept=frozenset().union(*lacking),
    )
    _refuse_two_parts(model)
    return model, names
