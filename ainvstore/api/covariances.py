"""The variances of `blup`, whose conversion depends on the traits' names."""

from collections.abc import Mapping
from typing import Any

from ainvstore.errors import DataError
from ainvstore.mme.variances import Variance, Variances, read_variances
from ainvstore.spelling import option_name
from ainvstore.tables.conversion import arrays, kinds, scalars, tabular
from ainvstore.tables.matrices import read_matrix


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
    return arrays.numbers(given, what)


def covariances(
    traits: list[str], animal: Variance, residual: Variance, effects: Mapping[str, Variance], permanent: Variance | None
) -> Variances:
    return read_variances(
        traits,
        _variance(animal, traits, option_name("var_animal")),
        _variance(residual, traits, option_name("var_residual")),
        {name: _variance(given, traits, f"{option_name('var_effects')} {name}") for name, given in effects.items()},
        None if permanent is None else _variance(permanent, traits, option_name("var_permanent")),
    )
