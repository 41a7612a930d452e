import os
import pty
import re
import sys
import termios
from collections import Counter
from types import SimpleNamespace

import pytest

from cita_sweep.engine import progress


def show_progress(steps, totals):
    with progress.Progress(totals, "tasks") as shown:
        for kind in steps:
            shown.add(kind)


@pytest.mark.parametrize(("size", "has_bar"), [((24, 80), True), ((0, 0), False)])
def test_a_terminal_gets_a_bar_or_plain_lines_if_it_has_no_size(size, has_bar, log, monkeypatch):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, size)
    with open(terminal, "w", encoding="utf-8") as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        show_progress("aab", {"a": 2, "b": 1})
        print("end", file=stderr, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert (b"3/3 tasks" in shown) == has_bar
    assert ("100% (3 of 3 tasks)" in log.text) != has_bar


@pytest.fixture
def estimates(log, monkeypatch):
    """Runs (kind, seconds) tasks on a fake clock. Gives each estimate's word, ratio and moment."""

    def run(tasks):
        clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
        monkeypatch.setattr(progress, "time", clock)
        end, found = sum(seconds for _, seconds in tasks), []

        def steps():
            for kind, seconds in tasks:
                clock.now += seconds
                yield kind
                if told := re.search(r"(about|at least) ([\d:]+) left", log.text):
                    parts = map(int, reversed(told[2].split(":")))
                    left = sum(part * 60**at for at, part in enumerate(parts))
                    found.append((told[1], left / (end - clock.now), clock.now / end))
                log.clear()

        show_progress(steps(), Counter(kind for kind, _ in tasks))
        return found

    return run


def are_near(found):
    return bool(found) and all(0.7 < ratio < 1.4 for _, ratio, _ in found)


def test_start_up_and_compiling_are_not_taken_for_the_pace(estimates):
    found = estimates([("a", 6), ("a", 3)] + [("a", 0.1)] * 500)
    assert are_near(found)
    assert found[0][2] < 0.35


def test_tasks_that_end_in_batches_are_timed_as_well(estimates):
    assert are_near(estimates([("a", 9)] + ([("a", 0)] * 19 + [("a", 2)]) * 40))


def test_a_quick_method_says_nothing_of_a_slow_one(estimates):
    found = estimates([("quick", 0.1)] * 300 + [("slow", 2)] * 300)
    assert are_near(found)
    assert found[0][2] < 0.2


def test_there_is_no_estimate_while_the_pace_keeps_changing(estimates):
    joining = [("a", 8 / workers) for workers in (1, 2, 3, 5, 8, 12, 20, 30) for _ in range(2)]
    assert are_near(estimates(joining + [("a", 0.1)] * 1000))


def test_a_few_tasks_that_cannot_be_timed_yet_make_it_a_lower_bound(estimates):
    found = estimates([("features", 1)] * 100 + [("scores", 1)] * 5)
    assert {word for word, *_ in found} == {"at least"}


def test_a_short_run_gets_none(estimates):
    assert estimates([("a", 6)] + [("a", 0.01)] * 200) == []
