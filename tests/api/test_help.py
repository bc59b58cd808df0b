"""`help()` is all that an installed package has, so it must stand alone."""

import doctest
import inspect
import re
import typing

import pytest

import ainvstore
from ainvstore import catalogue

PUBLIC = {name: getattr(ainvstore, name) for name in ainvstore.__all__ if name != "__version__"}
METHODS = {
    f"{name}.{member}": method
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for member, method in inspect.getmembers(kind, lambda x: inspect.isfunction(x) or inspect.ismethod(x))
    if not member.startswith("_")
}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)} | METHODS


def section(thing, title):
    found = re.search(rf"(?ms)^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(thing))
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_it_has_an_example_that_runs_and_points_to_no_file(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = (PUBLIC | METHODS)[name]
    assert "docs/" not in inspect.getdoc(thing)
    example = doctest.DocTestParser().get_doctest(section(thing, "Examples"), dict(PUBLIC), name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert (result.attempted > 0, result.failed) == (True, 0)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_describes_every_parameter_and_its_result(name):
    function, signature = FUNCTIONS[name], inspect.signature(FUNCTIONS[name])
    headings = re.findall(r"(?m)^([\w*][\w, *]*?)(?: :.*)?$", section(function, "Parameters"))
    described = set(", ".join(headings).split(", "))
    for parameter in signature.parameters.values():
        if parameter.kind is not parameter.VAR_KEYWORD:
            assert parameter.name in {*described, "self"}
        elif "**options" not in described:
            (options,) = typing.get_args(parameter.annotation)
            refused = {option.name for option in catalogue.structure_options()} if name == "update" else set()
            assert options.__annotations__.keys() - refused <= described
    assert signature.return_annotation is None or section(function, "Returns") or section(function, "Yields")


def test_the_option_types_have_every_option_of_the_catalogue():
    for kind, options in (
        (ainvstore.FileOptions, catalogue.FILE_OPTIONS),
        (ainvstore.ReadOptions, catalogue.read_options()),
        (ainvstore.EffectOptions, catalogue.effect_options()),
    ):
        assert kind.__annotations__.keys() == {option.name for option in options}
