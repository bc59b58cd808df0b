"""Each command's help ends with an example that works, and the shell can complete its files."""

import shlex
import shutil

import pytest
from click.shell_completion import ShellComplete
from conftest import ROOT

from ainvstore.cli.commands import cli as commands


@pytest.mark.parametrize("name", ["", *commands.commands])
def test_help_ends_with_an_example(name, cli, tmp_path):
    _, title, lines = cli(*name.split(), "--help").out.partition("Example:\n")
    examples = [shlex.split(line) for line in lines.replace("\\\n", "").splitlines()]
    assert title
    assert all(example[0] == "ainvstore" and name in ("", example[1]) for example in examples)
    if name not in ("r", "install-r", "compile"):  # tests/r and tests/kernels run those commands
        shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
        if name not in ("", "build"):
            cli("build", "herd.csv", "-o", "herd.h5")
        for _, *arguments in examples:
            cli(*arguments)


@pytest.mark.parametrize(
    ("typed", "kind"),
    [
        *((name, "file") for name in commands.commands if name not in ("install-r", "compile")),
        ("update s.h5", "file"),
        ("blup s.h5", "file"),
        ("build p.csv -o", "file"),
        ("build p.csv --keep", "file"),
        ("build p.csv --metafounders", "file"),
        ("export s.h5 --numbering", "file"),
        ("build p.csv --scratch", "dir"),
        ("install-r --library", "dir"),
    ],
)
def test_the_shell_completes_files(typed, kind):
    completions = ShellComplete(commands, {}, "ainvstore", "_AINVSTORE_COMPLETE").get_completions(typed.split(), "he")
    assert [completion.type for completion in completions] == [kind]
