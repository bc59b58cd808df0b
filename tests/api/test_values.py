"""Each type that is taken gives the right value."""

import datetime
import os
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from definitions import assert_close, tabular
from scipy import sparse

import ainvstore
from ainvstore import AinvstoreWarning, DataError, Effect, Pedigree, UnknownIdError, UsageError

A = tabular(np.array([-1, -1, 0, 0]), np.array([-1, -1, 1, 2]))
WORDS, NUMBERS = ["ben", "bea", "cal", "cy"], [4, 2, 1, 3]
X = np.array([1.0, 20.0, 300.0, 4000.0])
SHUFFLE = [2, 0, 3, 1]

COLUMNS = {
    "tuple": tuple,
    "generator": iter,
    "array": np.array,
    "objects": lambda cells: np.array(cells, object),
    "masked": np.ma.array,
    "upright array": lambda cells: np.array(cells)[:, None],
    "NumPy scalars": lambda cells: list(np.array(cells)),
    "Series": pd.Series,
    "Index": pd.Index,
    "Categorical": pd.Categorical,
    "nullable": lambda cells: pd.Series(cells).convert_dtypes(),
    "pandas on Arrow": lambda cells: pd.Series(cells).convert_dtypes(dtype_backend="pyarrow"),
    "pandas frame": lambda cells: pd.DataFrame({"a": cells}),
    "polars": pl.Series,
    "polars objects": lambda cells: pl.Series(cells, dtype=pl.Object),
    "polars Categorical": lambda cells: pl.Series(list(map(str, cells)), dtype=pl.Categorical),
    "polars Enum": lambda cells: pl.Series(list(map(str, cells)), dtype=pl.Enum(sorted(set(map(str, cells))))),
    "polars frame": lambda cells: pl.DataFrame({"a": cells}),
    "Arrow": pa.array,
    "Arrow views": lambda cells: pa.array(list(map(str, cells)), pa.string_view()),
    "Arrow scalars": lambda cells: list(pa.array(cells)),
    "chunks": lambda cells: pa.chunked_array([cells[:1], cells[1:]]),
    "dictionaries": lambda cells: pa.chunked_array([pa.array(c).dictionary_encode() for c in (cells[:1], cells[1:])]),
    "Arrow table": lambda cells: pa.table({"a": cells}),
}
each_column = pytest.mark.parametrize("make", COLUMNS.values(), ids=COLUMNS)


def family(ids):
    ben, bea, cal, _ = ids
    unknown = type(ben)(0)
    return {"id": ids, "sire": [unknown, unknown, ben, ben], "dam": [unknown, unknown, bea, cal]}


def herd(ids=WORDS):
    return ainvstore.read_pedigree(family(ids))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@each_column
@pytest.mark.parametrize("ids", [WORDS, NUMBERS], ids=["words", "numbers"])
def test_ids(make, ids):
    ped = Pedigree.from_arrays(*map(make, family(ids).values()))
    assert ped.ids.tolist() == list(map(str, ids))
    assert_close(ainvstore.get_a(ped, make(ids[::-1])), A[::-1, ::-1])
    columns = {name: make(cells) for name, cells in family(ids).items()}
    assert_close(ainvstore.get_a(ainvstore.read_pedigree(columns, keep=make(ids[1:3]))), A[:3, :3])


@each_column
def test_numbers_and_names(make):
    assert_close(ainvstore.a_dot(herd(), make(X.tolist())).ravel(), A @ X)
    assert Effect(make(WORDS), np.zeros((4, 4)), make(NUMBERS)).d.tolist() == NUMBERS
    swapped = ainvstore.read_pedigree(family(WORDS), columns=make(["id", "dam", "sire"]))
    assert swapped.sire.tolist() == [-1, -1, 1, 2]


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(WORDS)])
def test_polars_categories_with_nulls(kind):
    columns = {"id": WORDS, "sire": [None, None, "ben", "ben"], "dam": [None, None, "bea", "cal"]}
    frame = pl.DataFrame(columns, schema=dict.fromkeys(columns, kind))
    for source in (frame, pa.table(frame)):
        assert_close(ainvstore.get_a(source), A)


@pytest.mark.parametrize("make", [np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix, pd.DataFrame, pl.DataFrame])
def test_matrices(make):
    x = np.c_[X, -2 * X + 1]
    assert_close(ainvstore.a_dot(herd(), make(x)), A @ x)


@pytest.mark.parametrize(
    "x",
    [
        np.ma.array([1, 2, 3, 4], mask=[0, 0, 0, 1]),
        [1, Decimal(2), 3, np.ma.masked],
        [1, 2, 3, pd.NA],
        pd.array([1, 2, 3, None], "Int64"),
        pl.Series([True, False, True, None]),
        pa.array([1, 2, 3, None]),
    ],
)
def test_a_missing_number_is_nan(x):
    assert np.isnan(ainvstore.a_dot(herd(), x)).all()


DAYS = np.arange(4).astype("m8[ns]")


@pytest.mark.parametrize(
    "x",
    [
        *(X * 1j, list(X * 1j), WORDS, [[1], [2], [3], [4, 5]]),
        *(DAYS, list(DAYS), [[day] for day in DAYS], pa.array(DAYS), pl.Series(DAYS)),
        *(pd.Series(DAYS.view("M8[ns]")), pd.period_range("2020", periods=4)),
    ],
)
def test_what_is_no_number_is_refused(x):
    with pytest.raises(UsageError, match=r"\bx must be"):
        ainvstore.a_dot(herd(), x)


@pytest.mark.parametrize("sires", [[[1], [2]], [False, True], {0: "a", 1: "b"}, frozenset("ab")])
def test_what_is_no_column_of_ids_is_refused(sires):
    with pytest.raises(UsageError, match=r"^sires must"):
        Pedigree.from_arrays(["x", "y"], sires, [0, 0])


@pytest.mark.parametrize("ids", [WORDS, NUMBERS, [float(n) for n in NUMBERS]])
def test_an_index_of_ids_is_followed(ids):
    backwards = {name: cells[::-1] for name, cells in family(ids).items()}
    x = pd.Series(X, ids).iloc[SHUFFLE]
    two_levels = x.set_axis(pd.MultiIndex.from_arrays([list("ppqq"), x.index]))
    for given in (x, x.to_frame(), x.to_dict(), two_levels, x.set_axis(pd.CategoricalIndex(x.index))):
        assert_close(ainvstore.a_dot(herd(ids), given).ravel(), A @ X)
        assert_close(ainvstore.a_dot(backwards, given).ravel(), (A @ X)[::-1])
        assert_close(ainvstore.ainv_dot(herd(ids), given).ravel(), np.linalg.solve(A, X))


@pytest.mark.parametrize(
    ("ids", "index"), [(NUMBERS, range(4)), (NUMBERS, SHUFFLE), (WORDS, [7, 3, 9, 9]), ([1, 2, 3, 4], range(1, 5))]
)
def test_row_numbers_are_not_taken_for_ids(ids, index):
    assert_close(ainvstore.a_dot(herd(ids), pd.Series(X, index)), A @ X)


@pytest.mark.parametrize("index", [[0, 2, 3, 7], [1, 2, 1, 2], list("pqrs")])
def test_a_doubtful_index_is_taken_by_position_with_a_warning(index):
    with pytest.warns(AinvstoreWarning, match="by position"):
        assert_close(ainvstore.a_dot(herd(NUMBERS), pd.Series(X, index)), A @ X)


def test_an_index_that_counts_from_1_needs_a_name_to_be_sure():
    x, right = pd.Series(X, range(1, 5)), A @ X[np.array(NUMBERS) - 1]
    with pytest.warns(AinvstoreWarning, match="taken as IDs"):
        assert_close(ainvstore.a_dot(herd(NUMBERS), x), right)
    assert_close(ainvstore.a_dot(herd(NUMBERS), x.rename_axis("id")), right)


@pytest.mark.parametrize(
    ("ids", "index", "error", "message"),
    [
        (WORDS, ["cy", "ben"], UsageError, "lacks 2 IDs .'bea'"),
        (NUMBERS, [4, 2], UsageError, "lacks 2 IDs"),
        (WORDS, ["cy", "ben", "cy", "bea"], UsageError, "repeats 1 ID .'cy'"),
        (WORDS, ["cy", "ben", "who", "bea"], UnknownIdError, "'who'"),
        (NUMBERS, pd.Index([4, 3, 2, 9], name="id"), UnknownIdError, "'9'"),
    ],
)
def test_an_index_with_only_some_ids_is_refused(ids, index, error, message):
    with pytest.raises(error, match=f"the index of x .*{message}"):
        ainvstore.a_dot(herd(ids), pd.Series(1.0, index))


def test_an_effect_follows_its_labels():
    b = np.tril(A, -1)
    effect = Effect(WORDS, pd.DataFrame(b, WORDS, WORDS).iloc[SHUFFLE, ::-1], pd.Series(X, WORDS).iloc[SHUFFLE])
    assert_close(effect.b.toarray(), b)
    assert_close(effect.d, X)


def test_parents_follow_an_index_of_ids():
    frame = pd.DataFrame(family(WORDS))
    by_id = frame.set_index("id").iloc[SHUFFLE]
    assert_close(ainvstore.get_a(Pedigree.from_arrays(frame.id, by_id.sire, by_id.dam)), A)
    shuffled = pd.DataFrame(family(NUMBERS), range(1, 5)).iloc[SHUFFLE]  # whose row numbers are also IDs
    assert_close(ainvstore.get_a(Pedigree.from_arrays(shuffled.id, shuffled.sire, shuffled.dam), NUMBERS), A)
    with pytest.raises(DataError, match="paired by position"):
        ainvstore.build({"id": frame.id, "sire": frame.sire[::-1], "dam": frame.dam}, "s.h5", strict=True)


def test_a_labelled_matrix_follows_its_labels():
    among = np.array([[1.0, 0.25], [0.25, 1.5]])
    frame = pd.DataFrame(among, [4, 2], ["4", "2"]).iloc[::-1]
    for founders in (frame, ([4, 2], frame.iloc[:, ::-1]), (np.array([4, 2]), sparse.csr_array(among))):
        assert_close(ainvstore.get_a(ainvstore.read_pedigree(family(NUMBERS), founders=founders), [4, 2]), among)


def fit(records, **model):
    model = {"traits": "y", "var_animal": 1, "var_residual": 2} | model
    return ainvstore.blup(herd(), records, animal="id", **model).breeding_values


def test_variances_follow_the_traits_names():
    records, g = {"id": WORDS, "y": X, "z": NUMBERS}, np.array([[4.0, 1.0], [1.0, 2.0]])
    right = fit(records, traits="y,z", var_animal=g, var_residual=np.eye(2))
    named = {"z": [2.0, 1.0], "y": [1.0, 4.0]}
    by_rows = pd.DataFrame(g[::-1, ::-1], index=["z", "y"])
    pair = (["z", "y"], g[::-1, ::-1])
    for given in (pd.DataFrame(named), pl.DataFrame(named), pa.table(named), named, by_rows, pair):
        assert_close(fit(records, traits="y,z", var_animal=given, var_residual=sparse.eye_array(2)), right)
    with pytest.raises(DataError, match=r"var_animal .* no column for y"):
        fit(records, traits="y,z", var_animal=pd.DataFrame(g, columns=["z", "Y"]), var_residual=g)


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_bool_and_time_covariates(make):
    def slope(covariate):
        records = make({"id": WORDS, "y": X, "c": covariate})
        result = ainvstore.blup(herd(), records, animal="id", traits="y", covariates="c", var_animal=1, var_residual=2)
        _, estimates = result.fixed["c"]
        return estimates

    assert_close(slope([True, False, False, True]), slope([1, 0, 0, 1]), 1e-6)
    days = [datetime.timedelta(n) for n in NUMBERS]
    dates = [datetime.date(2020, 1, 1) + day for day in days]
    for times in (days, dates, np.array(days, "m8[ns]"), np.array(days, "m8[ms]"), np.array(dates, "M8[ns]")):
        assert_close(slope(times), slope(NUMBERS), 1e-6)


def test_a_time_difference_in_parquet_is_no_bare_count():
    def slope(ages):
        pq.write_table(pa.table({"id": WORDS, "y": X, "age": ages}), "r.parquet")
        model = {"animal": "id", "traits": "y", "covariates": "age", "var_animal": 1, "var_residual": 2}
        _, estimates = ainvstore.blup(herd(), "r.parquet", **model).fixed["age"]
        return estimates

    assert_close(slope(np.array(NUMBERS, "m8[D]").astype("m8[ns]")), slope(NUMBERS), 1e-6)


def test_scalars_of_numpy_reach_the_store():
    options = {"break_loops": np.True_, "keep": np.int64(1), "depth": np.int8(1), "missing": np.int64(-9)}
    store = ainvstore.build(family(NUMBERS), os.fsencode("s.h5"), threads=1.0, **options)
    assert store.ids.tolist() == ["4", "2", "1"]
    assert store.info()["provenance"]["options"]["missing"] == -9


@pytest.mark.parametrize(("format", "effect"), [("inbreeding", "additive"), ("triplets", "gametic")])
def test_a_pedigree_is_exported_as_its_store_is(format, effect):
    ainvstore.export(ainvstore.build(herd(), "s.h5", effects="gametic"), b"store.csv", format, effect=effect)
    ainvstore.export(herd(), "ped.csv", format, effect=effect)
    assert Path("ped.csv").read_text() == Path("store.csv").read_text()


def test_an_export_of_a_pedigree_spares_its_file():
    pd.DataFrame(family(WORDS)).to_csv("herd.csv", index=False)
    with pytest.raises(UsageError, match="would destroy"):
        ainvstore.export(ainvstore.read_pedigree("herd.csv"), "herd.csv", "inbreeding")


def test_a_numbering_follows_its_index():
    store, new = ainvstore.build(family(NUMBERS), "s.h5"), pd.Series([1, 3, 4, 2], NUMBERS, name="new")
    for numbering in (new, new.to_frame(), new.to_dict()):
        ainvstore.export(store, "map.csv", "map", numbering=numbering)
        written = pd.read_csv("map.csv", index_col="id").iloc[:, 0]
        assert written.to_dict() == new.to_dict()


def test_a_named_index_that_is_off_by_one_gets_a_warning():
    ped = Pedigree.from_arrays([1, 2, 3, 4], [0, 0, 1, 1], [0, 0, 2, 3])
    with pytest.warns(AinvstoreWarning, match="has a name, but runs from 0"):
        assert_close(ainvstore.a_dot(ped, pd.Series(X, pd.Index(SHUFFLE, name="id"))), A @ X)


def test_parents_whose_index_has_a_slip_get_a_warning():
    dams = pd.Series(["ann", "bea"], ["cyy", "cal"])
    with pytest.warns(AinvstoreWarning, match="dams is taken by position, since its index holds only some"):
        ped = Pedigree.from_arrays(["cal", "cy"], ["ben", "ben"], dams)
    assert ped.ids[ped.dam[ped.rows(["cal", "cy"])]].tolist() == ["ann", "bea"]
