"""Putting the catalogue's options and effects into docstrings, so that `help()` lists them all."""

import re
import textwrap
from collections.abc import Callable, Sequence
from typing import TypeVar

from ainvstore import catalogue
from ainvstore.entries import Kind, Option

F = TypeVar("F", bound=Callable[..., object])
_WIDTH = 104


def _described(heading: str, text: str) -> list[str]:
    return [heading, *textwrap.wrap(text, _WIDTH, initial_indent="    ", subsequent_indent="    ")]


def _parameters(options: Sequence[Option]) -> list[str]:
    lines = []
    for option in options:
        optional = ", optional" if option.default is None else f", default {option.default}"
        kind = "str or int" if option.names_one_column else option.kind.value
        lines += _described(f"{option.name} : {kind}{'' if option.kind is Kind.FLAG else optional}", option.help)
    return lines


def _effects() -> list[str]:
    return [f'- "{entry.name}": {entry.help}' for entry in catalogue.EFFECTS]


def with_options(function: F) -> F:
    """Fill in the lines {file options}, {update options}, {read options}, {effect options} and {effects}."""
    lines = {
        "file options": _parameters(catalogue.FILE_OPTIONS),
        "update options": _parameters([*catalogue.PEDIGREE_OPTIONS, *catalogue.FILE_OPTIONS]),
        "read options": _parameters(catalogue.read_options()),
        "effect options": _parameters(catalogue.effect_options()),
        "effects": _effects(),
    }

    def filled(found: re.Match[str]) -> str:
        indent, name = found.groups()
        return "\n".join(indent + line for line in lines[name])

    if function.__doc__:  # python -OO drops docstrings
        function.__doc__ = re.sub(rf"(?m)^( *)\{{({'|'.join(lines)})\}}$", filled, function.__doc__)
    return function
