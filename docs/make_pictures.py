"""Draws the manual's pictures, from the demo's CC0 photographs and simulated micrographs.

    python docs/make_pictures.py [DEMO_DIR]

It runs the demo in that folder, and needs Chromium for the dashboard's pictures.
"""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image
from skimage import data

import cita_sweep
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import Surface
from cita_sweep.dashboard.charts.style import PALETTE
from cita_sweep.images.demo_images import MASK_VALUES, micrograph
from cita_sweep.images.masks.colours import tinted
from cita_sweep.runs.demo import run_demo
from cita_sweep.runs.train import train

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent / "tests/support"))
import browsing  # noqa: E402

PHASES = ("ferrite", "pearlite", "spheroidite")
# Each with its query, and the height of what is kept of the page.
SCREENS = {
    "surface": ("store=demo.zarr", 720),
    "settings": ("store=methods.zarr", 500),
    "errors": ("store=methods.zarr&view=errors", 900),
}


def save(picture: Image.Image, name: str) -> None:
    picture.convert("RGB").save(DOCS / "pictures" / f"{name}.png", optimize=True)


def save_figure(figure: Figure, name: str) -> None:
    with tempfile.TemporaryFile() as file:
        figure.savefig(file, dpi=100)
        save(Image.open(file), name)


def in_a_row(pictures: dict[str, np.ndarray], more: Sequence[float] = ()) -> tuple[Figure, Any]:
    """`more` has the widths of further axes, which are left empty."""
    widths = [1] * len(pictures) + list(more)
    side = 11 / sum(widths)
    figure = Figure((11, side + 0.6), layout="constrained")
    axes = figure.subplots(1, len(widths), width_ratios=widths)
    for own, (title, pixels) in zip(axes, pictures.items(), strict=False):
        own.imshow(pixels, "gray", vmin=0, vmax=255)
        own.set_title(title, size=10)
        own.set_axis_off()
    return figure, axes


def corrosion() -> None:
    images = {name: getattr(data, name)()[:128, :128] for name in ("brick", "grass", "gravel")}
    surface, done = Surface(images["gravel"], Rule.of(1, 0.05), 80), 0
    states = {"Gravel": images["gravel"]}
    for count in (5, 20, 80):
        surface.advance(count - done)
        depth, done = surface.depth.astype(float), count
        states[f"After {count} iterations"] = 255 * (depth - depth.min()) / np.ptp(depth)
    figure, axes = in_a_row(states, [1.3])
    for (name, image), colour in zip(images.items(), PALETTE, strict=False):
        masses = cita_sweep.corroded_mass(image[None], 1, 0.05, 80)[0]
        axes[-1].plot(range(1, 81), masses, label=name, color=colour)
    axes[-1].set(xlabel="Iterations", ylabel="Corroded mass")
    axes[-1].set_title("The features", size=10)
    axes[-1].legend(frameon=False)
    save_figure(figure, "corrosion")


def related_images() -> None:
    gravel = data.gravel()
    original = gravel[100:228, 100:228]
    pictures = {
        "An image": original,
        "Related: darker": 0.6 * original,
        "Related: shifted": gravel[110:238, 132:260],
        "Related: turned": np.rot90(original),
        "Not related: another spot": gravel[330:458, 330:458],
    }
    save_figure(in_a_row(pictures)[0], "related-images")


def phase_map(demo: Path, scratch: Path) -> None:
    names = dict(zip(MASK_VALUES.tolist(), PHASES, strict=True))
    painted = {"masks": demo / "steel/masks", "class_names": names}
    model = train(demo / "steel/images", str(scratch / "phases.json"), **painted)
    (image, phases), (new, _) = micrograph(0), micrograph(6)
    classes = cita_sweep.map_image(model, new).class_index.values
    figure, _ = in_a_row(
        {
            "A simulated micrograph": image,
            "Its mask, to train on": tinted(np.dstack([image] * 3), phases, PALETTE),
            "A new micrograph": new,
            "The model's map of it": tinted(np.dstack([new] * 3), classes, PALETTE),
        }
    )
    keys = [Patch(color=colour) for colour in PALETTE[: len(PHASES)]]
    figure.legend(keys, model.classes, loc="outside lower center", ncols=3, frameon=False)
    save_figure(figure, "map")


def screens(demo: Path, scratch: Path) -> None:
    cita_sweep.sweep(demo / "images", demo / "methods.zarr", method="auto")
    stores = (demo / "demo.zarr", demo / "methods.zarr")
    command = [sys.executable, "-m", "cita_sweep", "dashboard", *stores, "--port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = browsing.announced_url(server)
            with browsing.launched(browsing.find_browser()) as browser:
                for name, (query, height) in SCREENS.items():
                    page = browser.new_page(viewport={"width": 1300, "height": height})
                    page.goto(f"{url}?{query}")
                    browsing.wait_until_drawn(page)
                    page.wait_for_timeout(2000)
                    page.screenshot(path=scratch / "screen.png")
                    save(Image.open(scratch / "screen.png"), name)
        finally:
            server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else f"{temporary}/demo")
        run_demo(folder)
        corrosion()
        related_images()
        phase_map(folder, Path(temporary))
        screens(folder, Path(temporary))
