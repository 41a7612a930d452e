"""The dashboard table of docs/performance.md. Give it the store of the full USPtex sweep."""

import argparse
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

from measuring import COMMAND, against, seconds, write_table

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import browsing

_TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def paint(page: Any, url: str) -> None:
    page.goto(url, wait_until="commit")
    browsing.wait_until_drawn(page)


def click(page: Any, row: int) -> None:
    before = browsing.column(page, "rate-curve-lines", "ys")
    browsing.click_cell(page, row, 5)
    while browsing.column(page, "rate-curve-lines", "ys") == before:
        page.wait_for_timeout(10)
    page.evaluate(_TWO_FRAMES)


def main(store: str) -> None:
    command = [*COMMAND, "dashboard", store, "--port=0"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        browsing.launched(browsing.find_browser()) as browser,
    ):
        try:
            url, paints, clicks = browsing.announced_url(server), [], {}
            for view in ("surfaces",) * 5 + ("cell",):
                page = browser.new_page(viewport={"width": 1440, "height": 1000})  # an empty cache
                paints.append(seconds(partial(paint, page, f"{url}?view={view}")))
                page.wait_for_timeout(500)
                clicks[view] = [seconds(partial(click, page, row)) for row in range(2, 11)]
                page.close()
        finally:
            server.terminate()
    timings = {"First paint of all four plots, s": (paints[:5], 3)}
    timings |= {f"A click in {view.title()}, s": (times, 0.5) for view, times in clicks.items()}
    write_table(
        "dashboard",
        [
            against(
                name,
                statistics.median(times),
                "≤",
                target,
                f"median of {len(times)}; slowest {max(times):.2f}",
            )
            for name, (times, target) in timings.items()
        ],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    main(parser.parse_args().store)
