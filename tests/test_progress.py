"""Long loops show their progress, and short or silenced ones do not."""

import sys
import time

import pytest
import rich.console

from hgnb import progress
from hgnb.threads import Workers


def work(shown):
    with progress.progress_display(shown), Workers(2) as workers:
        assert workers.map(abs, [-1, -2, -3, -4], "Taking signs off") == [1, 2, 3, 4]


def test_a_long_loop_says_what_it_does_and_how_far_it_is(monkeypatch, capsys):
    work(True)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_SHOWING", -1)
    work(False)
    assert capsys.readouterr().err == ""
    work(True)
    assert capsys.readouterr().err == "  Taking signs off: 25%\n  Taking signs off: 100%\n"


def test_a_log_gets_a_line_now_and_then_although_the_goal_moves(monkeypatch, capsys):
    clock = [0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(rich.console, "monotonic", time.monotonic)
    with progress.progress_display(True) as report:
        for done in range(6):
            clock[0] = 10 * done
            report("Fitting, rounds", done, 100 + done)
    assert capsys.readouterr().err.splitlines() == [
        "  Fitting, rounds: 0 of 100",
        "  Fitting, rounds: 2 of 102, about 1000 s left",
        "  Fitting, rounds: 4 of 104, about 1000 s left",
    ]


def test_a_bar_gives_the_terminal_back_after_a_failure(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    stream = sys.stderr
    with pytest.raises(ZeroDivisionError), progress.progress_display(True) as report:
        report("Fitting, rounds", 3, 10)
        assert sys.stderr is not stream
        raise ZeroDivisionError
    assert sys.stderr is stream
    assert "3 of 10" in capsys.readouterr().err
