import os
import pty
import sys
import termios

import pytest

from cita_sweep.engine.progress import show_progress


@pytest.mark.parametrize(("size", "has_bar"), [((24, 80), True), ((0, 0), False)])
def test_a_terminal_gets_a_bar_or_plain_lines_if_it_has_no_size(size, has_bar, log, monkeypatch):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, size)
    with open(terminal, "w", encoding="utf-8") as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        show_progress(range(3), 3)
        print("end", file=stderr, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert (b"3/3 tasks" in shown) == has_bar
    assert ("100% (3 of 3 tasks)" in log.text) != has_bar
