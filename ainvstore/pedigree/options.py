"""The options that every reader of a pedigree takes. docs/pedigrees.md and docs/structures.md describe them."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any, TypedDict

import numpy as np

from ainvstore.errors import UsageError
from ainvstore.tables.frames import as_text
from ainvstore.tables.table import Dialect

Names = str | int | Iterable[str | int]
FILE_OPTIONS = ("keep", "metafounders", "founders", "paternity")  # these name a file, or hold a table


class FileOptions(TypedDict, total=False):
    missing: Names | None
    separator: str | None
    encoding: str | None
    header: bool | None
    comments: bool | None
    sheet: str | None


class ReadOptions(FileOptions, total=False):
    columns: Names | None
    birth: str | None
    break_loops: bool
    keep: Any
    depth: int | None
    groups: Names | None
    group_years: int | None
    metafounders: Any
    founders: Any
    paternity: Any
    clones: str | None
    selfing: str | None
    marker_origin: Names | None


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def name_list(names: Names | None) -> list[str]:
    """Accept 'a,b' as well as ['a', 'b']."""
    if names is None:
        return []
    if isinstance(names, str):
        return [name.strip() for name in names.split(",")]
    return [as_text(name).strip() for name in (names if isinstance(names, Iterable) else [names])]


def as_plain(value: Any) -> str | bool | list[str]:
    """Return the value of an option for a file's form as JSON can hold it."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    return name_list(value) if isinstance(value, Iterable) and not isinstance(value, str) else as_text(value)


def given(options: FileOptions) -> set[str]:
    return {
        name for name, value in options.items() if value is not None and (value is not False or name != "break_loops")
    }


def dialect(options: FileOptions) -> Dialect:
    given: dict[str, Any] = dict(options)
    return Dialect(*(given.get(field.name) for field in fields(Dialect)))


def refuse_unknown(options: FileOptions, kind: Any) -> None:
    for name in options.keys() - kind.__annotations__.keys():
        raise UsageError(f"{name!r} is not an option here; the options are {', '.join(kind.__annotations__)}")


def validate(options: ReadOptions) -> None:
    refuse_unknown(options, ReadOptions)
    present = given(options)
    if "depth" in present and "keep" not in present:
        raise UsageError("--depth needs --keep, the animals from which the generations are counted")
    for name, value, least in (("depth", options.get("depth"), 0), ("group_years", options.get("group_years"), 1)):
        if value is not None and (value != int(value) or value < least):
            raise UsageError(f"{flag(name)} must be a whole number, {least} or more, not {value}")
    for name, names, size in (
        ("columns", options.get("columns"), 3),
        ("marker_origin", options.get("marker_origin"), 2),
    ):
        if names is not None and len(set(name_list(names))) != size:
            raise UsageError(f"{flag(name)} takes {size} different columns: {'ID,SIRE,DAM'[3 * (3 - size) :]}")
    bases = [name for name in ("metafounders", "founders", "groups", "group_years") if name in present]
    if len(bases) > 1 and bases[0] != "groups":
        raise UsageError(f"{flag(bases[0])} and {flag(bases[1])} both describe the base population; choose one")
