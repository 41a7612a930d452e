"""What is assumed of tifffile."""

import io
import logging
import struct

import pytest
import tifffile
from image_files import noise, values

from cita_sweep import InputError
from cita_sweep.images.pixels.formats import tifffile_internals

PAGES = noise(3, 8, 8)


def written(**options):
    with tifffile.TiffWriter(file := io.BytesIO(), **options) as writer:
        for page in PAGES:
            writer.write(page, metadata=None, contiguous=False)
    return file.getvalue()


def offsets_of(content):
    with tifffile_internals.opened(io.BytesIO(content)) as tiff:
        return [page.offset for page in tiff.pages], tiff.pages.next_page_offset


@pytest.mark.parametrize("options", [{}, {"bigtiff": True}, {"byteorder": ">"}], ids=str)
@pytest.mark.parametrize("level", [logging.DEBUG, logging.CRITICAL])
def test_lost_pages_are_noticed_whatever_is_logged_and_nothing_is(options, level, caplog):
    caplog.set_level(level, "tifffile")
    content = written(**options)
    assert len(values(content, frames="stack")) == 3
    last = offsets_of(content)[0][-1]
    for length in (last, last + 1, last + 30):
        with pytest.raises(InputError, match="truncated"):
            values(content[:length], frames="stack")
    assert not caplog.records


def test_a_chain_that_loops_has_lost_nothing():
    content = bytearray(written(byteorder="<"))
    pages, end = offsets_of(content)
    struct.pack_into("<I", content, end, pages[0])
    with tifffile_internals.opened(io.BytesIO(content)) as tiff:
        assert not tifffile_internals.has_lost_pages(tiff)


@pytest.mark.parametrize("fallback", [None, {"is_ome": False}], ids=str)
def test_metadata_is_never_followed_to_another_file(fallback, tmp_path, monkeypatch):
    assert tifffile_internals._OWN_FILE_ONLY == {"_multifile": False}
    if fallback:
        monkeypatch.setattr(tifffile_internals, "_OWN_FILE_ONLY", fallback)
    planes = (
        f'<TiffData FirstZ="{at}" IFD="0" PlaneCount="1"><UUID FileName="{at}.tif">urn:uuid:{at}'
        "</UUID></TiffData>"
        for at in (0, 1)
    )
    pixels = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="8" '
        f'SizeY="8" SizeZ="2" SizeC="1" SizeT="1">{"".join(planes)}</Pixels></Image>'
    )
    for at in (0, 1):
        text = f'<?xml version="1.0"?><OME UUID="urn:uuid:{at}">{pixels}</OME>'
        tifffile.imwrite(tmp_path / f"{at}.tif", PAGES[at], description=text, metadata=None)
    monkeypatch.chdir(tmp_path)
    assert tifffile.imread("0.tif").shape == (2, 8, 8)
    assert values((tmp_path / "0.tif").read_bytes()).ravel().tolist() == PAGES[0].ravel().tolist()
