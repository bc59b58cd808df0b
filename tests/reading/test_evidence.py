"""The reader tests its guess against the whole pedigree: it takes the right reading, or warns, and cries no wolf."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from definitions import random_parents

import ainvstore
from ainvstore import notes

ROOT = Path(__file__).parents[2]
CASES = [case for case in json.loads((ROOT / "tests/data/misreads.json").read_text()) if "records_of" not in case]
FAMILY = [("ann", "", ""), ("bob", "", ""), ("cat", "bob", "ann"), ("dan", "bob", "ann"), ("eve", "dan", "cat")]
NUMBERED = [("1", "", ""), ("2", "", ""), ("3", "1", "2"), ("4", "1", "2"), ("5", "3", "4")]


def links(ped):
    name = [*ped.ids, ""]
    return {(name[k], name[ped.sire[k]], name[ped.dam[k]]) for k in range(len(ped))}


def with_added_parents(rows):
    added = {parent for row in rows for parent in row[1:]} - {row[0] for row in rows} - {""}
    return {*rows, *((parent, "", "") for parent in added)}


def lines(rows, form="{0},{1},{2}", unknown="0"):
    """Write rows in a form that may use their number, {n}."""
    return "".join(form.format(*(cell or unknown for cell in row), n=n) + "\n" for n, row in enumerate(rows, 1))


@pytest.fixture
def read(tmp_path):
    """Return the links, and all warnings as one text."""

    def call(content, name="p.txt", **options):
        if isinstance(content, str | bytes):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
            content = tmp_path / name
        with notes.record(pass_on=False) as said:
            found = links(ainvstore.read_pedigree(content, **options))
        return found, "\n".join(text for level, text in said if level == "warning")

    return call


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_shared_case(case, cli, tmp_path, chunks):
    (tmp_path / "p.txt").write_text(case["file"])
    said = cli("build", "p.txt", "-o", "s.h5").err
    warnings = "\n".join(line for line in said.splitlines() if line.startswith("warning"))
    meant = {tuple(cell or "" for cell in row) for row in case.get("meant", [])}
    if links(ainvstore.open("s.h5")) != with_added_parents(meant):
        assert all(text in warnings for text in case["or_names"])
    if case.get("no_warning"):
        assert not warnings


def studbook(seed, size=80):
    """Return rows whose IDs are their row numbers, but for a few that have changed places, and each one's sex."""
    rng = np.random.default_rng(seed)
    ids = np.arange(1, size + 1)
    for k in rng.choice(np.arange(0, size - 1, 2), size // 4, replace=False):
        ids[[k, k + 1]] = ids[[k + 1, k]]
    rows = [(str(ids[k]), "", "", k % 2) for k in range(10)]
    for k in range(10, size):
        sire, dam = 2 * rng.integers(k // 2 - 1, size=2) + (1, 0)
        rows.append((str(ids[k]), str(ids[sire]), str(ids[dam]), k % 2))
    return rows


@pytest.mark.parametrize("seed", range(4))
def test_sexes_settle_which_of_two_columns_holds_the_parents_and_else_there_is_a_warning(seed, read, chunks):
    rows = studbook(seed)
    with_sexes = "ID,Book no,Sire,Dam,Sex\n" + lines([(*row[:3], str(row[3])) for row in rows], "{n},{0},{1},{2},{3}")
    assert read(with_sexes) == ({row[:3] for row in rows}, "")
    without = "ID,Book no,Sire,Dam\n" + lines([row[:3] for row in rows], "{n},{0},{1},{2}")
    assert 'columns="Book no,Sire,Dam"' in read(without)[1]
    assert read(without, columns="Book no,Sire,Dam") == ({row[:3] for row in rows}, "")


SETTLED = {
    "row number called id": "id,tag,sire,dam\n" + lines(FAMILY, "{n},{0},{1},{2}"),
    "name last": "sire,dam,ID,name\n" + lines(FAMILY, "{1},{2},R{n},{0}"),
    "two claims": "id,animal,sire,dam\n" + lines(FAMILY, "{n},{0},{1},{2}"),
    "row number first": lines(FAMILY, "{n} {0} {1} {2}"),
    "row number and herd first": lines(FAMILY, "{n} H7 {0} {1} {2} 1999"),
    "family first": lines(FAMILY, "F,{0},{1},{2}", "NA"),
    "linkage after makeped": lines(FAMILY, "1 {0} {1} {2} 0 0 0 1 0 2 1 2"),
    "plink with tabs and spaces": lines(FAMILY, "{n}\t{0}\t{1}\t{2}\t1\t-9\tA A\tC G"),
    "plink beyond a line's limit": lines(FAMILY, "F {0} {1} {2} 1 -9" + " A C" * 300_000),
    "packed plink": gzip.compress(lines(FAMILY, "F {0} {1} {2} 1 -9" + " A C" * 5000).encode()),
    "default names": "V1,V2,V3\n" + lines(FAMILY),
    "default names of pandas": ",0,1,2\n" + lines(FAMILY, "{n},{0},{1},{2}", ""),
    "write.table": '"V1" "V2" "V3"\n' + lines(FAMILY, '"{n}" "{0}" "{1}" "{2}"'),
    "default names and more": "X1,X2,X3,X4\n" + lines(FAMILY, "{0},{1},{2},1999"),
    "swedish above years": "Djur,Far,Mor,Född\n" + lines(FAMILY, "{0},{1},{2},1999"),
    "finnish with other columns": "Nro,Nimi,Väri,Isä,Emä\n" + lines(FAMILY, "{n},{0},red,{1},{2}"),
    "known animal only": "ID,Pai,Mãe\n" + lines(FAMILY),
    "dam first in words": "Calf\tMother's tag\tFather's tag\n" + lines(FAMILY, "{0}\t{2}\t{1}"),
    "dam first in danish": "id,mor,far\n" + lines(FAMILY, "{0},{2},{1}"),
    "an extract": "ID,Name,Sire,Dam\n" + lines(FAMILY[2:], "{n},{0},{1},{2}"),
    "plink without founders": lines(FAMILY[2:], "{n} {0} {1} {2} 1 -9 A C"),
    "tabs and spaces": "ear mark\tsire\tdam\tname of dam\n" + lines(FAMILY, "{0}\t{1}\t{2}\tx"),
}


@pytest.mark.parametrize("form", SETTLED)
def test_the_data_settle_it(form, read):
    assert read(SETTLED[form]) == (set(FAMILY), "")


@pytest.mark.parametrize(
    "content",
    [
        lines(NUMBERED, "{n} {0} {1} {2}"),
        "个体,父,母\n" + lines(NUMBERED),
        "Individ,Forelder1,Forelder2\n" + lines(NUMBERED),
        "0,1,2\n" + lines(NUMBERED),
        "Nr,A,B,C\n1,0,0,M\n2,0,0,F\n3,2,1,M\n4,2,1,F\n5,4,3,F\n",
        '"",id,sire,dam\n' + lines(NUMBERED[::-1], "{n},{0},{1},{2}"),
    ],
)
def test_the_data_settle_it_among_numbers(content, read, chunks):
    assert read(content) == (set(NUMBERED), "")


def test_tables_in_memory_are_weighed_too(read):
    assert read(pd.DataFrame(FAMILY, columns=["V1", "V2", "V3"])) == (set(FAMILY), "")
    frame = pd.DataFrame(FAMILY, columns=["tag", "sire", "dam"]).assign(id=range(1, 6), other=[[1]] * 5)
    assert read(frame) == read(frame.set_index("tag")) == (set(FAMILY), "")


@pytest.mark.parametrize("seed", range(20))
def test_numbers_that_hold_the_parents_by_chance_are_not_taken(seed, read):
    """In a file of progeny alone, sires 1 to 5 and dams 6 to 20 are among any row numbers."""
    rng = np.random.default_rng(seed)
    rows = [
        (str(1000 + k), str(rng.integers(1, 6)), str(rng.integers(6, 21)), str(plot + 1))
        for k, plot in enumerate(rng.permutation(60))
    ]
    expected = {row[:3] for row in rows} | {(parent, "", "") for row in rows for parent in row[1:3]}
    assert read("row,id,sire,dam,plot no\n" + lines(rows, "{n},{0},{1},{2},{3}")) == (expected, "")
    assert read(lines(rows, "{0} {1} {2} {3} {n}")) == (expected, "")


@pytest.mark.parametrize("seed", range(20))
def test_further_columns_change_nothing_in_a_plain_pedigree(seed, read):
    sire, dam = random_parents(seed)
    rng = np.random.default_rng(seed)
    rows = [
        (str(k + 1), *(str(p + 1) if p >= 0 else "" for p in pair))
        for k, pair in enumerate(zip(sire, dam, strict=True))
    ]
    rows = [rows[k] for k in rng.permutation(len(rows))]
    plain = read(lines(rows))
    assert plain[0] == set(rows)
    assert (
        read(lines(rows, ("{0} {1} {2} {n} {2} {1}")))
        == read(",id,sire,dam,rank\n" + lines(rows, "{n},{0},{1},{2},{n}"))
        == plain
    )


def test_a_row_number_does_not_hide_conflicting_rows(read):
    with pytest.raises(ainvstore.PedigreeError, match="conflicting"):
        read("no,id,sire,dam\n" + lines([*NUMBERED, ("5", "1", "2")], "{n},{0},{1},{2}"))


@pytest.mark.parametrize(
    ("content", "texts"),
    [
        ("Djur,Far,Mor\n" + lines(FAMILY), ["Djur", "header=True"]),
        ("Djur,Far,Mor\nx1,s1,d1\nx2,s1,d2\n", ["columns="]),
        ("Kid,Father,Mother\nTwin,Father,Mother\nFather,0,0\n", ["Kid", "header=False"]),
        (lines(FAMILY, "{0},red,{1},{2}"), ['columns="1,3,4"']),
        ("family,id,sire,dam\n" + lines(NUMBERED, "A,{0},{1},{2}") + lines(NUMBERED, "B,{0},{1},{2}"), ["merged"]),
        (lines(FAMILY, unknown="?!") + "fay,?!,?!\n", ['missing="?!"']),
        ("X,0,0\n" + lines(FAMILY, unknown="X") + "fay,bob,X\n", ["X (line 1)", "groups="]),
        ("Unknown sire,0,0\n".replace(" ", "_") + lines(FAMILY) + "fay,Unknown_sire,ann\n", ["Unknown_sire"]),
        ("1 6 7\n2 6 7\n3 6 7\n4 1 2\n5 4 3\n", ["6, 7", "BLUPF90"]),
        (lines(FAMILY) + "fay,bob or dan,eve\n", ["bob or dan", "paternity"]),
        (lines(FAMILY) + "fay,bob oder dan,eve\n", ["bob oder dan"]),
        (
            "ID,Name,Sire,Dam\n" + lines(FAMILY, "{n},{0},{1},{2}") + "6,,dan,eve\n",
            ['columns="Name,Sire,Dam"', "empty"],
        ),
        ("ID,Name,Sire,Dam\n" + lines([*FAMILY, FAMILY[-1]], "{n},{0},{1},{2}"), ["repeated"]),
        (lines([*((f"a{k}", "", "") for k in range(400)), *FAMILY], "{0} M {1} {2}"), ['columns="1,3,4"']),
        ("famid,id,father,mother\n1,1,0,0\n1,2,0,0\n1,3,1,2\n2,1,0,0\n2,2,0,0\n2,4,1,2\n", ["famid", "merged"]),
        (lines([(str(k), "US", "UD") for k in range(1, 31)]) + "31,1,2\n", ["US, UD"]),
        (lines(FAMILY) + "fay,bob/dan,eve\n", ["bob/dan"]),
        ("ID,Book,Sire,Dam\n2,1,0,0\n3,2,0,0\n4,3,0,0\n5,4,2,3\n6,5,2,3\n7,6,4,5\n", ['columns="Book,Sire,Dam"']),
        (lines(FAMILY) + 'fay,"[bob; zed]",eve\n', ["bob; zed"]),
        (lines(FAMILY) + "fay,Ölaf,eve\ngus,öLAF,eve\n", ["Ölaf and öLAF"]),
        ("Accession\tFemale_Parent\tMale_Parent\tCross_Type\nY3\tY1\tpop\topen\n", ["pop", "population"]),
        ("Accession\tFemale_Parent\tMale_Parent\tCross_Type\nY3\tY1\tY1\tdoubled_haploid\n", ["Y3 (line 2)"]),
        (lines([(f"a{k}", "", "") for k in range(200)]) + "remark " * 60 + "x,a1,a2\n", ["(line 201) has 421 bytes"]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_doubt_is_a_warning(content, texts, read, chunks):
    _, warnings = read(content)
    assert all(text in warnings for text in texts), warnings


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param([("a", "P", "P"), ("b", "P", "P"), ("c", "P", "P")], id="selfed plant"),
        pytest.param([*((s, "P", "P") for s in "abc"), ("d", "a", "a"), ("e", "b", "c")], id="selfed, and again"),
        pytest.param(
            [*((s, "P", "P") for s in "abc"), ("d", "P", "Q"), ("e", "Q", "P"), ("f", "d", "e")], id="diallel"
        ),
        pytest.param([("1", "2", "3"), ("2", "4", "5"), ("3", "4", "5")], id="numbered from the youngest"),
        pytest.param([("1", "2", "3"), *((k, "5", "6") for k in "24"), ("3", "5", "4")], id="and with a common sire"),
        pytest.param([*((f"{s}{d}", s, d) for s in "PQR" for d in "PQR"), ("x", "PP", "QR")], id="diallel with selfs"),
        pytest.param([("1", "4", "5"), ("2", "4", "5"), ("3", "4", "5")], id="one family"),
        pytest.param([*FAMILY, ("fay", "Unbridled", "Wildfire"), ("gus", "bob jr", "eve")], id="names"),
        pytest.param([("1/2", "", ""), ("1", "", ""), ("3", "", ""), ("4", "1/3", "1/2")], id="IDs with slashes"),
        pytest.param([("V1", "V2", "V3"), ("V4", "V5", "V6")], id="animals called V1"),
        pytest.param([("Kid", "Sire", "Dam"), ("Sire", "", ""), ("Dam", "", "")], id="child of Sire and Dam"),
        pytest.param([("Calf", "Bull", "Cow"), ("x", "Calf", "")], id="a parent called Calf"),
        pytest.param([("Adam", "Bob", "Eve"), *((f"a{k}", "", "") for k in range(400)), ("z1", "Adam", "")], id="late"),
    ],
)
def test_no_false_alarm(rows, read):
    assert read(lines(rows)) == (with_added_parents(rows), "")


@pytest.mark.parametrize("calf", ["x1", "Star"])
def test_a_calf_of_bull_and_cow_is_no_header_below_the_real_one(calf, read):
    rows = [(calf, "bull", "cow"), ("x2", calf, "")]
    assert read("tag,pa,ma\n" + lines(rows), header=True, columns="1,2,3") == (with_added_parents(rows), "")


def test_codes_of_known_parents_show_the_groups_of_blupf90(read):
    for codes in ((3, 3, 2, 1), (1000, 1000, 1333, 2000)):
        content = "1 5 6 {}\n2 5 6 {}\n3 1 6 {}\n4 3 2 {}\n".format(*codes)
        found, warnings = read(content)
        assert found == {("1", "", ""), ("2", "", ""), ("3", "1", ""), ("4", "3", "2")}
        assert "2 unknown-parent groups" in warnings
        assert read(content, groups="*")[1] == ""


def test_families_that_use_the_same_ids_are_kept_apart(read):
    other = [("1", "", ""), ("3", "", ""), ("2", "1", "3")]
    rows = lines(NUMBERED, "A {0} {1} {2}", "NA") + lines(other, "B {0} {1} {2}", "NA")
    expected = {
        tuple(cell and f"{family}:{cell}" for cell in row)
        for family, own in (("A", NUMBERED), ("B", other))
        for row in own
    }
    for header in ("", "ped id father mother\n"):
        found, warnings = read(header + rows)
        assert found == expected
        assert "FAMILY:ID" in warnings


def test_a_selfing_of_breedbase_needs_no_male_parent(read):
    content = "progeny name\tfemale parent accession\tmale parent accession\ttype\nY2\tY1\t\tself\nY3\tY2\t\topen\n"
    assert read(content) == ({("Y1", "", ""), ("Y2", "Y1", "Y1"), ("Y3", "", "Y2")}, "")


@pytest.mark.parametrize(
    "cover",
    [
        [],
        [[("Herd book")], ["Printed", 2024]],
        [["Herd", "Year", "Keeper"], ["Hill 3", 2024, "AB"], ["Dale 1", 2023, "C"]],
    ],
    ids=["empty", "title", "summary"],
)
@pytest.mark.parametrize("header", [[], [["id", "sire", "dam"]]], ids=["bare", "headed"])
def test_a_cover_sheet_is_passed_over(cover, header, read, tmp_path):
    book = openpyxl.Workbook()
    herd = book.create_sheet("herd")
    for sheet, rows in ((book.active, cover), (herd, [*header, *([cell or 0 for cell in row] for row in FAMILY)])):
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    assert read(tmp_path / "p.xlsx") == (set(FAMILY), "")


def test_an_update_is_read_as_the_data_settled_the_store(cli, tmp_path):
    (tmp_path / "p.csv").write_text("id,tag,sire,dam\n" + lines(FAMILY, "{n},{0},{1},{2}"))
    (tmp_path / "new.csv").write_text("id,tag,sire,dam\n1,fay,bob,eve\n")
    cli("build", "p.csv", "-o", "s.h5")
    cli("update", "s.h5", "new.csv")
    assert links(ainvstore.open("s.h5")) == {*FAMILY, ("fay", "bob", "eve")}


@pytest.mark.parametrize("shape", ["dairy", "nucleus", "wild"])
@pytest.mark.parametrize("flags", [[], ["--raw"]], ids=["numbers", "raw"])
def test_benchmark_pedigrees_draw_no_warning(shape, flags, read, tmp_path):
    subprocess.run(
        [sys.executable, ROOT / "scripts/make_pedigree.py", shape, "5000", tmp_path / "p.csv", *flags], check=True
    )
    assert read(tmp_path / "p.csv")[1] == ""


def test_public_pedigrees_draw_no_warning(read, shared):
    files = [
        *(shared / f"{name}.csv" for name in ("deep", "holstein", "potato")),
        *shared.parent.glob("*/*_pedigree.csv"),
    ]
    assert {file.name: read(file)[1] for file in files} == {file.name: "" for file in files}
    assert all("loop" in line for line in read(shared / "hinterwald.csv", break_loops=True)[1].splitlines())


def test_a_column_of_foster_dams_does_not_overrule_the_header(read):
    rows = [(f"c{k}", "", f"D{k}") for k in range(20)]
    found, _ = read("id,sire,dam,foster\n" + lines(rows, "{0},{1},{2},D{n}"))
    assert found == with_added_parents(rows)


def test_the_user_can_vouch_for_an_animal(read):
    rows = [*((name, "F1", "F1") for name in "abc"), ("d", "a", "b"), ("e", "999", "a/b")]
    assert all(name in read(lines(rows))[1] for name in ("F1", "999", "a/b"))
    assert (
        read(lines(rows), not_missing="F1,999,a/b")
        == read(lines(rows), not_missing="*")
        == (with_added_parents(rows), "")
    )


@pytest.mark.parametrize("row", ["1 6 3 4 1 1", "1 6 3 4 1 1 1 2", "ped id sire dam\n1 6 3 4", "1:6 1:3 1:4"])
def test_an_update_joins_its_family(row, cli, tmp_path):
    (tmp_path / "p.ped").write_text(lines(NUMBERED, "1 {0} {1} {2} 1 1") + lines(NUMBERED, "2 {0} {1} {2} 1 1"))
    (tmp_path / "new.ped").write_text(row + "\n")
    cli("build", "p.ped", "-o", "s.h5")
    before = links(ainvstore.open("s.h5"))
    cli("update", "s.h5", "new.ped", "--strict")
    assert links(ainvstore.open("s.h5")) == {*before, ("1:6", "1:3", "1:4")}


def test_another_family_does_not_replace_the_stored_one_in_silence(cli, tmp_path):
    (tmp_path / "p.fam").write_text(lines(NUMBERED, "A {0} {1} {2} 1 1"))
    (tmp_path / "new.fam").write_text("B 1 0 0 1 1\nB 3 0 0 2 1\nB 2 1 3 1 1\n")
    cli("build", "p.fam", "-o", "s.h5")
    assert "whatever its family" in cli("update", "s.h5", "new.fam", "--strict", status=1).err


@pytest.mark.parametrize("code", ["Unknown", "NA", "0"])
@pytest.mark.parametrize("own_row", [False, True])
@pytest.mark.parametrize("missing", [None, "?"])
def test_the_user_can_vouch_for_a_usual_code(code, own_row, missing, read):
    rows = [("b", "", ""), ("c", code, "b"), ("e", code, "c")]
    if own_row:
        rows.append((code, "", ""))
    text = "id,sire,dam\n" + lines(rows, unknown=".")
    assert read(text, not_missing=code, missing=missing) == (with_added_parents(rows), "")


def test_vouching_for_all_leaves_the_usual_codes_and_other_spellings_unknown(read):
    text = "id,sire,dam\nb,*,0\nc,Unknown,b\ne,UNKNOWN,c\n"
    assert read(text, not_missing="*")[0] == {("b", "", ""), ("c", "", "b"), ("e", "", "c")}
    assert read(text, not_missing="Unknown")[0] == with_added_parents(
        [("b", "", ""), ("c", "Unknown", "b"), ("e", "", "c")]
    )
