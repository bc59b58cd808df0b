"""What a formula means, and what is refused."""

import numpy as np
import pytest

from ainvstore import UsageError
from ainvstore.formula.arithmetic import computed
from ainvstore.formula.describing import Request, describe
from ainvstore.formula.description import Key, Relation, label_of
from ainvstore.formula.syntax import parse, written


def described(*formulas, animal="id", **options):
    model, _ = describe(Request(formulas, animal, **options))
    return model


@pytest.mark.parametrize(
    ("right", "labels"),  # as R's terms() has them
    [
        ("a * b + c", "a b c a:b"),
        ("a/b/c", "a a:b a:b:c"),
        ("(a + b)/c", "a b a:b:c"),
        ("(a + b + c)^2 - a:c", "a b c a:b b:c"),
        ("a * b:c", "a b:c a:b:c"),
        ("a:(b + c) + b:a", "a:b a:c"),
        ("b + a:b + I(x/100000 + 0.25)", "b I(x/1e+05+0.25) b:a"),
        ("a + a + 1 - d", "a"),
        ("-1 + factor(a) + I(b^2/2) + `odd-name`", "factor(a) I(b^2/2) odd-name"),
        ("(legendre(x, 2) + a)^2", "legendre1(x) legendre2(x) a legendre1(x):a legendre2(x):a"),
        ("a:legendre(x, 2)", "a:legendre1(x) a:legendre2(x)"),
    ],
)
def test_fixed_effects_multiply_out(right, labels):
    assert [label_of(effect.variables).replace(" ", "") for effect in described(f"y ~ {right}").fixed] == labels.split()


@pytest.mark.parametrize(
    ("text", "value"),
    [("-x^2", -9), ("2^-x^2 * 512", 1), ("x - 1 - 1", 1), ("12/x/2", 2), ("log(exp(x + 1) )", 4), ("1e1 * .5 + -x", 2)],
)
def test_arithmetic_has_the_precedence_of_r(text, value):
    [tree] = parse(text)
    assert computed(tree, {"x": np.array([3.0])}) == pytest.approx([value])
    assert parse(written(tree)) == [tree]


@pytest.mark.parametrize(
    ("right", "components"),
    [
        ("1", {"animal": "y"}),
        ("(1 | a/b) + (x | id)", {"animal": "y y:x", "a": "y", "a:b": "y"}),
        ("(x | id/a)", {"animal": "y y:x", "id:a": "y y:x"}),
        ("(1 | a:b); z ~ (1 | b:a)", {"animal": "y z", "a:b": "y z"}),
        ("(0 + x | a); z ~ (x || a)", {"animal": "y z", "a": "y:x z:x", "a.1": "z"}),
        ("(0 + x | id)", {"animal": "y:x"}),
        ("(x + z || id)", {"animal": "y", "animal.1": "y:x", "animal.2": "y:z"}),
        ("(legendre(x, 1) | permanent(id))", {"animal": "y", "permanent": "y:legendre0(x) y:legendre1(x)"}),
        ("(x | ped(id, dam))", {"animal": "y y:x y:dam y:dam:x"}),
        (
            "(1 | ped(dam)) + (1 | `additive-by-additive`(id))",
            {"animal": "y", "ped(dam)": "y", "additive-by-additive": "y"},
        ),
    ],
)
def test_random_terms_and_their_components(right, components):
    model = described(f"y ~ {right}")
    assert {term.name: " ".join(model.components_of(term)) for term in model.random} == components


def test_the_animal_comes_from_the_formula():
    model = described("y ~ (1 | ped(sire + 0.5 * mgs - w * other)) + (1 | mgs)", animal=None)
    animal, of_grandsires = model.random
    assert (model.animal, animal.keys) == ("sire", [Key("sire"), Key("mgs", 0.5), Key("other", -1, "w")])
    assert of_grandsires.relation is Relation.INDIVIDUALS
    assert described("y ~ (1 | ped(dam)) + (1 | ped(calf))", animal=None).animal == "calf"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y", "needs its trait and a ~"),
        ("y ~", "at its end: expected a column"),
        ("y ~ a b", "at 'b': expected an operator"),
        ("y ~ (1 | a", "or a closing bracket"),
        ("y ~ a %in% b", "that sign has no meaning here"),
        ("y ~ __import__('os')", "that sign has no meaning here"),
        ("y ~ poly(x, 2)", r"poly\(x, 2\) is not understood"),
        ("y ~ offset(x)", "takes no offset"),
        ("y ~ x^2", r"write I\(x\^2\)"),
        ("y ~ .", "name the columns"),
        ("y ~ 2", "it has no column"),
        ("y + z ~ 1", r"several traits are cbind\(a, b\)"),
        ("y ~ x + 1 | a", "in brackets of its own"),
        ("y ~ x:(1 | a)", "in brackets of its own"),
        ("y ~ x - (1 | id)", "cannot be taken away"),
        ("y ~ (0 | a)", "leaves nothing before the bar"),
        ("y ~ (factor(x) | a)", "before a bar come numbers"),
        ("y ~ (1 | a + b)", "after a bar comes a column"),
        ("y ~ (1 | ped(id/2))", "it takes columns of IDs"),
        ("y ~ (1 | ped(dam, id))", "id, must come first"),
        ("y ~ (1 || ped(id, dam))", "give each a term"),
        ("y ~ (1 | ped(id, id))", "one effect twice"),
        ("y ~ (1 | ped(id)) + (1 | id)", r"A permanent environment is permanent\(id\)"),
        ("y ~ (1 | a:b) + (1 | b:a)", "have the same effect"),
        ("y ~ (1 | residual)", "cannot be called residual"),
        ("y ~ legendre(x, 2)/a", r"write a \+ a:b"),
        ("y ~ (x || (a - a):a)", "nothing after the bar"),
        ("y ~ legendre(x, 2.5)", "a whole number"),
        ("y ~ legendre(x, 2, 305, 5)", "the lowest value must come before"),
        ("y ~ legendre(x)", r"write legendre\(COLUMN, ORDER\)"),
        ("y ~ y", "y has two parts"),
        ("y ~ id", "id has two parts"),
        ("y ~ 1; y ~ x", "y has two parts"),
        ("y ~ " + "(" * 99 + "x" + ")" * 99, "nested too deeply"),
    ],
)
def test_a_term_that_is_not_understood_is_an_error(formula, message):
    with pytest.raises(UsageError, match=message):
        described(formula)


def test_options_that_are_at_odds_with_the_formula():
    with pytest.raises(UsageError, match="model names the traits"):
        described("y ~ 1", traits=["y"])
    with pytest.raises(UsageError, match="x has two parts"):
        described("y ~ x", factors=["x"])
    with pytest.raises(UsageError, match="id would be the animal's term"):
        described("y ~ 1", random=["id"])
    with pytest.raises(UsageError, match="name the column of the animals"):
        described("y ~ (1 | id)", animal=None)
    with pytest.raises(UsageError, match="name the column of the animals"):
        described("y ~ (1 | ped(dam)) + (1 | id)", animal=None)
    for formula in ("y ~ (0 + x | pen)", "y ~ (1 | pen); z ~ 1"):
        with pytest.raises(UsageError, match="would add the term pen to every trait"):
            described(formula, random=["pen"], has_variances=False)
