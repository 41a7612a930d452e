"""Errors, sweeps of any descriptor, unequal classes, maps and lost data, in a real browser."""

import base64
import io
import shutil

import numpy as np
import pytest
from browsing import click, click_cell, column, position, value
from helpers import HOSTILE, invoke, load, save, texture, wait_for
from PIL import Image
from playwright.sync_api import expect
from visiting import downloaded, open_view, served, shows

import cita_sweep
from cita_sweep.dashboard.export import figures
from cita_sweep.dashboard.export.report import report_sections
from cita_sweep.runs.maps.mapping import map_image
from cita_sweep.runs.train import train
from cita_sweep.store.results import open_snapshot

pytest_plugins = ["browser_fixtures"]
pytestmark = pytest.mark.slow

SIZES = {HOSTILE: 9, "fine": 9, "smooth": 18}
WIDE = (24, 120)  # more than a central crop holds


METHOD = "steps=differences:Steps"


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    """Unequal classes of tinted images, of which smooth/wrong.png has the wrong label.

    Its 37 images make unequal folds, so the pooled rates are the ones shown.
    """
    folder = tmp_path_factory.mktemp("views")
    images, shared = folder / "images", {"folds": 3, "client": client}
    for kind, (name, count) in zip((0, 1, 8), SIZES.items(), strict=True):
        for index in range(count):
            gray = texture(kind, index, WIDE)
            save(images / name / f"{index}.png", np.dstack([gray, gray, gray // 2]))
    save(
        images / "smooth/wrong.png", np.dstack([texture(0, 99, WIDE)] * 2 + [np.zeros(WIDE, "u1")])
    )
    grid = {"step": [1, 2, 3], "kind": ["mean", "max"], "axes": [(0,), (0, 1)]}
    cita_sweep.sweep(images, folder / "three.zarr", method=METHOD, grid=grid, **shared)
    cita_sweep.sweep(images, folder / "one.zarr", method=METHOD, grid={"step": "1:4"}, **shared)
    with pytest.warns(cita_sweep.DataWarning, match="optimistic"):
        cita_sweep.benchmark(
            images,
            folder / "compared.zarr",
            methods="glcm",
            from_sweep=folder / "one.zarr",
            trust="differences:Steps",
            conditions="clean,gaussian:5,test-blur:1,test-gain:0.7,test-gain:1.2",
            **shared | {"seed": 1},  # other folds than the sweep's
        )
    train(images, str(folder / "model.json"), METHOD, tile=12, **shared)
    halves = np.hstack([texture(0, 50, (60, 48)), texture(8, 50, (60, 96))])
    map_image(
        folder / "model.json",
        halves,
        folder / "map.zarr",
        6,
        trust="differences:Steps",
        client=client,
    )
    shutil.copytree(folder / "three.zarr", folder / "lost.zarr")
    shutil.rmtree(folder / "lost.zarr/predicted/c")
    return folder


@pytest.fixture(scope="module")
def url(folder):
    names = ("three", "one", "compared", "map", "lost")
    with served(*(folder / f"{name}.zarr" for name in names)) as url:
        yield url


def pixels_of(picture):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(picture.partition(",")[2]))))


def test_the_gallery_leads_to_a_wrong_label_and_shows_whole_images_in_colour(visit, url, folder):
    page = visit(f"{url}?view=errors&step_=1&kind=mean&axes=(0,1)")
    stored = load(folder / "three.zarr").sel(step=1, kind="mean").isel(axes=1)
    wrong = stored.source.values[stored.predicted != stored.class_index]
    expect(page.locator(".gallery h2")).to_contain_text(f"{len(wrong)} misclassified")
    errors = downloaded(page, page.get_by_text("Errors CSV"))
    assert sorted(errors.source) == sorted(wrong)
    expect(page.locator(".itself figcaption")).to_have_text(errors.source.tolist()[:8])
    assert len(downloaded(page, page.get_by_text("Predictions CSV"))) == stored.sizes["image"]

    taken_for = int(stored.predicted[stored.source == "smooth/wrong.png"].item())
    click(page, "confusion", taken_for, 2)
    expect(page.locator(".gallery h2")).to_contain_text("of smooth taken for")
    first = page.locator(".mistake").first
    expect(first.locator(".itself figcaption")).to_have_text("smooth/wrong.png")
    expect(first.locator(".side").first.locator("figcaption")).to_contain_text(["smooth/"] * 2)
    expect(first.locator(".side").last).to_contain_text(f"{list(SIZES)[taken_for]}/")
    picture = pixels_of(first.locator(".itself img").get_attribute("src"))
    assert picture.shape == (19, 96, 3)
    assert picture[..., 0].mean() > 100 > picture[..., 2].max()

    page.locator(".class-rates").get_by_role("button", name="fine").click()
    expect(page.locator(".gallery h2")).to_contain_text("of fine")
    page.go_back()
    expect(page.locator(".gallery h2")).to_contain_text("of smooth taken for")


def test_pointing_at_the_projection_shows_the_picture(visit, url):
    page = visit(f"{url}?view=errors&step_=1&kind=mean&axes=(0,1)")
    x, y, source = (column(page, "projection-points", name) for name in ("x", "y", "source"))
    at = int(np.argmax(y))
    page.mouse.move(*position(page, "projection", x[at], y[at]))
    expect(page.locator("img.hovered[src^='data:image']")).to_be_visible()
    expect(page.locator("div:has(> img.hovered)")).to_contain_text(source[at])


def test_the_surface_spans_any_two_options_with_the_third_fixed_or_at_its_best(visit, url, folder):
    rates, page = load(folder / "three.zarr").pooled_success_rate, visit(url)
    shows(page, "success-rate-cells", "value", rates.max("axes").values.ravel())
    page.locator(".field", has_text="Columns").get_by_role("button", name="axes").click()
    shows(page, "success-rate-cells", "value", rates.max("kind").values.ravel())
    page.get_by_label("kind").select_option("max")
    shows(page, "success-rate-cells", "value", rates.sel(kind="max").values.ravel())
    click_cell(page, 2, 0)
    shows(page, "rate-curve-lines", "ys", rates_along_kind(folder, step=2, axes=0))
    matters = downloaded(page, page.locator(".importance").get_by_text("CSV"))
    for option, lost in zip(matters.option, matters.points_lost, strict=True):
        assert lost == pytest.approx(np.ptp(rates.max(set(rates.dims) - {option}).values))
    expect(page.locator(".headline")).to_contain_text(f"Majority rate{100 * 19 / 37:.1f} %")
    expect(page.locator(".headline")).to_contain_text("Balanced, nested")


def rates_along_kind(folder, **at):
    stored = load(folder / "three.zarr").isel(**at)
    return [stored.pooled_success_rate, stored.pooled_balanced_success_rate]


def test_one_option_gives_a_curve_whose_points_can_be_chosen(visit, url, folder):
    rates, page = (
        load(folder / "one.zarr").pooled_success_rate.values,
        visit(f"{url}?store=one.zarr"),
    )
    np.testing.assert_allclose(column(page, "rate-curve-lines", "ys")[0], rates)
    click(page, "rate-curve", 3, rates[3])
    page.wait_for_url("**step_=4")
    open_view(page, "Errors")
    expect(page.get_by_text("Confusion at step 4")).to_be_visible()


def test_a_benchmark_plots_each_kind_of_condition_and_marks_what_flatters(visit, url, folder):
    stored, page = load(folder / "compared.zarr"), visit(f"{url}?store=compared.zarr")
    gains = ["test-gain:0.7", "clean", "test-gain:1.2"]
    shows(page, "test-gain-lines", "ys", stored.pooled_success_rate.sel(condition=gains))
    for chart in ("gaussian", "test-blur", "cost"):
        expect(page.locator(f".{chart} .legend")).to_contain_text("steps (optimistic)")
    expect(page.locator("td.optimistic")).to_have_count(2 * 5)
    expect(page.locator(".headline")).to_contain_text("Best method, cleanglcm")
    page.get_by_role("button", name="Balanced rate").click()
    shows(page, "test-gain-lines", "ys", stored.pooled_balanced_success_rate.sel(condition=gains))
    open_view(page, "Errors")
    page.get_by_label("Method").select_option("steps")
    expect(page.get_by_text("Confusion at steps, clean (optimistic)")).to_be_visible()


def test_a_map_zooms_fades_and_names_its_classes(visit, url, folder):
    classes, page = load(folder / "map.zarr").class_index, visit(f"{url}?store=map.zarr")
    shares = downloaded(page, page.locator(".shares").get_by_text("CSV"))
    assert shares.share.sum() == pytest.approx(100)
    assert shares["class"][0] == "smooth"
    for x, y in ((12, 12), (120, 42)):
        page.mouse.move(*position(page, "map", x + 0.2, y + 0.2))
        name = [*SIZES, "unknown"][int(classes.sel(x=x, y=y))]
        expect(page.get_by_text(f"{name} at {x}, {y}")).to_be_visible()
    start = value(page, "map-x", "start")
    page.mouse.wheel(0, -300)
    wait_for(lambda: value(page, "map-x", "start") > start + 5)
    page.locator(".noUi-handle").press("ArrowRight")
    wait_for(lambda: value(page, "map-layer", "global_alpha")["value"] == 0.5)


def test_lost_predictions_are_never_taken_for_no_errors(visit, url, folder):
    page = visit(f"{url}?store=lost.zarr")
    for view in ("Surfaces", "One setting", "Errors"):
        open_view(page, view)
        expect(page.locator("header [aria-pressed]")).to_have_text(view)
        expect(page.get_by_role("alert")).to_contain_text("cita-sweep verify --repair lost.zarr")
        expect(page.get_by_text("misclassified")).to_have_count(0)
    refusal = invoke("report", folder / "lost.zarr", "--out", folder / "lost.html", code=2)
    assert "verify --repair" in refusal.output


def test_a_report_has_every_pair_of_options_and_can_fix_one(visit, folder, tmp_path):
    stores = [folder / f"{name}.zarr" for name in ("three", "compared", "map")]
    invoke("report", *stores, "--out", tmp_path / "r.html", "--fix", "axes=(0,1)")
    rates, page = load(stores[0]).pooled_success_rate, visit((tmp_path / "r.html").as_uri())
    shows(page, "success-rate-cells", "value", rates.isel(axes=1).values.ravel())
    shows(page, "success-rate-kind-axes-cells", "value", rates.max("step").values.ravel())
    page.locator("summary", has_text="Errors").first.click()
    assert "smooth/wrong.png" in set(downloaded(page, page.get_by_text("Errors CSV").first).source)
    expect(page.locator(".map canvas").first).to_be_visible()
    for contents in report_sections([open_snapshot(store) for store in stores[::2]]).values():
        for chart in contents.charts[:4]:
            figures.save(chart, io.BytesIO(), "svg")
    for wrong in ("axes=7", "nu=1"):
        invoke("report", stores[0], "--out", tmp_path / "r.html", "--fix", wrong, code=2)
