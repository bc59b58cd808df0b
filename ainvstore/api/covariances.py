"""The variances that a user gives, whose conversion depends on the names of the traits and terms."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.formula.bars import AFTER_A_BAR
from ainvstore.formula.description import ANIMAL, PERMANENT, Description, RandomTerm, Relation
from ainvstore.mme.variances import Variance, Variances, read_covariance, reduced_root, root_of
from ainvstore.spelling import option, option_name
from ainvstore.tables.conversion import arrays, kinds, scalars, tabular
from ainvstore.tables.matrices import cholesky, read_matrix
from ainvstore.wording import some
from ainvstore.workspace.vectors import Array

_NUMBERED = re.compile(r"(V|X|f|column_)?\d+")  # as libraries call columns that have no name


def _names_traits(given: object, traits: list[str], what: str) -> bool:
    """Say whether this is a table whose columns are called after the traits."""
    names = [name for name, _ in kinds.frame_columns(given) or []]
    lost = [trait for trait in traits if trait not in names]
    if 0 < len(lost) < len(traits):
        raise DataError(f"{what} names some of the traits, but has no column for {', '.join(lost)}")
    return not lost


def _is_names_and_matrix(given: object, what: str) -> bool:
    return isinstance(given, tuple) and len(given) == 2 and arrays.numbers(given[1], what).ndim == 2


def _variance(given: Any, traits: list[str], what: str) -> Variance:
    """Return text, a path, an array in the order of the traits, or a pair (names, matrix)."""
    single = scalars.plain(given)
    if scalars.is_path_like(single):
        return scalars.path(single, what)
    if single is None or isinstance(single, bool):
        raise kinds.refusal(what, "a number or a matrix", given)
    has_columns_of_traits = _names_traits(given, traits, what)
    if not has_columns_of_traits and kinds.has_index(given) and set(traits) <= set(given.index) and given.ndim == 2:
        given = (list(given.index), given)
    if isinstance(given, Mapping) or has_columns_of_traits or _is_names_and_matrix(given, what):
        names, matrix, _ = read_matrix(tabular.labelled_matrix(given, what), what)
        return names, matrix
    names = [str(name) for name, _ in kinds.frame_columns(given) or []]
    if len(names) > 1 and not all(map(_NUMBERED.fullmatch, names)):
        notes.warn(f"{what} has the columns {some(names)}, which are taken by position for {some(traits)}")
    return arrays.numbers(given, what)


def covariance(given: object, rows: list[str], what: str) -> Array:
    return read_covariance(_variance(given, rows, what), rows, what)


def positive_definite(given: object, rows: list[str], what: str) -> Array:
    matrix = covariance(given, rows, what)
    cholesky(matrix, rows, what)
    return matrix


def check_rank(rank: int | None, model: Description) -> None:
    rows = model.components_of(model.random[0])
    if rank is not None and not 1 <= rank <= len(rows):
        raise UsageError(
            f"{option_name('rank')} must be from 1 to the rows of the genetic covariance matrix, "
            f"which are {len(rows)}, not {rank}"
        )


class Given(NamedTuple):
    """The variance of one term, and the option that gave it."""

    term: str
    what: str
    variance: object


def _by_term(given: list[Given], model: Description) -> dict[str, Given]:
    by_term: dict[str, Given] = {}
    for own in given:
        other = by_term.setdefault(own.term, own)
        if other is not own:
            raise UsageError(f"{other.what} and {own.what} both give the variance of the term {own.term}")
    for term in model.random:
        if term.name not in by_term:
            raise UsageError(f"the term {term.name} has no variance; {_how_to_give(term)}")
    return by_term


def _how_to_give(term: RandomTerm) -> str:
    if term.name == PERMANENT:
        return f"give it with {option('var_permanent')}"
    advice = f"give it with {option('var_effects' if term.name == term.effect else 'random')}, under that name"
    if term.relation is Relation.NAMED:
        return f"{advice}, if {term.effect} is an effect of the store or a dense one. {AFTER_A_BAR}"
    if term.relation is Relation.PEDIGREE and not term.name.startswith(ANIMAL):
        return f"{advice}. If it is to take the place of the animal's term, leave out {option_name('animal')}."
    return advice


def variances_of(model: Description, given: list[Given], var_residual: object, rank: int | None) -> Variances:
    check_rank(rank, model)
    by_term = _by_term(given, model)
    matrices = {
        term.name: covariance(by_term[term.name].variance, model.components_of(term), by_term[term.name].what)
        for term in model.random
    }
    residual = positive_definite(var_residual, model.trait_names, option_name("var_residual"))
    roots = {}
    for term in model.random:
        matrix, what = matrices[term.name], by_term[term.name].what
        if term.name == ANIMAL and rank is not None:
            coefficients, traits = np.array(term.components).T
            of_components = residual[np.ix_(traits, traits)] * (coefficients[:, None] == coefficients)
            roots[term.name] = reduced_root(matrix, of_components, rank, what)
        else:
            roots[term.name] = root_of(matrix, model.components_of(term), what, term.name == ANIMAL)
    return Variances(roots, residual)
