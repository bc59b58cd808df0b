"""A store that was changed with h5py, which renews the checksums: no crash, and `verify` finds the change."""

import contextlib
import json
import shutil

import h5py
import numpy as np
import pytest
from definitions import assert_additive, random_parents, table, tabular
from scipy import sparse

import ainvstore

PARENTS = random_parents(1, 30)
RECORDS = {"id": ["a7", "a20", "a29"], "y": [1, 2, 4]}
MODEL = {"animal": "id", "traits": "y", "var_animal": 1, "var_residual": 1}


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """Stores that between them have every dataset."""
    folder, origins = tmp_path_factory.mktemp("stores"), np.arange(30) % 3
    plain = ainvstore.build(table(*PARENTS, born=2000 + origins), folder / "plain.h5")
    ainvstore.update(plain, {"id": ["a3"], "sire": ["new"], "dam": [None], "born": [1999]})
    effects = ["gametic", "marked-qtl", "dominance", ainvstore.Effect(["u", "v"], [[0, 0], [0.5, 0]], [1, 1])]
    with pytest.warns(ainvstore.AinvstoreWarning, match="approximate"):
        ainvstore.build(
            table(*PARENTS, s=origins, m=origins), folder / "effects.h5", effects=effects, marker_origin="s,m",
            recombination=0.1,
        )  # fmt: skip
    columns = table(*PARENTS, n=origins * (np.arange(30) > 9), of=[None] * 30)
    columns["sire"][20] = None
    columns = {name: [*cells, {"id": "twin", "of": "a9"}.get(name, cells[9])] for name, cells in columns.items()}
    paternity = {"animal": ["a20"] * 2, "sire": ["a4", "a5"], "probability": [0.5, 0.5]}
    founders = (["a0", "a1"], [[1, 0.5], [0.5, 1]])
    ainvstore.build(columns, folder / "variants.h5", selfing="n", clones="of", paternity=paternity, founders=founders)
    return folder


def edited(stores, kind, tmp_path, name, change):
    path = shutil.copy(stores / f"{kind}.h5", tmp_path / "s.h5")
    with h5py.File(path, "r+") as file:
        change(file, name)
    return path


def setting(value, at=None):
    def change(file, name):
        file[name][len(file[name]) // 2 if at is None else at] = value

    return change


def uses(path, tmp_path):
    effects = ainvstore.open(path).effects
    yield lambda: ainvstore.get_a(path)
    yield lambda: ainvstore.get_nonadditive(path, "AA")
    yield lambda: ainvstore.ainv_dot(path, np.ones(len(ainvstore.open(path))))
    yield lambda: ainvstore.inbreeding(ainvstore.read_pedigree(path))
    yield lambda: ainvstore.check(path)
    yield lambda: ainvstore.build(path, tmp_path / "t.h5", force=True, keep=["a29"])
    yield lambda: ainvstore.get_effect(path, "marked-qtl", recombination=0.2)
    yield lambda: ainvstore.blup(path, RECORDS, var_effects=dict.fromkeys(effects[1:3], 1), **MODEL)
    yield lambda: ainvstore.export(path, tmp_path / "out", "pedigree")
    for effect in effects:
        yield lambda effect=effect: ainvstore.open(path).ainv(effect)
        yield lambda effect=effect: ainvstore.export(path, tmp_path / "out", "npz", effect=effect)
    for changes in (None, {"id": ["z"], "sire": ["a0"], "dam": ["a29"]}):
        yield lambda c=changes: ainvstore.update(shutil.copy(path, tmp_path / "u.h5"), c, undo=c is None)


INDICES = [
    *(("plain", f"pedigree/{name}") for name in ("sire", "dam", "generation", "birth")),
    *(("plain", f"effects/additive/{name}") for name in ("columns", "offsets")),
    *(("plain", f"undo/{name}") for name in ("changed", "sire", "former_row")),
    *(("effects", f"effects/{name}") for name in ("gametic/columns", "dominance/offsets", "custom/columns")),
    *(("effects", f"pedigree/{name}") for name in ("generation", "sire_origin")),
    *(("variants", f"structure/{name}") for name in ("base_rows", "paternity_animal", "paternity_sire", "clone_rows")),
]


@pytest.mark.filterwarnings("ignore::ainvstore.AinvstoreWarning")
@pytest.mark.parametrize("value", [2_000_000_000, -7])
@pytest.mark.parametrize(("kind", "name"), INDICES)
def test_a_wild_index_reaches_no_kernel(kind, name, value, stores, tmp_path):
    path = edited(stores, kind, tmp_path, name, setting(min(value, 100) if "origin" in name else value))
    with pytest.raises(ainvstore.StoreError, match=name.rpartition("/")[2]):
        ainvstore.open(path).verify()
    for use in uses(path, tmp_path):
        with contextlib.suppress(ainvstore.AinvstoreError):
            use()


@pytest.mark.parametrize("command", ["dense", "report", "build", "export --format pedigree", "info --verify"])
@pytest.mark.parametrize("value", [2_000_000_000, 15, 20], ids=["wild", "itself", "later"])
def test_a_bad_parent_is_named(command, value, stores, cli, tmp_path):
    edited(stores, "plain", tmp_path, "pedigree/sire", setting(value, 15))
    said = cli(*command.split(), "s.h5", *([] if "info" in command else ["-o", "out"]), status=1).err
    assert f"/pedigree/sire[15] is {value}, and must be -1 or an earlier row" in said
    assert [path.name for path in tmp_path.iterdir()] == ["s.h5"]


@pytest.mark.parametrize("command", ["report", "export --format triplets", "export --format mtx"])
def test_a_cell_above_the_diagonal_is_named(command, stores, cli, tmp_path):
    edited(stores, "plain", tmp_path, "effects/additive/columns", setting(5, 0))
    assert "the cells of row 0 in" in cli(*command.split(), "s.h5", "-o", "out", status=1).err


def nudging(file, name):
    file[name][len(file[name]) - 1] += 1e-7


def replacing(convert):
    def change(file, name):
        values = convert(file[name][:])
        del file[name]
        file[name] = values

    return change


def noting(file, name):
    file.attrs[name] = json.dumps(json.loads(file.attrs[name]) | {"notes": ["checked"]})


def attribute(file, name):
    group, _, name = name.partition("@")
    file[group].attrs[name] += 1


@pytest.mark.parametrize(
    ("kind", "name", "change", "message"),
    [
        ("plain", "pedigree/inbreeding", nudging, "F of a"),
        ("plain", "pedigree/mendelian_variance", nudging, "d of a"),
        ("plain", "pedigree/inbreeding", setting(np.nan), "is nan"),
        ("plain", "pedigree/dam", setting(-1, 30), "F of a|d of a|generation"),
        ("plain", "pedigree/generation", setting(1, 30), "the parents of a"),
        ("plain", "pedigree/id", setting(b"a0"), "are both a0"),
        ("plain", "pedigree/id", setting(b"\xff"), "UTF-8"),
        ("plain", "pedigree/id", setting(b""), "is empty"),
        ("plain", "pedigree/sire", replacing(lambda x: x.astype(float)), "must be a vector of int32"),
        ("plain", "pedigree/dam", replacing(lambda x: x[:-1]), "has 30 cells, and must have 31"),
        ("plain", "effects/additive/values", nudging, r"cell \(a\d+, a\d+\) of the additive inverse"),
        ("plain", "/@mean_inbreeding", attribute, "mean_inbreeding"),
        ("plain", "/@animals", attribute, "animals"),
        ("plain", "effects/additive@log_det", attribute, "log_det of additive"),
        ("plain", "structure@groups", attribute, "F of a"),
        ("effects", "effects/gametic/values", nudging, "of the gametic inverse"),
        ("effects", "effects/dominance/variance", nudging, "dominance d"),
        ("effects", "effects/marked-qtl/levels", setting(b"x"), "marked-qtl level"),
        ("effects", "pedigree/sire_origin", setting(0, 29), "marked-qtl"),
        ("variants", "structure/paternity_probability", setting(0.25), "F of|d of"),
        ("variants", "structure/base", setting(1.25, 0), "F of a0"),
        ("variants", "structure/paternity_sire", replacing(lambda x: x.astype("i8") + 2**32), "vector of int32"),
        ("plain", "provenance", noting, "its header"),
        ("variants", "pedigree/selfing", setting(5), "F of"),
    ],
)
def test_verify_finds_what_does_not_follow(kind, name, change, message, stores, tmp_path):
    with pytest.raises(ainvstore.StoreError, match=message):
        ainvstore.open(edited(stores, kind, tmp_path, name, change)).verify()


@pytest.mark.parametrize("kind", ["plain", "effects", "variants"])
def test_a_sound_store_passes(kind, stores, chunks, cli):
    assert "the results follow" in cli("info", stores / f"{kind}.h5", "--verify", "--memory", "256MB").err


def test_an_edited_pedigree_can_be_built_again(stores, tmp_path):
    sire, dam = PARENTS[0].copy(), PARENTS[1]
    sire[12] = 11
    store = ainvstore.build(edited(stores, "effects", tmp_path, "pedigree/sire", setting(11, 12)), tmp_path / "t.h5")
    assert_additive(store.ids, store.inbreeding, store.ainv(), tabular(sire, dam))


def test_a_dataset_that_cannot_grow_is_written_anew(stores, tmp_path):
    path = edited(stores, "plain", tmp_path, "pedigree/dam", replacing(np.array))
    store = ainvstore.update(path, {"id": ["z"], "sire": ["a29"], "dam": ["a29"]})
    store.verify()
    assert store.inbreeding[-1] >= 0.5


def test_a_users_own_sparse_matrix_is_checked():
    b = sparse.csr_array([[0, 0], [0.5, 0]])
    b.indices[0] = 2_000_000_000
    with pytest.raises(ainvstore.DataError, match="not a valid sparse matrix"):
        ainvstore.Effect(["u", "v"], b, [1, 1])
