"""The manual: its examples print what it shows, and its links lead somewhere.

The examples of a page run in order, in a folder that holds a copy of examples/. A block's language says how:

    console     Each `$ ` command must print the lines below it. If it fails, `$ echo $?` must follow.
    pycon       A doctest.
    sh          Its `ainvstore` commands must succeed.
    python      It must not raise.
    csv NAME    It is saved as the file NAME.

In output, `...` stands for a time, a date or the last digits of a number. On a line of its own it stands for any lines.
"""

import doctest
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest
from conftest import ROOT

import ainvstore

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
# tests/r and test_recipes.py run the examples that need R. The architecture's are parts of modules.
PAGES_NOT_RUN = ("docs/tutorial.md", "docs/r.md", "docs/recipes.md", "docs/architecture.md")
PAGES_TO_RUN = [page for page in PAGES if page not in PAGES_NOT_RUN]
BLOCK = re.compile(r"^(?P<fence>```|~~~)(?P<language>\w*) ?(?P<file>\S*)\n(?P<code>.*?)^(?P=fence)$", re.M | re.S)
SHOW_STATUS = "echo $?"


class Command(NamedTuple):
    line: str
    output: str
    status: int = 0


def join_continued_lines(code):
    return code.replace("\\\n", " ")


def commands_of(session):
    """Split a console block into its commands, each with the output and the exit status that the page shows."""
    commands = []
    for line, output in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", join_continued_lines(session)):
        if line == SHOW_STATUS:
            commands[-1] = commands[-1]._replace(status=int(output))
        else:
            commands.append(Command(line, output))
    return commands


def output_of(command, cli):
    """Run a command, and return its messages and then its results."""
    program, *arguments = shlex.split(command.line, comments=True)
    if program != "ainvstore":
        return subprocess.run([program, *arguments], capture_output=True, text=True, check=True).stdout
    outcome = cli(*arguments, status=command.status)
    messages = re.sub(r"ainvstore: compiling kernels.*\n", "", outcome.err)
    return messages + outcome.out


def agrees(shown, printed):
    pattern = ""
    for line in shown.splitlines():
        if line == "...":
            pattern += r"(?:.*\n)*"
        else:
            pattern += ".*".join(map(re.escape, line.split("..."))) + " *\n"
    return re.fullmatch(pattern, printed) is not None


def run_console(session, cli):
    for command in commands_of(session):
        printed = output_of(command, cli)
        assert agrees(command.output, printed), f"$ {command.line}\n{printed}\nbut the page shows\n{command.output}"


def run_shell(script, cli):
    if script.startswith("#!"):
        return  # a batch script needs its cluster
    for line in re.findall(r"(?m)^ainvstore .*", join_continued_lines(script)):
        output_of(Command(line, output="..."), cli)


def run_doctest(session, names, page):
    examples = doctest.DocTestParser().get_doctest(session, names, page, page, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    result = runner.run(examples, out=report.append, clear_globs=False)
    assert result.failed == 0, "".join(report)
    names.update(examples.globs)


@pytest.mark.parametrize("page", PAGES_TO_RUN)
def test_a_page_prints_what_it_shows(page, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {}
    for block in BLOCK.finditer((ROOT / page).read_text()):
        language, code = block["language"], block["code"]
        if language == "console":
            run_console(code, cli)
        elif language == "pycon":
            run_doctest(code, names, page)
        elif language == "sh":
            run_shell(code, cli)
        elif language == "python":
            exec(code, names)
        elif language == "csv":
            Path(block["file"]).write_text(code)
        else:
            assert not re.search(r"(?m)^(\$|>>>) ", code), f"this example would not be run:\n{code}"


@pytest.mark.parametrize("page", PAGES_TO_RUN)
def test_a_page_has_an_example_with_its_output(page):
    languages = {block["language"] for block in BLOCK.finditer((ROOT / page).read_text())}
    assert languages & {"console", "pycon"}


def test_dots_hide_other_lines_only_on_a_line_of_their_own():
    printed = "reading: 0.15 s\nwarning: a loop\nstoring: 0.02 s\n"
    assert agrees("reading: ... s\n...\n", printed)
    assert not agrees("reading: ... s\n", printed)
    assert not agrees("...\nstoring: 0.03 s\n", printed)


def prose_of(path):
    return BLOCK.sub("", path.read_text())


def links_of(path):
    return re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose_of(path))


def anchors_of(path):
    """Return the anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(path))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES)
def test_the_links_of_a_page_resolve(page):
    path = ROOT / page
    for link in links_of(path):
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        assert target.exists(), link
        if anchor:
            assert anchor in anchors_of(target), link


def test_the_readme_lists_every_page():
    table = "\n".join(re.findall(r"(?m)^\|.*", (ROOT / "README.md").read_text()))
    assert [page for page in PAGES if page != "README.md" and f"]({page})" not in table] == []


def test_the_citation_has_the_same_version():
    assert f"\nversion: {ainvstore.__version__}\n" in (ROOT / "CITATION.cff").read_text()
