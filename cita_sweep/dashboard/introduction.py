"""This is the text of the page on which the demo opens."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Introduction(NamedTuple):
    title: str
    paragraphs: Sequence[str]
    sections: Mapping[str, tuple[str, str]]  # for a store's title: a heading, and what it shows


DEMO = Introduction(
    "What the demo did",
    (
        "It cut small tiles from three photographs, of brick, grass and gravel, each at four "
        "magnifications. That gives twelve classes. The class brick-115 is the brick enlarged to "
        "115 %. The task is hard on purpose, so that the methods differ. Guessing gets one tile "
        "in twelve right.",
        "It then compared six methods. cita is the published corrosion method, and cita-cov and "
        "cita-robust build on it. lbp, glcm and gldm are established methods. Each was tested on "
        "clean tiles, and under test-noise:0.05, which turns 5 % of the pixels black or white. "
        "Last, it trained a model and mapped a new image.",
        "A rate is the percentage of tiles that got the right class. The tiles were tested in ten "
        "parts, called folds, each after training on the other nine. Each class is a single "
        "photograph, so other bricks would score lower.",
    ),
    {
        "benchmark.zarr": (
            "Which method is best?",
            "Six methods on the same tiles, clean and with noise. Click a rate there to see the "
            "tiles that the method got wrong.",
        ),
        "demo.zarr": (
            "The paper's surfaces",
            "The success rate of the paper's method for every nu and gamma, and the optimal "
            "number of iterations. You can also watch a tile corrode.",
        ),
        "map.zarr": (
            "A map of a new image",
            "A patchwork of five of the textures and a cat. The model names each region. It has "
            "never seen a cat, so it should call that region unknown.",
        ),
        "tuned.zarr": (
            "Tuning the newer method",
            "cita-cov describes how the corrosion varies over the image. This sweep chose its "
            "options.",
        ),
        "model.json": (
            "The trained model",
            "How well it knows each class, and how far its probabilities can be trusted.",
        ),
    },
)
