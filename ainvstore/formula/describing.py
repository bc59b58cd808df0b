"""From formulas and options to one description. An option adds its effect to every trait."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ainvstore.errors import UsageError
from ainvstore.formula.bars import PEDIGREE, is_bar, parts_of_bar
from ainvstore.formula.description import (
    ANIMAL,
    PERMANENT,
    Description,
    FixedEffect,
    Product,
    RandomTerm,
    Variable,
    names_a_parent,
)
from ainvstore.formula.products import Sum, numbers
from ainvstore.formula.random_part import RandomPart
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
    random = RandomPart(animal)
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
