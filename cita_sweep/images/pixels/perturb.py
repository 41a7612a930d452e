"""Apply noise, blur, gain and rotation to pictures."""

import math

import numpy as np

INTERPOLATIONS = {"nearest": 0, "bilinear": 1, "bicubic": 3}


def salt_and_pepper(picture: np.ndarray, level: float, seed: tuple[int, ...]) -> np.ndarray:
    """Turn each pixel black or white with probability `level`."""
    draws = np.random.default_rng(seed).random((*picture.shape[:3], 1))
    noise = np.where(draws < level / 2, np.uint8(0), np.uint8(255))
    return np.where(draws < level, noise, picture)


def gaussian_noise(picture: np.ndarray, sigma: float, seed: tuple[int, ...]) -> np.ndarray:
    """Add one draw to all channels of a pixel, so that gray and colour meet the same noise."""
    return _levels(picture + np.random.default_rng(seed).normal(0, sigma, (*picture.shape[:3], 1)))


def blur(picture: np.ndarray, sigma: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return _levels(gaussian_filter(picture, (0, sigma, sigma, 0), output=np.float64))


def gain(picture: np.ndarray, factor: float) -> np.ndarray:
    return _levels(picture * float(factor))


def _levels(values: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def rotated_side(height: int, width: int) -> int:
    """Return the side of the largest central square that stays inside the image at any angle."""
    shorter = min(height, width)
    side = int((shorter - 1) / math.sqrt(2)) + 1
    return max(side - (shorter - side) % 2, 1)  # centred on whole pixels


def rotate(picture: np.ndarray, degrees: int, interpolation: str) -> np.ndarray:
    """Return the central square, turned anticlockwise. Its size is the same at every angle."""
    from scipy.ndimage import map_coordinates

    frames, height, width, channels = picture.shape
    side = rotated_side(height, width)
    half = (side - 1) / 2
    down, across = np.indices((side, side)) - half
    cosine, sine = (round(f(math.radians(degrees)), 15) for f in (math.cos, math.sin))
    rows = (height - side) // 2 + half + down * cosine + across * sine
    columns = (width - side) // 2 + half - down * sine + across * cosine
    turned = np.empty((frames, side, side, channels), np.uint8)
    for frame, channel in np.ndindex(frames, channels):
        values = map_coordinates(
            picture[frame, ..., channel],
            (rows, columns),
            output=np.float64,
            order=INTERPOLATIONS[interpolation],
            mode="nearest",
        )
        turned[frame, ..., channel] = _levels(values)
    return turned
