"""Pedigrees of sires and maternal grandsires."""

import json
import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from definitions import assert_additive, assert_close, random_parents, rows_of, write_csv
from sire_definitions import among_bulls, bulls, with_dummy_dams

import ainvstore
from ainvstore import DataError, UsageError, catalogue, read_pedigree

pytestmark = pytest.mark.filterwarnings("error::ainvstore.AinvstoreWarning")

ROWS = "1,0,0\n2,0,0\n3,1,2\n4,3,1\n5,4,3\n"
F_OF_ROWS = [0, 0, 0, 1 / 8, 5 / 32]


def text_file(folder, text):
    (folder / "p.csv").write_text(text, encoding="utf-8")
    return folder / "p.csv"


def grouped(seed, size=24):
    """Return bulls with some named groups in each column. G4 and G5 are those of granddams alone."""
    rng = np.random.default_rng(seed)
    sire, mgs = random_parents(seed, size, missing=0.3)
    granddams = [["G2", "G4", None][k] for k in rng.integers(0, 3, size)]
    granddams[-1] = "G5"
    columns = bulls(sire, mgs, seed, mgd=granddams, born=(2000 + np.arange(size) // 3).tolist())
    for role in ("sire", "mgs"):
        columns[role] = [cell or ["G1", "G2", None][rng.integers(3)] for cell in columns[role]]
    return columns


def assert_as_with_dummy_dams(ours, plain):
    """The inverse with groups is singular, so compare it with the other after the dams have been absorbed."""
    full, kept = ainvstore.get_ainv(plain).toarray(), plain.rows(ours.ids)
    dams = np.setdiff1d(np.arange(len(plain)), kept)
    assert all(label.startswith("dam of") for label in plain.ids[dams])
    ties = full[np.ix_(kept, dams)]
    assert_close(
        ainvstore.get_ainv(ours), full[np.ix_(kept, kept)] - ties @ np.linalg.solve(full[np.ix_(dams, dams)], ties.T)
    )
    assert_close(ainvstore.group_contributions(ours), ainvstore.group_contributions(plain)[kept])


@pytest.mark.parametrize("seed", range(3))
def test_a_is_the_tabular_one(seed, chunks):
    sire, mgs = random_parents(seed, 40)
    a = among_bulls(sire, mgs)
    ped = read_pedigree(bulls(sire, mgs, seed), sire_mgs=True)
    rows = rows_of(ped.ids)
    assert_additive(ped.ids, ainvstore.inbreeding(ped), ainvstore.get_ainv(ped), a)
    for method in ("quaas", "meuwissen-luo"):
        assert_close(ainvstore.inbreeding(ped, method=method), np.diag(a)[rows] - 1)
    diagonal = np.r_[np.diag(a), 0]
    assert_close(ainvstore.mendelian_variance(ped), (1 - diagonal[sire] / 4 - diagonal[mgs] / 16)[rows])
    assert_close(ainvstore.get_a(ped), a[np.ix_(rows, rows)])
    assert_close(np.where(ped.mgs >= 0, rows[ped.mgs], -1), mgs[rows])


@pytest.mark.parametrize("plan", ["Waves", "Frontier", "Tabular"])
def test_each_plan_for_inbreeding_takes_the_dummy_dams(plan, monkeypatch):
    from ainvstore.coancestry import methods

    monkeypatch.setattr(methods, "cheapest", getattr(methods, plan))
    sire, mgs = random_parents(7, 90, missing=0.1, window=12)
    base = np.array([[1.25, 0.5, 0], [0.5, 1, 0.25], [0, 0.25, 1.5]])
    for block, options in ((None, {}), (base, {"founders": (["a0", "a1", "a2"], base)})):
        ped = read_pedigree(bulls(sire, mgs, 7), sire_mgs=True, **options)
        assert_additive(ped.ids, ainvstore.inbreeding(ped), ainvstore.get_ainv(ped), among_bulls(sire, mgs, block))


def test_a_store_is_right_pruned_and_built_again(tmp_path, chunks):
    sire, mgs = random_parents(4, 24)
    a = among_bulls(sire, mgs)
    whole = ainvstore.build(bulls(sire, mgs, 4), tmp_path / "s.h5", sire_mgs=True)
    assert_additive(whole.ids, whole.inbreeding, whole.ainv(), a)
    whole.verify()
    cut = ainvstore.build(whole, tmp_path / "t.h5", keep=["a23"])
    rows = rows_of(cut.ids)
    assert_close(cut.ainv(), np.linalg.inv(a[np.ix_(rows, rows)]))
    assert set(rows_of(read_pedigree(whole.path, keep=["a23"], depth=1).ids)) == {23, sire[23], mgs[23]} - {-1}
    assert (cut.info()["variants"], cut.info()["format_version"]) == (["sire_mgs"], [2, 0])
    with h5py.File(cut.path) as file:
        assert "dam" not in file["pedigree"]
        assert file["pedigree/mgs"][:].tolist() == cut.mgs.tolist()


@pytest.mark.parametrize(("seed", "size", "window"), [(0, 30, 15), (1, 70, 70)])
def test_additive_by_additive_is_a_squared(seed, size, window):
    sire, mgs = random_parents(seed, size, missing=0.05, window=window)
    sire[size // 2 :: 2] = 3  # a sire with many partners gets levels in the form of their pedigree
    effect = ainvstore.get_effect(read_pedigree(bulls(sire, mgs, seed), sire_mgs=True), "additive-by-additive")
    places = [effect.levels.tolist().index(f"a{k}") for k in range(size)]
    assert_close(np.linalg.inv(effect.inverse().toarray())[np.ix_(places, places)], among_bulls(sire, mgs) ** 2)
    assert size < 70 or any(level.endswith("*m") for level in effect.levels)


@pytest.mark.parametrize("has_granddams", [True, False])
@pytest.mark.parametrize("years", [None, 2])
def test_groups_are_as_with_dummy_dams(has_granddams, years, chunks):
    columns = grouped(1)
    if not has_granddams:
        del columns["mgd"]
    options = {"groups": "G*", "group_years": years}
    ours = read_pedigree(columns, sire_mgs=True, **options)
    assert_as_with_dummy_dams(ours, read_pedigree(with_dummy_dams(columns), **options))
    assert any("are in no group" in note for note in ours.notes) == (not has_granddams and not years)
    assert np.allclose(ainvstore.group_contributions(ours).sum(axis=1), 1) == bool(years)


def test_pruning_keeps_just_the_groups_of_the_granddams_that_stay(tmp_path):
    columns, options = grouped(2), {"groups": "G*", "group_years": 2}
    whole = ainvstore.build(columns, tmp_path / "s.h5", sire_mgs=True, effects="additive-by-additive", **options)
    whole.verify()
    plain = read_pedigree(with_dummy_dams(columns), keep=["a20"], **options)
    assert "G4" in plain.ids
    assert "G5" not in plain.ids
    assert_as_with_dummy_dams(read_pedigree(columns, sire_mgs=True, keep=["a20"], **options), plain)
    assert_as_with_dummy_dams(read_pedigree(whole.path, keep=["a20"]), plain)
    with h5py.File(whole.path, "r+") as file:
        file["pedigree/mgd"][len(whole) - 1] = len(whole) - 2
    with pytest.raises(ainvstore.StoreError, match="the row of a group"):
        ainvstore.open(whole.path).verify()


@pytest.mark.parametrize("options", [{}, {"groups": "G*"}, {"groups": "G*", "group_years": 4}])
def test_blup_is_as_with_dummy_dams(options):
    columns = grouped(3, 40) if options else bulls(*random_parents(3, 40))
    records = {"id": 2 * columns["id"], "y": np.random.default_rng(3).normal(size=80)}
    model = {"animal": "id", "traits": "y", "var_animal": 1, "var_residual": 2, "reliability": True}
    ped, plain = read_pedigree(columns, sire_mgs=True, **options), read_pedigree(with_dummy_dams(columns), **options)
    ours, theirs = (ainvstore.blup(pedigree, records, **model) for pedigree in (ped, plain))
    here, there = ([result.ids.tolist().index(bull) for bull in columns["id"]] for result in (ours, theirs))
    assert_close(ours.breeding_values[here], theirs.breeding_values[there], 1e-6)
    assert_close(ours.reliabilities[here], theirs.reliabilities[there], 1e-8)


def test_the_textbooks_evaluation_across_countries(references):
    cases = json.loads((references.parent / "cases" / "textbook.json").read_text())
    (case,) = (case for case in cases if case["id"] == "mrode-mace-sire-mgs")
    ped = read_pedigree(case["pedigree"], sire_mgs=True, groups="G*")
    order = ped.rows([*case["pedigree"]["bull"], "G1", "G2", "G3", "G4", "G5"])
    inverse = ainvstore.get_ainv(ped).toarray()[np.ix_(order, order)]
    country, bull = (np.array(case["records"][name]) - 1 for name in ("country", "bull"))
    design = np.c_[np.eye(2)[country], np.eye(28)[2 * bull + country]]
    weighted = design.T * (case["records"]["edc"] / np.array(case["variances"]["residual"])[country])
    left = weighted @ design
    left[2:, 2:] += np.kron(inverse, np.linalg.inv(case["variances"]["bull"]))
    left[-10:, -10:] += np.eye(10)  # the book's constraint on the groups
    printed = np.r_[case["printed"]["country"], np.ravel(case["printed"]["bulls_then_groups"])]
    assert np.abs(np.linalg.solve(left, weighted @ case["records"]["drp"]) - printed).max() <= case["tolerance"]


def test_clones_must_agree_in_grandsire_and_group():
    twins = {"id": ["x", "y", "z"], "sire": ["s", "s", "y"], "mgs": ["m", "m", "x"], "twin": ["x", "x", None]}
    ped = read_pedigree(twins, sire_mgs=True, clones="twin")
    assert ainvstore.inbreeding(ped)[ped.rows(["z"])] == 1 / 4
    with pytest.raises(DataError, match="differ in maternal grandsire: m and s"):
        read_pedigree(twins | {"mgs": ["m", "s", "x"]}, sire_mgs=True, clones="twin")
    with pytest.raises(DataError, match="differ in granddam's group: G1 and G2"):
        read_pedigree(twins | {"mgd": ["G1", "G2", "G1"]}, sire_mgs=True, clones="twin", groups="G*")


@pytest.mark.parametrize(
    ("granddams", "options", "message"),
    [
        (["G1", "Daisy"], {"groups": "G*"}, r"Gus \(row 2\) has Daisy as its granddam's group"),
        (["G1", "G1"], {"mgd": "mgd"}, r"x \(row 1\) has G1 as its granddam's group"),
        (["G1", "Gus"], {"groups": "G*"}, r"Gus \(row 2\) stands as a granddam's group, but has a row"),
        (["G1", "x"], {"groups": "G1,x"}, r"x \(row 1\) is a group, so it cannot have a parent"),
        (["G1", "G1"], {"groups": "G*", "mgd": "mgs"}, "names the column of the animal, its sire or its grandsire"),
        (["0", "0"], {"groups": "0", "not_missing": "0"}, "0 always means no group"),
    ],
)
def test_a_granddam_that_is_no_group_is_refused(granddams, options, message):
    columns = {"id": ["x", "Gus"], "sire": [None, None], "mgs": [None, None], "mgd": granddams}
    with pytest.raises((DataError, UsageError), match=message):
        read_pedigree(columns, sire_mgs=True, **options)


def test_numbered_groups_and_own_codes_among_the_granddams(tmp_path):
    path = text_file(tmp_path, "1 -1 -1 -2\n2 1 -1 X\n3 2 1 -2\n")
    ped = read_pedigree(path, sire_mgs=True, mgd=4, groups="-*", missing="X")
    assert_close(ainvstore.group_contributions(ped)[2:], [[3 / 4, 1 / 4], [5 / 8, 1 / 8], [1 / 2, 3 / 8]])


NAMES = ["mgs", "MGS_ID", "maternal grandsire", "Mat. Grand Sire", "damsire", "dam_sire", "Dam's sire", "sire of dam"]
NAMES += ["broodmare sire", "Muttervater"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("separator", [",", " "])
def test_a_grandsire_is_found_by_name_and_is_no_dam(name, separator, tmp_path):
    path = text_file(tmp_path, f"bull,sire,{name}\n{ROWS}".replace(",", separator))
    assert_close(ainvstore.inbreeding(read_pedigree(path, sire_mgs=True)), F_OF_ROWS)
    with pytest.raises(DataError, match=r"holds maternal grandsires.*pass sire_mgs=True"):
        read_pedigree(path)


@pytest.mark.parametrize("header", ["id,sire,mgs", "tag,pa,mgs", "a,b,MGS reg", "V1,V2,dam_sire_naab"])
@pytest.mark.parametrize("options", [{}, {"columns": "1,2,3"}, {"header": True}])
def test_no_choice_of_columns_makes_a_grandsire_a_dam(header, options, tmp_path):
    path = text_file(tmp_path, f"{header}\n{ROWS}")
    for source in (path, pd.read_csv(path)):
        with pytest.raises(DataError, match="holds maternal grandsires"):
            read_pedigree(source, **options)
    joined = text_file(tmp_path, f"{header}\n{ROWS}{header}\n6,5,1\n")
    with pytest.raises((DataError, ainvstore.AinvstoreWarning), match=r"holds maternal grandsires|is taken as a dam"):
        read_pedigree(joined, **options)


def test_a_series_or_a_row_that_says_mgs_is_no_dam(tmp_path):
    frame = pd.read_csv(text_file(tmp_path, f"tag,pa,mgs\n{ROWS}"))
    with pytest.raises(DataError, match="holds maternal grandsires"):
        ainvstore.Pedigree.from_arrays(frame.tag, frame.pa, frame.mgs)
    with pytest.raises(DataError, match="has the dams"):
        ainvstore.Pedigree.from_arrays(frame.tag, frame.pa, frame.mgs.rename("dam"), sire_mgs=True)
    ped = ainvstore.Pedigree.from_arrays(frame.tag, frame.pa, frame.mgs.tolist(), sire_mgs=True)
    assert_close(ainvstore.inbreeding(pickle.loads(pickle.dumps(ped))), F_OF_ROWS)
    with pytest.warns(ainvstore.AinvstoreWarning, match="mgs in the first row is taken as a dam"):
        read_pedigree(tmp_path / "p.csv", header=False)


def test_an_update_takes_no_grandsire_for_a_dam(tmp_path):
    store = ainvstore.build(text_file(tmp_path, ROWS), tmp_path / "s.h5", columns="1,2,3", header=False)
    with pytest.raises(DataError, match="holds maternal grandsires"):
        ainvstore.update(store, text_file(tmp_path, "id,sire,mgs\n6,5,1\n"))
    with pytest.raises(DataError, match="mgs"):
        ainvstore.update(store, text_file(tmp_path, "tag,pa,mgs\n6,5,1\n"), strict=True)
    with pytest.raises(UsageError, match="cannot bring in sire_mgs"):
        ainvstore.update(store, read_pedigree({"id": [6], "sire": [5], "mgs": [1]}, sire_mgs=True))


def test_a_dam_is_no_grandsire(tmp_path):
    path = text_file(tmp_path, f"id,sire,dam\n{ROWS}")
    with pytest.raises(DataError, match="has the dams in its column dam"):
        read_pedigree(path, sire_mgs=True)
    with pytest.warns(ainvstore.AinvstoreWarning, match="dam is taken as the maternal grandsire"):
        assert_close(ainvstore.inbreeding(read_pedigree(path, sire_mgs=True, columns="id,sire,dam")), F_OF_ROWS)


def test_the_animal_is_not_guessed_to_follow_a_column_called_sire(tmp_path):
    with pytest.raises(DataError, match="no column is known as the animal"):
        read_pedigree(text_file(tmp_path, "sire,ss,mgs\n3,1,2\n4,3,1\n"), sire_mgs=True)


@pytest.mark.parametrize("sire_mgs", [False, True])
def test_a_grandsire_is_not_guessed_to_be_the_sire(sire_mgs, tmp_path):
    with pytest.raises(DataError, match="MGS reg"):
        read_pedigree(text_file(tmp_path, f"tag,MGS reg,pa\n{ROWS}"), sire_mgs=sire_mgs)


def test_the_bulls_may_stand_last(tmp_path):
    path = text_file(tmp_path, "mgd,mgs,sire,bull\n" + "".join(f"G,{row[::-1]}\n" for row in ROWS.split()))
    assert_close(ainvstore.inbreeding(read_pedigree(path, sire_mgs=True, groups="G")), [0, *F_OF_ROWS])


@pytest.mark.parametrize("order", [["id", "sire", "dam", "mgs"], ["id", "sire", "mgs", "dam"]])
def test_a_table_with_both_serves_both(order):
    both = {"id": ["c", "d"], "sire": ["a", "a"], "dam": ["b", "c"], "mgs": [None, "a"]}
    both = {name: both[name] for name in order}
    plain, of_bulls = read_pedigree(both), read_pedigree(both, sire_mgs=True)
    assert (plain.ids.tolist(), plain.mgs.tolist()) == (["a", "b", "c", "d"], [-1, -1, -1, 0])
    assert (of_bulls.ids.tolist(), of_bulls.mgs.tolist()) == (["a", "c", "d"], [-1, -1, 0])


def test_check_minds_a_female_grandsire_but_no_bull_in_both_columns():
    columns = {"id": list("abcdef"), "sire": [None, *"aaabc"], "mgs": [None, *"aaacd"], "sex": list("MMMMMM")}
    assert not ainvstore.check(columns, sire_mgs=True).problems
    faulty = columns | {"sex": list("MMMFMM"), "born": [1, 2, 3, 9, 5, 6]}
    assert [problem.message for problem in ainvstore.check(faulty, sire_mgs=True).problems] == [
        "d (row 4) is female, but is the maternal grandsire of f (row 6)",
        "f (row 6) was born 6, but its maternal grandsire d (row 4) was born 9",
    ]
    for ids, grandsires in ((["a", "b"], ["b", "a"]), (["a", "a"], ["b", "c"])):
        with pytest.raises(DataError, match="has maternal grandsire b"):
            read_pedigree({"id": ids, "sire": [0, 0], "mgs": grandsires}, sire_mgs=True)


def test_hendersons_simple_rules():
    sire, mgs = random_parents(0, 30)
    ped, eye = read_pedigree(bulls(sire, mgs), sire_mgs=True), np.eye(31)[:, :-1]
    step, rows = np.eye(30) - eye[sire] / 2 - eye[mgs] / 4, rows_of(ped.ids)
    expected = step.T @ np.diag(1 / (1 - (sire >= 0) / 4 - (mgs >= 0) / 16)) @ step
    assert_close(ainvstore.get_ainv(ped, inbreeding=False), expected[np.ix_(rows, rows)])


def test_what_needs_dams_refuses():
    ped = read_pedigree(bulls(*random_parents(0, 8)), sire_mgs=True)
    assert repr(ped).splitlines()[1].split() == ["id", "sire", "mgs"]
    for call in (
        lambda: ainvstore.get_effect(ped, "gametic"),
        lambda: ainvstore.get_effect(ped, "dominance"),
        lambda: ainvstore.get_nonadditive(ped, "AD"),
        lambda: ainvstore.explain_ainv(ped),
        lambda: ainvstore.explain_inbreeding(ped, "a7"),
        lambda: read_pedigree({"id": [1], "sire": [0], "dam": [0], "g": ["G"]}, mgd="g"),
    ):
        with pytest.raises(UsageError, match="sire_mgs"):
            call()
    with pytest.raises(UsageError, match="has no dams"):
        _ = ped.dam


def test_every_other_variant_is_tested_here_or_excluded():
    (own,) = (entry for entry in catalogue.VARIANTS if entry.name == "sire_mgs")
    allowed = [
        entry.name for entry in catalogue.VARIANTS if entry.name not in own.excludes and own.name not in entry.excludes
    ]
    assert sorted(allowed) == ["clones", "founders", "groups", "sire_mgs"]


def test_no_output_of_the_command_line_speaks_of_dams(cli, tmp_path):
    write_csv(tmp_path / "p.csv", grouped(5))
    said = cli("build", "p.csv", "-o", "s.h5", "--sire-mgs", "--groups", "G*").err
    assert "maternal grandsire = mgs, granddam's group = mgd" in said
    assert '"dam"' not in cli("info", "s.h5", "--json").out
    assert "would take for dams" in cli("export", "s.h5", "--format", "pedigree", "-o", "-", status=2).err
    assert "a rebuild is needed" in cli("update", "s.h5", "p.csv", status=1).err
    cli("report", "s.h5", "-o", "r.html")
    page = Path("r.html").read_text()
    assert "<dt>Maternal grandsires<" in page
    assert "<th>Maternal grandsire<" in page
    assert ">Dam" not in page


def test_an_unclear_grandsire_is_not_blamed_on_the_animals_column():
    with pytest.raises(ainvstore.DataError, match="no column is known as the maternal grandsire"):
        ainvstore.read_pedigree({"bull": ["Cal"], "sire": ["Abe"], "MGS reg": ["Ben"]}, sire_mgs=True)


def test_a_column_of_granddams_that_is_not_read_is_noted():
    bulls = {"bull": ["Cal"], "sire": ["Abe"], "mgs": ["Ben"], "mgd": ["G1"]}
    ped = ainvstore.read_pedigree(bulls, sire_mgs=True)
    assert any("the column mgd is not read" in note for note in ped.notes)


def test_a_refused_effect_names_the_options_that_it_takes(cli, tmp_path):
    bulls = tmp_path / "bulls.csv"
    bulls.write_text("bull,sire,mgs\nCal,Abe,Ben\n")
    refusal = cli("build", bulls, "-o", tmp_path / "s.h5", "--sire-mgs", "--effect", "gametic", status=2).err
    assert "one with --group-shares, --groups or --clones, and not with --sire-mgs" in refusal
