"""Driving the dashboard in headless Chromium, for the tests and for benchmarks/dashboard.py."""

import os
import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
_MODEL = """Bokeh.documents.flatMap(d => d.roots()).flatMap(root => [...root.references()])
    .find(model => model.name == name)"""


def find_browser():
    names = (os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def launched(executable):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=_QUIET)


def announced_url(process):
    for line in process.stdout:
        if found := re.search(r"http://\S+", line):
            return found[0]
    raise AssertionError(process.communicate())


def wait_until_drawn(page):
    page.wait_for_function(
        "window.Bokeh?.documents.length && Bokeh.documents.every(d => d.is_idle)"
    )


def column(page, source, name):
    """A column of a named data source, as the browser holds it."""
    values = f"Array.from({_MODEL}?.data[column] ?? [], v => v?.buffer ? [...v] : v)"
    return page.evaluate(f"([name, column]) => {values}", [source, name])


def position(page, plot, x, y):
    """Where a data point of a named plot lies in the window, once the plot is drawn."""
    drawn = f"name => (model => model && Bokeh.index.find_one(model)?.has_finished())({_MODEL})"
    page.wait_for_function(drawn, arg=plot)
    script = f"""([name, x, y]) => {{
        const view = Bokeh.index.get_one({_MODEL});
        view.el.scrollIntoView({{block: "nearest"}});
        const box = view.el.getBoundingClientRect();
        return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)];
    }}"""
    return page.evaluate(script, [plot, x, y])


def value(page, model, name):
    """A property of a named model."""
    return page.evaluate(f"([name, property]) => {_MODEL}?.[property]", [model, name])


def click(page, plot, x, y):
    page.mouse.click(*position(page, plot, x, y))


def click_cell(page, row, col):
    click(page, "success-rate", col, row)
