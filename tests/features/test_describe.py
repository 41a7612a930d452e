"""A batch of pictures or pixels gives checked features, whatever form the method has."""

import sys
from types import ModuleType

import numpy as np
import pytest

from cita_sweep import InputError, corroded_mass
from cita_sweep.descriptors.naming.building import MASS_CURVE
from cita_sweep.descriptors.protocol import Curve
from cita_sweep.descriptors.registry import Method
from cita_sweep.features.describe import describe, describe_settings, varied
from cita_sweep.images.labelled_pixels import Pixel

PICTURES = list(np.random.default_rng(0).integers(0, 200, (3, 1, 12, 12, 1), np.uint8))
NAMES = ["a.png", "b.png", "c.png"]


@pytest.fixture
def own(monkeypatch, request):
    """Turns a callable into a method."""
    module = ModuleType(f"own_{abs(hash(request.node.name))}")
    monkeypatch.setitem(sys.modules, module.__name__, module)

    def named(descriptor):
        module.measure = descriptor
        return Method.parse(f"mine={module.__name__}:measure")

    return named


class InBatches:
    def __init__(self, measure):
        self.measure, self.sizes = measure, []

    def __call__(self, image):
        raise AssertionError("the batch form comes first")

    def describe_batch(self, images):
        self.sizes.append(len(images))
        return [self.measure(image) for image in images]


def test_a_batch_form_gets_all_frames_at_once_and_they_are_averaged(own):
    descriptor = InBatches(lambda image: [image.max()])
    found = describe(own(descriptor), [np.concatenate(PICTURES[:2]), PICTURES[2]], NAMES[:2])
    first, second, third = (float(picture.max()) for picture in PICTURES)
    assert found.tolist() == [[(first + second) / 2], [third]]
    assert descriptor.sizes == [3]


@pytest.mark.parametrize("form", [lambda measure: measure, InBatches])
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: [np.nan], "it gave NaN"),
        (lambda: [1, 2], r"it gave shape \(2,\), not \(1,\)"),
    ],
)
def test_an_error_names_the_method_and_the_image(own, form, fault, reason):
    method = own(form(lambda image: fault() if image.min() == 255 else [1]))
    pictures = [PICTURES[0], np.full_like(PICTURES[0], 255), PICTURES[2]]
    with pytest.raises(InputError, match=rf"Method mine failed on b\.png: {reason}"):
        describe(method, pictures, NAMES)


def test_settings_that_differ_only_in_iterations_share_one_run(own):
    runs = []

    class Counting:
        curve = Curve("own", ("gray",))

        def __init__(self, iterations=1, start=0):
            self.iterations, self.start = iterations, start

        def __call__(self, image):
            return self.along_iterations(image, [self.iterations])[0]

        def along_iterations(self, image, counts):
            runs.append(list(counts))
            return [self.start + np.arange(count) for count in counts]

    method = own(Counting)
    settings = [method.with_options({"iterations": count}) for count in (3, 1)]
    found = describe_settings(settings, PICTURES, NAMES, [3, 1])
    assert [table.tolist() for table in found] == [[[0, 1, 2]] * 3, [[0]] * 3]
    assert runs == [[1, 3]] * 3
    settings[1] = settings[1].with_options({"start": 7})
    assert describe_settings(settings, PICTURES, NAMES)[1].tolist() == [[7]] * 3


def test_the_channels_of_the_papers_curve_alternate():
    method = Method.parse(f"{MASS_CURVE}(polarity=both, engine=numpy)")
    short, long = (method.with_options({"iterations": count}) for count in (2, 5))
    found = describe(long, PICTURES, NAMES)
    images = np.array(PICTURES)[:, 0, ..., 0]
    for channel, start in enumerate((images, 255 - images)):
        expected = corroded_mass(start, iterations=5, engine="numpy")
        np.testing.assert_array_equal(found[:, channel::2], expected)
    shared = describe_settings([short, long], PICTURES, NAMES)
    np.testing.assert_array_equal(shared[0], found[:, :4])


def test_the_image_of_several_pixels_is_changed_and_described_once(own):
    seeds, described = [], []

    def measure(image):
        return [image.mean()]

    def dense(image):
        described.append(image)
        return [(image[None], 1)]

    def brighten(picture, seed):
        seeds.append(seed)
        return picture + np.uint8(seed)

    measure.dense = dense
    method, places = own(measure), [(0, 2, 3), (0, 5, 1), (1, 4, 4)]
    pixels = [Pixel(PICTURES[file], y, x, 8, 10 + file) for file, y, x in places]
    found = describe(method, varied(method, pixels, brighten, range(3)), ["a", "a", "b"])
    assert found[:, 0].tolist() == [PICTURES[f][0, y, x, 0] + 10 + f for f, y, x in places]
    assert (seeds, len(described)) == ([10, 11], 2)


def test_a_picture_turns_gray_before_it_is_changed():
    seen = []
    colour = np.zeros((1, 4, 4, 3), np.uint8)
    lbp = Method.parse("lbp")
    varied(lbp, [colour] * 2, lambda p, seed: seen.append((p.shape[3], seed)), [5, 6])
    assert seen == [(1, 5), (1, 6)]
