"""The course's matrices and explanations."""

import numpy as np
import pytest
from definitions import assert_close, random_parents, rows_of, table, tabular

import ainvstore
from ainvstore.api import lessons

NOTES = {"id": [1, 2, 3, 4, 5, 6], "sire": [0, 1, 1, 3, 3, 3], "dam": [0, 0, 2, 2, 4, 4]}


@pytest.mark.parametrize("dense", [0, 5000])
def test_matrices_follow_from_a(dense, monkeypatch):
    monkeypatch.setattr(lessons, "_DENSE", dense)
    sire, dam = random_parents(1, 30)
    ped, a = ainvstore.read_pedigree(table(sire, dam, 1)), tabular(sire, dam)
    lower, inv = np.linalg.cholesky(a), np.linalg.inv
    t, d = lower / np.diag(lower), np.diag(np.diag(lower) ** 2)
    expected = {
        "A": a,
        "P": 2 * (np.eye(30) - inv(t)),
        "T": t,
        "Tinv": inv(t),
        "D": d,
        "Dinv": inv(d),
        "L": lower,
        "Linv": inv(lower),
    }
    rows = np.ix_(*[rows_of(ped.ids)] * 2)
    for name, matrix in expected.items():
        assert_close(ainvstore.get_matrix(ped, name), matrix[rows])
    simple = np.diag(1 / (1 - 0.25 * (sire >= 0) - 0.25 * (dam >= 0)))
    assert_close(ainvstore.get_ainv(ped, inbreeding=False), (inv(t).T @ simple @ inv(t))[rows])


def test_contributions_sum_to_the_inverse():
    ped = ainvstore.read_pedigree(table(*random_parents(2, 30)))
    added, total = ainvstore.explain_ainv(ped).table, np.zeros((30, 30))
    np.add.at(total, (ped.rows(added["row"]), ped.rows(added["column"])), added["adds"])
    assert_close(total, np.tril(ainvstore.get_ainv(ped).toarray()))


def test_quaas_rounds_are_those_of_the_notes():
    rounds = ainvstore.explain_quaas(NOTES).table
    assert rounds["v"][:6] == [1, 0.5, 0.75, 0.625, 0.6875, 0.6875]
    own = [k for k, (i, animal) in enumerate(zip(rounds["round"], rounds["animal"], strict=True)) if str(i) == animal]
    assert_close(np.array(rounds["v"])[own] ** 2, [1, 3 / 4, 1 / 2, 7 / 16, 11 / 32, 11 / 32])
    assert_close(np.array(rounds["u"])[own], [1, 1, 1.25, 1.375, 1.5, 1.5])


def test_wrights_paths_sum_to_f():
    sire, dam = random_parents(3, 25, window=8)
    ped = ainvstore.read_pedigree(table(sire, dam))
    assert_close(
        [sum(ainvstore.explain_inbreeding(ped, animal).table["adds"]) for animal in ped.ids],
        np.diag(tabular(sire, dam)) - 1,
    )
    assert "3 - 1 - 2" in repr(ainvstore.explain_inbreeding(NOTES, 4))


def test_each_explanation_has_its_limit():
    ped = ainvstore.read_pedigree(table(*random_parents(1, 201, missing=0, selfing=0)))
    for explain, limit in ((ainvstore.explain_ainv, "200 animals"), (ainvstore.explain_quaas, "50 animals")):
        with pytest.raises(ainvstore.ResourceError, match=limit):
            explain(ped)
    with pytest.raises(ainvstore.ResourceError, match="2,000"):
        ainvstore.explain_inbreeding(ped, "a200")


def test_a_filled_triangle_that_cannot_fit_is_refused():
    line = np.arange(300_000)
    with pytest.raises(ainvstore.ResourceError, match="T of 300,000 animals"):
        ainvstore.get_matrix({"id": line + 1, "sire": line, "dam": np.minimum(line, 1) * (line - 1)}, "T")
