"""One guard for every output: no input is lost, and a name means what it says."""

import gzip
import io
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from conftest import ROOT
from scipy import sparse

import ainvstore

FILES = {
    "p.csv": "id,sire,dam\nc,a,b\nd,a,c\n",
    "q.csv": "id,sire,dam\ne,a,d\n",
    "r.csv": "id,y\nc,1\nd,3\n",
    "ids.txt": "d\n",
    "g.txt": "2\n",
    "own.csv": "level,parent,weight,variance\nu,,,1\n",
    "n.mtx.map.csv": "id,number\na,1\nb,2\nc,3\nd,4\ne,5\n",
}
MODEL = "r.csv --animal id --trait y --var-animal g.txt --var-residual 1"
WRITERS = ["export s.h5 --format triplets", "dense s.h5", "report s.h5", f"blup s.h5 {MODEL}"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="this needs POSIX files")


@pytest.fixture(autouse=True)
def folder(cli, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    ainvstore.update(ainvstore.build("p.csv", "s.h5"), "q.csv")
    return tmp_path


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        *(f"{writer} -o {name}" for writer in WRITERS for name in ("p.csv", "q.csv", "s.h5")),
        *(f"blup p.csv {MODEL} -o {name}" for name in ("p.csv", "r.csv", "g.txt")),
        f"blup s.h5 {MODEL} -o new.csv --solutions p.csv",
        "dense p.csv -o p.csv",
        "dense s.h5 --ids ids.txt -o ids.txt",
        "export s.h5 --format mtx --numbering n.mtx.map.csv -o n.mtx",
        "build s.h5 --force -o p.csv",
        "build p.csv --force --keep ids.txt -o ids.txt",
        "build p.csv --force --effect own=own.csv -o own.csv",
    ],
)
def test_no_command_replaces_what_it_reads(command, cli):
    before = snapshot()
    said = cli(*command.split(), status=2).err
    assert "would destroy" in said or "pedigree itself" in said
    assert snapshot() == before


def test_nor_does_python():
    model = {"animal": "id", "traits": "y", "var_animal": "g.txt", "var_residual": 1}
    ped, before = ainvstore.read_pedigree("p.csv", keep="ids.txt"), snapshot()
    calls = [
        *(lambda name=name: ainvstore.blup(ped, "r.csv", **model).write(name) for name in ("p.csv", "r.csv", "g.txt")),
        lambda: ainvstore.blup("s.h5", "r.csv", **model).write("new.csv", solutions="q.csv"),
        lambda: ainvstore.build(ped, "ids.txt", force=True),
        lambda: ainvstore.export(ainvstore.open("s.h5"), Path("p.csv"), "map"),
    ]
    for call in calls:
        with pytest.raises(ainvstore.UsageError, match="would destroy"):
            call()
    assert snapshot() == before


@posix
@pytest.mark.parametrize("change", ["edited", "renamed", "linked", "hard-linked", "moved together", "built again"])
def test_a_source_is_still_known(change, cli, folder):
    store, name = "s.h5", "other.csv"
    if change in ("edited", "moved together"):
        name = "p.csv"
        Path(name).write_text(FILES["p.csv"] + "x,a,b\n")
    if change == "moved together":
        os.mkdir("moved")
        store, name = (shutil.move(path, "moved") for path in (store, name))
    elif change == "built again":
        os.mkdir("stores")
        store, name = ainvstore.build("s.h5", "stores/t.h5", keep="ids.txt").path, "p.csv"
    elif change != "edited":
        {"renamed": os.rename, "linked": os.symlink, "hard-linked": os.link}[change]("p.csv", name)
    assert "would destroy" in cli("export", store, "--format", "map", "-o", name, status=2).err


def test_a_store_of_1_0_0_knows_its_source_beside_it_or_by_its_content(cli, folder):
    shutil.copy(ROOT / "tests/data/corrected-by-1.0.0.h5", "old.h5")
    os.mkdir("data")
    Path("data/p.csv").write_text("id,sire,dam\nA,,\nB,,\nC,A,B\nD,A,C\n")
    for name in ("p.csv", "q.csv", "data/p.csv"):
        assert "would destroy" in cli("export", "old.h5", "--format", "map", "-o", name, status=2).err
    Path("data/p.csv").write_text("an earlier result\n")
    cli("export", "old.h5", "--format", "map", "-o", "data/p.csv")


def test_two_outputs_cannot_share_a_path_and_none_is_written_if_one_cannot_be(cli):
    command = f"blup s.h5 {MODEL} -o out.csv --solutions".split()
    assert "two outputs" in cli(*command, "./out.csv", status=2).err
    assert "does not exist" in cli(*command, "nowhere/out.csv", status=1).err
    assert "it is a folder" in cli(*command, ".", status=1).err
    assert not Path("out.csv").exists()


@posix
@pytest.mark.parametrize("command", [*WRITERS, "build p.csv --force"])
def test_an_earlier_result_is_replaced_and_keeps_its_permissions(command, cli):
    Path("out").write_text("earlier")
    Path("out").chmod(0o640)
    cli(*command.split(), "-o", "out")
    assert (Path("out").read_bytes() != b"earlier", stat.S_IMODE(os.stat("out").st_mode)) == (True, 0o640)


@posix
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link", "-"])
def test_standard_output_is_appended_to(name):
    os.symlink("/dev/stdout", "link")
    command = [sys.executable, "-m", "ainvstore", "export", "s.h5", "--format", "asreml", "-o", name]
    Path("log").write_text("first\n")
    before = set(os.listdir())
    for target, status in (("log", 0), ("p.csv", 2)):
        with open(target, "a") as log:
            assert subprocess.run(command, stdout=log).returncode == status
    assert Path("log").read_text().startswith("first\n1 1 ")
    assert (Path("p.csv").read_text(), set(os.listdir())) == (FILES["p.csv"], before)


@pytest.mark.parametrize("command", [*WRITERS, "export s.h5 --format mtx"])
def test_a_name_that_ends_in_gz_is_compressed(command, cli):
    cli(*command.split(), "-o", "out")
    assert "warning" not in cli(*command.split(), "-o", "out.gz").err
    assert gzip.decompress(Path("out.gz").read_bytes()) == Path("out").read_bytes()


def test_binary_formats_can_be_compressed_too():
    for format in ("npz", "parquet"):
        ainvstore.export("s.h5", f"a.{format}.gz", format)
    npz, parquet = (io.BytesIO(gzip.decompress(Path(name).read_bytes())) for name in ("a.npz.gz", "a.parquet.gz"))
    assert (sparse.load_npz(npz) != ainvstore.open("s.h5").ainv()).nnz == 0
    assert pd.read_parquet(parquet).columns.tolist() == ["id1", "id2", "value"]


@pytest.mark.parametrize("command", [*WRITERS, "build p.csv"])
@pytest.mark.parametrize("name", ["out.XLSX", "out.json.gz"])
def test_a_name_that_promises_another_format_gets_a_warning(command, name, cli):
    assert cli(*command.split(), "-o", name).err.count(f"warning: {name} is written as ") == 1
