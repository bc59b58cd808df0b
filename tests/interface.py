"""The public interface as data. `python tests/interface.py > tests/data/interface-X.json` freezes a release's."""

import dataclasses
import inspect
import json
import re
import typing
from pathlib import Path

import ainvstore
import ainvstore.r
from ainvstore.cli.commands import cli

R_PACKAGE = Path(ainvstore.__file__).parents[1] / "r_wrapper"
REQUIRED = "<required>"


def _arguments(function):
    """Return the positional names in order, and each argument's default. `**options` stands for its keys."""
    positional, defaults = [], {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            for options in typing.get_args(parameter.annotation):
                defaults |= dict.fromkeys(options.__annotations__, "None")
        elif parameter.kind is not parameter.VAR_POSITIONAL and name != "self":
            defaults[name] = REQUIRED if parameter.default is parameter.empty else repr(parameter.default)
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                positional.append(name)
    return {"positional": positional, "defaults": defaults}


def _members(kind):
    names = {name for base in kind.__mro__ if base.__module__.startswith("ainvstore") for name in vars(base)}
    names |= set(inspect.get_annotations(kind))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def python_interface():
    found = {}
    things = {name: getattr(ainvstore, name) for name in ainvstore.__all__ if name != "__version__"}
    things |= {f"r.{name}": getattr(ainvstore.r, name) for name in ainvstore.r.__all__}
    for name, thing in things.items():
        made_by_users = name in ("Effect", "Store", "Problem", "PedigreeError")
        found[name] = _arguments(thing) if inspect.isfunction(thing) or made_by_users else {}
        if inspect.isclass(thing):
            found[name]["bases"] = [base.__name__ for base in thing.__mro__[1:] if issubclass(base, BaseException)]
            for member in _members(thing):
                value = getattr(thing, member, None)
                found[f"{name}.{member}"] = _arguments(value) if callable(value) else {}
    return found


def command_interface():
    found = {}
    for name, command in cli.commands.items():
        positional, defaults, choices = [], {}, []
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                positional.append(parameter.name)
            for flag in (*parameter.opts, *parameter.secondary_opts):
                plain = isinstance(parameter.default, str | float | int) and parameter.default is not False
                defaults[flag] = REQUIRED if parameter.required else repr(parameter.default if plain else None)
                choices += [f"{flag} {choice}" for choice in getattr(parameter.type, "choices", ())]
        found[name] = {"positional": positional, "defaults": defaults, "choices": choices}
    return found


def r_interface():
    """Read the exports and their arguments from the sources, so that this needs no R."""
    code = "\n".join(path.read_text() for path in sorted((R_PACKAGE / "R").glob("*.R")))
    namespace = (R_PACKAGE / "NAMESPACE").read_text()
    found = {line: {} for line in re.findall(r"(?m)^(?:S3method|exportClasses|exportMethods)\(.*", namespace)}
    for name in re.findall(r"\w+", " ".join(re.findall(r"(?m)^export\((.*)\)", namespace))):
        alias = re.search(rf"(?m)^{name} <- (\w+)$", code)
        formals = re.search(rf"(?m)^{alias[1] if alias else name} <- function\(((?:[^()]|\([^()]*\))*)\)", code)[1]
        pairs = [text.partition("=") for text in re.findall(r"(?:[^,(]|\([^()]*\))+", formals)]
        defaults = {argument.strip(): " ".join(default.split()) or REQUIRED for argument, _, default in pairs}
        positional = list(defaults)[: list(defaults).index("...")] if "..." in defaults else list(defaults)
        found[name] = {"positional": positional, "defaults": defaults}
    return found


def interface():
    return {"Python": python_interface(), "command": command_interface(), "R": r_interface()}


if __name__ == "__main__":
    entries = {f"{side} {name}": entry for side, names in interface().items() for name, entry in names.items()}
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()) + "\n}")
