"""The copy of a store with which an update begins: each way to make it, and each way in which it can end."""

import ctypes
import errno
import os
import shutil
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

import ainvstore
from ainvstore.outputs import copying
from ainvstore.outputs.copying import BackgroundCopy
from ainvstore.pipeline.head_start import head_start

fcntl = pytest.importorskip("fcntl")
CONTENT = bytes(range(256)) * 40
HERD = {"id": ["cal", "cy"], "sire": ["ben", "ben"], "dam": ["bea", "cal"]}


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def copied(tmp_path):
    (tmp_path / "old").write_bytes(CONTENT)
    copy = BackgroundCopy(tmp_path / "old", tmp_path / "new")
    try:
        copy.wait()
        copy.finish()
        return copy.target.read_bytes()
    finally:
        copy.discard()
        assert [path.name for path in tmp_path.iterdir()] == ["old"]


@pytest.fixture
def no_clones(monkeypatch):
    monkeypatch.setattr(copying, "_cloned", lambda *_: False)
    monkeypatch.setattr(copying, "_PIECE_BYTES", 1000)
    monkeypatch.setattr(copying, "_BUFFER_BYTES", 700)


def test_linux_is_asked_to_clone(tmp_path, monkeypatch):
    def ioctl(new, request, old):
        assert request == 0x40049409
        os.write(new, b"clone of " + os.read(old, 3))

    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    assert copied(tmp_path) == b"clone of " + CONTENT[:3]


@pytest.mark.parametrize("works", [True, False])
def test_macos_is_asked_to_clone(works, tmp_path, monkeypatch):
    def clonefile(source, target, flags):
        assert (source, os.path.exists(target), flags) == (bytes(tmp_path / "old"), False, 0)
        if works:
            (tmp_path / "new").write_bytes(b"clone")
        return 0 if works else -1

    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(ctypes, "CDLL", lambda *_, **__: SimpleNamespace(clonefile=clonefile))
    assert copied(tmp_path) == (b"clone" if works else CONTENT)


def test_a_file_system_that_cannot_clone_gets_the_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(fcntl, "ioctl", failing(errno.EOPNOTSUPP))
    assert copied(tmp_path) == CONTENT


@pytest.mark.parametrize("pieces", [0, 3, 99])
@pytest.mark.parametrize("then", [failing(errno.EXDEV), lambda *_: 0])
def test_plain_writes_go_on_where_the_system_stops(pieces, then, no_clones, tmp_path, monkeypatch):
    def copy_file_range(old, new, size):
        calls.append(size)
        return then() if len(calls) > pieces else os.write(new, os.read(old, size))

    calls = []
    monkeypatch.setattr(os, "copy_file_range", copy_file_range, raising=False)
    assert copied(tmp_path) == CONTENT


def test_a_system_without_copy_file_range(no_clones, tmp_path, monkeypatch):
    monkeypatch.delattr(os, "copy_file_range", raising=False)
    assert copied(tmp_path) == CONTENT


def test_a_discarded_copy_stops_at_once(no_clones, tmp_path, monkeypatch):
    def endless(*_):
        begun.set()
        return 1

    begun = threading.Event()
    monkeypatch.setattr(os, "copy_file_range", endless, raising=False)
    (tmp_path / "old").write_bytes(CONTENT)
    copy = BackgroundCopy(tmp_path / "old", tmp_path / "new")
    begun.wait()
    copy.discard()
    assert not copy.target.exists()


@pytest.fixture
def store(tmp_path):
    (tmp_path / "q.csv").write_text("id,sire,dam\ndot,ben,cy\n")
    return ainvstore.build(HERD, tmp_path / "s.h5").path


def files_beside(store):
    return sorted(path.name for path in store.parent.iterdir())


@pytest.mark.parametrize("step", ["_copy_bytes", "sync"])
def test_a_full_disk_under_the_copy_leaves_the_store_as_it_was(step, store, no_clones, cli, monkeypatch):
    before = store.read_bytes()
    monkeypatch.setattr(copying, step, failing(errno.ENOSPC))
    assert "s.h5 was not written: No space left" in cli("update", "s.h5", "q.csv", status=1).err
    assert (store.read_bytes(), files_beside(store)) == (before, ["q.csv", "s.h5"])


def test_a_correction_does_not_need_the_copy(store, no_clones, cli, monkeypatch):
    monkeypatch.setattr(copying, "_copy_bytes", failing(errno.ENOSPC))
    store.with_name("q.csv").write_text("id,sire,dam\ncy,ben,bea\n")
    cli("update", "s.h5", "q.csv")
    assert (ainvstore.open(store).inbreeding.max(), files_beside(store)) == (0, ["q.csv", "s.h5"])


@pytest.mark.parametrize(
    ("arguments", "status"), [(["absent.csv"], 1), (["q.csv", "--memory", "lots"], 2), ([], 2), (["s.h5"], 0)]
)
def test_an_update_that_is_refused_or_idle_leaves_no_file(arguments, status, store, cli):
    before = store.read_bytes()
    cli("update", "s.h5", *arguments, status=status)
    assert (store.read_bytes(), files_beside(store)) == (before, ["q.csv", "s.h5"])


def test_a_second_update_is_refused_and_leaves_the_first_its_copy(store):
    with head_start(store):
        second = [sys.executable, "-m", "ainvstore", "update", store, store.with_name("q.csv")]
        assert "another run is writing" in subprocess.run(second, capture_output=True, text=True).stderr
        assert ainvstore.update(store, store.with_name("q.csv")).inbreeding[-1] == 0.375
    assert files_beside(store) == ["q.csv", "s.h5"]


def test_a_store_that_is_replaced_behind_the_lock_is_copied_again(store):
    other = ainvstore.build(HERD | {"dam": ["bea", "bea"]}, store.with_name("other.h5")).path
    with head_start(store):
        while not store.with_name(".s.h5.partial").exists():
            pass
        shutil.move(other, store)
        updated = ainvstore.update(store, store.with_name("q.csv"))
    updated.verify()
    assert updated.inbreeding.tolist() == [0, 0, 0, 0, 0.25]


def test_the_command_copies_before_it_loads_numpy_and_ctrl_c_there_leaves_no_file(store):
    code = """
import os, signal, sys
class Trap:
    def find_spec(self, name, *_):
        while name == "numpy":
            if os.path.exists(".s.h5.partial"):
                signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Trap())
from ainvstore.cli import main
main()
"""
    command = [sys.executable, "-c", code, "update", "s.h5", "q.csv"]
    done = subprocess.run(command, cwd=store.parent, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.strip(), files_beside(store)) == (130, "interrupted", ["q.csv", "s.h5"])
