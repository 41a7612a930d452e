"""Tables that show people one thing and hold another: merged cells, and numbers spelt twice."""

import pytest
from mask_files import micrograph, saved
from openpyxl import Workbook

from cita_sweep import DataWarning
from cita_sweep.errors import InputError
from cita_sweep.images.finding.label_warnings import warn_of_lookalikes
from cita_sweep.images.opening import find_images
from cita_sweep.images.options import ImageOptions


def annotations(root, table, **options):
    for n in range(4):
        saved(root / f"images/{n}.png", micrograph((8, 8), n))
    found = find_images(root / "images", ImageOptions(labels=root / table, **options))
    return [(a.label, a.group, a.split) for _, a in sorted(found.labelling.by_name.items())]


def test_a_merged_cell_counts_in_each_of_its_rows(tmp_path):
    book = Workbook()
    for row in (
        ["Batch 7"],
        [],
        ["file", "label", None, "heat", "split"],
        ["0.png", "a", None, 7, "train"],
        ["1.png"],
        [],
        ["2.png", "b"],
        ["3.png", None, None, 8, "test"],
    ):
        book.active.append(row)
    for cells in ("A1:E2", "B3:C3", "B4:C6", "B7:C9", "D4:D7", "E4:E7"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "t.xlsx")
    assert annotations(tmp_path, "t.xlsx", groups="heat") == [
        ("a", "7", "train"),
        ("a", "7", "train"),
        ("b", "7", "train"),
        ("b", "8", "test"),
    ]


def test_merged_cells_that_were_saved_as_csv_are_named(tmp_path):
    (tmp_path / "t.csv").write_text("file,label\n0.png,a\n1.png,\n2.png,b\n3.png,\n")
    with pytest.raises(InputError, match="If cells were merged"):
        annotations(tmp_path, "t.csv")


@pytest.mark.parametrize(
    "names", ["1 1.0", "1 01", "1 +1", "1.5 1,50", "0.5 .5", "-2 \u22122.0", "D1 D01", "100 1E+02"]
)
def test_two_spellings_of_a_number_are_pointed_out(names):
    with pytest.warns(DataWarning, match="spelling of a number"):
        warn_of_lookalikes(names.split())


def test_different_numbers_are_not(recwarn):
    warn_of_lookalikes(["0", "1", "10", "-1", "1.1", "1.01", "11", "1-1", "a1.5", "a1.05", "1e1"])
    assert not recwarn


def test_a_group_that_is_spelt_twice_is_pointed_out(tmp_path):
    (tmp_path / "t.csv").write_text("file,label,heat\n0,a,7\n1,a,7.0\n2,b,8\n3,b,8\n")
    with pytest.warns(DataWarning, match="group names .*: '7' and '7.0'"):
        annotations(tmp_path, "t.csv", groups="heat")
