"""A renadd file numbers a store's groups, though it has neither a row nor a name for them."""

from pathlib import Path

import numpy as np
import pytest

import ainvstore

# Animal, sire and dam. As in RENUMF90's output, the animals' numbers do not follow the pedigree.
PEDIGREE = ["a north south", "b south south", "c a west", "d a b", "e north c", "f d e", "g f e"]
NUMBERS = {"g": 1, "c": 2, "e": 3, "f": 4, "a": 5, "d": 6, "b": 7, "west": 8, "north": 9, "south": 10, "0": 0}
GROUPS = ["north", "south", "west"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def build(lines=PEDIGREE, **options):
    animals, sires, dams = zip(*map(str.split, lines), strict=True)
    return ainvstore.build({"id": animals, "sire": sires, "dam": dams}, "s.h5", **options)


def write_renadd(lines=PEDIGREE):
    text = ""
    for animal, sire, dam in map(str.split, reversed(lines)):
        known = sum(parent not in (*GROUPS, "0") for parent in (sire, dam))
        text += f"{NUMBERS[animal]} {NUMBERS[sire]} {NUMBERS[dam]} {3 - known} 0 {known} 1 0 0 {animal}\n"
    Path("renadd.ped").write_text(text)


def changed(old, new):
    return [new if line == old else line for line in PEDIGREE]


def exported_numbers(store):
    ainvstore.export(store, "map.csv", "map", numbering="renadd.ped")
    lines = Path("map.csv").read_text().split()[1:]
    return {name: int(number) for number, name in (line.split(",") for line in lines)}


def inverse_by_definition():
    """Return Quaas's [−Q I]′ A⁻¹ [−Q I] in the order of NUMBERS, with A from the tabular method."""
    size = max(NUMBERS.values())
    a, q = np.zeros((size, size)), np.zeros((size, size))
    for group in GROUPS:
        q[NUMBERS[group] - 1, NUMBERS[group] - 1] = 1
    animals = []
    for line in PEDIGREE:
        animal, sire, dam = (NUMBERS[name] - 1 for name in line.split())
        a[animal] = a[:, animal] = (a[sire] + a[dam]) / 2
        a[animal, animal] = 1 + a[sire, dam] / 2
        q[animal] = (q[sire] + q[dam]) / 2
        animals.append(animal)
    deviations = (np.eye(size) - q)[animals]
    return deviations.T @ np.linalg.inv(a[np.ix_(animals, animals)]) @ deviations


# In the last, each group is called by the number of another.
@pytest.mark.filterwarnings("ignore:a spreadsheet would run the ID -1")
@pytest.mark.parametrize("names", [GROUPS, ["-1", "-2", "-3"], ["10", "8", "9"]])
def test_the_matrix_has_the_groups_at_their_numbers(names, chunks):
    called = dict(zip(GROUPS, names, strict=True))
    lines = [" ".join(called.get(name, name) for name in line.split()) for line in PEDIGREE]
    write_renadd()
    ainvstore.export(build(lines, groups=names), "out", "blupf90", numbering="renadd.ped")
    found = np.zeros((10, 10))
    for row, column, value in np.loadtxt("out"):
        found[int(row) - 1, int(column) - 1] = found[int(column) - 1, int(row) - 1] = value
    assert found == pytest.approx(inverse_by_definition(), abs=1e-12)


def test_groups_by_birth_year_are_matched():
    pedigree = {"id": ["a", "b", "c"], "sire": [0, 0, "a"], "dam": [0, 0, 0], "born": [2001, 2011, 2012]}
    store = ainvstore.build(pedigree, "s.h5", group_years=10)
    Path("renadd.ped").write_text("1 3 5 2 2012 1 1 0 0 c\n2 5 5 3 2011 0 1 0 0 b\n3 4 4 3 2001 0 0 1 0 a\n")
    assert exported_numbers(store) == {"group:2000-2009": 4, "group:2010-2019": 5, "a": 3, "b": 2, "c": 1}


def test_metafounders_are_matched():
    write_renadd()
    store = build(metafounders=(GROUPS, np.eye(3) / 2))
    assert exported_numbers(store) | {"0": 0} == NUMBERS


def test_an_animal_that_the_store_lacks_is_no_group():
    write_renadd()
    assert exported_numbers(build(PEDIGREE[:2], groups=["north", "south"])) == {"north": 9, "south": 10, "a": 5, "b": 7}


def test_groups_that_have_rows_keep_those_numbers():
    write_renadd([*PEDIGREE, "north 0 0", "south 0 0", "west 0 0"])
    assert exported_numbers(build(groups=GROUPS)) | {"0": 0} == NUMBERS


@pytest.mark.parametrize(
    ("in_store", "in_file", "message"),
    [
        (PEDIGREE, changed("c a west", "c a 0"), "dam of c is the group west in the store, but is unknown in"),
        (PEDIGREE, changed("c a west", "c a b"), "dam of c is the group west in the store, but is the animal 7 in"),
        (PEDIGREE, changed("d a b", "d a west"), "dam of d is the group 8 in renadd.ped, but is b in the store"),
        (changed("e north c", "e 0 c"), PEDIGREE, "sire of e is the group 9 in renadd.ped, but is unknown in"),
        (PEDIGREE, changed("e north c", "e west c"), "north has two numbers.*9 as a parent of a.*8 as the sire of e"),
        (PEDIGREE, changed("c a west", "c a north"), r"group 9 .* several .*north \(a parent of a\), west \(a parent"),
        (PEDIGREE, PEDIGREE[1:], "no number for 1 level of the store: a$"),
        ([*changed("c a west", "c a b"), "west 0 0"], changed("c a west", "c a b"), "no animal .* has west as its"),
    ],
)
def test_groups_that_do_not_agree_are_refused(in_store, in_file, message, chunks):
    write_renadd(in_file)
    with pytest.raises(ainvstore.DataError, match=message):
        ainvstore.export(build(in_store, groups=GROUPS), "out", "blupf90", numbering="renadd.ped")
    assert not Path("out").exists()


def test_a_store_without_the_groups_of_the_file_gets_a_warning(cli):
    write_renadd()
    build([" ".join("0" if name in GROUPS else name for name in line.split()) for line in PEDIGREE])
    outcome = cli("export", "s.h5", "--format", "map", "--numbering", "renadd.ped", "-o", "-")
    assert "has unknown-parent groups, such as 9, the sire of a" in outcome.err
    assert outcome.out.split()[1:3] == ["5,a", "7,b"]
