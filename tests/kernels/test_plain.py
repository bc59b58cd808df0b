"""Kernels that run as Python: they give the compiled bits, check their indices, and are chosen for small jobs only."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import make_pedigree
import numpy as np
import pytest
from conftest import ROOT
from definitions import random_parents, table
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import ainvstore
from ainvstore import notes
from ainvstore.api import rehearsal
from ainvstore.kernels import bits, checksum, hashing, switch
from ainvstore.kernels.jit import kernel
from ainvstore.kernels.machine import blend, divide, get, put, wide, word


def bits_of(result):
    if isinstance(result, Path):
        return result.read_bytes()
    if isinstance(result, tuple | list):
        return [bits_of(part) for part in result]
    if sparse.issparse(result):
        return bits_of([result.indptr, result.indices, result.data])
    if isinstance(result, np.ndarray) and result.dtype.kind in "biuf":
        return result.dtype, result.shape, result.tobytes()
    return repr(result)


def assert_same_both_ways(job):
    results = []
    for way in (switch.PLAIN, switch.COMPILED):
        with switch.forcing(way), notes.record(pass_on=False) as said:
            results.append((bits_of(job()), said))
    assert results[0] == results[1]


def test_every_kind_of_job_gives_the_same_bits(tmp_path):
    def jobs():
        shutil.rmtree(tmp_path)
        tmp_path.mkdir()
        return [bits_of(result) for result in rehearsal.small_jobs(tmp_path)]

    assert_same_both_ways(jobs)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 150), st.integers(2, 100))
def test_awkward_pedigrees_give_the_same_bits(chunks, seed, size, window):
    rows = table(*random_parents(seed, size, window=window), shuffle=seed + 1)
    assert_same_both_ways(lambda: ainvstore.get_ainv(rows))


PIECES = [
    "0",
    "1",
    "7",
    "99999999",
    "9" * 19,
    ".",
    ",",
    "e+05",
    "E+14",
    "a",
    "Z",
    "é",
    "牛",
    " ",
    "\xa0",
    '"',
    "\1",
    "NA",
]


@settings(max_examples=60)
@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=4).map("".join), min_size=3, max_size=18),
    st.sampled_from(";\t "),
)
def test_awkward_text_is_read_alike(tmp_path, cells, separator):
    rows = [["id", "sire", "dam"], *zip(cells, cells[1:], cells[2:], strict=False)]
    path = tmp_path / "p.txt"
    path.write_text("".join(separator.join(row) + "\n" for row in rows), encoding="utf-8")

    def read():
        try:
            pedigree = ainvstore.read_pedigree(path, break_loops=True)
        except ainvstore.DataError as error:
            return str(error)
        return pedigree.ids.tolist(), pedigree.sire, pedigree.dam

    assert_same_both_ways(read)


def test_full_words_and_bytes_overflow_alike():
    random = np.random.default_rng(0)
    labels = np.vstack([random.integers(0, 256, (50, 24), np.uint8), np.full((1, 24), 255, np.uint8)])

    def job():
        members, chunk = bits.empty_set(128), np.full(2005, 255, np.uint8)
        bits.add_all(members, np.array([0, 62, 63, 64, 127]))
        checksum.fletcher32(chunk)
        return hashing.hash_labels(labels), members, chunk

    assert_same_both_ways(job)


def run_plain(function, *arguments):
    with switch.forcing(switch.PLAIN):
        return kernel(function)(*arguments)


def test_plain_arithmetic_is_the_machines():
    def arithmetic(x):
        total = x[0] + x[1]
        x[0] = total
        return total, x[0], wide(1 << 63), np.uint32(-1), divide(1.0, 0.0)

    assert run_plain(arithmetic, np.array([200, 100], np.uint8)) == (300, 44, -(2**63), 2**32 - 1, np.inf)


@pytest.mark.parametrize("index", [-1, 8])
@pytest.mark.parametrize(
    ("touch", "array"),
    [
        (lambda x, i: x[i], np.zeros(8)),
        (lambda x, i: x.__setitem__(i, 1), np.zeros(8)),
        (lambda x, i: x[0, i], np.zeros((2, 8))),
        (lambda x, i: x[i], np.zeros((8, 2))),
        (lambda x, i: x.__setitem__((0, i, 0), 1), np.zeros((2, 8, 2))),
        (lambda x, i: x[i]["row"], np.zeros(8, [("row", "i4")])),
        (lambda x, i: get(x, i), np.zeros((4, 2))),
        (lambda x, i: put(x, i, 1), np.zeros(8)),
        (lambda x, i: word(x, i), np.zeros(15, np.uint8)),
        (lambda x, i: blend(x, 4, 0, 1.0, 0, 1.0, i), np.zeros(35)),
    ],
)
def test_an_index_outside_is_refused(touch, array, index):
    run_plain(touch, array, 7)
    with pytest.raises(IndexError):
        run_plain(touch, array, index)


def test_get_refuses_an_array_with_gaps():
    with pytest.raises(IndexError):
        run_plain(lambda x: get(x, 1), np.zeros(8)[::2])


@pytest.fixture
def choose(monkeypatch):
    """Return the switch's answer for a call of some size, as in a new process."""
    monkeypatch.setattr(switch, "forced", switch.AUTO)
    monkeypatch.setattr(switch, "spent", 0.0)
    monkeypatch.setattr(switch, "has_numba", lambda: False)

    def answer(size, cached=False):
        monkeypatch.setattr(switch, "_is_cached", lambda *_: cached)
        return switch.should_compile(bits.add_all, (np.zeros(size, np.int8),))

    return answer


def test_one_large_call_makes_the_job_large(choose):
    assert [choose(10), choose(switch.LARGE_CALL + 1), choose(10)] == [False, True, True]


def test_many_small_calls_load_kernels_and_then_compile_them(choose):
    assert [choose(10, cached=True), choose(switch.LARGE_CALL, cached=True)] == [False, True]
    switch.spend(switch.BEFORE_LOADING)
    assert [choose(10), choose(10, cached=True)] == [False, True]
    switch.spend(switch.BEFORE_COMPILING)
    assert choose(10)


def test_an_unknown_way_is_refused():
    with switch.forcing("fast"), pytest.raises(ainvstore.UsageError, match="AINVSTORE_KERNELS is 'fast'"):
        kernel(lambda: 0)()


def modules_after(code, folder):
    """Run code in a new process with an empty cache. The clock plays no part, so only sizes can call for numba."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), switch.VARIABLE: switch.AUTO}
    before = "import sys, time; time.thread_time = lambda: 0.0; from ainvstore.cli import run"
    command = [sys.executable, "-c", f"{before}\n{code}\nprint(*sys.modules)"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_2000_animals_need_neither_numba_nor_dask(tmp_path):
    code = ""
    for shape in make_pedigree.SHAPES:
        subprocess.run([sys.executable, make_pedigree.__file__, shape, "2000", tmp_path / shape, "--raw"], check=True)
        code += f"assert run(['build', '{shape}', '-o', '{shape}.h5']) == 0\n"
    assert not {"numba", "dask"} & modules_after(code, tmp_path)


def test_2000_generations_with_mates_of_any_age_need_no_compiler(tmp_path):
    dams = np.random.default_rng(0).integers(0, np.arange(1, 2001))
    rows = "".join(f"{i + 1},{i},{dam}\n" for i, dam in enumerate(dams))
    (tmp_path / "tangled.csv").write_text("id,sire,dam\n" + rows)
    assert "numba" not in modules_after("assert run(['build', 'tangled.csv', '-o', 'tangled.h5']) == 0", tmp_path)


def test_the_demo_and_the_tutorial_need_no_compiler(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "build").mkdir()
    demo = re.findall(r"(?m)^show ainvstore (.*)", (ROOT / "scripts/demo").read_text().replace("\\\n", ""))
    assert demo
    demo += ["update build/herd.h5 examples/changes.csv", "build examples/herd.csv -o d.h5 --effect dominance"]
    code = "".join(f"assert run({shlex.split(line)}) == 0\n" for line in demo)
    tutorial = "\n".join(re.findall(r"(?s)```pycon\n(.*?)```", (ROOT / "docs/tutorial-python.md").read_text()))
    code += f"import doctest; exec(doctest.script_from_examples({tutorial!r}))"
    assert "numba" not in modules_after(code, tmp_path)
