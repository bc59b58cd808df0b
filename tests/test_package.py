"""The package as a whole: its start-up, its layers, its public names and its documents' examples."""

import ast
import doctest
import os
import re
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT

import ainvstore
from ainvstore import spelling
from ainvstore.cli.commands import cli as commands

LAYERS = [
    "cli",
    "r",
    "api",
    "matings",
    "reporting",
    "exports",
    "estimation",
    "mme",
    "formula",
    "cholesky",
    "pipeline",
    "genomic",
    "population",
    "wright",
    "identity",
    "effects",
    "updating",
    "store",
    "reading",
    "variants",
    "coancestry",
    "pedigree",
    "tables",
    "outputs",
    "workspace",
    "kernels",
]


def test_help_loads_nothing_heavy():
    code = "import sys; from ainvstore.cli import run; run(['--help']); run(['build', '-h'])\n"
    code += "print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "--memory" in done.stdout
    assert not {"numba", "dask", "scipy", "numpy", "h5py", "pyarrow"} & set(done.stderr.split())


@pytest.mark.parametrize("cache", ["writable", "unwritable"])
def test_compiling_explains_itself_where_the_install_folder_cannot_be_written(cache, tmp_path):
    # A file in the way of each folder stops even root from writing there.
    shutil.copytree(ROOT / "ainvstore", tmp_path / "ainvstore", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "ainvstore/kernels/__pycache__").touch()
    (tmp_path / "unwritable").touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / cache), "HOME": str(tmp_path / cache)}
    environment["AINVSTORE_KERNELS"] = "compiled"
    code = "import numpy; from ainvstore.kernels.text import count_lines; print(count_lines(numpy.full(3, 10, 'u1')))"
    runs = [
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
        for _ in "12"
    ]
    assert [run.stdout for run in runs] == ["3\n", "3\n"]
    assert ["compiling" in run.stderr for run in runs] == [True, cache == "unwritable"]
    assert ("NUMBA_CACHE_DIR" in runs[0].stderr) == (cache == "unwritable")


def test_imports_point_downward():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "ainvstore" / layer).glob("*.py"):
            modules = [
                node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)
            ]
            assert not {module.split(".")[1] for module in modules if module.startswith("ainvstore.")} & set(
                LAYERS[:rank]
            ), path


@pytest.mark.parametrize("name", [name for name in ainvstore.__all__ if name != "__version__"])
def test_a_public_name_is_in_the_manual(name):
    assert re.search(rf"`{name}\b", (ROOT / "docs/python.md").read_text())


def test_every_flag_is_in_the_manual():
    manual = " ".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    flags = {flag for command in commands.commands.values() for option in command.params for flag in option.opts}
    assert [flag for flag in flags if flag.startswith("--") and flag not in manual] == []


def test_the_r_package_has_the_same_version():
    assert f"Version: {ainvstore.__version__}\n" in (ROOT / "r_wrapper/DESCRIPTION").read_text()


def test_a_log_gets_plain_lines_and_a_summary(cli):
    outcome = cli("build", ROOT / "examples/herd.csv", "-o", "s.h5")
    assert (outcome.out, "\r" in outcome.err) == ("", False)
    assert re.search(r"(?s)\ninbreeding: [\d.]+ s\n.*animals +599\n.*mean F +0.0329.*\ntime .*assembly", outcome.err)


def test_bad_usage_has_status_2(cli):
    assert "Missing option" in cli("build", "p.csv", status=2).err
    assert "3 different columns" in cli("build", "p.csv", "-o", "s.h5", "--columns", "a,b", status=2).err
    assert "does not exist" in cli("build", "p.csv", "-o", "nowhere/s.h5", status=1).err


def test_messages_spell_an_option_as_the_caller_does(cli, tmp_path):
    (tmp_path / "p.csv").write_text("id,sire,dam\n--keep,--keep,0\n")
    assert "pass --break-loops to" in cli("build", "p.csv", "-o", "s.h5", status=1).err
    with pytest.raises(ainvstore.PedigreeError, match=r"(?s)has sire --keep\n.*pass break_loops=True to"):
        ainvstore.read_pedigree("p.csv")
    assert doctest.testmod(spelling).failed == 0


def test_no_message_below_the_front_ends_has_a_flag_written_out():
    for path in (ROOT / "ainvstore").rglob("*.py"):
        if path.parent.name not in ("cli", "r") and path.name != "spelling.py":
            tree = ast.parse(path.read_text())
            docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
            texts = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and node not in docstrings]
            assert not [text for text in texts if re.search(r"--[a-z]", str(text))], path


def test_no_module_would_hide_a_public_name():
    modules = {path.stem for path in (ROOT / "ainvstore").iterdir()}
    assert modules & set(ainvstore.__all__) == set()
