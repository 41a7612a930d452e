"""The shares of many maps are printed as a table to read, or as one for a spreadsheet."""

from collections.abc import Sequence

import pandas as pd

from cita_sweep.errors import some
from cita_sweep.images.masks.options import colour_text
from cita_sweep.io.text_tables import display_text, to_text
from cita_sweep.runs.maps.mapping import Mapped
from cita_sweep.store.results.maps import MapResults, PixelMapResults, format_area, label_values


def shares_of(mapped: Mapped) -> pd.DataFrame:
    """Return a table with a row for each class."""
    table = mapped.results.shares()
    table.insert(0, "file", mapped.name)
    if isinstance(mapped.results, PixelMapResults):
        table["unknown_share_of_image"] = mapped.results.unknown_share
    return table


def wide_text(tables: Sequence[pd.DataFrame]) -> str:
    """Return a table with a row for each image."""
    header, rows = ["file", *tables[0]["class"]], []
    has_unknown = "unknown_share_of_image" in tables[0]
    for table in tables:
        unknown = table["unknown_share_of_image"][:1] if has_unknown else []
        rows.append([table["file"][0], *(f"{share:.2f}" for share in (*table["share"], *unknown))])
    columns = [*header, "(unknown)"] if has_unknown else header
    parts = ["Share of the area, %:\n" + to_text(pd.DataFrame(rows, columns=columns))]
    if has_unknown:
        parts[0] += (
            "Unknown areas are unlike the training images. "
            "They are also counted in their likeliest class.\n"
        )
    if areas := [
        [t["file"][0], *map(format_area, t["area_um2"])] for t in tables if "area_um2" in t
    ]:
        parts.append("Area, µm²:\n" + to_text(pd.DataFrame(areas, columns=header)))
    return "\n".join(parts).rstrip()


def values_text(results: MapResults) -> str:
    """Return what the values of a label image mean."""
    names, values = (
        results["class_name"].tolist(),
        label_values(results.legend, results.sizes["class"]),
    )
    texts = [colour_text(*value) if value.ndim else str(value) for value in values]
    pairs = [f"{text} is {name}" for text, name in zip(texts, names, strict=False) if text != name]
    is_cropped = results.attributes["region"][2:] != results.attributes["image_size"]
    if is_cropped or not results.legend:
        pairs.append(f"{texts[-1]} is {'cropped off' if results.legend else 'unknown'}")
    return display_text(f" In it, {some(pairs, 20)}.") if pairs else ""
