"""Every example of tests/data/textbook.json, against its printed solutions."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import ainvstore

CASES = {case["id"]: case for case in json.loads((ROOT / "tests/data/textbook.json").read_text())}
TESTED = {}
COARSER = {"hys1_hys2": 0.06}  # printed with one decimal, where 240.5497 has become 240.6
HALF = np.sqrt(0.5)  # the Legendre polynomial of order 0


def example(name):
    """The function returns what it finds, under the keys of the print."""
    return lambda function: TESTED.setdefault(name, function)


def pedigree(case, **options):
    columns = case["pedigree"]
    if isinstance(columns, list):
        columns = dict(zip(("id", "sire", "dam"), zip(*columns, strict=True), strict=True))
    return ainvstore.read_pedigree(columns, **options)


def blup(case, model, genetic="animal", source=None, records=None, **options):
    variances = case["variances"]
    given = {"animal": "id", "var_animal": variances[genetic], "var_residual": variances["residual"]} | options
    source, records = source or pedigree(case), case["records"] if records is None else records
    return ainvstore.blup(source, records, model=model, **given)


def by_id(result, values=None):
    return (result.breeding_values if values is None else values)[np.argsort(result.ids.astype(int))].squeeze()


def fixed(result, name):
    return result.fixed[name][1].squeeze()


def random(result, name):
    levels, values = result.random[name]
    return values[np.argsort(levels.astype(int))].squeeze()


def sexes(result):
    return dict(zip(result.fixed["sex"][0], fixed(result, "sex"), strict=True))


@example("mrode-3.1")
def animal_model(case, _):
    result = blup(case, "wwg ~ sex", reliability=True)
    assert np.allclose(blup(case, "wwg ~ sex", reduced=True).breeding_values, result.breeding_values)
    errors = np.sqrt(20 * (1 - by_id(result, result.reliabilities)))
    return {"sex": sexes(result), "animal": by_id(result), "sep": errors}


@example("mrode-3.2-sire")
def sire_model(case, _):
    result = blup(case, "wwg ~ sex", "sire")
    return {"sex": sexes(result), "sire": by_id(result)}


@example("mrode-3.4-groups")
def groups(case, _):
    result = blup(case, "wwg ~ sex", source=pedigree(case, groups="G2,G1"))  # the last is the base
    levels, values = result.random["group"]
    return {"sex": sexes(result), "animal_with_groups": by_id(result), **dict(zip(levels, values[:, 0], strict=True))}


@example("mrode-4.1-repeatability")
def repeatability(case, _):
    """The print has herds 1 and 3 at 0. Each is the base of one parity, and we hold the second parity at 0."""
    result = blup(case, "fat ~ factor(hys) + factor(parity) + (1 | permanent(id))", var_permanent=12)
    hys = fixed(result, "factor(hys)")
    assert not fixed(result, "factor(parity)").any()
    found = {"hys": hys - hys[[0, 0, 2, 2]], "parity": hys[[0, 2]]}
    return found | {"animal": by_id(result), "permanent_4_to_8": random(result, "permanent")}


@example("mrode-4.2-litter")
def litter(case, _):
    result = blup(case, "ww ~ sex + (1 | litter)", random={"litter": 15})
    return {"sex": sexes(result), "animal": by_id(result), "litter_2_4_5": random(result, "litter")}


@example("mrode-5.1-two-traits")
@example("mrode-5.2-missing")
def two_traits(case, _):
    result = blup(case, "cbind(wwg, pwg) ~ sex", reliability=True)
    found = {"sex_M_F_by_trait": fixed(result, "sex")[::-1].T.ravel(), "animal": by_id(result)}
    return found | {"reliability": by_id(result, result.reliabilities)}


@example("mrode-5.3-unequal-design")
def unequal_design(case, _):
    result = blup(case, "fat1 ~ factor(hys1); fat2 ~ factor(hys2)")
    herds = np.r_[fixed(result, "factor(hys1)")[:, 0], fixed(result, "factor(hys2)")[:, 1]]
    return {"hys1_hys2": herds, "animal": by_id(result)}


@example("mrode-5.4-sex-limited")
def sex_limited(case, _):
    result = blup(case, "cbind(yw, fat) ~ factor(hys)")
    herds = fixed(result, "factor(hys)")
    return {"hys_yw": herds[:2, 0], "hys_fat": herds[:, 1], "animal": by_id(result)}


@example("mrode-mace-sire-mgs")
def across_countries(case, _):
    """The groups are random with a variance of 1. Their incidence is given as columns, in a term with one level."""
    names = ["G1", "G2", "G3", "G4", "G5"]
    grouped = pedigree(case, sire_mgs=True, groups=names)
    shares = ainvstore.group_contributions(grouped)[grouped.rows(range(1, 10))]
    records = pd.DataFrame(case["records"]).assign(all="all")
    records[names] = shares[records.bull - 1]
    records = records.assign(one=records.drp.where(records.country == 1), two=records.drp.where(records.country == 2))
    bulls = {role: case["pedigree"][role] for role in ("bull", "sire", "mgs")}
    result = blup(
        case,
        f"cbind(one, two) ~ (0 + {' + '.join(names)} | all)",
        "bull",
        ainvstore.read_pedigree(bulls, sire_mgs=True, missing=names),
        records,
        animal="bull",
        weights="edc",
        inbreeding=False,
        random={"all": np.eye(10)},
        var_residual=np.diag(case["variances"]["residual"]),
    )
    groups = np.vstack([values for _, values in result.random.values()])
    return {"country": fixed(result, "mean"), "bulls_then_groups": np.r_[by_id(result) + shares @ groups, groups]}


@example("mrode-7.1-maternal")
def maternal(case, _):
    model = "bw ~ factor(herd) + factor(pen) + (1 | ped(id, dam)) + (1 | dam)"
    result = blup(case, model, "direct_maternal", random={"dam": 40})
    herds, (direct, of_dam) = fixed(result, "factor(herd)"), by_id(result).T
    found = {"herd": herds - herds[0], "pen": fixed(result, "factor(pen)") + herds[0]}
    return found | {"direct": direct, "maternal": of_dam, "permanent_dams_2_5_6_7": random(result, "dam")}


@example("mrode-8.1-social")
def social(case, _):
    records = pd.DataFrame(case["records"])
    mates = [[other for other in records.id[records.pen == own.pen] if other != own.id] for own in records.itertuples()]
    records[["mate1", "mate2"]] = mates
    model = "gr ~ sex + (1 | ped(id, mate1 + mate2)) + (1 | pen) + (1 | litter)"
    result = blup(case, model, "direct_social", records=records, random={"pen": 12.12, "litter": 12.5})
    direct, of_mates = by_id(result).T
    found = {"sex": sexes(result), "direct": direct, "social": of_mates}
    return found | {name: random(result, name) for name in ("litter", "pen")}


def lactation_curve(result):
    """The print has the last test day at 0, so that order 0 takes the mean."""
    days, slopes = fixed(result, "factor(htd)"), [fixed(result, f"legendre{order}(dim)") for order in range(1, 5)]
    return {"htd": days - days[-1], "legendre": [days[-1] / HALF, *slopes], "animal": by_id(result)}


@example("mrode-9.1-fixed-regression")
def fixed_regression(case, _):
    result = blup(case, "y ~ factor(htd) + legendre(dim, 4)", var_permanent=8.47)
    return lactation_curve(result) | {"permanent_4_to_8": random(result, "permanent")}


@example("mrode-9.2-random-regression")
def random_regression(case, _):
    model = "y ~ factor(htd) + legendre(dim, 4) + (legendre(dim, 2) | id) + (legendre(dim, 2, 4, 310) | permanent(id))"
    result = blup(case, model, var_permanent=case["variances"]["permanent"])
    permanent = np.array([random(result, f"permanent:legendre{order}(dim)") for order in range(3)]).T
    return lactation_curve(result) | {"permanent_4_to_8": permanent}


@example("mrode4-12.1-single-step")
def single_step(case, folder):
    markers = np.array([list(map(int, row)) for row in case["records"]["genotypes_13_to_26"]])
    genomic = {"effects": "single-step", "genotypes": (range(13, 27), markers), "tune": True}
    store = ainvstore.build(pedigree(case), folder / "s.h5", **genomic)
    result = blup(case, "dyd ~ 1", source=store, records={name: case["records"][name] for name in ("id", "dyd")})
    rows = store.rows(range(13, 27))
    tuned = np.linalg.inv(store.ainv(effect="single-step").toarray())[np.ix_(rows, rows)]
    centred, p = markers - markers.mean(axis=0), markers.mean(axis=0) / 2
    blended = 0.95 * centred @ centred.T / np.sum(2 * p * (1 - p)) + 0.05 * ainvstore.get_a(store, range(13, 27))
    return {"tuning": np.polyfit(blended.ravel(), tuned.ravel(), 1)[::-1], "animal": by_id(result)}


@example("mrode-12.1-dominance")
def dominance(case, folder):
    store = ainvstore.build(pedigree(case), folder / "s.h5", effects="dominance")
    result = blup(case, "ww ~ factor(pen) + (1 | D(id))", var_effects={"D": 80})
    sparse = blup(case, "ww ~ factor(pen) + (1 | dominance(id))", source=store, var_effects={"dominance": 80})
    assert np.allclose(by_id(sparse), by_id(result))
    inverse = ainvstore.get_nonadditive(store, "D", range(1, 13), inverse=True)
    found = {"pen": fixed(result, "factor(pen)"), "animal": by_id(result), "dominance": random(result, "D")}
    return found | {"d_inverse_row12_cols7to12": inverse[11, 6:]}


@example("mrode4-17.7-reml")
def reml(case, _):
    start = {name: case["variances"][f"start_{name}"] for name in ("animal", "residual")}
    data, model = (pedigree(case), case["records"]), "y ~ sex + (1 | ped(id))"
    fit = ainvstore.reml(*data, model=model, start=start)
    constant = fit.log_likelihood - fit.log_likelihood_no_constant
    found = {"logL": fit.log_likelihood_no_constant, "logL_at_start": fit.rounds[0]["log_likelihood"] - constant}
    found |= {f"ai_iterates_{name}": [own["variances"][name] for own in fit.rounds[:5]] for name in start}
    # The print's inverse is at its own rounded estimates. The cell between them follows from the heritability's error.
    a, e = (case["printed"][name] for name in start)
    there = ainvstore.reml(*data, model=model, start={"animal": a, "residual": e}, tolerance=0.01)
    error_a, error_e = there.standard_errors.values()
    squares = (e * error_a) ** 2 + (a * error_e) ** 2 - (there.heritability_errors["y"] * (a + e) ** 2) ** 2
    between = squares / (2 * a * e)
    return found | fit.variances | {"ai_inverse": [[error_e**2, between], [between, error_a**2]]}


@example("masuda-quick-tour-two-traits")
def without_inbreeding(case, _):
    result = blup(case, "cbind(y1, y2) ~ factor(A) + factor(S) + x", inbreeding=False)
    return {"animal": by_id(result), "x": fixed(result, "x")}


@pytest.mark.filterwarnings("ignore:D is approximate", "ignore:dominance is approximate")
@pytest.mark.parametrize("name", CASES)
def test_the_printed_solutions(name, tmp_path):
    case = CASES[name]
    found = TESTED[name](case, tmp_path)
    for key, printed in case["printed"].items():
        ours = [found[key][level] for level in printed] if isinstance(printed, dict) else found[key]
        theirs = list(printed.values()) if isinstance(printed, dict) else printed
        assert np.shape(ours) == np.shape(theirs), key
        assert np.abs(np.subtract(ours, theirs)).max() <= COARSER.get(key, case["tolerance"]), (key, ours)
