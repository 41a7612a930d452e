"""What the values mean: --ignore, --class-names, and a model's legend."""

import json

import numpy as np
import pytest
from mask_files import COLOURS, assert_classes, indexed, phases, read_masks, refusal

from cita_sweep import DataWarning
from cita_sweep.errors import InputError
from cita_sweep.images.masks.legend import Legend
from cita_sweep.images.masks.options import MaskOptions

TRUTH, TWO = phases(), phases(2)


@pytest.mark.parametrize(
    "ignore",
    [
        2,
        "2",
        " 2, 2",
        2.0,
        np.array([2]),
        range(2, 3),
        {2},
        "Blue",
        "#00F",
        "rgb(0, 0, 255)",
        [(0, 0, 255)],
    ],
)
def test_spellings_of_ignore(ignore):
    assert_classes(read_masks(indexed(TRUTH, COLOURS), ignore=ignore), TRUTH, (0, 1, ""))


@pytest.mark.parametrize(
    "names",
    [
        "0=δ <b>=1,red=x,blue=x",
        ["black = δ <b>=1", "#FF0000=x,rgb(0,0,255)=x"],
        {0: "δ <b>=1", (255, 0, 0): "x", "blue": "x"},
    ],
)
def test_spellings_of_class_names(names):
    kept = MaskOptions(masks="m", class_names=names).class_names
    assert_classes(read_masks(COLOURS[TRUTH], class_names=kept), TRUTH, ("δ <b>=1", "x", "x"))


@pytest.mark.parametrize(
    "options",
    [
        *({"ignore": text} for text in ("0.5", "ff0000", "9" * 30, "rgb(300,0,0)")),
        *({"class_names": text} for text in ("a,b", "0=", "0=a,0=b", "0=a\nb", "0=\x1b[2J")),
        {"class_names": "0=a,black=b"},
        {"class_names": "0=a", "ignore": 0},
        {"class_names": "0=a", "ignore": "black"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=r"ignore|class.names"):
        read_masks(TRUTH, **options)


def test_a_value_that_no_mask_has_is_pointed_out():
    with pytest.warns(DataWarning, match="no mask has 7. They have 0, 1, 2"):
        read_masks(TRUTH, ignore=7)


def test_masks_on_two_scales_are_pointed_out():
    with pytest.warns(DataWarning, match="have 1 and the others 255"):
        read_masks(TWO, TWO > 0)
    assert_classes(read_masks(TWO, TWO > 0, class_names="1=x,255=x"), TWO, (0, "x"), 1)


def test_a_known_legend_follows_colours():
    known = read_masks(indexed(TRUTH, COLOURS), class_names="1=a,2=b", ignore=0).legend
    masks = [TRUTH, COLOURS[TRUTH], indexed(2 - TRUTH, COLOURS[::-1])]
    painted = read_masks(*masks, known=known)
    for at in range(3):
        assert_classes(painted, TRUTH, ("", "a", "b"), at)
    green = indexed(TWO, [[0, 0, 0], [0, 255, 0]])
    assert "the model knows" in refusal(read_masks(green, known=known))


def test_a_new_value_must_be_ignored():
    known = read_masks(TWO).legend
    assert "it has 2" in refusal(read_masks(TRUTH, known=known))
    assert_classes(read_masks(TRUTH, known=known, ignore=2), TRUTH, (0, 1, ""))


@pytest.mark.parametrize(
    ("mask", "ignore", "values"),
    [
        (TRUTH, 0, [1, 2, 0]),
        (TWO * 255, None, [0, 255, 254]),
        (COLOURS[TWO], None, [[0, 0, 0], [255, 0, 0], [255, 255, 255]]),
    ],
)
def test_a_legend_survives_json(mask, ignore, values):
    legend = read_masks(mask, ignore=ignore).legend
    assert Legend.from_data(json.loads(json.dumps(legend.as_data()))) == legend
    assert legend.pixel_values().tolist() == values
    assert legend.palette() is None


@pytest.mark.parametrize(
    "damage",
    [
        *({"number": number} for number in (0, 1.5, True, "1", 2**40, None, [1])),
        *({"colour": colour} for colour in ("red", "", 5, "x000000")),
        *({"class": name} for name in (1, "", ["a"])),
        {"number": None, "colour": "#ff0000"},
    ],
)
def test_a_damaged_entry_is_refused(damage):
    entry = {"number": 0, "colour": None, "class": "a"}
    with pytest.raises((ValueError, TypeError, LookupError)):
        Legend.from_data([entry, entry | {"number": 1} | damage])


@pytest.mark.parametrize("data", [None, [], "ab", [{}], [None], {"number": 1}])
def test_a_damaged_legend_is_refused(data):
    with pytest.raises((ValueError, TypeError, LookupError)):
        Legend.from_data(data)
