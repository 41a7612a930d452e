"""The search for images that show one piece of surface."""

import io

import numpy as np
import pytest
from helpers import save, texture
from PIL import Image

from cita_sweep.images import opening
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives import signatures
from cita_sweep.images.relatives.search import find_relatives
from cita_sweep.images.relatives.sets import members_of

SIDE = 80


def sets_of(images, **options):
    found = opening.find_images(images, ImageOptions(**options), labelled=False)
    return find_relatives(opening.survey(found))


@pytest.fixture(scope="module")
def places():
    """Four specimens each of eight kinds of surface, with room to shift in."""
    return [texture(kind, seed, (120, 120)) for kind in range(8) for seed in range(4)]


def view(place, top=0, left=0, side=SIDE):
    return place[top : top + side, left : left + side]


def as_jpeg(pixels, quality=50):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def share_found(originals, relatives):
    """With no false link. Shuffled, since files that follow each other are always compared."""
    order = np.random.default_rng(0).permutation(2 * len(originals))
    found = sets_of([[*originals, *relatives][at] for at in order])[order.argsort()]
    first, second = np.split(found, 2)
    assert len(set(first)) == len(originals)
    assert len(set(found)) == len(originals) + (first != second).sum()
    return (first == second).mean()


RELATIVES = {
    "darker": lambda place: (255 * (view(place) / 400) ** 1.2).astype(np.uint8),
    "shifted": lambda place: view(place, 7, 25),
    "cropped": lambda place: view(place, 6, 3, SIDE - 8),
    "flipped": lambda place: view(place)[::-1],
    "turned and shifted": lambda place: np.rot90(view(place, 11, 2)),
    "oblong and turned": lambda place: np.rot90(place[:SIDE, 4 : SIDE - 6], 3),
    "smaller": lambda place: np.asarray(Image.fromarray(view(place)).resize((60, 60))),
    "larger": lambda place: np.asarray(Image.fromarray(view(place)).resize((200, 200))),
    "JPEG": lambda place: as_jpeg(view(place)),
    "in colour": lambda place: (view(place)[..., None] * [1, 0.8, 0.5]).astype(np.uint8),
}


@pytest.mark.parametrize("kind", RELATIVES)
def test_each_kind_of_relative_is_found_and_nothing_else(kind, places):
    found = share_found([view(p) for p in places], [RELATIVES[kind](p) for p in places])
    assert found >= (0.9 if kind == "cropped" else 1)


def test_details_that_wait_in_a_file_give_the_same_sets(places, monkeypatch):
    monkeypatch.setattr("cita_sweep.images.relatives.search.MOST_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(opening, "FILES_PER_BATCH", 10)
    assert share_found([view(p) for p in places], [view(p, 7, 25) for p in places]) == 1


def test_small_smooth_copies_are_found():
    originals = [texture(10, seed, (32, 32)) for seed in range(20)]
    assert share_found(originals, [as_jpeg(image[:, ::-1], 80) for image in originals]) == 1


def captioned(pixels):
    text = np.random.default_rng(0).integers(0, 2, (7, SIDE // 2), np.uint8) * 255
    return np.vstack([pixels[:-14], text.repeat(2, 0).repeat(2, 1)])


def in_aperture(pixels):
    return pixels * (np.hypot(*np.indices(pixels.shape) - SIDE / 2) < 0.45 * SIDE)


def dusty(pixels):
    specks = np.random.default_rng(0).random((SIDE // 4, SIDE // 4)) < 0.02
    return np.where(specks.repeat(4, 0).repeat(4, 1), pixels // 8, pixels)


@pytest.mark.parametrize("mark", [captioned, in_aperture, dusty])
def test_marks_that_all_images_share_neither_join_them_nor_hide_relatives(mark, places):
    originals, shifted = ([mark(view(p, shift, shift)) for p in places] for shift in (0, 6))
    assert share_found(originals, [image // 2 for image in originals]) == 1
    assert share_found(originals, shifted) > 0.7


def test_a_weave_is_no_copy_of_itself():
    rng, (y, x) = np.random.default_rng(0), np.indices((SIDE, SIDE))
    weaves = [
        60 + 120 * ((y + a) % 9 < 3) + 50 * ((x + b) % 7 < 2) + rng.normal(0, 5, y.shape)
        for a, b in rng.integers(0, 63, (20, 2))
    ]
    assert len(set(sets_of(np.array(weaves).astype(np.uint8)))) == 20


def test_blank_and_tiny_images_are_related_only_if_identical():
    assert sets_of([np.full((40, 40), n, np.uint8) for n in (0, 9, 0, 255)]).tolist() == [
        0,
        1,
        0,
        2,
    ]
    assert sets_of([texture(9, seed % 3, (5, 6)) for seed in range(4)]).tolist() == [0, 1, 2, 0]


def test_tiles_follow_their_files_and_augmented_copies_their_names(tmp_path):
    for seed, name in enumerate([f"a_jpg.rf.{'0' * 32}", f"a_jpg.rf.{'f' * 32}", "b", "c"]):
        save(tmp_path / f"{name}.png", texture(0, seed, (24, 48)))
    found = opening.survey(opening.find_images(tmp_path, ImageOptions(tile=24), labelled=False))
    assert find_relatives(found).tolist() == [0, 0, 0, 0, 1, 1, 2, 2]


def test_the_search_of_a_large_set_finds_nearly_what_the_exact_one_does(monkeypatch):
    rng = np.random.default_rng(0)
    twins = np.tile(rng.normal(size=(3000, 64)), (2, 1)) + rng.normal(0, 0.5, (6000, 64))
    twins = (twins / np.linalg.norm(twins, axis=1, keepdims=True)).astype(np.float32)

    def recall():
        pairs = signatures.nearest_pairs(twins, 3)
        assert len(np.unique(pairs, axis=0)) == len(pairs) == 3 * len(twins)
        assert (pairs[:, 0] != pairs[:, 1]).all()
        return (abs(pairs[:, 0] - pairs[:, 1]) == 3000).sum() / len(twins)

    assert recall() == 1
    monkeypatch.setattr(signatures, "MOST_FOR_EXACT_SEARCH", 1000)
    assert recall() > 0.97


def test_members_of_sets_that_differ():
    found = members_of(np.array([5, 2, 5, 2, 7, 9, 9]), list("aabacde"))
    assert [members.tolist() for members in found] == [[0, 2], [5, 6]]
