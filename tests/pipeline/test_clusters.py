"""Clusters that are not set up as they should be, and doing without one."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import distributed
import pytest
from conftest import ROOT

import ainvstore
from ainvstore import notes
from ainvstore.pipeline import building

HERD = {"id": ["cal", "cy"], "sire": ["ben", "ben"], "dam": ["bea", "cal"]}
INBREEDING = [0, 0, 0, 0.25]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def running(program, folder, *arguments):
    """Run a program of dask, which finds the ainvstore of `folder` before any other."""
    command = [sys.executable, "-m", f"distributed.cli.{program}", *LOCAL, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def hide_ainvstore(folder):
    (folder / "ainvstore.py").write_text("raise ModuleNotFoundError(\"No module named 'ainvstore'\")")
    return folder


def other_release(folder):
    shutil.copytree(ROOT / "ainvstore", folder / "ainvstore", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "ainvstore/_version.py").write_text('__version__ = "9.9.9"')
    return folder


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Give a client of a scheduler that has no ainvstore, and no worker yet."""
    folder = hide_ainvstore(tmp_path_factory.mktemp("scheduler"))
    file = folder / "scheduler.json"
    with running("dask_scheduler", folder, "--port", 0, "--scheduler-file", file) as process:
        while not (file.exists() and file.read_text().endswith("}")):
            assert process.poll() is None
            time.sleep(0.05)
        with distributed.Client(json.loads(file.read_text())["address"], set_as_default=False) as client:
            yield client


@contextmanager
def worker(client, folder, scratch):
    options = ["--no-nanny", "--nthreads", 1, "--local-directory", scratch]
    with running("dask_worker", folder, client.scheduler.address, *options):
        client.wait_for_workers(1, timeout=60)
        yield
    while client.nthreads():
        time.sleep(0.05)


def test_the_scheduler_needs_no_ainvstore_but_the_workers_need_the_scratch_folder(client, tmp_path):
    with worker(client, ROOT, tmp_path):
        assert ainvstore.build(HERD, tmp_path / "s.h5", scheduler=client).inbreeding.tolist() == INBREEDING
        client.run(lambda: setattr(sys.modules["genericpath"], "exists", lambda _: False))
        with pytest.raises(ainvstore.ResourceError, match=r"the workers cannot see .*tcp://127\.0\.0\.1"):
            ainvstore.build(HERD, tmp_path / "t.h5", scheduler=client)


@pytest.mark.parametrize(("prepare", "fault"), [(hide_ainvstore, "cannot import it"), (other_release, "has 9.9.9")])
def test_an_unfit_worker_is_named_whenever_it_joins(client, prepare, fault, tmp_path, monkeypatch):
    message = rf"every worker needs ainvstore {ainvstore.__version__}, but tcp://127.0.0.1:\d+ {fault}"
    with worker(client, prepare(tmp_path), tmp_path):
        with pytest.raises(ainvstore.ResourceError, match=message):
            ainvstore.build(HERD, tmp_path / "s.h5", scheduler=client)
        assert not list(tmp_path.glob("*s.h5*"))

        # The worker is not there to be asked until the run has begun.
        monkeypatch.setattr(client, "run", lambda *_, **__: {})
        monkeypatch.setattr(building, "load_libraries", lambda _: monkeypatch.undo())
        with pytest.raises(ainvstore.ResourceError, match=message):
            ainvstore.build(HERD, tmp_path / "s.h5", scheduler=client)
    with notes.record() as said:
        assert ainvstore.build(HERD, tmp_path / "s.h5").inbreeding.tolist() == INBREEDING
    assert ("note", "resuming: inbreeding is already computed") in said


def test_false_opts_out_of_the_active_client(client, tmp_path, monkeypatch):
    def asked():
        raise AssertionError("the cluster was asked")

    with distributed.Client(client.scheduler.address) as active:
        monkeypatch.setattr(active, "nthreads", asked)
        with pytest.raises(AssertionError, match="the cluster was asked"):
            ainvstore.build(HERD, tmp_path / "s.h5")
        store = ainvstore.build(HERD, tmp_path / "s.h5", scheduler=False)
        store = ainvstore.update(store, {"id": ["dot"], "sire": ["ben"], "dam": ["cy"]}, scheduler=False)
    assert store.inbreeding.tolist() == [*INBREEDING, 0.375]


@pytest.mark.parametrize("scheduler", [True, 0, 8786])
def test_what_is_no_scheduler_is_refused(scheduler, tmp_path):
    with pytest.raises(ainvstore.UsageError, match="scheduler must be a dask client, the address of a scheduler"):
        ainvstore.build(HERD, tmp_path / "s.h5", scheduler=scheduler)
