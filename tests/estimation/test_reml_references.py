"""REML against the fits of gremlin, pedigreemm and sommer on public data."""

import json

import numpy as np
import pandas as pd
import pytest

import ainvstore

MODELS = {
    "holstein_milk": "milk ~ factor(herd) + factor(lact) + dim + (1 | ped(id)) + (1 | permanent(id))",
    "bluetit_tarsus": "tarsus ~ sex + (1 | animal) + (1 | fosternest)",
    "bluetit_tarsus_animal_only": "tarsus ~ sex + (1 | animal)",
    "bluetit_back": "back ~ sex + (1 | animal) + (1 | fosternest)",
    "gryphon_bwt": "bwt ~ factor(sex) + (1 | animal) + (1 | year) + (1 | dam)",
    "gryphon_bwt_maternal": "bwt ~ factor(sex) + (1 | animal) + (1 | year) + (1 | ped(dam))",
}


def assert_matches(fit, variances, errors, log_likelihood):
    assert np.allclose(list(fit.variances.values()), list(variances.values()), rtol=1e-4, atol=0)
    assert np.allclose(list(fit.standard_errors.values()), list(errors.values()), rtol=1e-4, atol=0)
    assert fit.log_likelihood_no_constant == pytest.approx(log_likelihood, abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_single_traits(name, references, shared):
    theirs, data = json.loads((references / "reml.json").read_text()), name.partition("_")[0]
    assert set(theirs) == set(MODELS)
    files = references / f"{data}_pedigree.csv", references / f"{data}_records.csv"
    if data == "holstein":
        files = shared / "holstein.csv", shared / "holstein_milk.csv"
    fit, gremlin = ainvstore.reml(*files, model=MODELS[name]), theirs[name]["gremlin"]
    assert fit.records == theirs[name]["records"]
    assert_matches(fit, gremlin["variance"], gremlin["se"], gremlin["loglik_no_constant"])
    if "pedigreemm" in theirs[name]:
        assert fit.log_likelihood == pytest.approx(theirs[name]["pedigreemm"]["loglik"], abs=1e-6)


def test_two_traits(references):
    files = references / "bluetit_pedigree.csv", references / "bluetit_records.csv"
    fit = ainvstore.reml(*files, animal="animal", traits="tarsus,back", factors="sex", random="fosternest")
    theirs = pd.read_csv(references / "bluetit_bivariate.reml.csv")
    for ours, column in ((fit.variances, "estimate"), (fit.standard_errors, "se_average_information")):
        cells = np.concatenate([matrix[np.triu_indices(2)] for matrix in ours.values()])
        assert np.allclose(cells, theirs[column], rtol=1e-4, atol=0)
    assert fit.log_likelihood_no_constant == pytest.approx(-662.793495, abs=1e-6)


@pytest.mark.filterwarnings("ignore::ainvstore.AinvstoreWarning")  # of genotypes that disagree with the pedigree
def test_single_step(references, tmp_path):
    genomic = {"effects": "single-step", "genotypes": references / "pine_genotypes.csv"}
    store = ainvstore.build(references / "pine_pedigree.csv", tmp_path / "s.h5", **genomic)
    fit = ainvstore.reml(store, references / "pine_records.csv", animal="id", traits="dbh")
    theirs = json.loads((references / "pine.reml.json").read_text())
    assert_matches(fit, theirs["variance"], theirs["se"], theirs["loglik_no_constant"])
    assert fit.fixed["mean"][1].item() == pytest.approx(theirs["mean"], rel=1e-4)
