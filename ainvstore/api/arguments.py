"""Which conversion of `tables/conversion/` each argument of the public interface passes through."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar, cast

from ainvstore import catalogue, notes
from ainvstore.entries import Kind, Option
from ainvstore.spelling import option_name
from ainvstore.tables.conversion import kinds, scalars, sequences, tabular

F = TypeVar("F", bound=Callable[..., object])
#: It takes a value, and the argument's name for messages.
Conversion: TypeAlias = Callable[[Any, str], object]


def later(value: object, what: str) -> object:
    """Leave a value whose conversion needs another argument, such as the pedigree's IDs, to the function itself."""
    return value


def _off_by_default(value: object, what: str) -> bool:
    return value is not None and scalars.flag(value, what)


def _pedigree(source: object, what: str) -> object:
    from ainvstore.api.view import Animals  # which itself imports this module

    return (
        source if isinstance(source, Animals) else tabular.table(source, what, f"a Pedigree, a Store, {tabular.TABLES}")
    )


def _scheduler(value: object, what: str) -> object:
    single = scalars.plain(value)
    is_client = hasattr(type(value), "submit") and hasattr(type(value), "nthreads")
    if isinstance(single, str) or single is False or is_client:
        return single
    raise kinds.refusal(what, "a dask client, the address of a scheduler, or False", value)


def _effects(chosen: object, what: str) -> list[object]:
    from ainvstore.api.effects import Effect  # which itself imports this module

    if chosen is None:
        return []
    if isinstance(chosen, str | Effect):
        chosen = [chosen]
    elif isinstance(chosen, set | frozenset | Mapping):
        chosen = list(chosen)
    listed = sequences.as_column(chosen, what, "a name, an Effect or a sequence of them")
    return [item if isinstance(item, Effect) else scalars.text(item, f"each name in {what}") for item in listed]


def _formulas(model: object, what: str) -> object:
    if isinstance(scalars.plain(model), str):
        return scalars.plain(model)
    formulas = sequences.as_column(model, what, "a formula as text, or a sequence of them")
    return [scalars.text(formula, f"each formula in {what}") for formula in formulas]


def variances_by_name(given: Any, what: str) -> dict[str, object]:
    if not (isinstance(given, Mapping) or kinds.has_index(given)):
        raise kinds.refusal(what, "a dict from the name of an effect or term to its variance", given)
    return {scalars.text(name, f"each key of {what}"): variance for name, variance in given.items()}


_OF_KIND: dict[Kind, Conversion] = {
    Kind.FLAG: scalars.flag,
    Kind.SWITCH: scalars.flag,
    Kind.TEXT: scalars.text,
    Kind.NAMES: sequences.unordered_names,
    Kind.COLUMNS: sequences.column_names,
    Kind.WHOLE: scalars.whole,
    Kind.NUMBER: scalars.number,
    Kind.TABLE: tabular.table,
    Kind.MATRIX: tabular.labelled_matrix,
    Kind.IDS: sequences.path_or_ids,
}


def _of_option(entry: Option) -> Conversion:
    return sequences.column_name if entry.names_one_column else _OF_KIND[entry.kind]


def _each(names: str, conversion: Conversion) -> dict[str, Conversion]:
    return dict.fromkeys(names.split(), conversion)


#: The arguments in the signatures. The catalogue gives the kinds of the `**options`.
_OF_ARGUMENT: dict[str, Conversion] = {
    **_each("pedigree source store", _pedigree),
    **_each("path scratch solutions", scalars.path),
    **_each("decimal effect format kind method name solver transformation", scalars.text),
    **_each("dry_run force inverse progress reduced reliability spreadsheet_safe strict undo", _off_by_default),
    **_each("max_iterations rank rows threads", scalars.whole),
    **_each("ids levels", sequences.ids),
    **_each("covariates factors", sequences.unordered_names),
    **_each("b d dams sires var_animal var_permanent var_residual x", later),
    "animal": sequences.column_name,
    "best": scalars.whole,
    **_each("encoding separator sheet", scalars.text),
    **_each("comments header", scalars.flag),
    "effects": _effects,
    "inbreeding": scalars.flag,
    "memory": scalars.size,
    "model": _formulas,
    "numbering": tabular.numbering,
    "partial": sequences.path_or_ids,
    **_each("per_animal permanent", _off_by_default),
    "records": tabular.table,
    "reference": sequences.path_or_ids,
    "scheduler": _scheduler,
    "tolerance": scalars.number,
    "top": scalars.whole,
    "traits": sequences.names,
    **_each("start var_effects", variances_by_name),
    "weights": sequences.column_name,
}


def _converted_option(name: str, value: object) -> object:
    """An unknown option is left for the function to refuse, since it knows which there are."""
    entries = {entry.name: entry for entry in (*catalogue.read_options(), *catalogue.effect_options())}
    if value is None or name not in entries:
        return value
    return _of_option(entries[name])(value, option_name(name))


def converting(**own: Conversion) -> Callable[[F], F]:
    """Make a public function convert its arguments, each by its name, unless `own` has another conversion for it."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        conversions = _OF_ARGUMENT | own

        def convert(parameter: inspect.Parameter, value: Any) -> object:
            if parameter.kind is parameter.VAR_KEYWORD:
                return {name: _converted_option(name, option) for name, option in value.items()}
            if parameter.name in ("self", "cls") or value is parameter.default:
                return value
            return conversions[parameter.name](value, option_name(parameter.name))

        @functools.wraps(function)
        def call(*positional: object, **named: object) -> object:
            try:
                bound = signature.bind(*positional, **named)
            except TypeError:
                return function(*positional, **named)  # Python's own message names the function
            strict = _off_by_default(bound.arguments.get("strict"), option_name("strict"))
            with notes.strictly(strict):  # a conversion may warn too
                for name, value in bound.arguments.items():
                    bound.arguments[name] = convert(signature.parameters[name], value)
            return function(*bound.args, **bound.kwargs)

        return cast(F, call)

    return decorate
