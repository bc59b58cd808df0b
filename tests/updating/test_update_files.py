"""How an update's file is read, and which files are refused."""

import io
import json
import re
import sys

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import ROOT

import ainvstore
from ainvstore.store import schema

HERD = ROOT / "examples/herd.csv"


def family(label):
    store = ainvstore.open("s.h5")
    row = store.rows([label])[0]
    return [store.ids[parents[row]] if parents[row] >= 0 else None for parents in (store.sire, store.dam)]


def as_written_by_1_0_0(path):
    with h5py.File(path, "r+") as file:
        kept = {
            key: value for key, value in schema.get_json(file, "provenance").items() if key not in ("files", "reading")
        }
        schema.set_text(file, "provenance", json.dumps(kept))


NUMBERED = (",,A\n,,B\nA,B,C\nA,C,Zoë\n", "--columns 3,1,2 --no-header")
NAMED = ("id,sire,dam,true\nC,B,B,A\nZoë,B,C,A\n", "--columns id,true,dam")
PLAIN = "id,sire,dam\nE,C,Zoë\n"


@pytest.mark.parametrize("release", ["1.0.0", "today"])
@pytest.mark.parametrize(
    ("first", "changes", "said"),
    [
        (NUMBERED, "C,Zoë,E\n", "as the store's file was, with --no-header --columns 3,1,2"),
        (NUMBERED, PLAIN, "without the store's --no-header --columns 3,1,2"),
        (NAMED, "dam,true,sire,id\nZoë,C,A,E\n", "with --columns id,true,dam"),
        (NAMED, PLAIN, "without the store's --columns"),
        (("a,b,c\nA,B,C\nA,C,Zoë\n", "--columns 3,1,2 --header"), "a,b,c\nC,Zoë,E\n", "with --header --columns 3,1,2"),
        (("a,b,c\nC,A,B\nZoë,A,C\n", "--columns 1,2,3 --header"), "E,C,Zoë\n", "without the store's --header"),
        (("C:A:B\nZoë:A:C\n", "--separator :"), "E:C:Zoë\n", "with --separator :"),
        (("C:A:B\nZoë:A:C\n", "--separator :"), PLAIN, "without the store's --separator"),
        (("C A B\nZoë A C\n", "--separator space"), "E, C, Zoë\n", "without the store's --separator"),
        (("C,A,B\nZoë,A,C\n".encode("cp850"), "--encoding cp850"), PLAIN.encode("cp850"), "with --encoding cp850"),
        (("C,A,B\nZoë,A,C\n".encode("cp850"), "--encoding cp850"), PLAIN, "without the store's --encoding"),
        (("C,A,B\nZoë,A,C\n", "--separator ,"), "E;C;Zoë;1,5;2,5\n", "without the store's --separator"),
        (("C,A,B\nZoë,A,C\n", "--encoding utf-8"), PLAIN.encode("cp1252"), "read as Windows-1252"),
        (("C,A,B,1\nZoë,A,C,2\n", "--birth 4"), "E,C,Zoë,M\n", "without the store's --birth"),
        (("C,A,B\nZoë,A,C\n", "--comments"), "#F,C,C\nE,C,Zoë\n", "with --comments"),
        (("id,sire,dam,t\nC,A,B,1\nZoë,A,C,2\n", "--birth t"), PLAIN, "without the store's --birth t"),
    ],
)
def test_stored_options_are_used_where_they_fit(first, changes, said, release, cli, tmp_path):
    for name, text in (("p.txt", first[0]), ("q.txt", changes)):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
    cli("build", "p.txt", "-o", "s.h5", *first[1].split())
    if release == "1.0.0":
        as_written_by_1_0_0("s.h5")
    assert said in cli("update", "s.h5", "q.txt").err
    assert (family("E"), family("Zoë"), len(ainvstore.open("s.h5"))) == (["C", "Zoë"], ["A", "C"], 5)


def test_the_form_follows_the_pedigree_and_given_options_come_first(cli, tmp_path, monkeypatch):
    (tmp_path / "p.csv").write_text(NUMBERED[0])
    ainvstore.build(ainvstore.read_pedigree("p.csv", columns=[3, 1, 2], header=False, missing=-9), "first.h5")
    cli("build", "first.h5", "-o", "s.h5")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"C,-9,E\n")))
    cli("update", "s.h5", "-")
    (tmp_path / "q.csv").write_text("F,E,C\n")
    cli("update", "s.h5", "q.csv", "--columns", "1,2,3")
    ainvstore.update("s.h5", {"id": ["G"], "sire": ["F"], "dam": ["E"]})
    assert [family(label) for label in "EFG"] == [["C", None], ["E", "C"], ["F", "E"]]


@pytest.mark.parametrize(
    ("flags", "changes", "more", "parents"),
    [
        ("--separator space", "E\t\tD\t2020\n", [], [None, "D"]),
        ("--no-header", "x,y,z\nE,C,D\n", ["--columns", "x,y,z"], ["C", "D"]),
    ],
)
def test_a_stored_option_spoils_no_file_that_is_read_rightly_without_it(flags, changes, more, parents, cli, tmp_path):
    (tmp_path / "p.txt").write_text("C A B\nD A C\n")
    (tmp_path / "q.txt").write_text(changes)
    cli("build", "p.txt", "-o", "s.h5", *flags.split())
    cli("update", "s.h5", "q.txt", *more)
    assert family("E") == parents


@pytest.mark.parametrize(("changes", "doubted"), [("E,C,D,2020\n", True), ("5,C,A,X\n", False), ("5,E,C,D\n", False)])
def test_stored_columns_are_doubted_where_the_usual_ones_read_better(changes, doubted, cli, tmp_path):
    (tmp_path / "p.csv").write_text("3,C,A,B\n4,D,A,B\n")
    (tmp_path / "q.csv").write_text(changes)
    cli("build", "p.csv", "-o", "s.h5", "--columns", "2,3,4")
    assert ("warning" in cli("update", "s.h5", "q.csv").err) == doubted


def test_numbered_columns_follow_their_names(cli, tmp_path):
    (tmp_path / "p.csv").write_text(NAMED[0])
    (tmp_path / "q.csv").write_text("true,sire,dam,id\nC,A,Zoë,E\n")
    cli("build", "p.csv", "-o", "s.h5", "--columns", "1,4,3")
    cli("update", "s.h5", "q.csv")
    assert family("E") == ["C", "Zoë"]


def test_a_sheet_is_used_where_the_workbook_has_it(cli, tmp_path):
    for name, rows in (("p.xlsx", [["C", "A", "B"]]), ("q.xlsx", [["D", "A", "C"]])):
        book = openpyxl.Workbook()
        book.active.append(["X", "Y", "Z"])
        for row in rows:
            book.create_sheet("herd").append(row)
        book.save(name)
    (tmp_path / "r.csv").write_text("E,A,D\n")
    cli("build", "p.xlsx", "-o", "s.h5", "--sheet", "herd")
    for name in ("q.xlsx", "r.csv"):
        cli("update", "s.h5", name)
    assert ainvstore.open("s.h5").ids.tolist() == list("ABCDE")


def test_a_first_row_of_known_animals_is_no_header_and_a_lost_header_gets_a_warning(cli, tmp_path):
    (tmp_path / "p.csv").write_text("sire,dam,id\nMax,Luna,B1\n")
    (tmp_path / "q.csv").write_text("Bella,Max,Luna\nB2,B1,B0\n")
    cli("build", "p.csv", "-o", "s.h5")
    assert "warning: q.csv: check the animal, sire and dam" in cli("update", "s.h5", "q.csv").err
    assert family("Bella") == ["Max", "Luna"]


@pytest.fixture(params=["names", "numbers"])
def herd(request, cli):
    frame = pd.read_csv(HERD, dtype=object).iloc[:, :3]
    if request.param == "numbers":
        numbers = {label: str(k + 1) for k, label in enumerate(frame.id)}
        frame = frame.apply(lambda column: column.map(numbers))
    ainvstore.build(frame, "s.h5")
    return frame


@pytest.mark.parametrize(
    "columns", [("sex", "age"), ("gain", "age"), ("lactation", "herd"), ("herd", "yield"), ("none", "ill")]
)
@pytest.mark.parametrize("header", [False, True])
def test_records_are_refused_unless_forced(herd, columns, header, cli, tmp_path):
    rng, ids = np.random.default_rng(0), herd.id[100:].to_numpy()
    records = {
        "sex": rng.choice(["F", "M"], len(ids)),
        "age": rng.integers(1000, 1100, len(ids)),
        "gain": rng.integers(1, 9, len(ids)) + 0.25,
        "none": np.zeros(len(ids), int),
        "ill": np.arange(len(ids)) % 2 * 1000,
        "lactation": rng.integers(1, 6, len(ids)),
        "herd": rng.integers(1, 40, len(ids)),
        "yield": rng.integers(5000, 9000, len(ids)),
    }
    pd.DataFrame({"id": ids} | {name: records[name] for name in columns}).to_csv("r.csv", index=False, header=header)
    before, command = (tmp_path / "s.h5").read_bytes(), ["update", "s.h5", "r.csv", "--columns", "1,2,3"]
    for more in ([], ["--dry-run"]):
        assert "does not look like a pedigree of s.h5" in cli(*command, *more, status=1).err
    assert (tmp_path / "s.h5").read_bytes() == before
    assert re.search(r"49\d with corrected parents", cli(*command, "--force").err)


def test_records_of_new_animals_are_refused_too(herd):
    with pytest.raises(ainvstore.DataError, match="F, M, which look like sexes"):
        ainvstore.update("s.h5", {"id": ["n1", "n2"], "sire": ["F", "M"], "dam": [200, 210]})


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("kind", ["sires", "new sires", "swapped", "unknown", "deeper", "both", "one family"])
def test_real_mass_corrections_are_made(herd, kind, header, cli):
    known, founders = herd[herd.sire.notna() & herd.dam.notna()], herd[herd.sire.isna() & herd.dam.isna()]
    changes = {
        "sires": known.assign(sire=known.sire.iloc[0]),
        "new sires": known.assign(sire="new" + known.sire),
        "swapped": known.assign(sire=known.dam, dam=known.sire),
        "unknown": known.assign(sire=None, dam=None),
        "deeper": founders.assign(sire="s" + founders.id, dam="d" + founders.id),
        "both": known[200:].assign(sire=known.sire.iloc[0], dam=known.dam.iloc[0]),
        "one family": known[-8 if header else -4 :].assign(sire="donor bull", dam="donor cow"),
    }[kind]
    changes.to_csv("q.csv", index=False, header=header)
    cli("update", "s.h5", "q.csv")
    assert family(changes.id.iloc[-1]) == [None if pd.isna(x) else x for x in changes.iloc[-1, 1:]]
