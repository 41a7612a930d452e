"""What to do with annotations that are not one flat image each."""

from collections.abc import Iterable

from cita_sweep.errors import some

SAVE_SLICES = (
    "save each slice of the image and of the mask as a file, with the same names in two folders "
    "(in ImageJ: File > Save As > Image Sequence)"
)
_ILASTIK = (
    "HDF5 files are not read. In ilastik's Prediction Export, choose the source Labels or Simple "
    "Segmentation. Under Choose Export Image Settings, set the format to tif or png."
)
_IMAGEJ = (
    "ImageJ's ROIs are outlines, and are not read. In ImageJ, make a black 8-bit image of the same "
    "size. Fill each class's ROIs with a gray value of its own (ROI Manager: More > Fill). Save "
    "that as PNG, under the image's name."
)
_BY_ENDING = {
    (".h5", ".hdf5", ".hdf", ".ilp"): _ILASTIK,
    (".roi",): _IMAGEJ,
    (".zip",): f"If an archive holds masks, give it as --masks. {_IMAGEJ}",
    (".json", ".geojson", ".xml"): (
        "Polygons are not read. From CVAT, export 'Segmentation mask 1.1'. For LabelMe, run "
        "labelme_export_json or labelme2voc.py. From other programs, export masks as PNG."
    ),
}


def advice_for_names(names: Iterable[str]) -> str:
    """Empty unless some of these files may be annotations of a kind that is not read."""
    lowered = {name: name.lower() for name in names}
    for endings, advice in _BY_ENDING.items():
        if found := [name for name, text in lowered.items() if text.endswith(endings)]:
            return f"Passed over {some(found, 3)}. {advice}"
    return ""


def advice_for_content(content: bytes) -> str:
    if content.startswith(b"\x89HDF"):
        return _ILASTIK
    is_roi_set = content.startswith(b"PK\x03\x04") and b".roi" in content
    return _IMAGEJ if is_roi_set or content.startswith(b"Iout") else ""


def for_masked_image(reason: str) -> str:
    """Return why an image cannot be used, without the remedy that --masks rules out."""
    if "--frames stack" not in reason:
        return reason
    fault = reason.partition(";")[0]
    return f"{fault}; {SAVE_SLICES}; or use --frames first, if the mask shows only the first"
