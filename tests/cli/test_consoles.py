"""Consoles and pipes with a legacy code page, and Windows' handling of arguments."""

import gc
import io
import json
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import pytest

import ainvstore
from ainvstore import cli as front
from ainvstore.cli.commands import cli as commands


@pytest.fixture
def main(tmp_path, monkeypatch):
    """Run the program on streams with an encoding, and return its status and the bytes of its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    for owner, name in ((gc, "freeze"), (gc, "set_threshold"), (signal, "signal")):
        monkeypatch.setattr(owner, name, lambda *_: None)

    def call(encoding, *arguments):
        out, err = (io.TextIOWrapper(io.BytesIO(), encoding) for _ in range(2))
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:  # noqa: PT012
            patch.setattr(sys, "argv", ["ainvstore", *arguments])
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            front.main()
        return ended.value.code, out.buffer.getvalue()

    return call


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_legacy_code_page_stops_nothing_and_changes_no_data(main, encoding):
    Path("牛.csv").write_text("id,sire,dam\nЗорька,太郎,Łąka\n", "utf-8")
    Path("loop.csv").write_text("id,sire,dam\n太郎,太郎,0\n", "utf-8")
    for name in commands.commands:
        assert main(encoding, name, "--help")[0] == 0
    assert main(encoding, "build", "牛.csv", "-o", "牛.h5")[0] == 0
    assert main(encoding, "build", "loop.csv", "-o", "loop.h5")[0] == 1
    assert main(encoding, "info", "牛.h5")[0] == 0

    status, out = main(encoding, "check", "loop.csv")
    assert status == 1
    assert rb"\u592a\u90ce" in out or "太郎".encode() in out  # click takes ASCII for a mistake, and writes UTF-8
    assert "太郎" in json.loads(main(encoding, "check", "loop.csv", "--json")[1])["problems"][0]["message"]
    assert json.loads(main(encoding, "info", "牛.h5", "--json")[1])["provenance"]["source"] == "牛.csv"
    exported = main(encoding, "export", "牛.h5", "--format", "inbreeding", "-o", "-")[1].decode("utf-8")
    assert {line.split(",")[0] for line in exported.splitlines()[1:]} == {"Зорька", "太郎", "Łąka"}


def test_on_windows_a_pattern_stays_a_pattern_and_the_home_folder_is_filled_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    Path("p.csv").write_text("id,sire,dam\ncalf,G1,G2\n")
    arguments = ["ainvstore", "build", "~/p.csv", "-o", "s.h5", "--groups", "*"]
    monkeypatch.setattr(sys, "argv", arguments)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(front, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))
    assert front.run() == 0
    assert ainvstore.open("s.h5").info()["groups"] == 2
