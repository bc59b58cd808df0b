"""The time left follows from the pace of a step."""

import pytest

from ainvstore.workspace import progress
from ainvstore.workspace.progress import Progress, show_time


@pytest.fixture
def logged(monkeypatch, capsys):
    """Make reports of (second, step, share done), and return the lines that they print."""

    def run(*reports):
        clock = [0.0]
        monkeypatch.setattr(progress.time, "perf_counter", lambda: clock[0])
        shown = Progress(shown=True)
        with shown.stage("inbreeding"):
            for clock[0], step, done in reports:
                shown.report(step, done)
        return capsys.readouterr().err.splitlines()

    return run


def test_a_log_line_gives_the_time_left(logged):
    assert logged((0, "waves", 0.0), (20, "waves", 0.25)) == ["inbreeding: waves 25%, about 60 s left"]


def test_what_an_earlier_run_or_step_did_is_no_part_of_the_pace(logged):
    lines = logged((0, "finding sires", 0.1), (5, "waves", 0.5), (65, "waves", 0.625))
    assert lines == ["inbreeding: waves 62%, about 3 min left"]


def test_no_time_is_given_without_a_pace(logged):
    assert logged((11, "waves", 0.5), (30, "waves", 0.5)) == ["inbreeding: waves 50%"] * 2


def test_long_times_are_in_hours():
    assert show_time(9000) == "2.5 h"
