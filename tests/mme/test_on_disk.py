"""Models that do not fit are solved from disk. In tiny blocks they have the same solutions, to the bit."""

import errno
import pickle
import tempfile

import numpy as np
import pytest
from definitions import assert_close, non_inbred_parents, table
from dense_models import Herd, covariance
from scipy import sparse

import ainvstore
from ainvstore import notes
from ainvstore.mme import memory, missing_codes, solvers, storage
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.relationships import Factored
from ainvstore.mme.sweeping import Sweeps
from ainvstore.workspace import budget
from ainvstore.workspace.space import Workspace

FIXED = "herd + sex + age"
TWO = f"cbind(y1, y2) ~ {FIXED}"
#: The formula, the rows of each covariance matrix, the traits that some records lack, and further options.
MODELS = {
    "the mean": ("y1 ~ 1", {"animal": 1}, [], {}),
    "canonical": (TWO, {"animal": 2}, [], {"weights": "share", "threads": 2}),
    "triangular": (f"{TWO} + (1 | pen:sex)", {"animal": 2, "pen:sex": 2}, ["y2"], {}),
    "maternal": (f"{TWO} + (1 | ped(id, dam)) + (1 | dam)", {"animal": 4, "dam": 2}, ["y1", "y2"], {}),
    "sums": ("y1 ~ sex/age + (1 | ped(id - share * other)) + (1 | ped(dam))", {"animal": 1, "ped(dam)": 1}, [], {}),
    "curves": ("y1 ~ (legendre(age, 1) | id) + (age | permanent(id))", {"animal": 2, "permanent": 2}, [], {}),
    "own effects": (f"y1 ~ {FIXED} + factor(pen); y2 ~ log(share) + herd:sex", {"animal": 2}, ["y1"], {"threads": 2}),
    "gametes": ("y1 ~ sex + (1 | dam_gamete(id)) + (1 | AA(id))", {"animal": 1, "dam_gamete(id)": 1, "AA": 1}, [], {}),
    "groups": (f"{TWO} + (1 | ped(id, dam))", {"animal": 4}, ["y2"], {}),
    "groups apart": (TWO, {"animal": 2}, ["y2"], {"rank": 1}),
}
SIMPLE = {"model": f"y1 ~ {FIXED}", "animal": "id", "var_animal": 1, "var_residual": 2}


@pytest.fixture
def small_room(monkeypatch):
    """Return a function after which 256MB hold only the first 20 records, and blocks and chunks are tiny."""

    def shrink():
        monkeypatch.setattr(storage, "BLOCK", 32)
        monkeypatch.setattr(budget, "LARGEST_CHUNK", 16)
        monkeypatch.setattr(memory.Needs, "_record", lambda *_: 1_500_000)

    return shrink


def solutions(result):
    tables = [*result.fixed.values(), *result.random.values()]
    return np.nan_to_num(np.concatenate([result.breeding_values.ravel(), *(own.ravel() for _, own in tables)]))


def names(result):
    return [result.ids.tolist(), *(levels.tolist() for levels, _ in [*result.fixed.values(), *result.random.values()])]


def compare(small_room, folder, *arguments, threads=1, **options):
    """Solve as usual, and then in tiny blocks: in memory on one thread, and from disk."""
    usual = ainvstore.blup(*arguments, **options)
    small_room()
    with notes.record() as said_in_memory:
        in_memory = ainvstore.blup(*arguments, memory="2GB", threads=1, **options)
    with notes.record() as said:
        on_disk = ainvstore.blup(*arguments, memory="256MB", threads=threads, scratch=folder, **options)
    assert [own for own in said if "scratch files" not in own[1]] == said_in_memory != said
    assert not list(folder.iterdir())
    assert np.array_equal(solutions(on_disk), solutions(in_memory))
    assert_close(solutions(on_disk), solutions(usual), 1e-5)
    assert names(on_disk) == names(usual)
    return on_disk


@pytest.mark.parametrize("name", MODELS)
def test_each_kind_of_model(name, small_room, tmp_path):
    model, sizes, lacking, options = MODELS[name]
    herd = Herd(5, animals=40, records=120, groups=3 if "groups" in name else 0)
    for trait in lacking:
        herd.lose(trait, 0.15)
    pedigree = ainvstore.read_pedigree(herd.pedigree, groups="a0,a1,a2" if "groups" in name else None)
    options = options | {"tolerance": 1e-8, "progress": True}
    random = {term: np.eye(size) + covariance(herd.rng, size) for term, size in sizes.items()}
    variances = {"var_animal": random.pop("animal"), "var_residual": covariance(herd.rng, 2 if "y2" in model else 1)}
    compare(
        small_room, tmp_path, pedigree, herd.records, model=model, animal="id", random=random, **variances, **options
    )


def test_a_store_and_a_result_that_outlives_its_folder(small_room, tmp_path):
    pedigree, folder = table(*non_inbred_parents(0)), tmp_path / "scratch"
    folder.mkdir()
    store = ainvstore.build(pedigree, tmp_path / "s.h5", effects="gametic")
    records = {"id": np.resize(pedigree["id"], 90), "y": np.cos(np.arange(90))}
    model = {"var_animal": 1, "var_residual": 2, "var_permanent": 1, "var_effects": {"gametic": 0.5}}
    result = compare(small_room, folder, store, records, animal="id", traits="y", **model)
    result.write(tmp_path / "ebv.csv")
    assert np.array_equal(
        np.loadtxt(tmp_path / "ebv.csv", delimiter=",", skiprows=1, usecols=1), result.breeding_values[:, 0]
    )
    assert np.array_equal(solutions(pickle.loads(pickle.dumps(result))), solutions(result))


def test_clones_have_their_own_environment(small_room, tmp_path):
    herd = Herd(2, animals=40)
    pedigree = {name: [*cells, cells[30], cells[39]] for name, cells in herd.pedigree.items()}
    pedigree |= {"id": [*herd.pedigree["id"], "x", "a_longer_id"], "of": [*[None] * 40, "a30", "a39"]}
    herd.records.loc[[5, 50, 69], "id"] = ["x", "x", "a_longer_id"]
    pedigree = ainvstore.read_pedigree(pedigree, clones="of")
    result = compare(small_room, tmp_path, pedigree, herd.records, var_permanent=1, **SIMPLE)
    assert result.random["permanent"][0][-2:].tolist() == result.ids[-2:].tolist() == ["x", "a_longer_id"]


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_no_file_is_left_after_a_fault(error, small_room, tmp_path, monkeypatch):
    def fail(*_):
        assert list(tmp_path.iterdir())
        raise error

    herd = Herd(0)
    small_room()
    monkeypatch.setattr(solvers, "step", fail)
    with pytest.raises((error, ainvstore.AinvstoreError)):
        ainvstore.blup(herd.pedigree, herd.records, memory="256MB", scratch=tmp_path, **SIMPLE)
    assert not list(tmp_path.iterdir())


def test_a_model_that_fits_needs_no_temporary_folder(tmp_path, monkeypatch):
    herd = Herd(0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert ainvstore.blup(herd.pedigree, herd.records, **SIMPLE).records == 70
    with pytest.raises(ainvstore.UsageError, match=r"the scratch folder .* does not exist"):
        ainvstore.blup(herd.pedigree, herd.records, scratch=tmp_path / "absent", **SIMPLE)


@pytest.mark.parametrize("way", [{"reduced": True}, {"solver": "direct"}, {"reliability": True}], ids=str)
def test_other_ways_stay_in_memory(way, small_room):
    herd = Herd(0)
    usual = ainvstore.blup(herd.pedigree, herd.records, **SIMPLE, **way)
    small_room()
    with pytest.raises(ainvstore.ResourceError, match='memory="330MB"'):
        ainvstore.blup(herd.pedigree, herd.records, memory="256MB", **SIMPLE, **way)
    result = ainvstore.blup(herd.pedigree, herd.records, memory="330MB", **SIMPLE, **way)
    assert_close(solutions(result), solutions(usual), 1e-7)


def test_unknown_animals_are_counted_over_all_blocks(small_room):
    herd = Herd(0)
    herd.records.loc[[3, 40, 69], "id"] = ["x", "y", "z"]
    small_room()
    with pytest.raises(ainvstore.UnknownIdError, match=r"3 records .* 'x' \(row 4\), 'y' \(row 41\).* 'z' \(row 70\)"):
        ainvstore.blup(herd.pedigree, herd.records, memory="256MB", **SIMPLE)


@pytest.mark.parametrize("reach", [3, 400])
def test_threads_share_a_wave_only_where_no_level_waits_for_another(reach, small_room):
    """Parents lie up to `reach` levels back, or in the generation before. The last levels are selfed."""
    small_room()
    rng, levels = np.random.default_rng(0), np.arange(100, 500)
    ends = levels if reach < 100 else levels // 100 * 100
    parents = ends - rng.integers(1, min(reach, 100) + 1, (2, 400))
    parents[1, -5:] = parents[0, -5:]
    b = sparse.csr_array((np.full(800, 0.5), (np.tile(levels, 2), parents.ravel())), (500, 500))
    d, data, x = rng.uniform(0.5, 1, (3, 500))
    found = []
    for threads in (1, 3):
        with Workspace(budget.Budget.of(threads=threads)) as space:
            parts = (b[rows] for rows in storage.blocks(500))
            relationship = Factored(Sweeps(LongMatrix.stacked(parts, 500, storage.Storage(space))), d)
            product, solved = np.ones(500), x.copy()
            relationship.set_product(x, product)
            relationship.preconditioner(data.copy())(solved)
            found.append([product, solved])
    for wave in relationship.sweeps._from_parents:
        first_row = wave[0].cells.rows[wave[0].start]
        assert all(np.all(cells.columns[start:stop] < first_row) for cells, start, stop in wave[1:])
    assert any(len(wave) > 1 for wave in relationship.sweeps.waves[1:]) == (reach > 100)
    step = np.eye(500) - b.toarray()
    assert_close(product, step.T @ (step @ x / d), 1e-12)
    assert np.array_equal(*found)


@pytest.mark.parametrize("codes", [[], [-999], [-999, -99], [0], [9999]], ids=str)
def test_codes_are_found_among_more_values_than_are_examined(codes, monkeypatch):
    monkeypatch.setattr(missing_codes, "_MOST_EXAMINED", 200)
    values = np.r_[np.random.default_rng(0).normal(100, 5, 5000), np.nan, codes[:1] * 300, codes[1:]]
    assert missing_codes.far_codes(values) == codes


def test_a_full_disk_is_named(small_room, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    herd = Herd(0)
    small_room()
    monkeypatch.setattr("ainvstore.workspace.space.reserve", fail)
    with pytest.raises(
        ainvstore.ResourceError, match=r"cannot be written in .*: No space left on device. Name a folder"
    ):
        ainvstore.blup(herd.pedigree, herd.records, memory="256MB", scratch=tmp_path, **SIMPLE)


def test_the_buffers_of_many_parquet_columns_are_counted(small_room, tmp_path):
    herd = Herd(0)
    columns = {f"z{k}": herd.rng.normal(size=70) for k in range(20)}
    herd.records.assign(**columns).to_parquet(tmp_path / "r.parquet")
    small_room()
    with pytest.raises(ainvstore.ResourceError, match=r'Pass memory="3\d\dMB"'):
        ainvstore.blup(herd.pedigree, tmp_path / "r.parquet", covariates=list(columns), memory="256MB", **SIMPLE)
