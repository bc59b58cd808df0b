"""Exports read back equal."""

import csv

import numpy as np
import pandas as pd
import pytest
from definitions import random_parents, table
from scipy import io, sparse

import ainvstore


@pytest.fixture
def store(tmp_path, chunks):
    return ainvstore.build(
        table(*random_parents(2, 30), 1, name=lambda i: str(30 - i)), tmp_path / "s.h5", effects="gametic"
    )


def read_back(path, format, size):
    if format in ("mtx", "npz"):
        return (io.mmread if format == "mtx" else sparse.load_npz)(path).toarray()
    cells = np.loadtxt(path, skiprows=int(format == "wombat"))
    i, j = (cells[:, [1, 0] if format == "wombat" else [0, 1]].astype(int) - 1).T
    assert np.all(j <= i)
    assert np.all(np.diff(i * size + j) > 0)
    assert np.count_nonzero(i == j) == size
    matrix = np.zeros((size, size))
    matrix[i, j] = matrix[j, i] = cells[:, 2]
    return matrix


@pytest.mark.parametrize(
    ("effect", "numbering"), [("additive", None), ("additive", "ids"), ("gametic", None), ("gametic", "file")]
)
@pytest.mark.parametrize("format", ["mtx", "blupf90", "asreml", "wombat", "npz"])
def test_numbered_format_with_its_map(store, format, effect, numbering, tmp_path):
    levels, path = store.levels(effect), tmp_path / f"out.{format}"
    numbers = levels.astype(int) if numbering == "ids" else np.arange(1, len(levels) + 1)
    if numbering == "file":
        numbers, numbering = np.random.default_rng(0).permutation(numbers), tmp_path / "numbers.csv"
        pd.DataFrame({"number": numbers, "id": levels})[::-1].to_csv(numbering, index=False)
    ainvstore.export(store, path, format, effect=effect, numbering=numbering)
    found = pd.read_csv(f"{path}.map.csv", dtype={"id": str})
    assert (found.id.tolist(), found.number.tolist()) == (levels.tolist(), numbers.tolist())
    assert np.array_equal(
        read_back(path, format, len(levels))[np.ix_(numbers - 1, numbers - 1)], store.ainv(effect).toarray()
    )
    if format == "wombat":
        assert float(path.read_text().split()[0]) == pytest.approx(-np.linalg.slogdet(store.ainv(effect).toarray())[1])


@pytest.mark.parametrize("format", ["triplets", "parquet"])
def test_labelled_format(store, format, tmp_path):
    ainvstore.export(store, tmp_path / "out", format)
    cells = (
        pd.read_parquet(tmp_path / "out")
        if format == "parquet"
        else pd.read_csv(tmp_path / "out", converters={"value": float})
    )
    lower = sparse.coo_array((cells.value, (store.rows(cells.id1), store.rows(cells.id2))))
    assert np.array_equal(lower.toarray(), np.tril(store.ainv().toarray()))


def test_the_coded_pedigree_builds_the_same_matrix(store, tmp_path):
    ainvstore.export(store, tmp_path / "coded.csv", "pedigree")
    coded = pd.read_csv(tmp_path / "coded.csv", converters={"original": str, "inbreeding": float})
    assert (coded.original.tolist(), coded.inbreeding.tolist()) == (store.ids.tolist(), store.inbreeding.tolist())
    assert (ainvstore.get_ainv(tmp_path / "coded.csv") != store.ainv()).nnz == 0


def test_a_renadd_file_numbers_the_original_ids(cli, tmp_path):
    (tmp_path / "p.csv").write_text("id,sire,dam\nyoung,old,0\n")
    (tmp_path / "renadd.ped").write_text("1 2 0 2 0 1 1 0 0 young\n2 0 0 3 0 0 0 1 0 old\n")
    cli("build", "p.csv", "-o", "s.h5")
    assert (
        cli("export", "s.h5", "--format", "map", "--numbering", "renadd.ped", "-o", "-").out
        == "number,id\n2,old\n1,young\n"
    )


@pytest.mark.parametrize(
    ("numbering", "message"),
    [
        ("ids", "the ID 'y', which is no whole number"),
        ({"x": 1}, "no number for 1 level of the store: y"),
        ({"x": "1", "y": "two"}, "row 2 has the number 'two', which is no whole number from 1"),
        ({"x": 1, "y": 1}, "gives 1 to both y and x"),
        ({"id": ["x", "y", "x"], "number": [1, 2, 3]}, "gives x more than one"),
        ({"x": 1, "y": 3}, "without gaps"),
    ],
)
def test_a_wrong_numbering_is_refused(numbering, message, tmp_path):
    store = ainvstore.build({"id": ["x"], "sire": ["y"], "dam": [0]}, tmp_path / "s.h5")
    with pytest.raises(ainvstore.DataError, match=message):
        ainvstore.export(store, tmp_path / "out", "asreml", numbering=numbering)
    assert not (tmp_path / "out").exists()


def test_odd_ids_stay_text(cli):
    ids = ['say "hi"', "a,b", "é名", "=1+1", "+x", "@y,z"]
    ainvstore.build({"id": ids, "sire": [0] * 6, "dam": [0] * 6}, "s.h5")
    exact = cli("export", "s.h5", "--format", "inbreeding", "-o", "-")
    assert [row[0] for row in csv.reader(exact.out.splitlines())] == ["id", *ids]
    assert "--spreadsheet-safe" in exact.err
    safe = cli("export", "s.h5", "--format", "triplets", "-o", "-", "--spreadsheet-safe")
    assert [row[1] for row in csv.reader(safe.out.splitlines())] == ["id2", *ids[:3], "'=1+1", "'+x", "'@y,z"]
