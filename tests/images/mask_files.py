"""Small masks, and the images to go with them."""

import numpy as np
from PIL import Image
from scipy import ndimage

from cita_sweep.errors import spelt
from cita_sweep.images.masks.options import MaskOptions
from cita_sweep.images.masks.painted import read_painted
from cita_sweep.images.options import ImageOptions

COLOURS = np.array([[0, 0, 0], [255, 0, 0], [0, 0, 255]], np.uint8)


def phases(count=3, shape=(48, 64), seed=0, blur=5):
    """Regions of every class, each of which touches every other."""
    noise = np.random.default_rng(seed).normal(size=(count, *shape))
    smooth = ndimage.gaussian_filter(noise, (0, blur, blur))
    return (smooth - smooth.mean(axis=(1, 2), keepdims=True)).argmax(axis=0).astype(np.uint8)


def micrograph(shape=(48, 64), seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def indexed(indices, colours):
    image = Image.fromarray(np.asarray(indices, np.uint8))
    image.putpalette(np.asarray(colours, np.uint8).tobytes())
    return image


def saved(path, pixels, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(path, **options)
    return path


def read(images, masks, known=None, ignore=None, class_names=None, **options):
    wanted = MaskOptions(masks=masks, ignore=ignore, class_names=class_names)
    return read_painted(images, ImageOptions(**options), wanted, known)


def read_masks(*masks, shape=(48, 64), **options):
    return read([micrograph(shape, seed) for seed in range(len(masks))], list(masks), **options)


def named(painted, at=0):
    """Each pixel's class, or "" if it has none."""
    return np.array([*painted.legend.classes, ""])[painted.masks[at].classes()]


def assert_classes(painted, truth, names, at=0):
    np.testing.assert_array_equal(named(painted, at), np.array(list(map(str, names)))[truth])


def refusal(painted):
    (reason,) = painted.images.skipped.values()
    return spelt(reason)
