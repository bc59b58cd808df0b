"""Whether a bare column of a formula is a factor or a covariate. As in R, numbers are a covariate."""

import re
from collections.abc import Container
from dataclasses import replace
from enum import Enum, auto

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.formula.description import Description, FixedEffect, Variable
from ainvstore.mme.measurements import is_time
from ainvstore.tables.columns import find_column, plain_name, whole
from ainvstore.tables.table import Table

_EXAMINED_ROWS = 1000
_OF_CLASSES = re.compile(
    r"(batch|block|breed|cg|farm|flock|group|herd|herdyear|htd|hy|hys|litter|location|pen|plot|site|trial)(id|no|\d)?"
)
_CALL = re.compile(r"[\w.:]+\(.*\)")
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,\s'\u2019]*([eE][+-]?\d+)?")


def _first_cells(table: Table, column: int, missing: Container[str]) -> dict[str, int]:
    """Return the texts of the first rows that have any, each with its first line."""
    line_of: dict[str, int] = {}
    for job in table.batches([column], _EXAMINED_ROWS):
        batch = whole(job(), table)
        for text, line in zip(batch.strings(0).to_pylist(), batch.lines.tolist(), strict=True):
            if text.lower() not in missing:
                line_of.setdefault(text, line)
        if line_of:
            break
    return line_of


class _Kind(Enum):
    CLASSES = auto()
    WHOLE_NUMBERS = auto()  # which may be meant as classes
    NUMBERS = auto()


def _is_computed(name: str) -> bool:
    """R sends columns with names such as factor(dose) or I(age^2), whose kind is not in doubt."""
    return _CALL.fullmatch(name) is not None


def _kind(table: Table, name: str, missing: Container[str]) -> _Kind:
    """Only the first rows are examined. If they are numbers, any text further on is an error when it is read."""
    column = find_column(table, name)
    line_of = _first_cells(table, column, missing)
    numbers = [text for text in line_of if _NUMBER.fullmatch(text) or is_time(text)]
    words = [text for text in line_of if text not in numbers]
    if table.is_typed_as_text(column):
        if any("." in text for text in numbers) and not _is_computed(name):
            notes.note(f"{table.name}: {name} is a factor, being text, though it has values such as {numbers[0]}")
        return _Kind.CLASSES
    if numbers and words:
        raise DataError(
            f"{table.place(line_of[words[0]])}: column {name} has the text {words[0]!r}, and {table.unit} "
            f"{line_of[numbers[0]]} has {numbers[0]!r}. "
            f"Mend the cell if it is a covariate, or else write factor({name})."
        )
    if words:
        return _Kind.CLASSES
    is_whole = numbers and all(text.isdigit() for text in numbers)
    return _Kind.WHOLE_NUMBERS if is_whole and not _is_computed(name) else _Kind.NUMBERS


def _doubt_whole_numbers(model: Description, doubtful: list[Variable]) -> None:
    """lme4 would fit a slope on the herds' numbers without a word."""
    for variable in doubtful:
        name = variable.label
        said = f"{name} is a covariate, since it holds numbers; if they are classes, write factor({name})"
        if _OF_CLASSES.fullmatch(plain_name(name)):
            notes.warn(f"{said}, and otherwise I({name})")
        else:
            notes.note(said)
    for variables, _ in model.fixed:
        if len(variables) > 1 and set(variables) <= set(doubtful):
            names = [variable.label for variable in variables]
            notes.warn(
                f"{':'.join(names)} is one slope on their product, since they hold numbers. For the classes write "
                f"{':'.join(f'factor({name})' for name in names)}, and for the product I({' * '.join(names)})."
            )


def with_kinds(model: Description, table: Table, missing: Container[str]) -> Description:
    """Return the model with every variable a factor or not. `missing` has the codes of empty cells, in lower case."""
    kinds = {own: _kind(table, own.label, missing) for own in model.fixed_variables if own.is_factor is None}
    _doubt_whole_numbers(model, [variable for variable, kind in kinds.items() if kind is _Kind.WHOLE_NUMBERS])
    settled = {variable: replace(variable, is_factor=kind is _Kind.CLASSES) for variable, kind in kinds.items()}
    fixed = tuple(
        FixedEffect(tuple(settled.get(own, own) for own in variables), traits) for variables, traits in model.fixed
    )
    with_a_factor = [traits for variables, traits in fixed if all(variable.is_factor for variable in variables)]
    if model.without_intercept.difference(*with_a_factor):
        raise UsageError("the model always has a mean, so a formula without a factor cannot leave it out")
    return replace(model, fixed=fixed)
