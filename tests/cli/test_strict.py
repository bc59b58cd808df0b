"""A strict run stops at its first warning, and leaves every file as it was."""

import warnings
from pathlib import Path

import pytest

import ainvstore
from ainvstore import AinvstoreWarning, DataError, notes
from ainvstore.cli import run
from ainvstore.pipeline import building
from ainvstore.workspace.budget import Budget
from ainvstore.workspace.space import Workspace

BLUP = "--animal id --trait y --var-animal 1 --var-residual 1"
MODEL = {"animal": "id", "traits": "y", "var_animal": 1, "var_residual": 1}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plain.csv").write_text("id,sire,dam\na,0,0\nb,0,0\nc,a,b\n")
    Path("loop.csv").write_text("id,sire,dam\na,0,0\nb,0,0\nx,x,b\n")
    Path("legacy.csv").write_bytes("id,sire,dam\na,0,0\nb,0,0\né,a,b\n".encode("cp1252"))
    Path("formula.csv").write_text("id,sire,dam\na,0,0\nb,0,0\n=c,a,b\n")
    Path("y.csv").write_text("id,y,pen\na,1,-p\nb,3,-p\n")
    Path("similar.csv").write_text("id,y,pen\na,1,p\nb,3,P\n")
    Path("old.csv").write_text("as it was")
    ainvstore.build("plain.csv", "plain.h5")
    ainvstore.build("formula.csv", "formula.h5")


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ("build loop.csv -o new.h5 --break-loops", "of a loop"),
        ("build legacy.csv -o plain.h5 --force", "Windows-1252"),
        ("update plain.h5 loop.csv --break-loops", "of a loop"),
        ("update plain.h5 legacy.csv --dry-run", "Windows-1252"),
        ("export formula.h5 --format inbreeding -o old.csv", "as a formula"),
        ("export formula.h5 --format triplets -o -", "as a formula"),
        ("export formula.h5 --format mtx -o new.mtx", "as a formula"),
        ("dense formula.h5 -o old.csv", "as a formula"),
        ("dense formula.h5 -o -", "as a formula"),
        ("dense plain.h5 -o new.parquet", "promises"),
        ("report plain.h5 -o new.parquet", "promises"),
        (f"blup formula.h5 y.csv {BLUP} -o old.csv", "as a formula"),
        (f"blup plain.h5 y.csv {BLUP} --factors pen -o new.csv --solutions old.csv", "as a formula"),
        (f"blup plain.h5 similar.csv {BLUP} --factors pen -o new.csv", "nearly the same"),
    ],
)
def test_a_warning_is_an_error_and_nothing_is_written(command, warning, capsys):
    before = everything()
    assert run([*command.split(), "--strict"]) == 1
    said = capsys.readouterr()
    assert warning in said.err.partition("error: ")[2]
    assert (said.out, everything()) == ("", before)
    assert run(command.split()) == 0
    assert capsys.readouterr().err.count(warning) == 1


@pytest.mark.parametrize(
    "command",
    [
        "check plain.csv",
        "info plain.h5 --verify",
        "dense plain.h5 -o -",
        "export formula.h5 --format mtx -o -",
        "export formula.h5 --format parquet -o new.parquet",
        "export formula.h5 --format map -o - --spreadsheet-safe",
        f"blup plain.h5 y.csv {BLUP} --factors pen -o -",
    ],
)
def test_without_a_warning_it_changes_nothing(command, capsys):
    assert run(command.split()) == 0
    expected = capsys.readouterr().out
    assert run([*command.split(), "--strict"]) == 0
    assert capsys.readouterr().out == expected


def test_check_lists_everything_and_fails(capsys):
    assert run(["check", "legacy.csv"]) == 0
    listed = capsys.readouterr()
    assert run(["check", "legacy.csv", "--strict"]) == 1
    assert capsys.readouterr() == listed


def test_a_store_does_not_keep_it():
    assert "strict" not in ainvstore.build("plain.csv", "new.h5", strict=True).info()["provenance"]["options"]


def build_with_a_late_warning(**strict):
    inbred = {"id": ["c", "d"], "sire": ["a", "a"], "dam": ["b", "c"]}
    ainvstore.build(inbred, "plain.h5", force=True, effects="dominance", **strict)


CALLS = [
    build_with_a_late_warning,
    lambda **strict: ainvstore.update("plain.h5", "legacy.csv", **strict),
    lambda **strict: ainvstore.export("formula.h5", "old.csv", "pedigree", **strict),
    lambda **strict: ainvstore.blup("plain.h5", "similar.csv", factors="pen", **MODEL, **strict),
]


@pytest.mark.parametrize("call", CALLS)
def test_strict_in_python(call):
    before = everything()
    with pytest.raises(DataError, match="strict=True makes this warning an error"):
        call(strict=True)
    assert everything() == before


@pytest.mark.parametrize("call", [*CALLS, lambda: ainvstore.blup("formula.h5", "y.csv", **MODEL).write("old.csv")])
def test_a_filter_of_python_leaves_nothing_either(call):
    before = everything()
    with warnings.catch_warnings():
        warnings.simplefilter("error", AinvstoreWarning)
        with pytest.raises(AinvstoreWarning):
            call()
    assert everything() == before


def test_a_resumed_build_stops_at_the_warnings_of_the_first(monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    before, command = everything(), ["build", "legacy.csv", "-o", "new.h5"]
    with monkeypatch.context() as patch:
        patch.setattr(building, "store_all", interrupt)
        assert run(command) == 130
    capsys.readouterr()
    assert run([*command, "--strict"]) == 1
    resumed, _, error = capsys.readouterr().err.partition("error: ")
    assert "resuming" in resumed
    assert "Windows-1252" in error
    assert everything() == before


def test_a_thread_that_catches_data_errors_is_stopped():
    def work(item):
        try:
            notes.warn(f"doubt {item}")
        except DataError:
            return

    with pytest.raises(DataError, match="doubt"), notes.strictly(True), Workspace(Budget.of(None, 2)) as space:
        space.run("", work, [1, 2, 3])
