"""Budgets, threads and the cluster."""

import os
import re
import signal
import subprocess
import sys

import distributed
import make_pedigree
import numpy as np
import pytest
from dask.callbacks import Callback
from definitions import table, write_csv

import ainvstore
from ainvstore.store.writer import InverseWriter
from ainvstore.workspace import budget


@pytest.fixture(scope="module")
def pedigree(tmp_path_factory):
    parents = [p - 1 for p in make_pedigree.parents("dairy", 150_000, np.arange(1, 150_001))]
    return write_csv(tmp_path_factory.mktemp("scale") / "p.csv", table(*parents, shuffle=1))


def contents(store):
    inverses = [part for effect in store.effects for part in store._lower(effect)]
    return [store.ids.tolist(), store.log_det_a, *(part.tobytes() for part in (store.inbreeding, *inverses))]


@pytest.fixture(scope="module")
def expected(pedigree):
    return contents(ainvstore.build(pedigree, pedigree.with_name("s.h5"), threads=1, effects="gametic"))


@pytest.mark.parametrize(("threads", "memory"), [(4, None), (2, "256MB"), (7, "300MB")])
def test_threads_and_budgets_change_no_bit(pedigree, expected, threads, memory, tmp_path):
    store = ainvstore.build(pedigree, tmp_path / "s.h5", threads=threads, memory=memory, effects="gametic")
    assert contents(store) == expected


def test_dask_runs_the_stages_on_files_in_the_scratch_folder(pedigree, tmp_path):
    (tmp_path / "scratch").mkdir()
    tasks, files = [], set()

    def watch(key, *_):
        tasks.append(key)
        files.update(path.name for path in (tmp_path / "scratch").glob("*/kept/*"))

    with Callback(pretask=watch):
        ainvstore.build(pedigree, tmp_path / "s.h5", memory="256MB", scratch=tmp_path / "scratch")
    assert len(tasks) > 500
    assert "pedigree.h5" in files
    assert not list((tmp_path / "scratch").iterdir())


def test_a_cluster_survives_a_killed_worker(pedigree, expected, tmp_path, monkeypatch):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_port": 0,
    }
    with distributed.LocalCluster(**options, local_directory=tmp_path) as cluster:
        with distributed.Client(cluster) as client, distributed.get_task_stream(client) as stream:
            victims, add = [min(client.run(os.getpid).values())], InverseWriter.add

            def add_after_a_kill(self, block):
                while victims:
                    os.kill(victims.pop(), signal.SIGKILL if hasattr(signal, "SIGKILL") else signal.SIGTERM)
                add(self, block)

            monkeypatch.setattr(InverseWriter, "add", add_after_a_kill)
            assert contents(ainvstore.build(pedigree, tmp_path / "s.h5", memory="300MB", effects="gametic")) == expected
        assert not victims
        assert {"ainvstore-sweep", "ainvstore-scatter", "ainvstore-sum-block"} <= {
            task["key"][:-33] for task in stream.data
        }
        store = ainvstore.build(pedigree, tmp_path / "t.h5", scheduler=cluster.scheduler_address, effects="gametic")
        assert contents(store) == expected
        small = {"id": ["x", "y"], "sire": ["s", "s"], "dam": ["d", "d"]}
        effects = ["dominance", ainvstore.Effect(["own"], [[0]], [4])]
        store = ainvstore.build(
            small, tmp_path / "u.h5", scheduler=cluster.scheduler_address, effects=effects, groups="d"
        )
        assert store.ainv("custom").toarray().tolist() == [[0.25]]
        store = ainvstore.build(small, tmp_path / "v.h5", effects="additive-by-additive")
        grown = ainvstore.update(store, {"id": ["z"], "sire": ["x"], "dam": ["y"]}, scheduler=cluster.scheduler_address)
        assert grown.inbreeding[-1] == 0.25


def test_a_budget_too_small_names_one_that_does(cli, pedigree):
    said = cli("build", pedigree, "-o", "s.h5", "--memory", "10MB", status=1).err
    cli("build", pedigree, "-o", "s.h5", "--memory", re.search(r"--memory (\w+)", said)[1])
    assert "not a size" in cli("build", pedigree, "-o", "t.h5", "--memory", "lots", status=2).err


@pytest.mark.skipif(sys.platform != "linux", reason="the memory meter reads /proc")
def test_the_smallest_budget_holds(tmp_path):
    import peak_memory

    subprocess.run(
        [sys.executable, make_pedigree.__file__, "dairy", "1500000", tmp_path / "p.csv", "--raw"], check=True
    )
    command = [sys.executable, "-m", "ainvstore", "build", "p.csv", "-o", "s.h5", "--memory", "256MB"]
    status, _, private, _ = peak_memory.measure(command, cwd=tmp_path)
    assert (status, private <= 256) == (0, True)


@pytest.mark.parametrize(
    ("membership", "files", "variables", "limit"),
    [
        ("0::/job/step", {"job/memory.max": "700000000", "job/step/memory.max": "max"}, {}, 700_000_000),
        ("4:cpu:/x\n3:memory:/box", {"memory/box/memory.limit_in_bytes": "600000000"}, {}, 600_000_000),
        ("0::/", {}, {"SLURM_MEM_PER_NODE": "500"}, 500 << 20),
        ("0::/", {}, {"SLURM_MEM_PER_CPU": "200", "SLURM_CPUS_ON_NODE": "3"}, 600 << 20),
    ],
)
def test_the_default_budget_respects_a_container_or_job(membership, files, variables, limit, tmp_path, monkeypatch):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert budget.memory_limit(tmp_path, tmp_path / "membership") == limit
    assert not variables or budget.Budget.of().total == limit // 2


@pytest.mark.skipif(sys.platform != "linux", reason="the memory meter reads /proc")
def test_the_budget_that_blup_suggests_works_and_holds(cli, tmp_path):
    import peak_memory

    size, rng = 100_000, np.random.default_rng(0)
    parents = make_pedigree.parents("dairy", size, np.arange(1, size + 1))
    sire, dam = (
        np.where(p > 0, p.astype(str), np.char.add("G", rng.integers(600, size=size).astype(str))) for p in parents
    )
    ainvstore.build({"id": np.arange(1, size + 1), "sire": sire, "dam": dam}, "s.h5", groups="G*")
    rows = rng.integers(1, size + 1, 300_000)
    write_csv(tmp_path / "r.csv", {"id": rows, "herd": rows % 70_000, "y": rng.integers(99, size=len(rows))})
    command = "blup s.h5 r.csv --animal id --trait y --factors herd --var-animal 1 --var-residual 3 -o ebv.csv"
    command = [*command.split(), "--tolerance", "1e-3", "--memory"]
    suggested = {re.search(r"--memory (\d+)MB", cli(*command, low, status=1).err)[1] for low in ("10MB", "256MB")}
    assert len(suggested) == 1
    enough = int(suggested.pop())
    with (tmp_path / "said").open("w") as said:
        job = [sys.executable, "-m", "ainvstore", *command, f"{enough}MB", "--scratch", "."]
        status, _, private, _ = peak_memory.measure(job, stderr=said)
    assert (status, private <= enough) == (0, True)
    assert "from scratch files on disk" in (tmp_path / "said").read_text()
    assert not list(tmp_path.glob("ainvstore-*"))
