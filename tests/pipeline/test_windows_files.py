"""No file is left behind by a system that will not remove or replace a file that is open or mapped, as Windows."""

import errno
import gc
import inspect
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from definitions import random_parents, table, write_csv

import ainvstore
from ainvstore.coancestry.core import Core
from ainvstore.pipeline.job import job
from ainvstore.store.writer import InverseWriter
from ainvstore.workspace import budget
from ainvstore.workspace.space import Workspace, temporary

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the simulation reads /proc")


def files_in_use():
    names = {line.split(maxsplit=5)[-1] for line in Path("/proc/self/maps").read_text().splitlines()}
    for descriptor in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            names.add(os.readlink(f"/proc/self/fd/{descriptor}"))
    return names


def refusing(function):
    def call(*paths, **options):
        folder = "" if options.get("dir_fd") is None else f"/proc/self/fd/{options['dir_fd']}"
        names = {os.path.realpath(os.path.join(folder, path)) for path in paths}
        # On Windows, filelock removes its file itself after it has closed it.
        if any(not name.endswith(".lock") for name in names & files_in_use()):
            raise PermissionError(errno.EACCES, "the file is being used by another process")
        return function(*paths, **options)

    return call


@pytest.fixture
def windows(tmp_path, monkeypatch):
    """Give a pedigree and a scratch folder. Every table is a mapped file, and no cycle is collected by chance."""
    for name in ("unlink", "remove", "replace", "rename"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(Workspace, "table", lambda self, length, dtype, of=1: np.asarray(self.vector(length, dtype)))
    monkeypatch.setattr(budget, "LARGEST_CHUNK", 32)
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "p.csv", table(*random_parents(1), shuffle=1))
    (tmp_path / "scratch").mkdir()
    gc.freeze()  # so that a collection is quick
    gc.disable()
    yield
    gc.enable()
    gc.unfreeze()


def left():
    return sorted(str(path) for path in Path().rglob("*") if str(path) not in ("p.csv", "scratch"))


def fail(monkeypatch, owner, name, error):
    def failing(*_):
        raise error

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize("options", [{}, {"method": "quaas"}, {"effects": ["gametic", "dominance"], "depth": 4}])
@pytest.mark.filterwarnings("ignore::ainvstore.AinvstoreWarning")
def test_a_build_leaves_only_its_store(windows, options):
    if "depth" in options:
        options = options | {"keep": ["a59"]}
    store = ainvstore.build("p.csv", "s.h5", **options)
    assert left() == ["s.h5"]
    assert np.allclose(store.inbreeding, ainvstore.inbreeding(ainvstore.read_pedigree("s.h5")), rtol=0, atol=1e-13)


def test_the_other_commands_leave_only_their_output(windows, cli):
    cli("build", "p.csv", "-o", "s.h5")
    for command in (
        "build s.h5 -o s.h5 --force",
        "check p.csv",
        "info s.h5 --verify",
        "export s.h5 --format triplets -o out",
        "report s.h5 -o out",
        "update s.h5 new.csv --dry-run",
        "update s.h5 new.csv",
        "update s.h5 --undo",
    ):
        Path("new.csv").write_text("id,sire,dam\nnew,a0,0\n")
        Path("out").touch()
        cli(*command.split(), "--scratch", "scratch")
        assert left() == ["new.csv", "out", "s.h5"], command


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError, ainvstore.DataError])
@pytest.mark.parametrize(("owner", "name"), [(Core, "__init__"), (InverseWriter, "add")])
def test_an_error_that_is_kept_holds_no_file(windows, owner, name, error, monkeypatch):
    with monkeypatch.context() as patch:
        fail(patch, owner, name, error)
        with pytest.raises((KeyboardInterrupt, ainvstore.AinvstoreError)) as kept:
            ainvstore.build("p.csv", "s.h5")
    checkpoints = [] if error is ainvstore.DataError else [".s.h5.work", ".s.h5.work/kept"]
    assert [name for name in left() if not name.startswith(".s.h5.work/kept/")] == checkpoints
    assert len(ainvstore.build({"id": ["x"], "sire": ["y"], "dam": [0]}, "s.h5")) == 2
    assert left() == ["s.h5"]
    del kept


def test_an_array_that_outlives_its_workspace_stays_whole_and_takes_its_file_along(windows):
    with temporary(scratch="scratch") as space:
        values = space.table(5, np.int64)
        values[:] = range(5)
        dropped = space.table(5, np.int64)
        del dropped
        assert len(list(space.folder.iterdir())) == 1
    part = values[2:]
    del values
    assert (part.tolist(), len(left())) == ([2, 3, 4], 2)
    del part
    assert left() == []


def test_a_vector_of_a_failed_run_takes_no_file_of_the_next(tmp_path):
    with job(tmp_path / "s.h5", {}) as space:
        old = space.vector(3, np.int32)
    with job(tmp_path / "s.h5", {}) as space:
        new = space.save(np.arange(3))
        del old
        assert new[:].tolist() == [0, 1, 2]


def test_a_script_that_ends_in_an_error_leaves_nothing(tmp_path):
    script = f"""
import errno, os
from contextlib import suppress
from pathlib import Path
import numpy
from ainvstore.workspace.space import temporary
{inspect.getsource(files_in_use)}
{inspect.getsource(refusing)}
os.unlink = refusing(os.unlink)
def work():
    with temporary(scratch=".") as space:
        values = numpy.asarray(space.vector(5, int))
        1 / 0
work()
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stderr.endswith("ZeroDivisionError: division by zero\n")
    assert list(tmp_path.iterdir()) == []
