"""Options and commands in messages, spelt as the caller would write them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto


class Caller(Enum):
    COMMAND_LINE = auto()
    PYTHON = auto()
    R = auto()


_caller = ContextVar("caller", default=Caller.PYTHON)
#: The arguments whose flag is not simply their name.
_FLAGS = {"effects": "effect", "traits": "trait", "var_effects": "var-effect"}
_R_ARGUMENTS = {"model": "formula"}
#: The others are buildStore, updateStore and so on.
_R_FUNCTIONS = {"check": "checkPedigree", "blup": "blup", "reml": "reml"}


@contextmanager
def called_from(caller: Caller) -> Iterator[None]:
    token = _caller.set(caller)
    try:
        yield
    finally:
        _caller.reset(token)


def caller() -> Caller:
    return _caller.get()


def flag(name: str) -> str:
    """Return the command line's flag for a Python argument."""
    return "--" + _FLAGS.get(name, name.replace("_", "-"))


def _in_a_shell(text: str) -> str:
    is_bare = text != "" and all(character.isalnum() or character in "-_.,:/=+" for character in text)
    return text if is_bare else repr(text)


def _literal(value: str | float) -> str:
    if isinstance(value, bool) and _caller.get() is Caller.R:
        return str(value).upper()
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)


def option(name: str, value: str | float | None = None) -> str:
    """Spell a Python argument, with a value or without one.

    >>> option("break_loops", True), option("keep")
    ('break_loops=True', '`keep=`')
    >>> with called_from(Caller.COMMAND_LINE):
    ...     option("header", False), option("memory", "2GB")
    ('--no-header', '--memory 2GB')
    >>> with called_from(Caller.R):
    ...     option("break_loops", True), option("memory", "2GB")
    ('break_loops = TRUE', 'memory = "2GB"')
    """
    if _caller.get() is Caller.COMMAND_LINE:
        if value is None or value is True:
            return flag(name)
        return flag(f"no_{name}") if value is False else f"{flag(name)} {_in_a_shell(str(value))}"
    name = option_name(name)
    equals = " = " if _caller.get() is Caller.R else "="
    return f"`{name}{equals.rstrip()}`" if value is None else name + equals + _literal(value)


def option_name(name: str) -> str:
    """Spell an argument as the subject of a sentence: --var-animal, or var_animal."""
    if _caller.get() is Caller.R:
        return _R_ARGUMENTS.get(name, name)
    return flag(name) if _caller.get() is Caller.COMMAND_LINE else name


def command(name: str, *paths: object, output: str | None = None) -> str:
    """Spell a call of build, check, update, export, report or blup.

    >>> command("build", "herd.csv", output="herd.h5")
    'build("herd.csv", "herd.h5")'
    >>> with called_from(Caller.COMMAND_LINE):
    ...     command("build", "herd.csv", output="herd.h5")
    '`ainvstore build herd.csv -o herd.h5`'
    """
    arguments = [str(path) for path in paths]
    if _caller.get() is Caller.COMMAND_LINE:
        words = ["ainvstore", name, *map(_in_a_shell, arguments), *(["-o", _in_a_shell(output)] if output else [])]
        return f"`{' '.join(words)}`"
    function = _R_FUNCTIONS.get(name, f"{name}Store") if _caller.get() is Caller.R else name
    return f"{function}({', '.join(map(_literal, [*arguments, output] if output else arguments))})"
