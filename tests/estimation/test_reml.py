"""REML against the dense likelihood: its value, its slopes at the estimates, and the standard errors."""

import json

import numpy as np
import pandas as pd
import pytest
from definitions import assert_close, dominance, gametic, non_inbred_parents, rows_of, table, tabular
from dense_models import Dense, Herd, Term, covariance, dummies, for_all

import ainvstore
from ainvstore import AinvstoreWarning, ConvergenceError, DataError, UsageError

FIXED = "herd + sex + age"
LEFT = {1: "y1", 2: "cbind(y1, y2)", 3: "cbind(y1, y2, y3)"}
any_boundary = pytest.mark.filterwarnings("ignore:the estimate for .* lies on the boundary")


def matrices(fit):
    return [np.atleast_2d(matrix) for matrix in fit.variances.values()]


def assert_is_the_maximum(fit, dense, confined=(), flat=1e-3):
    """The slope is 0 in every direction that has variance, and falls in the others (Karush, Kuhn and Tucker)."""
    estimates = matrices(fit)
    assert fit.log_likelihood_no_constant == pytest.approx(dense.log_likelihood(estimates), abs=1e-6)
    for name, matrix, slopes in zip(fit.variances, estimates, dense.slopes(estimates), strict=True):
        assert np.linalg.eigvalsh(matrix).min() > -1e-12 * np.abs(matrix).max(initial=1e-300)
        assert np.abs(slopes @ matrix).max() < flat, name
        assert name in confined or np.linalg.eigvalsh(slopes).max() < flat, name
    rounding = 1e-5 if "residual" in fit.at_boundary else 1e-8
    assert np.all(np.diff([own["log_likelihood"] for own in fit.rounds]) > -rounding)
    if not fit.at_boundary and not confined:
        errors = np.concatenate(
            [np.atleast_2d(own)[np.tril_indices(len(np.atleast_2d(own)))] for own in fit.standard_errors.values()]
        )
        assert np.allclose(errors, np.sqrt(np.diag(dense.sampling_covariance(estimates))), rtol=1e-5)


def kinds(herd, traits):
    z, a, pens, eye = herd.z, herd.a, dummies(herd.records.pen), np.eye(herd.size)
    animal, share = for_all(traits, a, z("id")), herd.records.share.to_numpy()[:, None]
    return {
        "(1 | id)": [animal],
        "(1 | pen) + (1 | permanent(id))": [animal, for_all(traits, np.eye(8), pens), for_all(traits, eye, z("id"))],
        "(1 | ped(id, dam))": [for_all(traits, a, z("id"), z("dam"))],
        "(share | id)": [for_all(traits, a, z("id"), z("id") * share)],
        "(1 | sire_gamete(id))": [animal, for_all(traits, gametic(herd.sire, herd.dam), np.kron(z("id"), [1, 0]))],
    }


@any_boundary
@pytest.mark.parametrize("traits", [1, 2])
@pytest.mark.parametrize(("seed", "random"), list(enumerate(kinds(Herd(0), 1))))
def test_the_estimates_maximise_the_dense_likelihood(seed, random, traits):
    herd = Herd(seed, animals=50, records=130)
    terms, weights = kinds(herd, traits)[random], herd.records.share.to_numpy() if seed < 2 else 1.0
    truth = [*(covariance(herd.rng, len(term.components)) for term in terms), covariance(herd.rng, traits)]
    herd.draw(terms, truth, traits, weights)
    for trait in ["y1", "y2"][: seed % 3]:
        herd.lose(trait, 0.15)
    model = {"model": f"{LEFT[traits]} ~ {FIXED} + {random}", "weights": "share" if seed < 2 else None}
    fit = ainvstore.reml(herd.pedigree, herd.records, animal="id", reliability=True, **model)
    dense = Dense(herd.y(traits), [herd.x()] * traits, terms, weights)
    assert_is_the_maximum(fit, dense)
    rows = rows_of(fit.ids)
    assert_close(fit.breeding_values, dense.predictions(matrices(fit))[rows], 1e-7)
    assert_close(fit.reliabilities, np.nan_to_num(dense.reliabilities(matrices(fit)))[rows], 1e-7)
    assert fit.log_likelihood == pytest.approx(
        fit.log_likelihood_no_constant - (len(dense.y) - 6 * traits) / 2 * np.log(2 * np.pi)
    )


@pytest.mark.parametrize("seed", range(4))
def test_traits_without_genetic_variance_end_on_the_boundary(seed):
    herd = Herd(seed)
    with pytest.warns(AinvstoreWarning, match="lies on the boundary"):
        fit = ainvstore.reml(herd.pedigree, herd.records, animal="id", model=f"{LEFT[3]} ~ {FIXED} + (1 | pen)")
    terms = [for_all(3, herd.a, herd.z("id")), for_all(3, np.eye(8), dummies(herd.records.pen))]
    assert_is_the_maximum(fit, Dense(herd.y(3), [herd.x()] * 3, terms))
    for name in fit.at_boundary:
        assert np.linalg.matrix_rank(fit.variances[name], 1e-12) < 3


def test_a_variance_of_zero_is_exact_and_has_no_standard_error():
    """The animals' means are equal, so that even the average information is 0."""
    ped = {"id": list("abc"), "sire": [0] * 3, "dam": [0] * 3}
    with pytest.warns(AinvstoreWarning, match="animal lies on the boundary"):
        fit = ainvstore.reml(ped, {"id": list("aabbcc"), "y": [1, 9, 4, 6, 3, 7]}, animal="id", traits="y")
    assert fit.variances == {"animal": 0.0, "residual": pytest.approx(42 / 5, rel=1e-5)}
    assert fit.as_dict()["standard_errors"] == {
        "animal": None,
        "residual": pytest.approx(8.4 * np.sqrt(2 / 5), rel=1e-4),
    }
    assert (fit.heritabilities, fit.at_boundary, fit.breeding_values.any()) == ({"y": 0.0}, ("animal",), False)


def test_a_residual_variance_at_its_floor():
    herd = Herd(0, animals=60)
    ids = herd.pedigree["id"]
    records = {"id": ids, "y": herd.a @ herd.rng.normal(size=60)}  # smoother than any heritability makes it
    with pytest.warns(AinvstoreWarning, match="residual lies on the boundary"):
        fit = ainvstore.reml(herd.pedigree, records, animal="id", traits="y")
    dense = Dense(records["y"][:, None], [np.ones((60, 1))], [for_all(1, herd.a, np.eye(60))])
    exact = dense.y @ dense.projection([np.eye(1), np.zeros((1, 1))]) @ dense.y / 59
    assert fit.variances["animal"] == pytest.approx(exact, rel=1e-4)
    assert fit.heritabilities["y"] == pytest.approx(1, abs=1e-4)


def test_a_residual_matrix_that_is_singular():
    herd = Herd(1, animals=50)
    records = pd.DataFrame({"id": herd.pedigree["id"], "y1": herd.rng.normal(size=50)})
    records["y2"] = records.y1 + 0.2 * herd.a @ herd.rng.normal(size=50)
    with pytest.warns(AinvstoreWarning, match="lies on the boundary"):
        fit = ainvstore.reml(herd.pedigree, records, animal="id", traits="y1,y2")
    assert "residual" in fit.at_boundary
    dense = Dense(records[["y1", "y2"]].to_numpy(), [np.ones((50, 1))] * 2, [for_all(2, herd.a, np.eye(50))])
    assert_is_the_maximum(fit, dense, flat=0.01)  # the floor times the steep slope towards it


@any_boundary
def test_reduced_rank():
    herd = Herd(5, animals=50, records=130)
    terms = [for_all(3, herd.a, herd.z("id"))]
    herd.draw(terms, [covariance(herd.rng, 3) + 1, np.eye(3)], 3)
    fit = ainvstore.reml(herd.pedigree, herd.records, animal="id", model=f"{LEFT[3]} ~ {FIXED}", rank=1)
    assert (np.linalg.matrix_rank(fit.variances["animal"], 1e-12), fit.at_boundary) == (1, ())
    assert_is_the_maximum(fit, Dense(herd.y(3), [herd.x()] * 3, terms), confined=["animal"])


@any_boundary
@pytest.mark.parametrize("base", ["groups", "metafounders"])
def test_groups_and_metafounders(base):
    herd, names = Herd(6, animals=50, records=130, groups=3), ["a0", "a1", "a2"]
    herd.draw([for_all(2, herd.a, herd.z("id"))], [np.ones((2, 2)), np.eye(2)], 2)
    gamma = 0.2 + 0.4 * np.eye(3)
    options = {"metafounders": (names, gamma)} if base == "metafounders" else {"groups": names}
    ped = ainvstore.read_pedigree(herd.pedigree, **options)
    q = ainvstore.group_contributions(ped)[np.argsort(rows_of(ped.ids))]
    k = herd.a if base == "groups" else tabular(herd.sire, herd.dam, base=gamma)
    design = np.c_[herd.x(), herd.z("id") @ q[:, :2]] if base == "groups" else herd.x()
    fit = ainvstore.reml(ped, herd.records, animal="id", model=f"{LEFT[2]} ~ {FIXED}")
    assert_is_the_maximum(fit, Dense(herd.y(2), [design] * 2, [for_all(2, k, herd.z("id"))]))


@any_boundary
@pytest.mark.parametrize("effect", ["dominance", "D", "AD"])
def test_effects_of_a_store_and_dense_ones(effect, tmp_path):
    herd, (sire, dam) = Herd(7, animals=50, records=130), non_inbred_parents(1, 50)
    a, d = tabular(sire, dam), dominance(sire, dam)
    terms = [for_all(1, a, herd.z("id")), for_all(1, a * d if effect == "AD" else d, herd.z("id"))]
    herd.draw(terms, [np.eye(1)] * 3, 1)
    store = ainvstore.build(table(sire, dam), tmp_path / "s.h5", effects="dominance")
    fit = ainvstore.reml(store, herd.records, animal="id", model=f"y1 ~ {FIXED}", effects=effect)
    assert_is_the_maximum(fit, Dense(herd.y(1), [herd.x()], terms))


@any_boundary
def test_traits_with_effects_of_their_own_and_no_record_in_common():
    herd = Herd(8, animals=50, records=160)
    z, pens = herd.z("id"), dummies(herd.records.pen)
    terms = [for_all(2, herd.a, z), Term([(pens, 1)], np.eye(8))]
    herd.draw(terms, [np.eye(2) + 0.5, np.eye(1), np.eye(2)], 2)
    is_male = herd.records.sex == "M"
    herd.records = herd.records.assign(y1=herd.records.y1.where(is_male), y2=herd.records.y2.where(~is_male))
    fit = ainvstore.reml(herd.pedigree, herd.records, animal="id", model=["y1 ~ herd", "y2 ~ age + (1 | pen)"])
    designs = [dummies(herd.records.herd), np.c_[np.ones(160), herd.records.age]]
    assert_is_the_maximum(fit, Dense(herd.y(2), designs, terms), confined=["residual"])
    assert fit.variances["residual"][0, 1] == 0
    assert np.isnan(fit.standard_errors["residual"]).tolist() == [[False, True], [True, False]]
    assert fit.components == {"animal": ("y1", "y2"), "pen": ("y2",), "residual": ("y1", "y2")}


def test_heritabilities_and_correlations_by_the_delta_method():
    herd = Herd(3, animals=80, records=300)
    herd.records = herd.records[herd.sire[herd.rows["id"]] != herd.dam[herd.rows["id"]]]  # not selfed
    herd.rows = {name: rows[herd.records.index] for name, rows in herd.rows.items()}
    terms = [for_all(1, herd.a, herd.z("id"), herd.z("dam"))]
    herd.draw(terms, [np.array([[2, -0.3], [-0.3, 2]]), np.eye(1)], 1)
    fit = ainvstore.reml(herd.pedigree, herd.records, model=f"y1 ~ {FIXED} + (1 | ped(id, dam))")

    def figures(theta):
        direct, between, maternal, _ = theta
        return np.array([direct / theta.sum(), maternal / theta.sum(), between / np.sqrt(direct * maternal)])

    theta = np.r_[fit.variances["animal"][np.tril_indices(2)], fit.variances["residual"]]
    slopes = np.array([figures(theta + step) - figures(theta - step) for step in 1e-6 * np.eye(4)]).T / 2e-6
    sampling = Dense(herd.y(1), [herd.x()], terms).sampling_covariance(matrices(fit))
    assert list(fit.heritabilities) == ["y1", "y1:dam"]
    assert_close([*fit.heritabilities.values(), fit.correlations["animal"][0, 1]], figures(theta))
    errors = [*fit.heritability_errors.values(), fit.correlation_errors["animal"][0, 1]]
    assert_close(errors, np.sqrt(np.diag(slopes @ sampling @ slopes.T)), 1e-6)


@any_boundary
def test_the_phenotypic_variance_with_a_dam_and_a_gamete():
    herd = Herd(3, animals=40, records=100)
    records = herd.records[herd.sire[herd.rows["id"]] != herd.dam[herd.rows["id"]]]  # not selfed
    fit = ainvstore.reml(herd.pedigree, records, model="y1 ~ (1 | ped(id, dam, sire_gamete(id)))", tolerance=0.9)
    g = fit.variances["animal"]
    total = np.trace(g) + g[0, 1] + np.sqrt(2) * g[0, 2] + fit.variances["residual"]
    assert g[0, 1]
    assert fit.heritabilities["y1"] == pytest.approx(g[0, 0] / total)


@any_boundary
def test_neither_units_nor_origins_nor_the_start_matter():
    herd = Herd(3, animals=50, records=130)
    herd.draw(kinds(herd, 1)["(share | id)"], [np.eye(2), np.eye(1)], 1)
    model = {"model": f"y1 ~ {FIXED} + (share | id)", "animal": "id"}
    fit = ainvstore.reml(herd.pedigree, herd.records, **model)
    moved = herd.records.assign(y1=1e-6 * herd.records.y1 + 3, share=100 * herd.records.share + 2000)
    other = ainvstore.reml(herd.pedigree, moved, **model)
    back = 1e6 * np.array([[1, 2000], [0, 100]])
    assert np.allclose(back @ other.variances["animal"] @ back.T, fit.variances["animal"], rtol=1e-5)
    assert other.heritabilities["y1"] == pytest.approx(fit.heritabilities["y1"], rel=1e-6)
    for start in ({"animal": np.zeros((2, 2)), "residual": 1e3}, {"animal": 1e3 * np.eye(2), "residual": 1e-3}):
        again = ainvstore.reml(herd.pedigree, herd.records, start=start, **model)
        assert np.allclose(again.variances["animal"], fit.variances["animal"], atol=1e-4)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("y1 ~ (1 | permanent(id))", "variances of permanent, residual cannot be told apart"),
        ("y1 ~ (1 | pen) + (1 | same)", "variances of pen, same cannot be told apart"),
        ("y1 ~ herd + (1 | herd)", "variance of herd cannot be told apart from the fixed effects"),
        ("cbind(y1, y2) ~ (1 | permanent(id))", r"of permanent \(y1\), permanent \(y1, y2\), .* cannot be told apart"),
        ("y1 ~ (constant | id)", "variances within the term animal cannot be told apart"),
        (
            "cbind(y1, y3, y2, I(y1 - 2 * y2)) ~ 1",
            r"of the traits y1, y2, I\(y1 - 2 \* y2\), one follows from the rest",
        ),
        ("constant ~ herd", "the fixed effects explain all of constant"),
    ],
)
def test_variances_that_cannot_be_told_apart_are_named(model, message):
    herd = Herd(9, animals=60, records=200)
    records = herd.records.drop_duplicates("id").assign(same=lambda frame: frame.pen + 20, constant=2.5)
    with pytest.raises(DataError, match=message):
        ainvstore.reml(herd.pedigree, records, animal="id", model=model)


def test_unrelated_animals_with_one_record_each_have_no_heritability():
    ped = {"id": range(1, 21), "sire": [0] * 20, "dam": [0] * 20}
    with pytest.raises(DataError, match="variances of animal, residual cannot be told apart"):
        ainvstore.reml(ped, {"id": ped["id"], "y": np.sin(ped["id"])}, animal="id", traits="y")


@pytest.fixture
def simulated():
    herd = Herd(2, animals=100, records=300)
    herd.draw(kinds(herd, 1)["(1 | pen) + (1 | permanent(id))"], [np.eye(1)] * 4, 1)
    return herd


def test_a_tiny_weight_switches_a_record_off(simulated):
    model, records = {"animal": "id", "traits": "y1"}, simulated.records.assign(weight=1.0)
    records.loc[0, ["y1", "weight"]] = 500, 1e-14
    found = ainvstore.reml(simulated.pedigree, records, weights="weight", **model)
    # Its residual is too small for its weight, which lowers that variance a little.
    assert found.variances == pytest.approx(
        ainvstore.reml(simulated.pedigree, records[1:], **model).variances, rel=0.01
    )


def test_the_result_has_no_figures_of_the_solver(simulated):
    fit = ainvstore.reml(simulated.pedigree, simulated.records, animal="id", traits="y1", effects="additive")
    assert (fit.iterations, hasattr(fit, "residual")) == (len(fit.rounds) - 1, False)
    assert list(fit.variances) == ["animal", "residual"]


def test_bad_arguments(simulated):
    model = {"animal": "id", "traits": "y1"}
    with pytest.raises(ConvergenceError, match=r"no convergence after 1 round: .* animal=\d"):
        ainvstore.reml(simulated.pedigree, simulated.records, max_iterations=1, **model)
    with pytest.raises(UsageError, match="start pen: the model has no such term; it has animal and residual"):
        ainvstore.reml(simulated.pedigree, simulated.records, start={"pen": 1}, **model)
    with pytest.raises(DataError, match="start animal is not positive definite"):
        ainvstore.reml(simulated.pedigree, simulated.records, start={"animal": -1}, **model)
    with pytest.raises(DataError, match="start residual is over 10,000 times the phenotypic variance"):
        ainvstore.reml(simulated.pedigree, simulated.records, start={"residual": 1e20}, **model)
    with pytest.raises(UsageError, match="rank must be from 1 to"):
        ainvstore.reml(simulated.pedigree, simulated.records, rank=2, **model)


def test_the_command(simulated, cli, tmp_path):
    ainvstore.build(simulated.pedigree, "s.h5")
    simulated.records.to_csv("r.csv", index=False)
    model = ["s.h5", "r.csv", "--animal", "id", "--trait", "y1", "--factors", "herd"]
    found = json.loads(cli("reml", *model, "--random", "pen", "--permanent", "--json", "-o", "ours.csv").out)
    assert list(found["variances"]) == list(found["standard_errors"]) == ["animal", "permanent", "pen", "residual"]
    given = [f"--var-{name}={found['variances'][name]}" for name in ("animal", "permanent", "residual")]
    assert not cli("blup", *model, *given, "--random", f"pen={found['variances']['pen']}", "-qo", "again.csv").err
    assert_close(pd.read_csv("ours.csv").y1, pd.read_csv("again.csv").y1.to_numpy(), 1e-8)

    formula = "y1 ~ herd + (1 | ped(id)) + (1 | pen) + (1 | permanent(id))"
    said = cli("reml", "s.h5", "r.csv", "--model", formula)
    assert f"Log-likelihood {found['log_likelihood']:.4f}" in said.out
    assert "round 1: log-likelihood" in said.err

    assert "no convergence" in cli("reml", *model, "--max-iterations", 1, "-o", "never.csv", status=1).err
    assert not (tmp_path / "never.csv").exists()
    assert "takes only the column" in cli("reml", *model, "--random", "pen=1", status=2).err
    assert "-o FILE" in cli("reml", *model, "--reliability", status=2).err
