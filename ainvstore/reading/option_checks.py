"""Refusing options that are unknown, out of range or at odds with each other."""

from typing import Any

from ainvstore.errors import UsageError
from ainvstore.options import FileOptions, ReadOptions
from ainvstore.spelling import option
from ainvstore.tables.given import name_list

FILE_OPTIONS = ("keep", "metafounders", "founders", "paternity")  # these name a file, or hold a table


def given(options: FileOptions) -> set[str]:
    return {
        name for name, value in options.items() if value is not None and (value is not False or name != "break_loops")
    }


def refuse_unknown(options: FileOptions, kind: Any) -> None:
    for name in options.keys() - kind.__annotations__.keys():
        raise UsageError(f"{name!r} is not an option here; the options are {', '.join(kind.__annotations__)}")


def validate(options: ReadOptions) -> None:
    refuse_unknown(options, ReadOptions)
    present = given(options)
    if "depth" in present and "keep" not in present:
        raise UsageError(
            f"{option('depth')} needs {option('keep')}, the animals from which the generations are counted"
        )
    for name, value, least in (("depth", options.get("depth"), 0), ("group_years", options.get("group_years"), 1)):
        if value is not None and (value != int(value) or value < least):
            raise UsageError(f"{option(name)} must be a whole number, {least} or more, not {value}")
    for name, names, size in (
        ("columns", options.get("columns"), 3),
        ("marker_origin", options.get("marker_origin"), 2),
    ):
        if names is not None and len(set(name_list(names))) != size:
            raise UsageError(f"{option(name)} takes {size} different columns: {'ID,SIRE,DAM'[3 * (3 - size) :]}")
    bases = [name for name in ("metafounders", "founders", "groups", "group_years") if name in present]
    if len(bases) > 1 and bases[0] != "groups":
        raise UsageError(f"{option(bases[0])} and {option(bases[1])} both describe the base population; choose one")
