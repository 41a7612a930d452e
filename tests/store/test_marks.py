"""A table claims no test that was not run, and gives no mark that its test cannot support."""

import pytest
from helpers import flags, invoke, write_classes

METHODS = "glcm,cita(iterations=1)"


def printed_and_captioned(images, tmp_path, **options):
    store = tmp_path / "b.zarr"
    printed = invoke("benchmark", images, *flags(out=store, **options)).stdout
    invoke("export", store, "--out", tmp_path / "table.tex")
    (row,) = (line for line in printed.splitlines() if line.startswith("clean "))
    return row, [printed, (tmp_path / "table.tex").read_text()]


@pytest.mark.parametrize(
    ("methods", "folds", "claim", "is_marked"),
    [(METHODS, 3, "t-test", True), (METHODS, 2, "no power", False), ("glcm", 3, "no other", True)],
)
def test_marks_need_three_folds(images, tmp_path, methods, folds, claim, is_marked):
    row, texts = printed_and_captioned(images, tmp_path, methods=methods, folds=folds)
    assert ("*" in row or "~" in row) == is_marked
    for text in texts:
        assert claim in text
        assert ("t-test" in text) == ("just as good" in text) == (claim == "t-test")


def test_a_given_split_claims_no_test_and_no_deviation(tmp_path):
    write_classes(tmp_path / "in/train", count=4)
    write_classes(tmp_path / "in/test", count=2, shape=(26, 26))
    row, texts = printed_and_captioned(tmp_path / "in", tmp_path, methods=METHODS, split="given")
    assert "*" in row
    for text in texts:
        assert "cannot be tested" in text
        assert not any(words in text for words in ("t-test", "just as good", "deviation"))
