"""The speed table of docs/dashboard.md. Give it the store of the paper's sweep of USPtex.

With --beside, another release serves its own store of that sweep, and the two take turns.
"""

import argparse
import os
import statistics
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from measuring import COMMAND, seconds, write_table

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests/support"))
import browsing  # noqa: E402

_TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
_ROWS = range(2, 11)

Timings = dict[str, list[float]]


@contextmanager
def served(source: Path, store: Path) -> Iterator[str]:
    command = [*COMMAND, "dashboard", str(store.resolve()), "--port=0"]
    settings = {"cwd": source, "env": os.environ | {"PYTHONPATH": str(source.resolve())}}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **settings) as server:
        try:
            yield browsing.announced_url(server)
        finally:
            server.terminate()


def paint(page: Any, url: str) -> None:
    page.goto(url, wait_until="commit")
    browsing.wait_until_drawn(page)


def until_changed(page: Any, look: Callable[[], object], click: Callable[[], None]) -> None:
    before = look()
    click()
    while look() == before:
        page.wait_for_timeout(10)
    page.evaluate(_TWO_FRAMES)


def click_cell(page: Any, view: str, row: int) -> None:
    """Until the last plot that the click changes has changed."""
    source = ("confusion-cells", "hover") if view == "cell" else ("rate-curve-lines", "ys")
    look = partial(browsing.column, page, *source)
    until_changed(page, look, partial(browsing.click_cell, page, row, 5))


def click_count(page: Any, row: int) -> None:
    look = page.locator(".gallery h2").inner_text
    until_changed(page, look, partial(browsing.click, page, "confusion", row, row))


def visit(browser: Any, url: str, view: str, timings: Timings) -> None:
    page = browser.new_page(viewport={"width": 1440, "height": 1000})  # an empty cache
    timings[f"First paint of {view.title()}"].append(
        seconds(partial(paint, page, f"{url}?view={view}"))
    )
    page.wait_for_timeout(500)
    for row in _ROWS:
        click = partial(click_count, page) if view == "errors" else partial(click_cell, page, view)
        timings[f"A click in {view.title()}"].append(seconds(partial(click, row)))
        page.wait_for_timeout(150)
    page.close()


def main(store: Path, beside: list[Path] | None, rounds: int) -> None:
    releases = [(ROOT, store), *([beside] if beside else [])]
    timings: list[Timings] = [defaultdict(list) for _ in releases]
    with ExitStack() as stack:
        urls = [stack.enter_context(served(*release)) for release in releases]
        browser = stack.enter_context(browsing.launched(browsing.find_browser()))
        browser.new_page().close()  # its first page is slow for whoever comes first
        for _ in range(rounds):
            for view in ("surfaces", "cell"):
                for url, found in zip(urls, timings, strict=True):
                    visit(browser, url, view, found)
            visit(browser, urls[0], "errors", timings[0])
    rows = [
        [name, *(f"{statistics.median(t[name]):.2f}" if t[name] else "" for t in timings)]
        for name in list(timings[0])
    ]
    write_table("dashboard", rows, ["Measure", "Seconds", "The earlier release"][: len(rows[0])])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", type=Path)
    parser.add_argument("--beside", nargs=2, type=Path, metavar=("CHECKOUT", "STORE"))
    parser.add_argument("--rounds", type=int, default=3)
    main(**vars(parser.parse_args()))
