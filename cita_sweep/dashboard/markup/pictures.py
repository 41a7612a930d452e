"""Embed pictures in a page."""

import base64
import io
from collections.abc import Sequence
from html import escape

import numpy as np
from PIL import Image

from cita_sweep.dashboard.charts.corrosion import read_previews
from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.markup.text import note
from cita_sweep.store.exports.predictions import image_name
from cita_sweep.store.results import Results

_CROPPED = "This older store keeps only the centre of each image."


def address_of(pixels: np.ndarray, exact: bool = False) -> str:
    """Return a data URL, which is empty if there are no pixels."""
    if not pixels.size:
        return ""
    kind, file = "png" if exact else "jpeg", io.BytesIO()
    settings = {"compress_level": 1} if exact else {"quality": 90}
    Image.fromarray(pixels).save(file, kind, **settings)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def thumbnails(results: Results, images: Sequence[int], exact: bool = True) -> list[str]:
    """Return the addresses of whole images, or of their central crops in an older store."""
    is_whole = results.has("thumbnail")
    found = results.thumbnails(images) if is_whole else read_previews(results, images)
    return [address_of(pixels, exact) for pixels in found]


def figure(address: str, caption: str, below: str = "", zoom: bool = True) -> str:
    """Return a captioned picture. With `zoom`, a click enlarges it, which needs no server."""
    image = '<div class="blank">no picture</div>'
    if address:
        toggle = """ onclick="this.classList.toggle('zoomed')\"""" if zoom else ""
        image = f'<img src="{address}" alt="{escape(caption)}"{toggle}>'
    return f"<figure>{image}<figcaption>{escape(caption)}</figcaption>{below}</figure>"


class Thumbnails:
    """This reads the thumbnails of several images at once."""

    def __init__(self, results: Results, images: Sequence[int] | np.ndarray) -> None:
        self._results, wanted = results, np.unique(images).tolist()
        self.addresses = dict(zip(wanted, thumbnails(results, wanted), strict=True))
        is_cropped = results.has("preview") and not results.has("thumbnail")
        self.remark = note(_CROPPED) if is_cropped else ""

    def plain(self, image: int) -> str:
        return figure(self.addresses[int(image)], image_name(self._results, image))

    def clickable(self, image: int, label: str = "") -> str:
        """Return a thumbnail that opens its image in the Errors view."""
        below = f"<b>{escape(label)}</b>" if label else ""
        shown = figure(self.addresses[int(image)], image_name(self._results, image), below, False)
        return controls.clickable(shown, {"view": "errors", "enlarged": image}, "plain picture")


def shaded(values: np.ndarray, colour_map: str, low: int, caption: str) -> str:
    """Show values in a colour map from `low` to their highest, with the scale below."""
    from matplotlib import colormaps, colors

    shades, high = colormaps[colour_map], max(int(values.max()), low + 1)
    stops = ", ".join(colors.to_hex(colour) for colour in shades(np.linspace(0, 1, 9)))
    scale = (
        f'<div class="scale" style="background: linear-gradient(to right, {stops}) top / '
        f'100% 8px no-repeat"><span>{low}</span><span>{high} gray levels</span></div>'
    )
    pixels = shades((values - low) / (high - low), bytes=True)[..., :3]
    return figure(address_of(pixels, exact=True), caption, scale)
