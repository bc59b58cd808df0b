"""Every model against dense generalised least squares."""

import io
import os

import numpy as np
import pandas as pd
import pytest
from definitions import assert_close, dominance, gametic, non_inbred_parents, random_parents, rows_of, table, tabular

import ainvstore

SIZE = 40
G, R, P = np.array([[2, 0.7], [0.7, 90]]), np.array([[3, -4], [-4, 200]]), np.array([[1, 2], [2, 50]])
WAYS = [{}, {"reduced": True}, {"solver": "direct"}, {"solver": "direct", "reduced": True}]


def simulate(seed, traits=1, missing=0.0, first=0):
    rng = np.random.default_rng(seed)
    rows = rng.integers(first, SIZE, 90)
    records = pd.DataFrame(
        {"id": [f"a{i}" for i in rows], "herd": rng.choice(list("xyzw"), 90), "sex": rng.integers(0, 2, 90)}
    )
    records["age"] = rng.normal(1000, 30, 90)
    for name, spread in list({"y1": 2, "y2": 20}.items())[:traits]:
        records[name] = np.where(rng.random(90) < missing, np.nan, rng.normal(500, spread, 90))
    x = np.c_[pd.get_dummies(records.herd).to_numpy(float), records.sex, records.age - 1000]
    return records, x, np.eye(SIZE)[rows]


def gls(records, x, terms, residual):
    """Return the fixed effects, and each term's predictions and their variances. A term is (Z, K, covariance)."""
    traits = len(residual)
    y = records[["y1", "y2"][:traits]].to_numpy().T.ravel()
    seen = ~np.isnan(y)
    x, y = np.kron(np.eye(traits), x)[seen], y[seen]
    crosses = [np.kron(c, k @ z.T)[:, seen] for z, k, c in terms]
    v = (np.kron(residual, np.eye(len(records))) + sum(np.kron(c, z @ k @ z.T) for z, k, c in terms))[
        np.ix_(seen, seen)
    ]
    weighted = np.linalg.solve(v, x)
    to_fixed = np.linalg.pinv(x.T @ weighted, 1e-13, hermitian=True) @ weighted.T
    projection = np.linalg.inv(v) - weighted @ to_fixed
    predictions = [(cross @ projection @ y).reshape(traits, -1).T for cross in crosses]
    explained = np.diag(crosses[0] @ projection @ crosses[0].T).reshape(traits, -1).T
    return (to_fixed @ y).reshape(traits, -1).T, predictions, explained


def fit(source, records, traits, **options):
    variances = {"var_animal": G[:traits, :traits], "var_residual": R[:traits, :traits]}
    model = {"factors": "herd,sex", "covariates": "age", "traits": ["y1", "y2"][:traits], "tolerance": 1e-12}
    return ainvstore.blup(source, records, animal="id", **variances | model | options)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("permanent", [False, True])
@pytest.mark.parametrize(("traits", "missing"), [(1, 0), (1, 0.2), (2, 0), (2, 0.3)])
def test_animal_model(traits, missing, permanent, way):
    sire, dam = random_parents(traits, SIZE)
    (records, x, z), a, part = simulate(1, traits, missing), tabular(sire, dam), np.s_[:traits, :traits]
    terms = [(z, a, G[part]), *[(z, np.eye(SIZE), P[part])] * permanent]
    fixed, predictions, explained = gls(records, x, terms, R[part])
    result = fit(
        table(sire, dam, 1), records, traits, var_permanent=P[part] if permanent else None, reliability=True, **way
    )
    rows = rows_of(result.ids)
    assert_close(result.breeding_values, predictions[0][rows], 1e-7)
    assert_close(result.reliabilities, (explained / np.outer(np.diag(a), np.diag(G[part])))[rows], 1e-7)
    assert result.fixed["herd"][0].tolist() == list("wxyz")
    assert_close(result.fixed["herd"][1], fixed[:4] - 1000 * fixed[5], 1e-7)
    assert_close(np.r_[result.fixed["sex"][1], result.fixed["age"][1]], np.r_[0 * fixed[:1], fixed[4:]], 1e-7)
    assert ("canonical" in repr(result)) == (traits == 2 and not missing and not permanent)
    if permanent:
        assert_close(result.random["permanent"][1], predictions[1][rows_of(result.random["permanent"][0])], 1e-7)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("effect", ["dominance", "gametic", "additive-by-additive"])
def test_further_effects_of_the_store(effect, way, tmp_path):
    sire, dam = non_inbred_parents(1, SIZE)
    (records, x, z), a = simulate(2, 2, 0.2), tabular(sire, dam)
    term = {"dominance": (z, dominance(sire, dam)), "gametic": (np.kron(z, [1, 1]), gametic(sire, dam))}.get(
        effect, (z, a * a)
    )
    _, predictions, _ = gls(records, x, [(z, a, G), (*term, P)], R)
    result = fit(
        ainvstore.build(table(sire, dam), tmp_path / "s.h5", effects=effect), records, 2, var_effects={effect: P}, **way
    )
    assert_close(result.breeding_values, predictions[0], 1e-7)
    levels, values = result.random[effect]
    own = slice(None) if effect == "gametic" else [levels.tolist().index(label) for label in result.ids]
    assert_close(values[own], predictions[1], 1e-7)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("base", ["groups", "metafounders"])
def test_groups_and_metafounders(base, way, tmp_path):
    rng = np.random.default_rng(3)
    sire, dam = (
        np.r_[[-1] * 3, np.where(p < 0, rng.integers(3, size=len(p)), p + 3)] for p in random_parents(3, SIZE - 3, 0.3)
    )
    (records, x, z), gamma = simulate(4, 2, 0.2, first=3), 0.2 + 0.4 * np.eye(3)
    options = {"groups": "a0,a1,a2"} if base == "groups" else {"metafounders": (["a0", "a1", "a2"], gamma)}
    store = ainvstore.build({name: cells[3:] for name, cells in table(sire, dam).items()}, tmp_path / "s.h5", **options)
    a = tabular(sire, dam, base=gamma * (base == "metafounders"))
    # The groups add up to the mean, so the last is 0.
    q = ainvstore.group_contributions(store)[:, : 2 * (base == "groups")]
    fixed, predictions, explained = gls(records, np.c_[x, z @ q], [(z, a, G)], R)
    result = fit(store, records, 2, reliability=True, **way)
    assert_close(result.breeding_values, (predictions[0] + q @ fixed[6:])[3:], 1e-7)
    assert_close(result.reliabilities, explained[3:] / np.outer(np.diag(a)[3:], np.diag(G)), 1e-7)
    assert_close(result.random[base[:-1]][1], (predictions[0] + q @ fixed[6:])[:3], 1e-7)


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_clones_and_uncertain_sires(way):
    sire, dam = random_parents(1, SIZE)
    sire[[30, 39]] = -1
    records, x, z = simulate(5)
    twin = (records.id == records.id[0]).to_numpy() & (records.index > 0) | (records.index == 1)
    original = int(records.id[0][1:])
    records.loc[twin, "id"], z[twin] = "twin", z[0]
    columns = table(sire, dam, of=[None] * SIZE)
    columns = {
        name: [*cells, {"id": "twin", "of": f"a{original}"}.get(name, cells[original])]
        for name, cells in columns.items()
    }
    paternity = {
        "animal": ["a30", "a30", "a39", "a39"],
        "sire": ["a3", "a9", "a3", "a9"],
        "probability": [0.25, 0.75] * 2,
    }
    a = tabular(sire, dam, candidates={i: {3: 0.25, 9: 0.75} for i in (30, 39)})
    own = pd.get_dummies(records.id).to_numpy(float)
    expected = gls(records, x, [(z, a, G[:1, :1]), (own, np.eye(own.shape[1]), P[:1, :1])], R[:1, :1])[1][0]
    result = fit(ainvstore.read_pedigree(columns, clones="of", paternity=paternity), records, 1, var_permanent=1, **way)
    assert_close(result.breeding_values, expected[[*range(SIZE), original]], 1e-7)


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_confounded_fixed_effects_change_no_breeding_value(way):
    ped, (records, _, _) = table(*random_parents(1, SIZE)), simulate(6, 2, 0.2)
    records = records.assign(region=records.herd.isin(["x", "y"]), days=7 * records.age, constant=3.0)
    plain, confounded = (
        fit(ped, records, 2),
        fit(ped, records, 2, factors="region,herd,sex", covariates="age,days,constant", **way),
    )
    assert_close(confounded.breeding_values, plain.breeding_values, 1e-7)
    assert not any(confounded.fixed[name][1].any() for name in ("region", "days", "constant"))


def test_holstein_milk(cli, shared):
    cli("build", shared / "holstein.csv", "-o", "s.h5")
    model = "--animal id --trait milk --factors herd,lact --covariates dim"
    model += " --var-animal 1.5 --var-permanent 4 --var-residual 10"
    said = cli(
        "blup", "s.h5", shared / "holstein_milk.csv", *model.split(), "-o", "ebv.csv", "--solutions", "all.csv"
    ).err
    found, reference = (pd.read_csv(path, index_col=0) for path in ("ebv.csv", shared / "holstein_milk.ebv.csv"))
    assert (found.columns.tolist(), sorted(found.index)) == (["milk"], sorted(reference.index))
    assert (found.milk - reference.ebv).abs().max() <= 1e-6 * reference.ebv.abs().max()
    assert "converged in" in said
    assert pd.read_csv("all.csv").effect.value_counts().to_dict() == {
        "permanent": 1359,
        "herd": 57,
        "lact": 5,
        "dim": 1,
    }


@pytest.fixture
def small(cli, tmp_path):
    ainvstore.build({"id": [1, 2, 3], "sire": [0, 0, 1], "dam": [0, 0, 2]}, "s.h5")

    def call(text, *more, status=0, traits="y", variances=("1", "2")):
        (tmp_path / "r.csv").write_text(text)
        given = ["--var-animal", variances[0], "--var-residual", variances[1]]
        return cli(
            "blup", "s.h5", "r.csv", "--animal", "id", "--trait", traits, *given, "-o", "-", *more, status=status
        )

    return call


def test_records_in_other_forms(small, tmp_path):
    expected = small("id,y\n1,1.5\n2,2.25\n3,7\n").out
    assert small("Trial 7\nID;Y\n1.0;1,5\n2;2,25\n3;NA\n3;7\n").out == expected
    assert small('id,y\n1,"1,5"\n2,"2,25"\n3,"-99,0"\n3,7\n', "--missing", "-99").out == expected
    two = "id,y,z\n1,1,5\n2,2,3\n3,7,\n"
    (tmp_path / "g.csv").write_text(",z,y\nz,3,1\ny,1,2\n")
    (tmp_path / "r.txt").write_text("4 0\n0 5\n")
    inline = small(two, traits="y,z", variances=("2,1;1,3", "4 0; 0 5")).out
    assert small(two, traits="y,z", variances=("g.csv", "r.txt")).out == inline
    assert pd.read_csv(io.StringIO(inline)).columns.tolist() == ["id", "y", "z"]


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("id,y\n1,1\n9,2\n", [], "not in s.h5: '9' (line 3)"),
        ("id,y\n1,1\n2,high\n", [], "line 3: 'high' in column y is not a number"),
        ("id,y\n1,1\n2,inf\n", [], "line 3: 'inf' in column y is not a number"),
        ("id\ty\n1\t1,234\n2\t987\n", [], "line 2: '1,234' in column y may have a decimal mark or group thousands"),
        ("id;y\n1;1.234\n2;987\n", [], "--decimal"),
        ("id;y\n1;1.5\n2;2,5\n", [], "line 3: '2,5' in column y has a comma"),
        ("id,y,h\n1,1,a\n2,2,\n", ["--factors", "h"], "line 3: this record has no h"),
        ("id,z\n1,1\n", [], "has no column y; its columns are id, z"),
        ("id,y\n1,NA\n", [], "no record of y"),
        ("id,y\n1,1\n2,5\n3,2\n", ["--max-iterations", "1"], "no convergence"),
    ],
)
def test_bad_records_name_the_place(small, text, more, message):
    outcome = small(text, *more, status=1)
    assert message in outcome.err.replace(f"{os.getcwd()}{os.sep}", "")
    assert outcome.out == ""


def test_levels_that_are_nearly_the_same_are_suspected(small):
    assert (
        "NORTH and North are taken as different levels of h"
        in small("id,y,h\n1,1,North\n2,2,NORTH\n", "--factors", "h").err
    )


def test_bad_variances_name_the_place(small):
    two = "id,y,z\n1,1,5\n2,2,3\n"
    said = small(two, traits="y,z", variances=("1,2;2,1", "1,0;0,1"), status=1).err
    assert "--var-animal is not positive definite: the rows before z" in said
    assert (
        "--var-residual must be symmetric" in small(two, traits="y,z", variances=("1,0;0,1", "1,0;.1,1"), status=1).err
    )
    assert "2 × 2 matrix" in small(two, traits="y,z", status=2).err
    assert "decimal point" in small(two, variances=("1,5", "2"), status=2).err


def polynomial_fit(ped, records, x, degree, **options):
    powers = {f"x{k}": x**k for k in range(1, degree + 1)}
    return fit(ped, records.assign(**powers), 2, covariates=list(powers), **options)


@pytest.mark.parametrize("way", WAYS[:3], ids=str)
@pytest.mark.parametrize(
    ("degree", "origin", "span", "unit"),
    [(3, 2010, 10, 1), (4, 2010, 10, 1), (2, 2_460_000, 30, 1), (3, 45_000, 365, 1), (2, 2010, 10, 1e-60)],
)
def test_shifting_or_scaling_a_covariate_changes_nothing(degree, origin, span, unit, way):
    (sire, dam), (records, x, z) = random_parents(1, SIZE), simulate(7, 2, 0.2)
    steps = np.random.default_rng(0).integers(span, size=len(records))
    steps[records.y2.notna()] //= 2  # the second trait sees other values than the first
    design = np.c_[x[:, :5], np.vander(steps / span - 0.3, degree + 1)[:, :-1]]
    expected = gls(records, design, [(z, tabular(sire, dam), G)], R)[1][0]
    result = polynomial_fit(table(sire, dam), records, (origin + steps) * float(unit), degree, **way)
    assert_close(result.breeding_values, expected, 1e-3 if degree == 4 else 1e-5)
    assert all(result.fixed[f"x{k}"][1].all() for k in range(1, degree + 1))


def test_a_covariate_that_only_rounding_sets_apart_is_confounded():
    ped, (records, _, _) = table(*random_parents(1, SIZE)), simulate(6, 2, 0.2)
    of_herd = records.herd.map({"x": 0.1, "y": 1e6 / 3, "z": 0.7, "w": 5.1}) + records.sex / 7
    written = [float(f"{value:.15g}") for value in records.age / 365.25 + 1990]
    result = fit(ped, records.assign(years=written, of_herd=of_herd), 2, covariates="age,years,of_herd")
    assert_close(result.breeding_values, fit(ped, records, 2).breeding_values, 1e-7)
    assert not any(result.fixed[name][1].any() for name in ("years", "of_herd"))


def test_a_covariate_that_single_precision_sets_apart_gets_a_warning():
    ped, (records, _, _) = table(*random_parents(1, SIZE)), simulate(6, 2, 0.2)
    records = records.assign(age=(records.age - 1000) / 7)
    with pytest.warns(ainvstore.AinvstoreWarning, match="short: fitted, though"):
        fit(ped, records.assign(short=records.age.astype("f4")), 2, covariates="age,short")


def grouped_herds(herds, groups="G1,G2,G3", sires="G1 G1 G2 G2 G3 G3", dams=None):
    ped = {"id": list("abcdef"), "sire": sires.split(), "dam": (dams or sires).split()}
    records = {"id": list("abcdef"), "herd": list(herds), "y": [3, 5, 4, 9, 1, 6]}
    model = {"animal": "id", "traits": "y", "factors": "herd", "var_animal": 1, "var_residual": 2}
    return ainvstore.blup(ainvstore.read_pedigree(ped, groups=groups), records, **model).breeding_values[:, 0]


def test_a_group_that_is_confounded_with_a_herd_gets_a_warning():
    with pytest.warns(ainvstore.AinvstoreWarning, match="Rankings depend on the order of the groups.*G2, group G3"):
        grouped_herds("xyxyzz")


@pytest.mark.parametrize("parents", [{}, {"sires": "G1 G1 G1 G3 G3 G3", "dams": "G2 G2 G2 G3 G3 G3"}])
def test_groups_whose_order_moves_all_animals_alike_get_none(parents):
    difference = grouped_herds("xyyzzx", **parents) - grouped_herds("xyyzzx", "G3,G2,G1", **parents)
    assert np.ptp(difference) < 1e-8


@pytest.mark.parametrize("at_once", [1, 7, 32])
def test_many_groups_in_blocks(at_once, monkeypatch):
    monkeypatch.setattr("ainvstore.mme.memory._MOST_GROUPS_AT_ONCE", at_once)
    rng, groups, size = np.random.default_rng(0), 70, 400
    sire, dam = (
        np.r_[[-1] * groups, np.where(p < 0, rng.integers(groups, size=size), p + groups)]
        for p in random_parents(0, size, 0.7)
    )
    columns = {name: cells[groups:] for name, cells in table(sire, dam).items()}
    ped = ainvstore.read_pedigree(columns, groups=[f"a{g}" for g in range(groups)])
    records = pd.DataFrame({"id": columns["id"], "herd": rng.integers(9, size=size), "y1": rng.normal(size=size)})
    q, z = ainvstore.group_contributions(ped)[:, :-1], np.eye(groups + size)[groups:]
    x = np.c_[pd.get_dummies(records.herd).to_numpy(float), z @ q]
    a = tabular(sire, dam, base=np.zeros((groups, groups)))
    fixed, predictions, _ = gls(records, x, [(z, a, G[:1, :1])], R[:1, :1])
    result = fit(ped, records, 1, factors="herd", covariates=None)
    assert_close(result.breeding_values, (predictions[0] + q @ fixed[9:])[groups:], 1e-7)


def test_repeated_records_without_a_permanent_effect_are_noted(small):
    assert "repeated records of 1 animal are" in small("id,y\n1,1\n1,2\n2,5\n").err
    assert "repeated" not in small("id,y\n1,1\n1,2\n2,5\n", "--var-permanent", "1").err
    assert "repeated" not in small("id,y,z\n1,1,\n1,,2\n2,5,3\n", traits="y,z", variances=["1,0;0,1"] * 2).err
