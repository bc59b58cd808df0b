"""Whether a bare column of a formula is a factor or a covariate. As in R, numbers are a covariate."""

import re
from collections.abc import Container
from dataclasses import replace

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.formula.description import Description, FixedEffect, Variable
from ainvstore.mme.measurements import is_time
from ainvstore.tables.columns import find_column, whole
from ainvstore.tables.table import Table

_EXAMINED_ROWS = 1000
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


def _is_factor(table: Table, name: str, missing: Container[str]) -> bool:
    """Only the first rows are examined. If they are numbers, any text further on is an error when it is read."""
    column = find_column(table, name)
    line_of = _first_cells(table, column, missing)
    numbers = [text for text in line_of if _NUMBER.fullmatch(text) or is_time(text)]
    words = [text for text in line_of if text not in numbers]
    if table.is_typed_as_text(column):
        if any("." in text for text in numbers):
            notes.note(f"{table.name}: {name} is a factor, being text, though it has values such as {numbers[0]}")
        return True
    if numbers and words:
        raise DataError(
            f"{table.place(line_of[words[0]])}: column {name} has the text {words[0]!r}, and {table.unit} "
            f"{line_of[numbers[0]]} has {numbers[0]!r}. "
            f"Mend the cell if it is a covariate, or else write factor({name})."
        )
    if numbers and all(text.isdigit() for text in numbers):
        notes.note(f"{name} is a covariate, since it holds numbers; if they are classes, write factor({name})")
    return bool(words)


def with_kinds(model: Description, table: Table, missing: Container[str]) -> Description:
    """Return the model with every variable a factor or not. `missing` has the codes of empty cells, in lower case."""
    settled: dict[Variable, Variable] = {
        variable: replace(variable, is_factor=_is_factor(table, variable.label, missing))
        for variable in model.fixed_variables
        if variable.is_factor is None
    }
    fixed = tuple(
        FixedEffect(tuple(settled.get(own, own) for own in variables), traits) for variables, traits in model.fixed
    )
    with_a_factor = [traits for variables, traits in fixed if all(variable.is_factor for variable in variables)]
    if model.without_intercept.difference(*with_a_factor):
        raise UsageError("the model always has a mean, so a formula without a factor cannot leave it out")
    return replace(model, fixed=fixed)
