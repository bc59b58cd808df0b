"""ASReml's declaration of groups, and WOMBAT's codes file."""

from pathlib import Path

import numpy as np
import pytest
from definitions import random_parents, table

import ainvstore

GROUPED = {"id": ["a", "b", "c"], "sire": ["G1", "G2", "a"], "dam": ["G1", "G1", "b"]}
A_OF_THE_TRIO = np.array([[1, 0, 0.5], [0, 1, 0.5], [0.5, 0.5, 1]])
Q_OF_THE_TRIO = np.array([[1, 0], [0.5, 0.5], [0.75, 0.25]])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def first_line(path):
    return Path(path).read_text().splitlines()[0]


def matrix_below_first_line(path):
    cells = np.loadtxt(path, skiprows=1)
    i, j = cells[:, :2].astype(int).T - 1
    matrix = np.zeros((max(i) + 1, max(i) + 1))
    matrix[i, j] = matrix[j, i] = cells[:, 2]
    assert np.count_nonzero(i == j) == len(matrix)
    return matrix


def test_a_giv_file_declares_its_groups(chunks):
    ainvstore.export(ainvstore.build(GROUPED, "s.h5", groups="G*"), "a.giv", "asreml")
    deviations = np.hstack([-Q_OF_THE_TRIO, np.eye(3)])
    assert first_line("a.giv") == "!GROUPSDF 2"
    assert matrix_below_first_line("a.giv") == pytest.approx(deviations.T @ np.linalg.inv(A_OF_THE_TRIO) @ deviations)


def test_a_group_without_offspring_has_its_diagonal_but_is_not_counted():
    pedigree = {"id": ["G3", *GROUPED["id"]], "sire": [0, *GROUPED["sire"]], "dam": [0, *GROUPED["dam"]]}
    store = ainvstore.build(pedigree, "s.h5", groups=["G1", "G3", "G2"])
    ainvstore.export(store, "a.giv", "asreml")
    assert first_line("a.giv") == "!GROUPSDF 2"
    assert np.array_equal(matrix_below_first_line("a.giv"), store.ainv().toarray())


@pytest.mark.parametrize(
    ("options", "format", "effect"),
    [
        ({"metafounders": (["G1", "G2"], np.eye(2) / 2)}, "asreml", "additive"),
        ({"groups": "G*", "effects": "gametic"}, "asreml", "gametic"),
        ({"groups": "G*"}, "blupf90", "additive"),
    ],
)
def test_nothing_else_declares_groups(options, format, effect):
    ainvstore.export(ainvstore.build(GROUPED, "s.h5", **options), "out", format, effect=effect)
    assert first_line("out").startswith("1 1 ")


def test_groups_that_are_not_first_get_a_warning():
    store = ainvstore.build(GROUPED, "s.h5", groups="G*")
    with pytest.warns(ainvstore.AinvstoreWarning, match="groups first"):
        ainvstore.export(store, "a.giv", "asreml", numbering={"a": 1, "b": 2, "c": 3, "G1": 4, "G2": 5})
    assert first_line("a.giv") == "!GROUPSDF 2"


@pytest.mark.parametrize(("numbering", "step"), [(None, 7), ("ids", 1), ("ids", 7)])
def test_the_codes_lead_from_the_data_to_the_rows_of_a_gin_file(numbering, step, chunks):
    store = ainvstore.build(table(*random_parents(2, 30), 1, name=lambda i: str(step * (30 - i))), "s.h5")
    ainvstore.export(store, "animal.gin", "wombat", numbering=numbering)
    running, codes = np.loadtxt("animal.codes", int).T
    assert running.tolist() == list(range(1, 31))
    assert np.all(np.diff(codes) > 0)
    id_of_code = dict(np.loadtxt("animal.gin.map.csv", int, delimiter=",", skiprows=1).tolist())
    assert all(code == label for code, label in id_of_code.items()) == (numbering == "ids")
    rows = store.rows([id_of_code[code] for code in codes])
    assert np.array_equal(matrix_below_first_line("animal.gin"), store.ainv().toarray()[np.ix_(rows, rows)])


@pytest.mark.parametrize(("name", "codes"), [("a.gin.gz", "a.codes"), ("a", "a.codes"), ("a.codes", "a.codes.codes")])
def test_the_name_of_the_codes_file(name, codes):
    ainvstore.export(ainvstore.build({"id": [3], "sire": [1], "dam": [2]}, "s.h5"), name, "wombat")
    assert Path(codes).read_text() == "1 1\n2 2\n3 3\n"


def test_the_codes_do_not_replace_an_input(cli):
    ainvstore.build({"id": [3], "sire": [1], "dam": [2]}, "s.h5")
    Path("a.codes").write_text("1 3\n2 2\n3 1\n")
    outcome = cli("export", "s.h5", "--format", "wombat", "--numbering", "a.codes", "-o", "a.gin", status=2)
    assert "a.codes is an input" in outcome.err


def test_numbers_with_gaps_are_not_streamed_without_their_codes():
    store = ainvstore.build({"id": [30], "sire": [10], "dam": [20]}, "s.h5")
    with pytest.raises(ainvstore.DataError, match="needs a codes file"):
        ainvstore.export(store, "-", "wombat", numbering="ids")
