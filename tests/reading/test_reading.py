"""An ordinary file gives the same pedigree as a clean one, and an ambiguous one a message."""

import codecs
import csv
import datetime
import gzip
import io
import subprocess
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ainvstore
from ainvstore.pedigree import coded

CLEAN = "id,sire,dam\n1,0,0\n2,0,0\n3,1,2\n4,1,3\n5,4,0\n"
LINKS = {"1": (None, None), "2": (None, None), "3": ("1", "2"), "4": ("1", "3"), "5": ("4", None)}
BODY = CLEAN.partition("\n")[2]


def links(ped):
    name = [*ped.ids, None]
    return {name[k]: (name[ped.sire[k]], name[ped.dam[k]]) for k in range(len(ped))}


@pytest.fixture
def read(tmp_path):
    def call(content, name="p.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return links(ainvstore.read_pedigree(tmp_path / name, **options))

    return call


ORDINARY = {
    **{
        f"separator-{ord(mark[0])}-{len(mark)}": CLEAN.replace(",", mark)
        for mark in (";", "\t", "|", " ", "   ", ", ", " \t ")
    },
    **{f"headerless-{ord(mark)}": BODY.replace(",", mark) for mark in ",;\t| "},
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{
        f"unknown-{code}": CLEAN.replace(",0", f",{code}")
        for code in ("", "NA", "nan", "Null", ".", "*", "-", "UNK", "Unknown", "0.0")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no-last-line-end": CLEAN.strip(),
    "dos-end": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "quoted": "".join(",".join(f'"{cell}"' for cell in line.split(",")) + "\n" for line in CLEAN.split()),
    "single-quoted": "".join(",".join(f"'{cell}'" for cell in line.split(",")) + "\n" for line in CLEAN.split()),
    "padded": CLEAN.replace(",", "\u00a0 , "),
    "titles": 'Herd book, 12" edition\n"printed 2024\n\n' + CLEAN,
    "padded-title": "Herd book,,\n,,\n" + CLEAN,
    "excel-hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": "# made by hand, in a hurry, today\n#x\n" + CLEAN.replace("3,1,2", "# it's \"odd\n#odd\n3,1,2"),
    "comment-header": "# " + CLEAN.replace(",", " "),
    "comment-above-header": "# animal, sire, dam\n" + CLEAN,
    "blank-rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "trailing-separators": CLEAN.replace("\n", ",,\n"),
    "trailing-separators-in-data": "id,sire,dam\n" + BODY.replace("\n", ",\n"),
    "repeated-header": CLEAN + CLEAN,
    "filler-row": "id,sire,dam\n0,0,0\n" + BODY,
    "other-names": "Sex|MOTHER|Calf|FatherID\nm|0|1|0\nf|0|2|0\nf|2|3|1\nm|3|4|1\nf|0|5|4\n",
    "spaced-names": "Animal ID Sire ID Dam ID\n" + BODY.replace(",", " "),
    "names-beside-ids": "Animal ID,Sire ID,Dam ID,Animal name,Sire name\n" + BODY.replace("\n", ",x,y\n"),
    "fam-with-header": "#FID IID PAT MAT SEX\n"
    + "".join(f"F {line} 1\n" for line in BODY.replace(",", " ").splitlines()),
    "plant-names": "Genotype,Par1,Par2\n" + BODY,
    "unknown-animal-name": "Ohrmarke,Sire,Dam\n" + BODY,
    "notes-with-line-breaks": "id,sire,dam,note\n" + BODY.replace("\n", ',"a ""b"",\n9,9,9"\n'),
    "write-table": '"id" "sire" "dam"\n'
    + "".join(f'"{k + 7}" {line}\n' for k, line in enumerate(BODY.replace(",", " ").splitlines())),
    "pandas-index": ",id,sire,dam\n" + "".join(f"{k},{line}\n" for k, line in enumerate(BODY.split())),
    "row-names-as-ids": '"","sire","dam"\n' + BODY,
    "all-floats": "id,sire,dam\n" + BODY.replace(",", ".0,").replace("\n", ".0\n"),
    "savetxt": "".join(" ".join(f"{int(cell):.18e}" for cell in line.split(",")) + "\n" for line in BODY.split()),
    "renadd": "".join(f"{line} 1 2001 2 1 0 0 X{line[0]}\n" for line in BODY.replace(",", " ").splitlines()),
    "fam-by-shape": "".join(f"F {line} 1 -9\n" for line in BODY.replace(",", " ").splitlines()),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_form(form, read, chunks):
    assert read(ORDINARY[form]) == LINKS


@pytest.mark.parametrize("title", ["My herd\n", "My herd,,\n", "Pedigree of 2024\nversion two\n"])
def test_title_above_a_table_without_a_header(title, read):
    with pytest.warns(ainvstore.AinvstoreWarning, match="above the table"):
        assert read(title + BODY) == LINKS


@pytest.mark.parametrize("first", ["P1,0,0\nP2,0,0\n", "S,0,0\nD,0,0\n", "Mother,0,0\n", "Big John,,\n", "F1,P1,P2\n"])
def test_animals_are_not_taken_for_a_header_or_title(first, read):
    animal = first.split(",")[0]
    assert read(f"{first}X1,{animal},0\nX2,X1,0\n")["X1"] == (animal, None)
    assert len(read(f"{first}X1,0,0\nX2,X1,0\n".replace("Big John,,", "Big John,0,0"))) >= 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,sire,dam\n", "has no animals"),
        ("a,b,c,d\n1,x,y,z\n2,x,y,z\n", "no column is known as the animal.*columns="),
        ("id,sex,weight\n1,m,20\n2,f,21\n", "no column is known as the sire.*columns="),
        ("id,animal,sire,dam\n1,1,0,0\n", "id, animal could each be the animal.*columns="),
        ("id,sire,x\n" + BODY, "no column is known as the dam"),
        ("1:0:0\n2:1:0\n", "separator="),
        (CLEAN + '6,"1,000",0\n', "line 7: 1,000 may be 1 or 1000"),
        ("id,sire,dam\n" + BODY.replace("\n", ",1999\n"), "line 2: this row has 4 columns"),
        (CLEAN + "6,1\n", "line 7: this row has 2 of the table's 3 columns"),
        (CLEAN + "6,1,2,3\n", "line 7: this row has 4 columns"),
        ("id sire dam born\n1 0 0 1990\n2 1 1991\n3 1 2 1992\n", "line 3: this row has 3 of"),
        (CLEAN + ",1,2\n", "line 7: the animal's cell is empty"),
        ("id,sire,dam\n0,NA,NA\n1,0,NA\n", "line 2: the animal is '0'(.|\n)*missing="),
        (CLEAN + "#6,1,2\n", "line 7: .*comments="),
        (CLEAN + '"6,1,2\n7,1,2\n', "line 7: a quote opens"),
        ('id,sire,dam,note\n1,0,0,"big\n2,0,0,x\n3,1,2,"small"\n', "line 2: a quote opens"),
        (CLEAN + '"6\n7",1,2\n', "line 7: .*line break"),
        (CLEAN + "x" * 1025 + ",1,2\n", "line 7: .*1,024 bytes"),
        (CLEAN + "x" * (2 << 20), "line 7: .*1,048,576 bytes"),
        (b"id,sire,dam\n\xc3\xa9,0,0\nx,\xe9,0\n", "line 3: .*not UTF-8, but line 2 is"),
        (b"id,sire,dam\n1,0,0\x00\n", "line 2: .*zero byte"),
        (gzip.compress(CLEAN.encode())[:-6], "cut-off gzip"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (b"PAR1\x15 and no more", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        ("id,sire,dam\n3,0,0\n3.0,0,0\n4,3.00,0\n", "line 4: 3.00 is the same number as two"),
        *(
            (f"id;sire;dam\n{cut};0;0\n", "rounded\n  line 2")
            for cut in ("2,76E+14", "1E+14", "1.23457e+06", "2.76e+17", "1.23E+05")
        ),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_refusal_names_cause_and_place(content, message, read, chunks):
    with pytest.raises(ainvstore.DataError, match=message):
        read(content)


def test_animals_named_as_columns_are(read):
    expected = {"bull": (None, None), "cow": (None, None), "calf": ("bull", "cow")}
    assert read("bull,0,0\ncow,0,0\ncalf,bull,cow\n") == read("Ohrmarke,Sire,Dam\ncalf,bull,cow\n") == expected


def test_options_settle_what_is_ambiguous(read):
    assert read("a,b,c\n" + BODY, columns="a,b,c") == read("a,b,c\n" + BODY, columns=[1, 2, 3]) == LINKS
    assert read("a,b,c\n" + BODY, header=False)["a"] == ("b", "c")
    assert read(BODY.replace(",", ":"), separator=":") == LINKS
    assert read(CLEAN + "#6,1,2\n", comments=True) == LINKS
    assert read(CLEAN + "#6,1,2\n", comments=False)["#6"] == ("1", "2")
    assert read("id,sire,dam\n#1,0,0\n#2,#1,0\n") == {"#1": (None, None), "#2": ("#1", None)}
    assert read("id,sire,dam\n0,-1,-1\n1,0,NA\n2,-1.0,1\n", missing=-1) == {
        "0": (None, None),
        "1": ("0", None),
        "2": (None, "1"),
    }


def test_code_pages(read, chunks):
    with pytest.warns(ainvstore.AinvstoreWarning, match="line 7 is not UTF-8.*encoding="):
        assert read((CLEAN + "Zoë,1,2\n").encode("cp1252"))["Zoë"] == ("1", "2")
    assert "Łoś" in read((CLEAN + "Łoś,1,2\n").encode("cp1250"), encoding="cp1250")
    assert "Łoś" in read(codecs.BOM_UTF8 + (CLEAN + "Łoś,1,2\n").encode(), encoding="cp1250")


@pytest.mark.parametrize("code", ["-999", "99999", "0000", "?", "None"])
def test_a_code_for_unknown_is_suspected(code, read):
    content = CLEAN.replace(",0", f",{code}")
    with pytest.warns(ainvstore.AinvstoreWarning, match="missing="):
        assert code in read(content)
    assert read(content, missing=[code]) == LINKS


def test_rewritten_integers_find_their_rows_and_distinct_ids_stay_apart(read, chunks):
    assert read("id,sire,dam\n1e+05,0,0\n7,100000,1.2e+07\n8,100000.0,12000000\n") == {
        "12000000": (None, None), "100000": (None, None), "7": ("100000", "12000000"), "8": ("100000", "12000000"),
    }  # fmt: skip
    assert read("id,sire,dam\n3,0,0\n3.0,0,0\nx,3.0,3\n")["x"] == ("3.0", "3")
    assert read("id,sire,dam\n1.0,1,0\n1.1,1.0,0\n1.10,1.1,0\n") == {
        "1": (None, None), "1.0": ("1", None), "1.1": ("1.0", None), "1.10": ("1.1", None),
    }  # fmt: skip
    assert read("id,sire,dam\n12E3,0,0\n12000,0,0\nx,12E3,12000.0\n")["x"] == ("12E3", "12000")
    assert len(read("id,sire,dam\n12345678901234567890,0,0\n12345678901234567891,0,0\n")) == 2


@pytest.mark.parametrize(
    ("animal", "parent"),
    [
        ("Bob", "BOB"),
        ("Bob", "Bob."),
        ("Zoë", "Zoe\u0308"),
        ("CH007", "CH7"),
        ("2000001", "2 000 001"),
        ("1234", "1.234"),
    ],
)
def test_a_parent_that_nearly_names_an_animal_is_suspected(animal, parent, read, chunks):
    with pytest.warns(ainvstore.AinvstoreWarning, match=rf"{parent} is not {animal} \(line 7\)"):
        assert read(f"{CLEAN}{animal},0,0\nkid,{parent},0\n")[parent] == (None, None)


def test_a_total_is_suspected(read):
    with pytest.warns(ainvstore.AinvstoreWarning, match=r"the last row, Total \(line 7\)"):
        read(CLEAN + "Total,6,5\n")


def test_plink_ids_are_unique_only_within_a_family(read):
    with pytest.warns(ainvstore.AinvstoreWarning, match="FAMILY:ID"):
        found = read("A 1 0 0 1 -9\nA 2 1 0 2 -9\nB 1 0 0 1 -9\nB 2 0 1 2 -9\n", "x.fam")
    assert found == {"A:1": (None, None), "A:2": ("A:1", None), "B:1": (None, None), "B:2": (None, "B:1")}


def test_renadd_groups_are_no_animals(read):
    content = "1 3 4 3 0 0 1 1 0 old\n2 1 4 2 0 1 1 0 0 young\n"
    with pytest.warns(ainvstore.AinvstoreWarning, match="2 unknown-parent groups"):
        assert read(content) == {"1": (None, None), "2": ("1", None)}
    assert read(content, groups="*")["1"] == ("3", "4")


def test_tables_with_types(tmp_path, chunks):
    frame = pd.read_csv(io.StringIO(CLEAN.replace(",0", ",")))
    arrow = pa.Table.from_pandas(frame)
    pq.write_table(arrow, tmp_path / "p.parquet", row_group_size=2)
    frame.to_excel(tmp_path / "p.xlsx", startrow=2, startcol=1)
    kinds = [frame.astype(kind) for kind in ("Int64", "category", object, "float32", "str")]
    others = [frame.set_index("id"), frame[::-1], arrow, arrow.to_batches()[0], frame.to_dict("list")]
    for source in (frame, *kinds, *others, tmp_path / "p.parquet", tmp_path / "p.xlsx"):
        assert links(ainvstore.read_pedigree(source)) == LINKS


def test_numbers_and_text_in_memory():
    ped = ainvstore.Pedigree.from_arrays(
        [7, "007", 8.0, np.int8(9)], [None, 7.0, "007", "8"], [float("nan"), 0, pd.NA, ""]
    )
    assert links(ped) == {"7": (None, None), "007": ("7", None), "8": ("007", None), "9": ("8", None)}
    for large in (np.array([2.0**53 + 2]), np.array([2**24 + 2], np.float32)):
        with pytest.raises(ainvstore.PedigreeError, match="rounded"):
            ainvstore.Pedigree.from_arrays(large, [0], [0])
    with pytest.raises(ainvstore.DataError, match="differ in length"):
        ainvstore.Pedigree.from_arrays([1, 2], [0], [0])
    with pytest.raises(ainvstore.UsageError, match="'colums' is not an option"):
        ainvstore.Pedigree.from_arrays([1], [0], [0], colums="a,b,c")


@pytest.mark.parametrize(
    ("value", "message"), [(datetime.date(2024, 3, 12), "into the date"), (1234567890123450, "rounded")]
)
def test_ids_that_a_workbook_has_changed(value, message, tmp_path):
    book = openpyxl.Workbook()
    herd = book.create_sheet("herd")
    for row in (["id", "sire", "dam"], [1, 0, 0], [value, 1, None]):
        herd.append(row)
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(ainvstore.PedigreeError, match=message) as caught:
        ainvstore.read_pedigree(tmp_path / "p.xlsx", sheet="herd")
    assert caught.value.problems[0].lines == (3,)


def test_standard_input(tmp_path):
    command = [sys.executable, "-m", "ainvstore", "build", "-", "-o", tmp_path / "s.h5"]
    subprocess.run(command, input=gzip.compress(CLEAN.encode()), check=True)
    assert links(ainvstore.open(tmp_path / "s.h5")) == LINKS


def test_the_number_of_animals_is_limited(read, monkeypatch):
    monkeypatch.setattr(coded, "MOST_ANIMALS", 4)
    with pytest.raises(ainvstore.ResourceError, match="limit of 4 animals"):
        read(CLEAN)


NAMES = st.text(st.sampled_from("ab ,;|\"'é名=1"), min_size=1, max_size=12).map("x{}y".format)


@settings(max_examples=60)
@given(
    st.lists(NAMES | st.integers(1, 30).map(str), min_size=2, max_size=25, unique=True),
    st.sampled_from(",;\t|"),
    st.randoms(),
)
def test_what_the_csv_module_writes_reads_back(read, chunks, names, separator, random):
    expected = {name: tuple(random.choice([None, *names[:k]]) for _ in "sd") for k, name in enumerate(names)}
    rows = [(name, *parents) for name, parents in expected.items()]
    rows += random.sample(rows, 2)
    random.shuffle(rows)
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("id", "sire", "dam"), *rows])
    assert read(text.getvalue()) == expected


PIECES = [
    *(bytes([byte]) for byte in b",;\t |\n\r\"'#01.eE+-\x00\xff\xe9"),
    b"id",
    b"sire",
    b"dam",
    b"NA",
    b"\n",
    b"1e+05",
]
PIECES += [
    b"id,sire,dam,born\n",
    b"1,0,0\n",
    b"\xff\xfe",
    b"\x1f\x8b",
    b"\xef\xbb\xbf",
    b"\xc2\xa0",
    b"PK\x03\x04",
    b"PAR1\x15",
]


@settings(max_examples=400)
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=40).map(b"".join))
def test_any_bytes_end_in_a_result_or_our_error(read, chunks, content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ainvstore.AinvstoreWarning)
        try:
            outcome = read(content)
        except ainvstore.AinvstoreError as error:
            outcome = str(error)
    assert len(outcome) > 0
