import pytest
from helpers import save, texture

from cita_sweep import DataWarning, InputError
from cita_sweep.images.opening import find_images
from cita_sweep.images.options import ImageOptions

LABELS = {"x/a.png": "01", "x/b.png": "1", "y/c é.png": "NA", "y/d.png": "Grès"}
CLEAN = "file,label\n" + "".join(f"{name},{label}\n" for name, label in LABELS.items())


@pytest.fixture
def labelled(tmp_path):
    for name in LABELS:
        save(tmp_path / "in" / name, texture(0, 0))

    def read(content, **options):
        (tmp_path / "labels.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        found = find_images(
            tmp_path / "in", ImageOptions(labels=tmp_path / "labels.csv", **options)
        )
        return {name: annotation.label for name, annotation in found.labelling.by_name.items()}

    return read


FORMS = {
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
    for part in ("gone.png (line 3)", "x/a.png (lines 2 and 6)", "--skip-unlabelled): x/b.png"):
        assert part in str(error.value)


def test_unlabelled_images_can_be_left_out(labelled):
    with pytest.warns(DataWarning, match="x/b.png"):
        assert "x/b.png" not in labelled(CLEAN.replace(",1\n", ",\n"), skip_unlabelled=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("NA", "oak, red"), "line 4 has more cells"),
        (CLEAN.replace("NA", '"NA'), "Close its quotes"),
        ("a,b,c\n1,2,3\n", "no header"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_unreadable_tables(labelled, content, message):
    with pytest.raises(InputError, match=f"labels.csv.*{message}"):
        labelled(content)
