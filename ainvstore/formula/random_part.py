"""Gathering the random terms of all formulas and options, each under its name."""

from dataclasses import dataclass, field

from ainvstore.errors import UsageError
from ainvstore.formula.bars import Grouping, groupings, parts_of_bar, term_of
from ainvstore.formula.description import (
    ANIMAL,
    PERMANENT,
    RESIDUAL,
    Coefficient,
    Key,
    RandomTerm,
    Relation,
)
from ainvstore.formula.syntax import Node, not_understood
from ainvstore.spelling import option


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
class RandomPart:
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
