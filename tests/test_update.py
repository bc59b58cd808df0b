"""An updated store equals a rebuilt one."""

import numpy as np
import pytest
from definitions import assert_additive, assert_close, random_parents, table, tabular, write_csv
from hypothesis import given, settings
from hypothesis import strategies as st

import ainvstore
from ainvstore.store import schema


def part(columns, rows):
    return {name: [values[i] for i in rows] for name, values in columns.items()}


def last_update(store):
    return store.info()["provenance"]["updates"][-1]


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 39), st.sampled_from([32, 1 << 19]))
def test_added_animals_follow_the_old_rows(chunks, tmp_path, monkeypatch, seed, size, chunk_bytes):
    monkeypatch.setattr(schema, "_CHUNK_BYTES", chunk_bytes)
    sire, dam = random_parents(seed, 40)
    columns, rng = table(sire, dam), np.random.default_rng(seed)
    old = ainvstore.build(part(columns, rng.permutation(size)), tmp_path / "s.h5", force=True)
    ids, f = old.ids, old.inbreeding
    store = ainvstore.update(old, part(columns, rng.permutation(np.arange(size - seed % 2, 40))))
    store.verify()
    assert_additive(store.ids, store.inbreeding, store.ainv(), tabular(sire, dam))
    assert (store.ids[:size].tolist(), store.inbreeding[:size].tolist()) == (ids.tolist(), f.tolist())
    assert [last_update(store)[key] for key in ("added", "corrected", "recomputed")] == [40 - size, 0, 40 - size]
    rebuilt = ainvstore.build(store, tmp_path / "again.h5", force=True)
    assert_close(store.ainv(), rebuilt.ainv().toarray(), 1e-12)
    assert (
        store.generation.tolist()
        == ainvstore.read_pedigree(columns).generation[[int(i[1:]) for i in store.ids]].tolist()
    )
    assert [store.info()[key] for key in schema.SUMMARY] == pytest.approx(
        [rebuilt.info()[key] for key in schema.SUMMARY]
    )


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_corrections_reach_exactly_the_descendants(chunks, tmp_path, seed):
    (sire, dam), rng = random_parents(seed, 40), np.random.default_rng(seed)
    wrong, changed = sire.copy(), rng.choice(np.arange(5, 35), 2, replace=False)
    wrong[changed] = np.where(sire[changed] < 0, 0, -1)
    ainvstore.build(part(table(wrong, dam), rng.permutation(36)), tmp_path / "s.h5", force=True, effects="gametic")
    store = ainvstore.update(tmp_path / "s.h5", part(table(sire, dam), [*changed, 36, 37, 38, 39]))
    assert_additive(store.ids, store.inbreeding, store.ainv(), tabular(sire, dam))
    stale = {*changed, 36, 37, 38, 39}
    for i in range(40):
        stale |= {i} if {sire[i], dam[i]} & stale else set()
    assert [last_update(store)[key] for key in ("added", "corrected", "recomputed")] == [4, 2, len(stale)]
    assert_close(store.ainv("gametic"), ainvstore.get_effect(store, "gametic").inverse().toarray())


def test_a_founder_gains_parents_that_are_new(cli, tmp_path):
    (tmp_path / "p.csv").write_text("id,sire,dam\n3,1,2\n4,-9,3\n")
    (tmp_path / "q.csv").write_text(
        "id,sire,dam,born\n1,a-much-longer-name,-9,1990\n2,a-much-longer-name,,\n5,3.0,4.0,\n"
    )
    cli("build", "p.csv", "-o", "s.h5", "--missing", "-9")
    said = cli("update", "s.h5", "q.csv").err
    assert "1 (line 2): sire unknown is now a-much-longer-name" in said
    assert "2 animals added, 2 with corrected parents" in said
    store = ainvstore.open("s.h5")
    assert dict(zip(store.ids, store.inbreeding, strict=True)) == {
        "a-much-longer-name": 0,
        "1": 0,
        "2": 0,
        "3": 0.125,
        "4": 0,
        "5": 0.28125,
    }
    before = (tmp_path / "s.h5").read_bytes()
    assert "0 animals added, 0 with" in cli("update", "s.h5", "q.csv").err
    assert (tmp_path / "s.h5").read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.csv", "q.csv", "s.h5"]


def test_a_loop_leaves_the_store_as_it_was(cli, tmp_path):
    ainvstore.build({"id": ["b", "c", "e"], "sire": ["a", "b", "b"], "dam": [0, "a", "c"]}, "s.h5")
    write_csv(tmp_path / "q.csv", {"id": ["a"], "sire": ["b"], "dam": [0]})
    before = (tmp_path / "s.h5").read_bytes()
    assert "a (line 2) has sire b, b has sire a" in cli("update", "s.h5", "q.csv", status=1).err
    assert (tmp_path / "s.h5").read_bytes() == before
    cli("update", "s.h5", "q.csv", "--break-loops")
    assert ainvstore.open("s.h5").inbreeding.tolist() == [0, 0, 0, 0.25]


@pytest.mark.parametrize(
    "options",
    [{"groups": "s"}, {"selfing": "n"}, {"effects": "marked-qtl", "recombination": 0.1, "marker_origin": "n,m"}],
)
def test_what_cannot_be_carried_asks_for_a_rebuild(options, tmp_path):
    store = ainvstore.build({"id": ["x"], "sire": ["s"], "dam": [0], "n": [1], "m": [0]}, tmp_path / "s.h5", **options)
    with pytest.raises(ainvstore.StoreError, match="a rebuild is needed"):
        ainvstore.update(store, {"id": ["y"], "sire": ["x"], "dam": [0]})


def test_a_pedigree_or_store_as_the_changes(tmp_path):
    for kind in (ainvstore.read_pedigree, lambda columns: ainvstore.build(columns, tmp_path / "t.h5")):
        store = ainvstore.build(
            {"id": ["x"], "sire": ["s"], "dam": ["d"]}, tmp_path / "s.h5", force=True, effects="dominance"
        )
        store = ainvstore.update(store, kind({"id": ["y"], "sire": ["x"], "dam": ["e"]}))
        assert (store.ids.tolist(), store.sire.tolist()) == (["s", "d", "x", "e", "y"], [-1, -1, 0, -1, 2])
        assert "y" in store.levels("dominance")
