"""A file system that has no locks."""

import errno
import os
import subprocess
import sys

import h5py
import pytest

import ainvstore
from ainvstore import notes
from ainvstore.pipeline.locking import sole_writer

fcntl = pytest.importorskip("fcntl")
HERD = {"id": ["cal", "cy"], "sire": ["ben", "ben"], "dam": ["bea", "cal"]}


@pytest.fixture
def target(tmp_path):
    return tmp_path / "s.h5"


def refuse_locks(monkeypatch, number=errno.ENOLCK):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_one_run_writes_and_a_second_is_refused(number, target, monkeypatch):
    refuse_locks(monkeypatch, number)
    with notes.record() as said:
        ainvstore.build(HERD, target)
    assert any("has no file locks" in text for _, text in said)
    more = {"id": ["dot"], "sire": ["ben"], "dam": ["cy"]}
    with sole_writer(target), pytest.raises(ainvstore.StoreError, match=r"another run is .*remove .*s\.h5\.writing"):
        ainvstore.update(target, more)
    assert ainvstore.update(target, more).inbreeding.tolist() == [0, 0, 0, 0.25, 0.375]
    assert list(target.parent.iterdir()) == [target]


def test_a_run_with_locks_gives_way_to_one_without(target, monkeypatch):
    refuse_locks(monkeypatch)
    with sole_writer(target):
        monkeypatch.undo()
        with pytest.raises(ainvstore.StoreError, match="another run is writing"):
            ainvstore.build(HERD, target)


def test_the_marker_of_a_run_that_died_on_this_machine_is_taken_over(target, monkeypatch):
    marker = target.with_name(".s.h5.writing")
    code = "import filelock, os, sys; lock = filelock.SoftFileLock(sys.argv[1]); lock.acquire(); os._exit(0)"
    subprocess.run([sys.executable, "-c", code, marker], check=True)
    assert marker.exists()
    refuse_locks(monkeypatch)
    assert len(ainvstore.build(HERD, target)) == 4
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize("is_forced", [True, False])
@pytest.mark.parametrize("job", ["read", "write"])
def test_the_variable_that_forces_hdf5_to_lock_is_named_only_if_it_is_set(job, is_forced, target, monkeypatch):
    def cannot_lock(*_, **__):
        raise OSError(errno.ENOLCK, "Unable to synchronously open file (unable to lock file, errno = 37)")

    ainvstore.build(HERD, target)
    monkeypatch.setattr(h5py.File, "__init__", cannot_lock)
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    if is_forced:
        monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "TRUE")
    jobs = {"read": lambda: ainvstore.open(target), "write": lambda: ainvstore.build(HERD, target.with_name("new.h5"))}
    with pytest.raises(ainvstore.StoreError) as caught:
        jobs[job]()
    assert ("HDF5_USE_FILE_LOCKING asks for them; unset it" in str(caught.value)) == is_forced
