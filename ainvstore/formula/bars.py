"""The random terms of a formula: (regressors | grouping), as in lme4."""

from dataclasses import replace
from typing import NamedTuple

from ainvstore.formula.description import (
    PERMANENT,
    Coefficient,
    Key,
    Product,
    RandomTerm,
    Relation,
)
from ainvstore.formula.products import Sum, constant, multiplied_out, polynomial
from ainvstore.formula.syntax import (
    Call,
    Node,
    arguments_of,
    is_call,
    not_understood,
    summands,
    without_brackets,
    written,
)

PEDIGREE = "ped"
_GAMETES = ("sire_gamete", "dam_gamete")
AFTER_A_BAR = "The other functions after a bar are ped, permanent, sire_gamete and dam_gamete."
_FORM_OF_KEYS = "it takes columns of IDs, as in ped(id), ped(id, dam) or ped(sire + 0.5 * mgs)"


class Grouping(NamedTuple):
    """What stands after a bar."""

    name: str
    relation: Relation
    #: For each of the correlated effects, its label and its keys.
    effects: tuple[tuple[str, tuple[Key, ...]], ...] = (("", ()),)
    classes: tuple[str, ...] = ()
    effect: str = ""
    #: It is the additive effect, or takes its place, if it is keyed by the records' own animals.
    is_additive: bool = False


def _key(node: Node, sign: int) -> Key:
    """A key is a column or one of its gametes, and perhaps before that a number or a column, with a *."""
    node = without_brackets(node)
    if isinstance(node, str):
        return Key(node, float(sign))
    if isinstance(node, Call) and node.function in _GAMETES:
        [column, *others] = node.arguments
        if isinstance(column, str) and not others:
            return Key(column, float(sign), gamete=_GAMETES.index(node.function))
    if factors := arguments_of(node, "*"):
        first, second = factors
        if constant(second) is not None:
            first, second = second, first
        key, weight = _key(second, sign), constant(first)
        if weight is not None:
            return key._replace(weight=weight * key.weight)
        if isinstance(first, str) and key.times is None:
            return key._replace(times=first)
    raise not_understood(node, f"after a bar, a function such as ped() relates animals; {_FORM_OF_KEYS}")


def _of_animals(call: Call, animal: str | None) -> Grouping:
    is_one_gamete = call.function in _GAMETES
    arguments = (call,) if is_one_gamete else call.arguments
    keys = [tuple(_key(part, sign) for sign, part in summands(argument)) for argument in arguments]
    if len(set(keys)) < len(keys):
        raise not_understood(call, "it has one effect twice")
    has_animal = [any(key.column == animal for key in own) for own in keys]
    if any(has_animal) and not has_animal[0]:
        raise not_understood(call, f"the animals' own column, {animal}, must come first")
    effects = tuple(zip(["", *map(written, arguments[1:])], keys, strict=True))
    has_gametes = any(key.gamete is not None for own in keys for key in own)
    if call.function == PEDIGREE or is_one_gamete:
        relation = Relation.GAMETES if has_gametes else Relation.PEDIGREE
        return Grouping(written(call), relation, effects, is_additive=not is_one_gamete)
    if has_gametes:
        raise not_understood(call, f"a gamete stands alone after the bar, or in {PEDIGREE}()")
    name = call.function if call.arguments == (animal,) else written(call)
    if call.function == PERMANENT:
        return Grouping(name, Relation.INDIVIDUALS, effects)
    return Grouping(name, Relation.NAMED, effects, effect=call.function)


def _of_classes(node: Node, animal: str | None) -> list[Grouping]:
    """herd/year is herd and herd:year."""
    groupings = []
    for product in multiplied_out(node):
        if any(variable.is_factor is False for variable in product):
            raise not_understood(node, "after a bar, only columns can be joined by : or /")
        classes = tuple(variable.columns[0] for variable in product)
        if classes == (animal,):
            groupings.append(_of_animals(Call(PEDIGREE, classes), animal))
        else:
            groupings.append(Grouping(":".join(classes), Relation.CLASSES, classes=classes))
    if not groupings:
        raise not_understood(node, "it leaves nothing after the bar")
    return groupings


def groupings(node: Node, animal: str | None) -> list[Grouping]:
    """`animal` is the column of the records' own animals, which stands for ped() of itself."""
    node = without_brackets(node)
    if isinstance(node, str) or is_call(node, ":", "/", "factor", "as.factor"):
        return _of_classes(node, animal)
    if isinstance(node, Call) and node.function[0].isalnum():
        return [_of_animals(node, animal)]
    raise not_understood(node, "after a bar comes a column, columns joined by : or /, or a function such as ped(dam)")


def _regressors(node: Node) -> list[Product]:
    """Order 0 of a Legendre polynomial takes the place of the intercept."""
    total = Sum.of(summands(without_brackets(node)))
    if any(variable.is_factor for product in total.products for variable in product):
        raise not_understood(node, "before a bar come numbers. For a factor, give its classes columns of 0 and 1")
    products = [tuple(replace(variable, is_factor=False) for variable in product) for product in total.products]
    for first, *others in products:
        if first.legendre is not None and not others:
            return [(polynomial(first.source, 0, first.legendre.bounds),), *products]
    if not products and not total.has_intercept:
        raise not_understood(node, "it leaves nothing before the bar")
    return [(), *products] if total.has_intercept else products


def term_of(grouping: Grouping, regressors: list[Product], traits: frozenset[int]) -> RandomTerm:
    coefficients = tuple(
        Coefficient(label, keys, regressor, traits) for label, keys in grouping.effects for regressor in regressors
    )
    return RandomTerm(grouping.name, grouping.relation, coefficients, grouping.classes, grouping.effect)


def is_bar(node: Node) -> bool:
    return is_call(node, "(") and is_call(without_brackets(node), "|", "||")


def parts_of_bar(node: Node, animal: str | None) -> list[tuple[Grouping, list[Product]]]:
    """Return each term's grouping and regressors. Two bars make a term of each regressor."""
    bar = without_brackets(node)
    left, right = arguments_of(bar, "|", "||")
    regressors = _regressors(left)
    apart = [[regressor] for regressor in regressors] if is_call(bar, "||") else [regressors]
    found = groupings(right, animal)
    if is_call(bar, "||") and len(found[0].effects) > 1:
        raise not_understood(node, "for uncorrelated effects, give each a term, as in (1 | ped(id)) + (1 | ped(dam))")
    return [(grouping, own) for grouping in found for own in apart]
