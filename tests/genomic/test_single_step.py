"""The inverse of H: in memory, in a store, in the exports and in blup."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from definitions import assert_close, random_parents, rows_of, table, tabular, write_csv
from scipy import sparse
from single_step_definitions import h_matrix, predictions, tuned, vanraden, with_groups

import ainvstore
from ainvstore import AinvstoreWarning, DataError, ResourceError, StoreError, UnknownIdError, UsageError, notes
from ainvstore.pipeline import building
from ainvstore.workspace import budget

STEP, SIZE = "single-step", 40
SIRE, DAM = random_parents(3, SIZE)
A = tabular(SIRE, DAM)
TYPED = np.random.default_rng(1).permutation(SIZE)[:24]
NAMES = [f"a{row}" for row in TYPED]
MARKERS = np.random.default_rng(2).integers(0, 3, (len(TYPED), 60))
G = vanraden(MARKERS)
H = h_matrix(A, TYPED, G)
HERD = table(SIRE, DAM, shuffle=1)
GENOTYPES = (NAMES, MARKERS)


def build(folder, source=HERD, name="s.h5", **options):
    given = {} if "genomic" in options else {"genotypes": GENOTYPES}
    return ainvstore.build(source, folder / name, effects=STEP, **given | options)


def among(matrix, rows):
    return matrix[np.ix_(rows, rows)]


def write_genotypes(path, markers=MARKERS):
    return write_csv(path, {"id": NAMES} | {f"m{k}": column for k, column in enumerate(markers.T)})


def grouped():
    """Return the pedigree with groups for some of its unknown parents, and Q."""
    q = np.zeros((SIZE + 1, 2))
    herd = table(SIRE, DAM)
    for i in range(SIZE):
        q[i] = (q[SIRE[i]] + q[DAM[i]]) / 2
        for role, parents, group in (("sire", SIRE, 0), ("dam", DAM, 1)):
            if parents[i] < 0 and i % 3:
                herd[role][i] = f"g{group}"
                q[i, group] += 0.5
    return herd, q[:SIZE]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return build(tmp_path_factory.mktemp("single-step"))


@pytest.mark.parametrize(("seed", "blend", "tune"), [(0, None, None), (1, 0.3, True), (2, 0, True), (4, 1, False)])
def test_the_inverse_in_memory_is_that_of_h(seed, blend, tune, chunks):
    sire, dam = random_parents(seed, SIZE)
    effect = ainvstore.get_effect(table(sire, dam, shuffle=seed), STEP, genotypes=GENOTYPES, blend=blend, tune=tune)
    h = h_matrix(tabular(sire, dam), TYPED, G, 0.05 if blend is None else blend, tune)
    assert_close(effect.inverse(), among(np.linalg.inv(h), rows_of(effect.levels)))
    assert_close(effect.log_det, np.linalg.slogdet(h)[1])
    with pytest.raises(UsageError, match="has no sparse B and d"):
        _ = effect.d


def test_a_store_with_groups_holds_the_precision_of_the_deviations(tmp_path, chunks):
    herd, q = grouped()
    store = build(tmp_path, herd, groups="g0,g1", genomic=(NAMES, G))
    rows = [int(name[1]) for name in store.ids[:2]] + list(2 + rows_of(store.ids[2:]))
    expected = among(with_groups(H, q), rows)
    assert_close(store.ainv(STEP), expected)
    again = ainvstore.get_effect(store, STEP)
    assert_close(again.inverse(), expected)
    assert_close([store.info()["effects"][STEP]["log_det"], again.log_det], [np.linalg.slogdet(H)[1]] * 2)
    assert store.info()["format_version"] == [2, 0]
    store.verify()
    ainvstore.export(store, tmp_path / "h.giv", "asreml")
    assert (tmp_path / "h.giv").read_text().startswith("!GROUPSDF 2\n")


UNSIRED = f"a{np.flatnonzero(SIRE[10:] < 0)[0] + 10}"
UNDAMMED = f"a{np.flatnonzero(DAM[10:] < 0)[0] + 10}"
VARIANTS = {
    "metafounders": {"metafounders": (["m"], [[0.4]])},
    "founders": {"founders": (["a0", "a1"], [[1.2, 0.3], [0.3, 1]])},
    "paternity": {"paternity": {"animal": [UNSIRED] * 2, "sire": ["a0", "a1"], "probability": [0.6, 0.4]}},
    "maternity": {"maternity": {"animal": [UNDAMMED] * 2, "dam": ["a0", "a1"], "probability": [0.3, 0.7]}},
    "selfing": {"selfing": "selfed"},
    "sire_mgs": {"sire_mgs": True},
    "ploidy": {"ploidy": 4, "double_reduction": 0.1},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_any_variant_of_a_serves(variant):
    herd = table(SIRE, DAM, selfed=np.arange(SIZE) % 3)
    if variant == "sire_mgs":
        herd["mgs"] = herd.pop("dam")
    ped = ainvstore.read_pedigree(herd, **VARIANTS[variant])
    effect = ainvstore.get_effect(ped, STEP, genomic=(NAMES, G))
    typed = [effect.levels.tolist().index(name) for name in NAMES]
    assert_close(effect.inverse(), np.linalg.inv(h_matrix(ainvstore.get_a(ped, effect.levels), typed, G)))


@pytest.mark.parametrize("options", [{"haplodiploid": True}, {"gamete_ploidy": "from_sire,from_dam"}])
def test_animals_of_different_ploidy_take_a_given_g(options):
    sire, dam = [-1, -1, -1, 0, -1, 2, 4, 2], [-1, -1, 1, 1, 3, 3, 5, 5]
    herd = table(sire, dam, from_sire=[1, 2, 1, 1, 2, 1, 2, 1], from_dam=[1, 2, 1, 2, 2, 1, 1, 1])
    if "haplodiploid" in options:
        herd = table(sire, dam, sex=list("MFMFMFFF"))
    ped, typed = ainvstore.read_pedigree(herd, **options), [6, 2, 3]
    a = ainvstore.get_a(ped, [f"a{row}" for row in range(8)])
    g = among(a, typed) + 0.1 * np.eye(3) - 0.03
    effect = ainvstore.get_effect(ped, STEP, genomic=([f"a{row}" for row in typed], g))
    assert_close(effect.inverse(), among(np.linalg.inv(h_matrix(a, typed, g)), rows_of(effect.levels)))


def test_shares_of_groups_enter_q(tmp_path):
    herd, q = grouped()
    herd["dam"] = ["cross" if dam == "g1" else dam for dam in herd["dam"]]
    shares = {"parent": ["cross"], "g0": [0.25], "g1": [0.75]}
    store = build(tmp_path, herd, group_shares=shares, genomic=(NAMES, G))
    rows = [int(name[1]) for name in store.ids[:2]] + list(2 + rows_of(store.ids[2:]))
    assert_close(store.ainv(STEP), among(with_groups(H, q @ [[1, 0], [0.25, 0.75]]), rows))
    store.verify()


def test_genotypes_do_not_give_the_g_of_every_variant():
    with pytest.raises(UsageError, match="makes the G of diploids"):
        ainvstore.get_effect(ainvstore.read_pedigree(HERD, ploidy=4), STEP, genotypes=GENOTYPES)
    with pytest.warns(AinvstoreWarning, match="allele frequency of 0.5 at every marker"):
        ainvstore.get_effect(ainvstore.read_pedigree(HERD, **VARIANTS["metafounders"]), STEP, genotypes=GENOTYPES)


@pytest.mark.parametrize("groups", [False, True])
def test_breeding_values_and_reliabilities_are_those_of_h(groups, store, tmp_path):
    q = np.zeros((SIZE, 0))
    if groups:
        herd, q = grouped()
        store = build(tmp_path, herd, groups="g0,g1")
    random = np.random.default_rng(5)
    rows, y = random.integers(0, SIZE, 50), random.normal(size=(50, 2))
    genetic, residual = np.array([[2, 0.5], [0.5, 1]]), np.array([[1, 0.2], [0.2, 3]])
    for missing in (0, 7):  # complete records are transformed canonically
        y[:missing, 1] = np.nan
        records = {"id": [f"a{row}" for row in rows], "y": y[:, 0], "z": y[:, 1]}
        model = {"animal": "id", "traits": "y,z", "var_animal": genetic, "var_residual": residual, "tolerance": 1e-13}
        values, reliabilities = predictions(H, q, rows, y, genetic, residual)
        for how in ({"reduced": True}, {"effect": STEP}, {"solver": "direct", "reliability": True}):
            result = ainvstore.blup(store, records, **model, **how)
            assert_close(result.breeding_values, values[rows_of(result.ids)])
        assert_close(result.reliabilities, reliabilities[rows_of(result.ids)])
    result = ainvstore.blup(store, records, effect="additive", **model)
    assert_close(result.breeding_values, predictions(A, q, rows, y, genetic, residual)[0][rows_of(result.ids)])


def test_blup_fits_it_only_in_place_of_a(store):
    model = {
        "records": {"id": NAMES[:2], "y": [1, 2]},
        "animal": "id",
        "traits": "y",
        "var_animal": 1,
        "var_residual": 1,
    }
    with notes.record() as said:
        assert repr(ainvstore.blup(store, **model)).startswith("Single-step breeding values")
    assert 'effect="additive" asks for' in said[0][1]
    for effect in (None, "additive"):
        with pytest.raises(UsageError, match="single-step is no further effect"):
            ainvstore.blup(store, **model, effect=effect, var_effects={STEP: 1})
    with pytest.raises(UsageError, match="has no effect single-step"):
        ainvstore.blup(HERD, **model, effect=STEP)
    with pytest.raises(UsageError, match="adds further effects"):
        ainvstore.blup(store, **model, effect="gametic")


def test_the_exports_write_it_unless_told_otherwise(store, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(budget, "LARGEST_CHUNK", 32)  # so that the long rows are dealt again
    numbers = np.random.default_rng(0).permutation(SIZE)
    write_csv(tmp_path / "n.csv", {"id": [f"a{row}" for row in numbers], "number": range(1, SIZE + 1)})
    for effect, matrix in ((None, H), (STEP, H), ("additive", A)):
        chosen = [] if effect is None else ["--effect", effect]
        said = cli("export", store.path, "--format", "npz", "-o", "x.npz", "--numbering", "n.csv", *chosen).err
        assert ("--effect additive asks for" in said) == (effect is None)
        assert_close(sparse.load_npz("x.npz"), among(np.linalg.inv(matrix), numbers))
    assert "takes the place" not in cli("export", store.path, "--format", "inbreeding", "-o", "-").err


@pytest.mark.parametrize("tune", [False, True])
def test_the_pairs_that_disagree_most_are_kept(tune, store, tmp_path, monkeypatch):
    monkeypatch.setattr(budget, "LARGEST_CHUNK", 16)
    pairs = (build(tmp_path, tune=True) if tune else store).info()["effects"][STEP]["disagreements"]
    g, a22 = tuned(G, among(A, TYPED)) if tune else G, among(A, TYPED)
    i, j = ([NAMES.index(name) for name in pairs[column]] for column in ("id1", "id2"))
    assert_close([pairs["genomic"], pairs["pedigree"]], [g[i, j], a22[i, j]])
    assert_close(np.abs(g - a22)[i, j], np.sort(np.tril(np.abs(g - a22), -1), axis=None)[::-1][:100])


def test_a_clone_stands_for_its_genotype(tmp_path):
    herd = {"id": ["x", "y", "z"], "sire": ["s"] * 3, "dam": ["d"] * 3, "clone": ["c", "c", ""]}
    g = np.array([[1.1, 0.4], [0.4, 0.9]])
    store = build(tmp_path, herd, clones="clone", genomic=(["z", "y"], g), blend=0)
    assert_close(among(np.linalg.inv(store.ainv(STEP).toarray()), store.rows(["z", "x"])), g)
    ainvstore.export(store, tmp_path / "h.mtx", "mtx")
    assert sorted(pd.read_csv(tmp_path / "h.mtx.map.csv").id) == list("dsxyz")
    with pytest.raises(DataError, match=r"has x \(.*\), y \(.*\), which are clones of one genotype"):
        build(tmp_path, herd, "t.h5", clones="clone", genomic=(["x", "y"], g))


def test_an_id_that_only_looks_like_the_pedigrees_is_spelt_out():
    herd = {"id": ["Zo\u00e9", "7"], "sire": ["s", "s"], "dam": ["d", "d"]}
    with pytest.raises(UnknownIdError, match=r"'Zoe\\u0301' \(row 1\)"):
        ainvstore.get_effect(herd, STEP, genomic=(["Zoe\u0301", "7"], np.eye(2)))
    with pytest.raises(DataError, match=r"7 \(row 1\), 7.0 \(row 2\), which are one animal"):
        ainvstore.get_effect(herd, STEP, genomic=(["7", "7.0"], np.eye(2)))


def test_what_cannot_be_done_is_refused_before_inbreeding(tmp_path, monkeypatch):
    monkeypatch.setattr(building, "inbreeding_and_variance", None)
    many = ([f"x{k}" for k in range(5000)], np.zeros((5000, 1)))
    for error, message, options in [
        (
            ResourceError,
            'too small for single-step with 5,000 genotyped animals. Pass memory="825MB"',
            {"genotypes": many},
        ),
        (UnknownIdError, r"does not have 1 animal of .*: stray \(", {"genotypes": (["stray", *NAMES[1:]], MARKERS)}),
        (UnknownIdError, "must have the genotyped animals too", {"keep": NAMES[:2], "depth": 0}),
        (DataError, "only animals can be genotyped: g0", {"genomic": (["g0"], [[1]]), "groups": "g0,g1"}),
        (UsageError, "both give G; choose one", {"genomic": (NAMES, G), "genotypes": GENOTYPES}),
        (UsageError, "each build needs one of them", {"genotypes": None}),
        (UsageError, "blend must be a number from 0 to 1", {"blend": 1.5}),
    ]:
        with pytest.raises(error, match=message):
            build(tmp_path, grouped()[0], memory="300MB", **options)
    with pytest.raises(UsageError, match="is for the effect single-step"):
        ainvstore.build(HERD, tmp_path / "s.h5", genotypes=GENOTYPES)
    assert list(tmp_path.iterdir()) == []


def test_a_singular_g_is_refused_with_its_cause():
    twins = np.vstack([MARKERS[:1], MARKERS[:-1]])
    for message, options in [
        ("(?s)own allele frequencies.*blend=0 leaves G as it is", {"genotypes": GENOTYPES, "blend": 0}),
        ("own allele frequencies", {"genomic": (NAMES, G.round(7)), "blend": 0}),
        (r"same genotypes: a\d+ = a\d+\n", {"genotypes": (NAMES, twins), "blend": 0, "tune": True}),
        (r"fewer markers \(9\) than animals \(24\)", {"genotypes": (NAMES, MARKERS[:, :9]), "blend": 0, "tune": True}),
        ("Correct G, or raise `blend=` from 0.05", {"genomic": (NAMES[:2], [[1, 2], [2, 1]])}),
        ("needs at least 2", {"genomic": (NAMES[:1], [[1]]), "tune": True}),
        ("cannot be tuned", {"genomic": (NAMES[:2], np.ones((2, 2))), "tune": True}),
    ]:
        with pytest.raises(DataError, match=message):
            ainvstore.get_effect(HERD, STEP, **options)


def test_a_later_store_needs_the_genotypes_again(tmp_path):
    store = build(tmp_path, blend=0.2)
    with pytest.raises(StoreError, match="has single-step, which an update cannot carry along: a rebuild is needed"):
        ainvstore.update(store, {"id": ["new"], "sire": ["a1"], "dam": ["a2"]})
    with pytest.raises(UsageError, match="A store keeps neither"):
        build(tmp_path, store, "t.h5", genotypes=None)
    with pytest.raises(UsageError, match="A store keeps neither"):
        ainvstore.get_effect(store, STEP, blend=0.1)
    with notes.record() as said:
        assert ainvstore.build(store, tmp_path / "t.h5").effects == ("additive",)
    assert "will not have the single-step inverse" in said[0][1]
    pruned = build(tmp_path, store, "u.h5", keep=NAMES)
    assert len(pruned) < SIZE
    assert_close(pruned.ainv(STEP), np.linalg.inv(among(h_matrix(A, TYPED, G, 0.2), rows_of(pruned.ids))))


def test_a_resumed_build_reads_the_genotypes_again_and_guards_them(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    herd, genotypes = write_csv(tmp_path / "p.csv", HERD), write_genotypes(tmp_path / "g.csv", MARKERS[::-1])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(building, "store_all", interrupt)
        build(tmp_path, herd, genotypes=genotypes)
    with notes.record() as said:
        store = build(tmp_path, herd, genotypes=write_genotypes(genotypes))
    assert ("note", "resuming: inbreeding is already computed") in said
    assert_close(store.ainv(STEP), among(np.linalg.inv(H), rows_of(store.ids)))
    with pytest.raises(UsageError, match="which this would destroy"):
        build(tmp_path, herd, "g.csv", genotypes=genotypes, force=True)
    with pytest.raises(UsageError, match="which this would destroy"):
        ainvstore.export(store, genotypes, "triplets")


@pytest.mark.parametrize(
    ("animal", "message"),
    [("g0", "groups' cells"), (NAMES[0], "and its cells make it"), (None, "must be that of the additive one")],
)
def test_verifying_finds_a_changed_cell(animal, message, tmp_path):
    herd = grouped()[0] if animal == "g0" else HERD
    store = build(tmp_path, herd, groups="g0,g1" if animal == "g0" else None)
    with notes.record() as said:
        store.verify()
    assert "G itself and the pairs that disagree are not tested" in said[-1][1]
    (row,) = store.rows([animal or f"a{np.setdiff1d(range(SIZE), TYPED)[0]}"])
    with h5py.File(store.path, "r+") as file:
        effect = file["effects/single-step"]
        effect["values"][effect["offsets"][row + 1] - 1] += 1e-5
    with pytest.raises(StoreError, match=message):
        store.verify()


def test_pine_agrees_with_aghmatrix_and_gremlin(references, tmp_path):
    store = build(tmp_path, references / "pine_pedigree.csv", genotypes=references / "pine_genotypes.csv")
    cells = pd.read_csv(references / "pine.hinv.csv")
    expected = np.zeros((len(store), len(store)))
    i, j = store.rows(cells.id1), store.rows(cells.id2)
    expected[i, j] = expected[j, i] = cells.value
    assert_close(store.ainv(STEP), expected)
    variance = json.loads((references / "pine.reml.json").read_text())["variance"]
    model = {"animal": "id", "traits": "dbh", "var_animal": variance["animal"], "var_residual": variance["residual"]}
    result = ainvstore.blup(store, references / "pine_records.csv", reliability=True, tolerance=1e-13, **model)
    theirs = pd.read_csv(references / "pine.ebv.csv", dtype={"id": str}, index_col="id").loc[result.ids]
    assert_close(result.breeding_values[:, 0], theirs.ebv)
    assert_close(result.reliabilities[:, 0], 1 - theirs.pev / (theirs.h_diagonal * variance["animal"]))
