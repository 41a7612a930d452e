import io
import json

import openpyxl
import pytest
from helpers import save, texture
from image_files import make, read, read_with_warnings, write

from cita_sweep import DataWarning, InputError
from cita_sweep.images.opening import find_images
from cita_sweep.images.options import ImageOptions

LABELS = {"x/a.png": "01", "x/b.png": "2", "y/c é.png": "NA", "y/d.png": "Grès"}
CLEAN = "file,label\n" + "".join(f"{name},{label}\n" for name, label in LABELS.items())


@pytest.fixture
def labelled(tmp_path):
    for name in LABELS:
        save(tmp_path / "in" / name, texture(0, 0))

    def labels_of(content, **options):
        (tmp_path / "labels.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        found = find_images(
            tmp_path / "in", ImageOptions(labels=tmp_path / "labels.csv", **options)
        )
        return {name: annotation.label for name, annotation in found.labelling.by_name.items()}

    return labels_of


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


RECORDS = [{"file_name": name, "label": label, "box": [1, 2]} for name, label in LABELS.items()]
SPACED = CLEAN.replace(",", "  ")
ONE_HOT = f"filename, {', '.join(LABELS.values())}\n" + "".join(
    f"{name}, {', '.join(str(int(name == other)) for other in LABELS)}\n" for name in LABELS
)
OTHER_NAMES = "".join(
    f"{line},7\n" for line in CLEAN.replace("file,label", "scan,Phase").split("\n")[:-1]
)
FORMS = {
    "JSON Lines": "\r\n".join(map(json.dumps, RECORDS)) + "\n\n",
    "JSON Lines, with a remark": "# batch 7\n" + "\n".join(map(json.dumps, RECORDS)),
    "JSON list": json.dumps(RECORDS, indent=2),
    "JSON object": json.dumps(LABELS),
    "workbook": workbook([["Notes"]], [["Batch 7"], [], ["File", "Class"], *LABELS.items()]),
    "spaces": SPACED,
    "spaces, no header": SPACED.partition("\n")[2],
    "spaces, label first": "".join(f"{label} {name}\n" for name, label in LABELS.items()),
    "spaces, more columns": SPACED.replace("\n", " x\n"),
    "one-hot": ONE_HOT,
    "one-hot in decimals": ONE_HOT.replace(", 0,", ", 0.0e0,").replace("filename", "scan"),
    "unknown file column": OTHER_NAMES.replace("Phase", "label"),
    **{
        name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")
    },
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "title": "Tiles, batch 7\n,\n" + CLEAN.replace("\n", "\n\n"),
    "header spelling": CLEAN.replace("file,label", " File Name , CLASS "),
    "padding": CLEAN.replace("NA", " NA\0"),
    "no header": CLEAN.partition("\n")[2],
    "backslashes": CLEAN.replace("/", "\\"),
    "absolute paths": CLEAN.replace("x/", "C:\\scans\\x\\"),
    "bare names": CLEAN.replace("x/", "").replace(".png", ""),
    "more columns": "".join(f'7,{line},"a, b"\n' for line in CLEAN.splitlines()),
    "repeated row": CLEAN + "x/a.png,01\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_labels(labelled, form):
    assert labelled(FORMS[form]) == LABELS


def test_an_unknown_header_is_never_guessed_silently(labelled):
    with pytest.warns(DataWarning, match="'Datei', 'Klasse' for a header"):
        assert labelled(CLEAN.replace("file,label", "Datei,Klasse")) == LABELS


def test_a_code_page_is_never_guessed_silently(labelled):
    with pytest.warns(DataWarning, match="cp1252, giving Grès"):
        assert labelled(CLEAN.encode("cp1252")) == LABELS
    assert labelled(CLEAN.encode("mac-roman"), labels_encoding="mac-roman") == LABELS


def test_all_mismatches_are_reported_together(labelled):
    content = CLEAN.replace("x/b.png", "gone.png") + "x/a.png,02\n"
    with pytest.raises(InputError) as error:
        labelled(content)
    for part in (
        "gone.png (line 3)",
        "x/a.png (lines 2 and 6)",
        "`skip_unlabelled=True`): x/b.png",
    ):
        assert part in str(error.value)


def test_unlabelled_images_can_be_left_out(labelled):
    with pytest.warns(DataWarning, match="x/b.png"):
        assert "x/b.png" not in labelled(CLEAN.replace(",2\n", ",\n"), skip_unlabelled=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("NA", "oak, red"), "line 4 has more cells"),
        (CLEAN.replace("NA", '"NA'), "Close its quotes"),
        ("a,b,c\n1,2,3\n", "no header"),
        ("\n", "it is empty"),
        (ONE_HOT.replace("0, 1, 0, 0", "0, n/a, 0, 0"), "line 3 has 'n/a' under '2'"),
        ("file\tphase\tday\nx/a.png\ta\t\nx/b.png\tb\t2", "'file', 'phase', 'day'"),
        (b"PK\x03\x04", "workbook"),
        (OTHER_NAMES, "'scan', 'Phase', '7'.*`label_column`"),
        (workbook([["scan", "Phase", "Day"], ["x/a.png", "a", 1]]), "'scan', 'Phase', 'Day'"),
        ('{"file": "x/a.png", "phase": "a", "day": 1}', "'file', 'phase', 'day'"),
        ('{"file": "x/a.png", "label": ["a", "b"]}', "several values"),
        ('{"file": "x/a.png", "label": "a"}\n{"file": ', "line 2 is not JSON"),
        (ONE_HOT.replace("1, 0, 0, 0", "1, 0, 1, 0"), "line 2 marks 01, NA"),
        ("file,phase,sharp,seen\nx/a.png,a,1,1\nx/b.png,b,0,1", "'phase', 'sharp', 'seen'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "png" not in value else "",
)
def test_unreadable_tables(labelled, content, message):
    with pytest.raises(InputError, match=f"labels.csv.*{message}"):
        labelled(content)


def test_columns_are_chosen_by_name(labelled):
    assert labelled(OTHER_NAMES, label_column="phase") == LABELS
    assert labelled(OTHER_NAMES, label_column="Phase", file_column="scan") == LABELS
    assert labelled(CLEAN.replace("label", "name"), label_column="name") == LABELS
    for option in ("label_column", "file_column"):
        with pytest.raises(InputError, match=r"no column 'grade'.*scan, Phase, 7"):
            labelled(OTHER_NAMES, **{option: "grade"})


def test_numbers_in_a_workbook_and_labels_with_spaces(labelled):
    rows = [["file", "label"], *zip(LABELS, (1, 2.0, 2.5, "03"), strict=True)]
    assert list(labelled(workbook(rows)).values()) == ["1", "2", "2.5", "03"]
    assert labelled(SPACED.replace("NA", "red oak"))["y/c é.png"] == "red oak"


def test_rows_of_excluded_files_are_not_missing(labelled):
    assert labelled(CLEAN, exclude="y") == {"x/a.png": "01", "x/b.png": "2"}


def test_rows_of_unreadable_files(labelled, tmp_path):
    write(tmp_path / "in", {"x/e.czi": b"x"})
    (tmp_path / "labels.csv").write_text(CLEAN + "e.czi,new\n")
    options = {"labels": tmp_path / "labels.csv"}
    with pytest.raises(InputError, match=r"`skip_unreadable=True`\): x/e.czi"):
        read_with_warnings(tmp_path / "in", **options)
    found, _ = read_with_warnings(tmp_path / "in", skip_unreadable=True, **options)
    assert list(found.skipped) == ["x/e.czi"]


def test_names_are_sought_beside_the_table_first(tmp_path):
    make(tmp_path, "train/1.png", "valid/1.png")
    (table := tmp_path / "train/_classes.csv").write_text("filename,a,b\n1.png,0,1")
    found, _ = read_with_warnings(tmp_path, labels=table, skip_unlabelled=True)
    assert [(s.entry.name, s.annotation.label) for s in found.samples] == [("train/1.png", "b")]


@pytest.mark.parametrize(("heading", "groups"), [("folder", "p p"), ("note", "x y")])
def test_a_column_named_folder_comes_before_the_folders(tmp_path, heading, groups):
    (table := tmp_path / "l.csv").write_text(f"file,label,{heading}\nx/1.png,a,p\ny/1.png,b,p")
    found = read(make(tmp_path, "x/1.png", "y/1.png"), labels=table, groups="folder")
    assert [sample.annotation.group for sample in found.samples] == groups.split()
