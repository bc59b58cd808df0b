"""`check`, the breaking of loops, and pruning."""

import json

import numpy as np
import pytest
from definitions import assert_close, random_parents, rows_of, table, tabular
from hypothesis import given, settings
from hypothesis import strategies as st

import ainvstore

FAULTY = """id,sire,dam,sex,born
bull,0,0,F,2001-05-01
cow,0,0,F,2003
calf,bull,cow,M,2002
calf,bull,0,M,2002
self,self,0,M,2004
ping,pong,0,,
pong,0,ping,,
heir,ping,cow,,
Cow,0,bull,,2001-04-30
007,0,0,,
7,0,0,,
short,1
"""


def test_every_problem_in_one_run(cli, tmp_path, chunks):
    (tmp_path / "p.csv").write_text(FAULTY)
    found = json.loads(cli("check", "p.csv", "--json", status=1).out)
    assert not found["ok"]
    assert sorted((p["severity"], p["kind"], p["animals"], p["lines"]) for p in found["problems"]) == [
        ("error", "bad-row", [], [13]),
        ("error", "conflict", ["calf"], [4, 5]),
        ("error", "loop", ["ping", "pong"], [7, 8]),
        ("error", "loop", ["self"], [6]),
        ("warning", "birth", ["Cow", "bull"], [10, 2]),
        ("warning", "birth", ["calf", "cow"], [4, 3]),
        ("warning", "both-roles", ["bull", "calf", "Cow"], [2, 4, 10]),
        ("warning", "both-roles", ["ping", "heir", "pong"], [7, 9, 8]),
        ("warning", "sex", ["bull", "calf"], [2, 4]),
        ("warning", "similar-ids", ["007", "7"], [11, 12]),
        ("warning", "similar-ids", ["cow", "Cow"], [3, 10]),
    ]
    text = cli("check", "p.csv", status=1).out
    assert all(problem["message"] in text for problem in found["problems"])
    assert text.endswith("p.csv: 10 animals, 4 errors, 7 warnings\n")


def test_warnings_alone_pass_and_an_unreadable_file_is_a_finding(cli, tmp_path):
    (tmp_path / "p.csv").write_text("id,sire,dam\nF1,P,Q\nF2,F1,F1\n")
    assert "normal only in plants" in cli("check", "p.csv").out
    assert json.loads(cli("check", "absent.csv", "--json", status=1).out)["problems"][0]["kind"] == "unreadable"
    (tmp_path / "p.csv").write_text("id,sire,dam\n2.76E+14,0,0\n")
    assert "rounded" in cli("check", "p.csv", status=1).out


@pytest.mark.filterwarnings("ignore::ainvstore.AinvstoreWarning")
@settings(max_examples=50)
@given(st.lists(st.tuples(st.integers(-12, 13), st.integers(-12, 13)), min_size=14, max_size=14))
def test_exactly_the_links_inside_loops_are_named_and_broken(chunks, parents):
    sire, dam = np.maximum(np.array(parents).T, -1)
    reach = np.zeros((15, 15), int)
    reach[np.arange(14), sire] = reach[np.arange(14), dam] = 1
    reach = np.linalg.matrix_power(reach[:14, :14] + np.eye(14, dtype=int), 14) @ reach[:14, :14] > 0
    loops = {frozenset(np.flatnonzero(reach[i] & reach[:, i])) for i in range(14) if reach[i, i]}
    problems = ainvstore.check(table(sire, dam)).problems
    assert {frozenset(rows_of(p.animals)) for p in problems if p.kind == "loop"} == loops
    ped = ainvstore.read_pedigree(table(sire, dam), break_loops=True)
    for found, given_parents in ((ped.sire, sire), (ped.dam, dam)):
        assert found.tolist() == [-1 if p < 0 or reach[p, i] else p for i, p in enumerate(given_parents)]


def test_hinterwald(cli, shared, matches_reference):
    five = ["276000811476506", "276000802875148", "276000890878480", "276000802938197", "276000802918754"]
    refusal = cli("build", shared / "hinterwald.csv", "-o", "s.h5", status=1).err
    assert all(text in refusal for text in [*five, "--break-loops"])
    said = cli("build", shared / "hinterwald.csv", "-o", "s.h5", "--break-loops").err
    assert all(animal in said and animal in cli("info", "s.h5").out for animal in five)
    store = ainvstore.open("s.h5")
    matches_reference("hinterwald", store.ids, store.inbreeding, store.ainv())


@pytest.mark.parametrize("depth", [None, 0, 2])
def test_keep_listed_animals_and_their_ancestors(depth, chunks, tmp_path):
    sire, dam = random_parents(3)
    kept = {40, 55}
    for _ in range(60 if depth is None else depth):
        kept |= {parent for i in kept for parent in (sire[i], dam[i]) if parent >= 0}
    a = tabular(*(np.where(np.isin(parents, list(kept)), parents, -1) for parents in (sire, dam)))
    (tmp_path / "keep.txt").write_text("a55\na40\n")
    whole = ainvstore.build(table(sire, dam, 1), tmp_path / "whole.h5")
    for result in (
        ainvstore.build(table(sire, dam, 1), tmp_path / "s.h5", keep=tmp_path / "keep.txt", depth=depth),
        ainvstore.build(whole, tmp_path / "again.h5", keep=["a40", "a55"], depth=depth),
        ainvstore.read_pedigree(table(sire, dam, 1), keep=["a40", "a55"], depth=depth),
    ):
        rows = rows_of(result.ids)
        assert set(rows) == kept
        assert_close(ainvstore.get_ainv(result), np.linalg.inv(a[np.ix_(rows, rows)]))


def test_keep_names_what_it_cannot_find(cli, tmp_path):
    (tmp_path / "p.csv").write_text("id,sire,dam\nx,y,z\n")
    (tmp_path / "keep.txt").write_text("id\nx\nghost\n")
    assert "ghost (line 3)" in cli("build", "p.csv", "-o", "s.h5", "--keep", "keep.txt", status=1).err
    assert "--keep" in cli("build", "p.csv", "-o", "s.h5", "--depth", 1, status=2).err
