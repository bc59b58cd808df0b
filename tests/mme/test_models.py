"""Each kind of random term, with every way of solving, against dense generalised least squares."""

import numpy as np
import pandas as pd
import pytest
from definitions import assert_close, dominance, gametic, non_inbred_parents, rows_of, table, tabular
from dense_models import Dense, Herd, Term, covariance, dummies, for_all, legendre
from scipy.linalg import block_diag

import ainvstore
from ainvstore import AinvstoreWarning, DataError, ResourceError, UsageError

FIXED = "herd + sex + age"
LEFT = {1: "y1", 2: "cbind(y1, y2)", 3: "cbind(y1, y2, y3)"}
WAYS = [{}, {"reduced": True}, {"solver": "direct", "reliability": True}, {"solver": "direct", "reduced": True}]


def kinds(herd):
    """For each formula, its terms by name, as their relationship and incidences."""
    z, a, records, eye = herd.z, herd.a, herd.records, np.eye(herd.size)
    age, share, pens = records.age.to_numpy()[:, None], records.share.to_numpy()[:, None], dummies(records.pen)
    curves = [z("id") * column[:, None] for column in legendre(records.age, 2, 10, 90).T]
    cells = dummies(records.pen.astype(str) + ":" + records.sex)
    animal = {"animal": (a, z("id"))}
    return {
        "(1 | pen)": animal | {"pen": (np.eye(pens.shape[1]), pens)},
        "(1 | pen/sex)": animal | {"pen": (np.eye(pens.shape[1]), pens), "pen:sex": (np.eye(cells.shape[1]), cells)},
        "(1 | ped(id, dam)) + (1 | dam)": {"animal": (a, z("id"), z("dam")), "dam": (eye, z("dam"))},
        "(1 | ped(dam)) + (1 | permanent(dam))": animal
        | {"ped(dam)": (a, z("dam")), "permanent(dam)": (eye, z("dam"))},
        "(1 | ped(other + 0.5 * id))": {"animal": (a, z("other") + 0.5 * z("id"))},
        "(1 | ped(id, mate - share * other))": {"animal": (a, z("id"), z("mate") - share * z("other"))},
        "(share | id) + (0 + I(age/50) | pen)": {
            "animal": (a, z("id"), z("id") * share),
            "pen": (np.eye(pens.shape[1]), pens * age / 50),
        },
        "(share || id)": animal | {"animal.1": (a, z("id") * share)},
        "(legendre(age, 2, 10, 90) | id) + (legendre(age, 1, 10, 90) | permanent(id))": {
            "animal": (a, *curves),
            "permanent": (eye, *curves[:2]),
        },
    }


def fit(herd, model, names, covariances, source=None, **options):
    animal, *others, residual = covariances
    variances = {"var_animal": animal, "var_residual": residual, "random": dict(zip(names[1:], others, strict=True))}
    return ainvstore.blup(
        herd.pedigree if source is None else source,
        herd.records,
        model=model,
        animal="id",
        **{"tolerance": 1e-12} | variances | options,
    )


def check(result, dense, covariances, tolerance=1e-7):
    rows = rows_of(result.ids)
    assert_close(result.breeding_values, dense.predictions(covariances)[rows], tolerance)
    if result.reliabilities is not None:
        assert_close(result.reliabilities, dense.reliabilities(covariances)[rows], tolerance)


def drawn(herd, terms, traits):
    return [*(covariance(herd.rng, len(term.components)) for term in terms), covariance(herd.rng, traits)]


@pytest.mark.parametrize("traits", [1, 2])
@pytest.mark.parametrize(("seed", "random"), list(enumerate(kinds(Herd(0)))))
def test_each_kind_of_term(seed, random, traits):
    herd = Herd(seed)
    for trait in ["y1", "y2"][: seed % 3 if traits == 2 else 0]:
        herd.lose(trait, 0.15)
    named = kinds(herd)[random]
    terms = [for_all(traits, *parts) for parts in named.values()]
    covariances = drawn(herd, terms, traits)
    weights = {"weights": "share"} if seed % 2 and "share" not in random else {}
    dense = Dense(herd.y(traits), [herd.x()] * traits, terms, herd.records.share.to_numpy() if weights else 1.0)
    for way in WAYS:
        result = fit(herd, f"{LEFT[traits]} ~ {FIXED} + {random}", list(named), covariances, **weights, **way)
        check(result, dense, covariances)
        assert_close(result.fixed["age"][1][0], dense.fixed(covariances)[5::6], 1e-7)
    for k, name in list(enumerate(named))[1:]:
        tables = [table for key, table in result.random.items() if key == name or key.startswith(f"{name}:l")]
        if name == "pen" and "I(" in random:
            tables = [result.random["pen:I(age/50)"]]
        elif name == "animal.1":
            tables = [result.random["animal.1:share"]]
        levels = tables[0][0]
        rows = rows_of(levels) if levels[0].startswith("a") else slice(None)
        assert_close(np.hstack([values for _, values in tables]), dense.predictions(covariances, k)[rows], 1e-7)


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_traits_with_effects_of_their_own(way):
    """A trait's factors and covariates may be empty where it is missing."""
    herd = Herd(1)
    herd.lose("y1")
    records, (z, dams, pens) = herd.records, (herd.z("id"), herd.z("dam"), dummies(herd.records.pen))
    terms = [Term([(z, 0), (z, 1), (z, 2), (dams, 0)], herd.a), Term([(pens, 1)], np.eye(pens.shape[1]))]
    within_sex = dummies(records.sex) * records.share.to_numpy()[:, None]
    designs = [herd.x(), np.c_[dummies(records.sex), within_sex], np.c_[np.ones(len(z)), np.log(records.share)]]
    dense, covariances = Dense(herd.y(3), designs, terms), drawn(herd, terms, 3)
    records.loc[records.y1.isna(), ["herd", "age", "dam"]] = None
    model = [f"y1 ~ {FIXED} + (1 | ped(id, dam))", "y2 ~ sex/share + (1 | pen); y3 ~ log(share)"]
    result = fit(herd, model, ["animal", "pen"], covariances, **way)
    check(result, dense, covariances)
    assert result.columns == ("y1", "y2", "y3", "y1:dam")
    fixed = dense.fixed(covariances)
    assert_close(result.fixed["herd"][1][:, 0], fixed[:4], 1e-7)
    assert_close(np.r_[result.fixed["sex"][1][:, 1], result.fixed["sex:share"][1][:, 1]], fixed[6:10], 1e-7)
    assert_close([result.fixed[name][1][0, 2] for name in ("mean", "log(share)")], fixed[10:], 1e-7)
    assert np.isnan(result.fixed["herd"][1][:, 1:]).all()
    assert np.isnan(result.random["pen"][1][:, [0, 2]]).all()


def test_options_and_formula_are_one_model():
    herd = Herd(2)
    given = {"var_animal": 1, "var_residual": 2, "var_permanent": 0.5, "random": {"pen": 0.3, "ped(dam)": 0.4}}
    by_options = ainvstore.blup(
        herd.pedigree, herd.records, animal="id", traits="y1", factors="herd,sex", covariates="age", **given
    )
    model = f"y1 ~ {FIXED} + (1 | ped(id)) + (1 | permanent(id)) + (1 | pen) + (1 | ped(dam))"
    by_formula = ainvstore.blup(herd.pedigree, herd.records, model=model, **given)
    assert np.array_equal(by_options.breeding_values, by_formula.breeding_values)
    assert list(by_options.random) == list(by_formula.random) == ["permanent", "pen", "ped(dam)"]


@pytest.mark.parametrize("way", [{}, {"reliability": True}], ids=str)
def test_one_parents_gamete(way):
    herd = Herd(3)
    g, z = gametic(herd.sire, herd.dam), herd.z("id")
    paternal, maternal = np.kron(z, [1, 0]), np.kron(z, [0, 1])

    terms = [for_all(1, herd.a, z), for_all(1, g, maternal)]
    dense, covariances = Dense(herd.y(1), [herd.x()], terms), drawn(herd, terms, 1)
    result = fit(herd, f"y1 ~ {FIXED} + (1 | dam_gamete(id))", ["animal", "dam_gamete(id)"], covariances, **way)
    check(result, dense, covariances)
    levels, values = result.random["dam_gamete(id)"]
    places = [2 * int(level[1:].partition(":")[0]) + level.endswith("dam") for level in levels]
    assert_close(values, dense.predictions(covariances, 1)[places], 1e-7)

    terms = [for_all(1, g, (paternal + maternal) / np.sqrt(2), paternal)]
    dense, covariances = Dense(herd.y(1), [herd.x()], terms), drawn(herd, terms, 1)
    result = fit(herd, f"y1 ~ {FIXED} + (1 | ped(id, sire_gamete(id)))", ["animal"], covariances, **way)
    eye, rows = np.eye(herd.size), rows_of(result.ids)
    readout = block_diag(np.kron(eye, [1, 1]) / np.sqrt(2), np.kron(eye, [1, 0]))
    crosses, p = readout @ dense.crosses(covariances, 0), dense.projection(covariances)
    assert_close(result.breeding_values, (crosses @ p @ dense.y).reshape(2, -1).T[rows], 1e-7)
    if way:
        shares = np.diag(crosses @ p @ crosses.T) / np.diag(readout @ np.kron(covariances[0], g) @ readout.T)
        assert_close(result.reliabilities, shares.reshape(2, -1).T[rows], 1e-7)


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_reduced_rank(way):
    herd = Herd(4)
    herd.lose("y2")
    dense = Dense(herd.y(3), [herd.x()] * 3, [for_all(3, herd.a, herd.z("id"))])
    full, singular, residual = covariance(herd.rng, 3), covariance(herd.rng, 3, rank=1), covariance(herd.rng, 3)
    check(fit(herd, f"{LEFT[3]} ~ {FIXED}", ["animal"], [singular, residual], **way), dense, [singular, residual])

    with pytest.raises(DataError, match="further from positive definite than rounding explains"):
        fit(herd, f"{LEFT[3]} ~ 1", ["animal"], [np.diag([4, -2, 1]), np.eye(3)], rank=1)

    root = np.linalg.cholesky(residual)
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, full).T))
    kept = root @ vectors[:, 1:] @ np.diag(values[1:]) @ vectors[:, 1:].T @ root.T
    check(fit(herd, f"{LEFT[3]} ~ {FIXED}", ["animal"], [full, residual], rank=2, **way), dense, [kept, residual])


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("rank", [None, 2])
def test_groups_of_direct_and_maternal_effects(rank, way):
    herd = Herd(5, animals=40, records=120, groups=3)
    herd.lose("y2", 0.1)
    ped = ainvstore.read_pedigree(herd.pedigree, groups="a0,a1,a2")
    q = ainvstore.group_contributions(ped)[np.argsort(rows_of(ped.ids)), :2]  # the last is the base
    design = np.c_[herd.x(), herd.z("id") @ q, herd.z("dam") @ q]
    dense = Dense(herd.y(2), [design] * 2, [for_all(2, herd.a, herd.z("id"), herd.z("dam"))])
    covariances = [covariance(herd.rng, 4, rank), covariance(herd.rng, 2)]
    result = fit(herd, f"{LEFT[2]} ~ {FIXED} + (1 | ped(id, dam))", ["animal"], covariances, ped, **way)
    groups = dense.fixed(covariances).reshape(2, -1)[:, 6:].reshape(2, 2, 2).transpose(2, 1, 0).reshape(2, 4)
    rows = rows_of(result.ids)
    assert_close(result.breeding_values, (dense.predictions(covariances) + q @ groups)[rows], 1e-6)
    assert_close(result.random["group:dam"][1][:2], groups[:, 2:], 1e-6)
    if result.reliabilities is not None:
        assert_close(result.reliabilities, dense.reliabilities(covariances)[rows], 1e-7)


def test_hendersons_simple_rules(cli):
    herd = Herd(7)
    b = (np.eye(herd.size + 1)[herd.sire, :-1] + np.eye(herd.size + 1)[herd.dam, :-1]) / 2
    t = np.linalg.inv(np.eye(herd.size) - b)
    as_if = t @ np.diag(1 - (herd.sire >= 0) / 4 - (herd.dam >= 0) / 4) @ t.T
    dense, covariances = Dense(herd.y(1), [herd.x()], [for_all(1, as_if, herd.z("id"))]), [np.eye(1), 2 * np.eye(1)]
    result = fit(herd, f"y1 ~ {FIXED}", ["animal"], covariances, inbreeding=False, reliability=True)
    rows = rows_of(result.ids)
    assert_close(result.breeding_values, dense.predictions(covariances)[rows], 1e-7)
    errors = np.diag(as_if)[:, None] * (1 - dense.reliabilities(covariances))
    assert_close(result.reliabilities, np.clip(1 - errors, 0, 1)[rows], 1e-7)

    ainvstore.build(herd.pedigree, "s.h5")
    herd.records.to_csv("r.csv")
    command = ["blup", "s.h5", "r.csv", "--model", f"y1 ~ {FIXED}", "--animal=id", "--var-animal=1", "--var-residual=2"]
    exact = Dense(herd.y(1), [herd.x()], [for_all(1, herd.a, herd.z("id"))])
    for flags, expected in ((["--no-inbreeding"], dense), ([], exact)):
        cli(*command, *flags, "-o", "ebv.csv")
        found = pd.read_csv("ebv.csv")
        assert_close(found.y1, expected.predictions(covariances)[rows_of(found.id), 0], 1e-7)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("ratio", [0.3, 30])
def test_effects_without_a_sparse_inverse(ratio, way):
    """Schaeffer's plain iteration diverges at the larger ratio."""
    herd, (sire, dam) = Herd(8), non_inbred_parents(1, 30)
    a, d, z = tabular(sire, dam), dominance(sire, dam), herd.z("id")
    terms = [for_all(2, k, z) for k in (a, a * d, a**3)]
    covariances = drawn(herd, terms, 2)
    covariances[1] *= ratio
    dense, effects = Dense(herd.y(2), [herd.x()] * 2, terms), {"AD": covariances[1], "AAA": covariances[2]}
    given = [covariances[0], covariances[-1]]
    result = fit(herd, f"{LEFT[2]} ~ {FIXED}", ["animal"], given, table(sire, dam, 1), var_effects=effects, **way)
    check(result, dense, covariances)
    for k, (levels, values) in enumerate(result.random.values(), start=1):
        assert len(levels) == 30
        assert_close(values, dense.predictions(covariances, k)[rows_of(levels)], 1e-6)


def test_the_limit_of_dense_effects(monkeypatch):
    herd = Herd(8)
    recorded, model = herd.records.id.nunique(), (herd, "y1 ~ 1", ["animal"], [1, 2])
    everyone = dict(zip(*fit(*model, var_effects={"AA": 1}).random["AA"], strict=True))
    monkeypatch.setattr("ainvstore.mme.terms.DENSE_LIMIT", recorded)
    levels, values = fit(*model, var_effects={"AA": 1}).random["AA"]
    assert set(levels) == set(herd.records.id)
    assert_close(values, np.array([everyone[level] for level in levels]), 1e-8)
    monkeypatch.setattr("ainvstore.mme.terms.DENSE_LIMIT", recorded - 1)
    with pytest.raises(ResourceError, match=f"limited to {recorded - 1} animals with records, not {recorded}"):
        fit(*model, var_effects={"AA": 1})


@pytest.mark.parametrize("way", [*WAYS, {"transformation": "none"}], ids=str)
@pytest.mark.parametrize("random", ["(1 | id)", "(1 | ped(id, dam)) + (1 | dam)"])
def test_the_triangular_transformation(random, way):
    """The traits are recorded in the order y3, y1, y2."""
    herd = Herd(9)
    herd.lose("y1", 0.2)
    herd.lose("y2", 0.2)
    herd.records.loc[herd.records.y1.isna(), "y2"] = np.nan
    named = kinds(herd).get(random, {"animal": (herd.a, herd.z("id"))})
    terms = [for_all(3, *parts) for parts in named.values()]
    dense, covariances = Dense(herd.y(3), [herd.x()] * 3, terms), drawn(herd, terms, 3)
    result = fit(herd, f"{LEFT[3]} ~ {FIXED} + {random}", list(named), covariances, **way)
    assert ("triangular" in repr(result)) == ("transformation" not in way)
    check(result, dense, covariances)
    assert_close(result.fixed["herd"][1].T, dense.fixed(covariances).reshape(3, -1)[:, :4], 1e-7)


@pytest.mark.parametrize("solver", ["gauss-seidel", "jacobi"])
@pytest.mark.parametrize("transformation", ["canonical", "triangular", "none"])
def test_the_iterations_for_teaching(solver, transformation):
    herd = Herd(10, animals=15, records=25)
    terms = [for_all(2, herd.a, herd.z("id"))]
    dense, covariances = Dense(herd.y(2), [herd.x()] * 2, terms), [np.eye(2) + 0.5, 4 * np.eye(2) - 1]
    options = {"solver": solver, "transformation": transformation, "tolerance": 1e-10}
    check(fit(herd, f"{LEFT[2]} ~ {FIXED}", ["animal"], covariances, **options), dense, covariances)


def test_a_transformation_whose_conditions_fail_is_refused():
    herd = Herd(11)
    model = (herd, f"{LEFT[2]} ~ 1", ["animal"], [np.eye(2), np.eye(2)])
    with pytest.raises(UsageError, match="no random effect but the animal's"):
        fit(*model, var_permanent=np.eye(2), transformation="canonical")
    herd.lose("y1")
    herd.lose("y2")
    with pytest.raises(UsageError, match="every trait in every record"):
        fit(*model, transformation="canonical")
    with pytest.raises(UsageError, match="an order of the traits"):
        fit(*model, transformation="triangular")


@pytest.mark.parametrize("code", [None, "0", "NA"])
def test_a_record_without_its_dam_has_no_maternal_effects(code):
    herd = Herd(12)
    herd.rows["dam"][:5] = -1
    herd.records.loc[:4, "dam"] = code
    named = kinds(herd)["(1 | ped(id, dam)) + (1 | dam)"]
    terms = [for_all(1, *parts) for parts in named.values()]
    dense, covariances = Dense(herd.y(1), [herd.x()], terms), drawn(herd, terms, 1)
    with pytest.warns(AinvstoreWarning, match="row 1: no dam is known for 5 records"):
        check(fit(herd, f"y1 ~ {FIXED} + (1 | ped(id, dam)) + (1 | dam)", list(named), covariances), dense, covariances)


@pytest.mark.parametrize(
    ("column", "cell", "model", "options", "message"),
    [
        ("dam", "ghost", "y1 ~ (1 | ped(id + dam))", {}, r"1 record whose dam is not in the table: 'ghost' \(row 3\)"),
        ("pen", None, "y1 ~ 1", {"random": {"pen": 1}}, "row 3: this record has no pen"),
        ("share", 0, "y1 ~ 1", {"weights": "share"}, "row 3: the weight in share must be above 0"),
        ("share", None, "y1 ~ 1", {"weights": "share"}, "row 3: this record has no share"),
        ("share", None, "y1 ~ (1 | ped(id + share * mate))", {}, "row 3: this record has no share"),
        ("share", -0.3, "y1 ~ log(share)", {}, r"row 3: log\(share\) is not a finite number"),
        ("age", 95, "y1 ~ legendre(age, 2, 10, 90)", {}, "row 3: age lies outside 10 to 90"),
        ("age", "4o", "y1 ~ age", {}, r"row 3: column age has the text '4o', and row 1 has .* write factor\(age\)"),
    ],
)
def test_a_bad_cell_is_named(column, cell, model, options, message):
    herd = Herd(13)
    herd.records = herd.records.astype({column: object})
    herd.records.loc[2, column] = cell
    with pytest.raises(DataError, match=message):
        fit(herd, model, ["animal"], [1, 2], **options)


def test_a_bare_column_is_a_factor_if_it_is_text_or_categories(tmp_path):
    herd = Herd(14)
    numbers = herd.records

    def levels(records, model="y1 ~ pen"):
        herd.records = records
        [(name, (found, _))] = [
            item for item in fit(herd, model, ["animal"], [1, 2]).fixed.items() if item[0] != "mean"
        ]
        return name, len(found)

    numbers.to_csv(tmp_path / "r.csv", index=False)
    numbers.astype({"pen": str}).to_parquet(tmp_path / "r.parquet")
    with pytest.warns(AinvstoreWarning, match=r"pen is a covariate, .* write factor\(pen\), and otherwise I\(pen\)"):
        assert levels(numbers) == levels(tmp_path / "r.csv") == ("pen", 1)
    with pytest.warns(AinvstoreWarning, match=r"one slope on their product, .* factor\(a\):factor\(b\)"):
        assert levels(numbers.assign(a=numbers.pen, b=numbers.index % 3 + 1), "y1 ~ a:b") == ("a:b", 1)
    assert levels(numbers.astype({"pen": "category"})) == levels(numbers.astype({"pen": str})) == ("pen", 8)
    assert levels(tmp_path / "r.parquet") == ("pen", 8)
    assert levels(tmp_path / "r.csv", "y1 ~ factor(pen)") == ("factor(pen)", 8)
    assert levels(tmp_path / "r.csv", "y1 ~ 0 + sex") == ("sex", 2)
    with pytest.raises(UsageError, match="always has a mean"):
        levels(numbers, "y1 ~ age - 1")


def test_an_effect_of_ones_own_may_be_called_animal(tmp_path):
    herd = Herd(15)
    own = ainvstore.Effect(herd.pedigree["id"], np.zeros((herd.size, herd.size)), np.ones(herd.size), name="animal")
    store = ainvstore.build(herd.pedigree, tmp_path / "s.h5", effects=own)
    result = fit(herd, "y1 ~ 1", ["animal"], [1, 2], store, var_effects={"animal": 3})
    assert list(result.random) == ["animal"]
    assert_close(result.breeding_values, fit(herd, "y1 ~ 1", ["animal"], [1, 2], var_permanent=3).breeding_values)


def test_the_first_animal_of_a_sum_may_be_unknown_too():
    herd = Herd(16)
    first, second = (
        ainvstore.blup(herd.pedigree, herd.records, model=f"y1 ~ (1 | ped({keys}))", var_animal=1, var_residual=2)
        for keys in ("other + dam", "dam + other")
    )
    assert_close(first.breeding_values, second.breeding_values)


def test_a_variance_finds_its_term_under_another_spelling():
    herd, model = Herd(17), "y1 ~ (1 | ped(id, dam)) + (1 | dam) + (1 | herd:sex)"
    covariances = [np.eye(2), 0.5, 0.7, 2]
    expected = fit(herd, model, ["animal", "dam", "herd:sex"], covariances).breeding_values
    assert_close(fit(herd, model, ["animal", "permanent( dam )", "sex:herd"], covariances).breeding_values, expected)


def test_a_variance_whose_labels_are_not_those_of_its_rows():
    herd, model = Herd(18), "y1 ~ (1 | ped(id, dam))"
    expected = fit(herd, model, ["animal"], [np.diag([1, 2]), 2]).breeding_values
    labelled = pd.DataFrame(np.diag([2, 1]), columns=["y1:dam", "y1"], index=["y1:dam", "y1"])
    assert_close(fit(herd, model, ["animal"], [labelled, 2]).breeding_values, expected)
    with pytest.warns(AinvstoreWarning, match="columns maternal, direct, which are taken by position for y1, y1:dam"):
        fit(herd, model, ["animal"], [pd.DataFrame(np.eye(2), columns=["maternal", "direct"]), 2])


def test_a_covariance_that_only_rounding_keeps_from_being_singular():
    herd, covariances = Herd(19), [np.array([[4, 3.464101], [3.464101, 3]]), np.eye(1)]
    dense = Dense(herd.y(1), [herd.x()], [for_all(1, herd.a, herd.z("id"), herd.z("dam"))])
    check(fit(herd, f"y1 ~ {FIXED} + (1 | ped(id, dam))", ["animal"], covariances), dense, covariances)


def test_combined_classes_are_in_the_order_of_their_text():
    herd = Herd(20)
    herd.records["pen"] = np.array([2, 10, 11])[herd.records.pen % 3]
    levels, values = fit(herd, "y1 ~ factor(pen):sex", ["animal"], [1, 2]).fixed["factor(pen):sex"]
    herd.records["both"] = herd.records.pen.astype(str) + ":" + herd.records.sex
    assert levels.tolist() == ["10:F", "10:M", "11:F", "11:M", "2:F", "2:M"]
    assert_close(values, fit(herd, "y1 ~ both", ["animal"], [1, 2]).fixed["both"][1])


def test_a_covariate_may_be_called_mean():
    herd = Herd(21)
    herd.records["mean"] = herd.records.age
    named, plain = (fit(herd, f"y1 ~ {name}", ["animal"], [1, 2]).fixed for name in ("mean", "age"))
    assert_close([named["(mean)"][1], named["mean"][1]], [plain["mean"][1], plain["age"][1]])
