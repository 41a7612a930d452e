"""The dashboard and the report, in a real browser."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest
from browsing import (
    announced_url,
    click_cell,
    column,
    find_browser,
    launched,
    position,
    wait_until_drawn,
)
from helpers import (
    COMMAND,
    GRID,
    HOSTILE,
    ROOT,
    free_port,
    invoke,
    load,
    missing_tool,
    run,
    serving,
    started,
    wait_for,
)
from PIL import Image
from playwright.sync_api import expect

import cita_sweep
from cita_sweep import corroded_mass, dashboard

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    with launched(find_browser() or missing_tool("no Chromium found; set CHROMIUM")) as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens pages, and fails the test on any error, dialog or request to another origin."""
    context, complaints = browser.new_context(viewport={"width": 1440, "height": 1100}), []

    def open_page(url, drawn=True):
        page = context.new_page()
        own = url if url.startswith("file:") else f"http://{urlsplit(url).netloc}/"
        context.set_offline(url.startswith("file:"))
        page.on("console", lambda m: m.type == "error" and complaints.append((m.text, m.location)))
        page.on("pageerror", complaints.append)
        page.on("dialog", complaints.append)
        page.on(
            "request",
            lambda r: r.url.startswith((own, "data:", "blob:")) or complaints.append(r.url),
        )
        page.goto(url)
        if drawn:
            wait_until_drawn(page)
        return page

    yield open_page
    context.close()
    assert not complaints


@contextmanager
def served(*arguments):
    with started(*COMMAND, "dashboard", *arguments, "--port=0") as process:
        url = announced_url(process)
        listening = {
            c.laddr.ip
            for c in psutil.Process(process.pid).net_connections()
            if c.status == "LISTEN"
        }
        assert listening == {"127.0.0.1"}
        yield url
        process.terminate()
        assert "Traceback" not in (errors := process.communicate(timeout=20)[1]), errors


@pytest.fixture(scope="module")
def url(swept, benchmarked, images, tmp_path_factory):
    folder = tmp_path_factory.mktemp("more")
    cita_sweep.sweep(images, folder / "one.zarr", nu=1, gamma=0.05, iterations=1)
    invoke("export", swept, "--scores-only", "--out", folder / "small.zarr.zip")
    with served(swept, benchmarked, folder / "one.zarr", folder / "small.zarr.zip") as url:
        yield url


def shows(page, source, name, expected):
    def matches():
        found = np.array(column(page, source, name), float)
        return found.shape == np.shape(expected) and np.allclose(found, expected, equal_nan=True)

    wait_for(matches, 20, 0.05)


def test_a_click_shows_that_cells_numbers_and_its_link_shares_them(visit, url, swept):
    stored, page = load(swept), visit(url)
    shows(page, "success-rate-cells", "value", stored.best_success_rate.values.ravel())
    shows(page, "optimal-iterations-cells", "value", stored.optimal_iterations.values.ravel())
    expect(page.locator(".headline")).to_contain_text(f"{stored.nested_success_rate.mean():.1f}")
    for row, col in ((2, 1), (0, 0)):
        click_cell(page, row, col)
        shows(page, "rate-curve-lines", "ys", [stored.success_rate[row, col]])
    page.wait_for_url("**nu=0&gamma=0.03*")
    shared = visit(page.url.replace("127.0.0.1", "localhost"))
    shows(shared, "rate-curve-lines", "ys", [stored.success_rate[0, 0]])
    with shared.expect_download() as download:
        shared.locator(".rate-curve").get_by_text("CSV").click()
    np.testing.assert_allclose(
        pd.read_csv(download.value.path()).success_rate[:12], stored.success_rate[0, 0]
    )


def test_the_slider_fixes_the_count_and_the_surface_turns(visit, url, swept):
    page = visit(url)
    before = wait_for(lambda: column(page, "surface-faces", "xs"), 20)
    x, y = position(page, "success-rate-3d", 0, 0)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 80, y, steps=5)
    page.mouse.up()
    wait_for(lambda: column(page, "surface-faces", "xs") != before, 20)
    page.locator(".noUi-handle").press("ArrowRight")
    shows(
        page,
        "success-rate-cells",
        "value",
        load(swept).success_rate.sel(iteration=1).values.ravel(),
    )


def test_the_cell_view_shows_confusions_and_keeps_labels_as_text(visit, url, swept):
    stored, page = load(swept), visit(url)
    page.get_by_role("button", name="Cell").click()
    expect(page.locator(".pair img").first).to_be_visible()
    click_cell(page, 0, 1)
    counts = pd.crosstab(stored.class_index.values, stored.predicted[:, 0, 1].values).to_numpy()
    shows(page, "confusion-cells", "value", counts[counts > 0])
    expect(page.locator(".pair b", has_text=HOSTILE).first).to_be_visible()
    page.mouse.move(*position(page, "confusion", 0, 0))
    expect(page.get_by_text(f"true {HOSTILE}, predicted")).to_be_visible()


def test_corrosion_plays_on_and_off_the_grid(visit, url, swept):
    stored, page = load(swept), visit(url + "?view=corrosion&nu=2&gamma=0.05&image=13&step=4")
    masses = stored.corroded_mass.sel(nu=2, gamma=0.05).values
    expect(
        page.get_by_text(f"Step 4: this preview has corroded by {masses[13, 3]:.2f}")
    ).to_be_visible()
    page.locator("button.next").click()
    expect(
        page.get_by_text(f"Step 5: this preview has corroded by {masses[13, 4]:.2f}")
    ).to_be_visible()
    page.get_by_label("Class").select_option(label=HOSTILE)
    wait_for(lambda: np.allclose(column(page, "mass-lines", "ys")[-1], masses[0]), 20)
    page.get_by_label("gamma").fill("0.2")
    page.get_by_label("gamma").press("Enter")
    expect(page.get_by_text("gamma 0.2 (previews)")).to_be_visible()
    expected = corroded_mass(stored.preview.values[0, :24, :24], 2, 0.2, 12)
    wait_for(lambda: np.allclose(column(page, "mass-lines", "ys")[-1], expected), 20)


def test_the_benchmark_view(visit, url, benchmarked):
    rates, page = load(benchmarked).success_rate, visit(url)
    page.locator("select").select_option("benchmark.zarr")
    expect(page.locator("td.best").first).to_contain_text(f"{rates[:, 0].max():.1f}")
    shows(page, "noise-lines", "ys", rates.sel(condition=["noise:0.1", "noise:0.5"]))
    for chart in ("test-noise", "rotation", "cost"):
        expect(page.locator(f".{chart} canvas").first).to_be_visible()


@pytest.mark.parametrize("store", ["one.zarr", "small.zarr.zip"])
def test_a_single_cell_and_a_scores_only_copy_show_every_view(visit, url, store):
    page = visit(f"{url}?store={store}")
    for view, title in (
        ("Cell", "Most confused pairs"),
        ("Corrosion", "Mass curves"),
        ("Surfaces", "in 3-D"),
    ):
        page.get_by_role("button", name=view).click()
        expect(page.get_by_text(title)).to_be_visible()


def test_a_visitor_cannot_name_another_store_or_break_the_page(visit, url, store, swept):
    page = visit(f"{url}?store={store}&nu=[1]&gamma=nan&iteration=1e999&view=x&image=-4")
    assert page.locator("select").input_value() == swept.name
    shows(page, "success-rate-cells", "value", load(swept).best_success_rate.values.ravel())


def test_missing_cells_show_as_missing_and_fill_in_by_themselves(visit, store, swept, images):
    for name in ("best_success_rate", "optimal_iterations", "success_rate", "predicted"):
        shutil.rmtree(store / name / "c")
    with served(store) as url:
        page, other = visit(url), visit(url + "?view=cell")
        assert column(page, "success-rate-cells", "text") == ["missing"] * 6
        expect(page.locator(".headline")).to_contain_text("0 of 6 cells")
        cita_sweep.sweep(images, store, **GRID)
        shows(page, "success-rate-cells", "value", load(swept).best_success_rate.values.ravel())
        expect(other.locator(".pair").first).to_be_visible()
        expect(page.locator(".headline")).not_to_contain_text("Unfinished")


def test_a_store_by_url_behind_a_prefix_and_a_login_is_read_no_further_than_shown(visit, swept):
    with (
        serving(swept.parent) as (web, requests),
        served(f"{web}/{swept.name}", "--prefix=lab", "--basic-auth=hush") as url,
    ):
        page = visit(url, drawn=False)
        page.get_by_label("User").fill("me")
        page.get_by_label("Password").fill("hush")
        page.get_by_role("button").click()
        wait_until_drawn(page)
        assert urlsplit(page.url).path == "/lab/"
        shows(page, "success-rate-cells", "value", load(swept).best_success_rate.values.ravel())
    assert not [path for path in requests if "corroded_mass" in path or "preview" in path]
    assert len({path for path in requests if "/fold_success_rate/c/" in path}) == 1


def test_oauth_needs_its_keys_and_then_turns_strangers_away(swept, monkeypatch):
    assert "PANEL_OAUTH_KEY" in run("dashboard", swept, "--oauth-provider=github", code=2).stderr
    monkeypatch.setenv("PANEL_OAUTH_KEY", "key")
    monkeypatch.setenv("PANEL_OAUTH_SECRET", "secret")
    with served(swept, "--oauth-provider=github") as url:
        connection = HTTPConnection(urlsplit(url).netloc)  # follows no redirect
        connection.request("GET", "/")
        assert "login" in connection.getresponse().getheader("Location")
        connection.close()


def test_panel_serve(visit, swept):
    command = [
        sys.executable,
        "-m",
        "panel",
        "serve",
        ROOT / "dashboards/explore.py",
        "--address=127.0.0.1",
    ]
    with started(
        *command,
        f"--port={free_port()}",
        "--args",
        swept,
        stderr=subprocess.STDOUT,
        env=os.environ | {"PYTHONUNBUFFERED": "1"},
    ) as process:
        page = visit(announced_url(process).replace("127.0.0.1", "localhost"))
        click_cell(page, 0, 1)
        shows(page, "rate-curve-lines", "ys", [load(swept).success_rate[0, 1]])


def test_a_view_renders_and_updates_without_a_server(swept):
    root = dashboard.view(swept, "cell", nu=2, gamma=0.03).get_root()
    np.testing.assert_array_equal(
        root.select_one({"name": "rate-curve-lines"}).data["ys"], [load(swept).success_rate[2, 0]]
    )


def test_the_report_renders_offline_and_its_figures_need_no_browser(
    visit, swept, benchmarked, tmp_path
):
    invoke("report", swept, benchmarked, "--out", tmp_path / "r.html", "--figures", tmp_path)
    page = visit((tmp_path / "r.html").as_uri())
    expect(page.locator(".bk-Figure")).to_have_count(10)
    shows(page, "success-rate-cells", "value", load(swept).best_success_rate.values.ravel())
    assert wait_for(lambda: column(page, "surface-faces", "xs"), 20)
    expect(page.locator(".pair b", has_text=HOSTILE).first).to_be_visible()
    assert [len(list(tmp_path.glob(f"*.{suffix}"))) for suffix in ("png", "svg", "pdf")] == [10] * 3
    assert Image.open(tmp_path / "sweep-success-rate.png").width > 1400


def test_the_demo_runs_far_from_the_checkout(visit, tmp_path):
    """CI points this at a wheel installed in an environment of its own."""
    command = [installed] if (installed := os.environ.get("CITA_SWEEP_INSTALLED")) else COMMAND
    with started(*command, "demo", "--port=0", cwd=tmp_path) as process:
        rates = column(visit(announced_url(process)), "success-rate-cells", "value")
    assert len(rates) == 88
    assert min(rates) + 20 < max(rates) < 95  # hard enough that the surface has a shape
