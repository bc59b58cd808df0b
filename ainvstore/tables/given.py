"""What the user says of a table, in the forms that the readers take."""

from collections.abc import Iterable

import numpy as np

from ainvstore.options import FileOptions, Names
from ainvstore.tables.frames import as_text
from ainvstore.tables.table import Dialect


def name_list(names: Names | None) -> list[str]:
    """Accept 'a,b' as well as ['a', 'b']."""
    if names is None:
        return []
    if isinstance(names, str):
        return [name.strip() for name in names.split(",")]
    return [as_text(name).strip() for name in (names if isinstance(names, Iterable) else [names])]


def as_plain(value: object) -> str | bool | list[str]:
    """Return the value of an option for a file's form as JSON can hold it."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    return name_list(value) if isinstance(value, Iterable) and not isinstance(value, str) else as_text(value)


def dialect(options: FileOptions) -> Dialect:
    return Dialect(
        separator=options.get("separator"),
        encoding=options.get("encoding"),
        header=options.get("header"),
        comments=options.get("comments"),
        sheet=options.get("sheet"),
    )
