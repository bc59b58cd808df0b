"""Updates of stores with groups or metafounders, as users meet them."""

import json
import shutil

import h5py
import numpy as np
import pytest
from conftest import ROOT
from definitions import assert_close, write_csv

import ainvstore
from ainvstore import notes
from ainvstore.pipeline import updating
from ainvstore.store import schema

pytestmark = pytest.mark.filterwarnings("ignore::ainvstore.AinvstoreWarning")

HERD = {"a": ("G1", "G2", 2001), "b": (None, "G2", 2003), "c": ("a", "b", 2006), "d": ("a", "c", 2008)}
TWO = (["G1", "G2"], [[0.5, 0.25], [0.25, 0.75]])
BOTH = {"groups": "G*", "group_years": 5}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def columns(rows):
    cells = zip(*((name, *row) for name, row in rows.items()), strict=True)
    return dict(zip(("id", "sire", "dam", "born"), map(list, cells), strict=False))


def updated(rows, **options):
    """Update s.h5, and return what was said."""
    with notes.record(pass_on=False) as said:
        ainvstore.update("s.h5", columns(rows), **options)
    return "\n".join(f"{level}: {text}" for level, text in said)


def assert_equals_a_build(rows, **options):
    store, built = ainvstore.open("s.h5"), ainvstore.build(columns(rows), "built.h5", force=True, **options)
    store.verify()
    for fact in ("animals", "groups", "metafounders", "generations", "mean_inbreeding", "log_det_a"):
        assert store.info()[fact] == pytest.approx(built.info()[fact])
    assert_close(store.inbreeding[store.rows(built.ids)], built.inbreeding, 1e-12)
    for effect in built.info()["effects"]:
        ours, theirs = (np.argsort(each.levels(effect)) for each in (store, built))
        assert store.levels(effect)[ours].tolist() == built.levels(effect)[theirs].tolist()
        assert_close(store.ainv(effect)[ours][:, ours], built.ainv(effect)[theirs][:, theirs].toarray())


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ({"e": ("G3", "d", 2010)}, "added 1 group (G3)"),
        ({"e": (None, "d", 2021)}, "added 1 group (group:2020-2024)"),
        ({"e": ("new", "d", 2021)}, "warning: the table: the unknown parents of animals without a birth year"),
        ({"b": (None, "G2", 1999)}, "removed 1 group without offspring (group:2000-2004)"),
        ({"a": ("G2", "G2", 2001)}, "removed 1 group without offspring (G1)"),
        ({"a": ("G2", "G2", 2001), "b": ("a", "G2", 2003)}, "removed 2 groups"),
        ({"d": (None, "c", 2008)}, "sire a is now unknown"),
    ],
)
def test_groups_open_and_go_and_undo_brings_them_back(rows, said, tmp_path):
    effects = ["gametic", "dominance"] if "removed 1" in said or "G3" in said else []
    ids = ainvstore.build(columns(HERD), "s.h5", effects=effects, **BOTH).ids.tolist()
    before = (tmp_path / "s.h5").read_bytes()
    tried = updated(rows, dry_run=True)
    assert (tmp_path / "s.h5").read_bytes() == before
    assert said in tried
    assert said in updated(rows)
    assert_equals_a_build(HERD | rows, effects=effects, **BOTH)
    assert ainvstore.update("s.h5", undo=True).ids.tolist() == ids
    assert_equals_a_build(HERD, effects=effects, **BOTH)


def test_a_file_without_births_keeps_the_stored_ones():
    ainvstore.build(columns(HERD), "s.h5", **BOTH)
    said = updated({"b": (None, "G2"), "d": (None, "c"), "e": ("d", None)})
    assert "1 animal added, 1 with corrected parents; inbreeding is computed for 2 of 5" in said
    assert "form the group group:undated" in said
    assert_equals_a_build(HERD | {"d": (None, "c", 2008), "e": ("d", None, None)}, **BOTH)


@pytest.mark.parametrize(
    "options", [BOTH, {"groups": "G1,G2"}, {"metafounders": TWO}, {"metafounders": (["G2"], [[0.5]])}]
)
def test_the_whole_file_with_additions_extends_a_copy(options, monkeypatch, chunks):
    def store_all(target, contents, space, earlier, *rest):
        extended.append(earlier is not None)
        original(target, contents, space, earlier, *rest)

    extended, original = [], updating.store_all
    monkeypatch.setattr(updating, "store_all", store_all)
    ainvstore.build(ainvstore.read_pedigree(columns(HERD), **options), "s.h5")
    rows = HERD | {"e": (None, "d", 2004), "f": ("G2", "G1", 2010), "g": ("e", "f", 2012)}
    assert "3 animals added, 0 with corrected parents; inbreeding is computed for 3 of" in updated(rows)
    assert extended == [True]
    assert_equals_a_build(rows, **options)


def test_a_group_that_was_named_in_full_stays_without_offspring():
    ainvstore.build(columns(HERD), "s.h5", groups="G1,G2")
    rows = {"a": ("G2", "G2", 2001)}
    assert "stays without offspring, with a row of zeros: G1" in updated(rows)
    assert_equals_a_build(HERD | rows | {"G1": (None, None, None)}, groups="G1,G2")


def test_a_name_holds_after_pruning_took_its_group():
    ainvstore.build(columns(HERD), "s.h5", groups="G1,G2", keep=["b"])
    updated({"e": ("G1", "b", 2010)})
    assert_equals_a_build({"b": HERD["b"], "e": ("G1", "b", 2010)}, groups="G1,G2")


@pytest.mark.parametrize("options", [{"groups": "G1,G2"}, {"metafounders": TWO}])
def test_an_unknown_name_is_an_animal_as_in_a_build_but_with_a_warning(options):
    ainvstore.build(columns(HERD), "s.h5", **options)
    assert "taken as an animal, though named like one: G3." in updated({"e": ("G3", "stray", 2010)})
    assert_equals_a_build(HERD | {"e": ("G3", "stray", 2010)}, **options)


def test_a_new_group_is_not_taken_for_a_code():
    ainvstore.build(columns({"a": ("UPG1", "UPG1")}), "s.h5", groups="UPG*")
    assert "warning" not in updated({"b": ("UPG2", "a")})
    assert ainvstore.open("s.h5").info()["parents_added"] == 0


@pytest.mark.parametrize("gamma", [[[0.5, 0], [0, 0]], [[0, 0], [0, 0]]])
def test_a_metafounder_without_variance_is_still_an_unknown_parent(gamma):
    options = {"metafounders": (["G1", "G2"], gamma)}
    ainvstore.build(columns(HERD), "s.h5", **options)
    rows = HERD | {"e": ("G2", "G2", 2010), "f": ("e", "G1", 2012)}
    assert "2 animals added, 0 with corrected" in updated(rows)
    assert_equals_a_build(rows, **options)


@pytest.mark.parametrize(
    ("options", "rows", "message"),
    [
        (BOTH, {"G1": ("d", None)}, r"G1 \(row 1\) is a group, so it cannot have a parent"),
        (BOTH, {"G1": (None, None)}, r"G1 \(row 1\) is a group because it matches"),
        (BOTH, {"e": ("group:2000-2004", "d")}, "leave such a parent unknown"),
        (BOTH, {"group:2020-2024": ("a", "b", 2010), "e": (None, "d", 2021)}, "also the name of a group"),
        (BOTH | {"groups": "*"}, {"e": ("group:2020-2024", "d")}, "name of a group by birth year"),
        ({"groups": "*"}, {"c": ("M", 12), "d": ("F", 14)}, "look like sexes"),
        ({"metafounders": TWO}, {"G2": (None, "d")}, "is a metafounder, so it cannot have a parent"),
    ],
)
def test_what_a_build_would_not_take_is_refused(options, rows, message, tmp_path):
    before = ainvstore.build(columns(HERD), "s.h5", **options).path.read_bytes()
    with pytest.raises(ainvstore.DataError, match=message):
        updated(rows)
    assert ((tmp_path / "s.h5").read_bytes(), len(list(tmp_path.iterdir()))) == (before, 1)


def test_changes_that_do_not_tell_groups_from_animals_are_refused():
    ainvstore.build(columns(HERD), "s.h5", **BOTH)
    changes = columns({"e": ("G3", "d", 2010)})
    with pytest.raises(ainvstore.DataError, match="does not say whether G3 had a row"):
        ainvstore.update("s.h5", ainvstore.build(changes, "t.h5"))
    with pytest.raises(ainvstore.UsageError, match="give the changes as a plain pedigree"):
        ainvstore.update("s.h5", ainvstore.read_pedigree(changes, groups="G*"))
    assert ainvstore.update("s.h5", ainvstore.read_pedigree(changes)).info()["groups"] == 4


def test_named_groups_that_look_like_years_ask_for_a_rebuild():
    ainvstore.build(columns({"a": ("group:1990", None, 2001)}), "s.h5", groups="*", group_years=1)
    with pytest.raises(ainvstore.StoreError, match="which of its groups are named"):
        updated({"b": ("a", None, 2002)})


def test_all_founders_may_change_their_groups(cli, tmp_path):
    founders = {f"a{k}": ("G1", "G1") for k in range(30)}
    ainvstore.build(columns(founders), "s.h5", groups="G*")
    regrouped = dict.fromkeys(founders, ("G2", "G3"))
    assert "warning" not in cli("update", "s.h5", write_csv(tmp_path / "q.csv", columns(regrouped))).err
    assert_equals_a_build(regrouped, groups="G*")


@pytest.mark.parametrize(("name", "options"), [("groups", BOTH), ("metafounders", {"metafounders": TWO})])
def test_a_store_of_release_1_0_0(name, options):
    """Release 1.0.0 built these files from HERD with these options. Never write them again."""
    shutil.copy(ROOT / f"tests/data/{name}-by-1.0.0.h5", "s.h5")
    merged = HERD
    for rows in ({"e": (None, "d", 2004)}, {"f": ("G3", "new", 2020), "a": (None, "G2", 2001)}):
        updated(rows)
        merged = merged | rows
        assert_equals_a_build(merged, **options)


@pytest.mark.parametrize(("name", "options"), [("groups", BOTH), ("metafounders", {"metafounders": TWO})])
def test_a_store_that_1_0_0_built_from_a_pedigree_object_takes_no_parent_that_may_be_no_animal(name, options):
    shutil.copy(ROOT / f"tests/data/{name}-by-1.0.0.h5", "s.h5")
    with h5py.File("s.h5", "r+") as file:
        provenance = schema.get_json(file, "provenance") | {"options": {"method": "auto", "effects": []}}
        schema.set_text(file, "provenance", json.dumps(provenance))
    with pytest.raises(ainvstore.DataError, match=r"new parents without a row \(G3\), and s.h5 is too old to tell"):
        updated({"e": ("G3", "d", 2020)})
    updated({"e": (None, "d", 2020)})
    assert_equals_a_build(HERD | {"e": (None, "d", 2020)}, **options)


@pytest.mark.parametrize("value", [1, 7])
def test_a_damaged_record_of_removed_groups_is_reported(value):
    ainvstore.build(columns(HERD), "s.h5", **BOTH)
    updated({"a": ("G2", "G2", 2001)})
    with h5py.File("s.h5", "r+") as file:
        file["undo/removed_row"][0] = value
    with pytest.raises(ainvstore.StoreError, match="is damaged: /undo"):
        ainvstore.update("s.h5", undo=True)
