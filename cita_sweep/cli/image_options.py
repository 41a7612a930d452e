"""The options that find, label and decode images."""

import click

from cita_sweep.cli.options import choice, config_option, seed_option, skip_option, together

image_options = together(
    click.argument("images"),
    config_option,
    click.option("--labels", metavar="FILE", help="CSV or TSV with the columns file and label."),
    click.option("--labels-encoding", metavar="NAME", help="Its code page, such as cp1250."),
    click.option(
        "--skip-unlabelled", is_flag=True, help="Go on without images that it does not label."
    ),
    click.option("--groups", metavar="plate|COLUMN", help="Keep related images in one fold."),
    click.option("--outex-problem", metavar="NNN", help="Which lists of an Outex suite to use."),
    click.option("--tile", type=int, metavar="N", help="Cut each image into disjoint N×N tiles."),
    click.option(
        "--tiles-per-image", type=int, metavar="K", help="Draw K tiles instead, which may overlap."
    ),
    click.option(
        "--range",
        "value_range",
        metavar="LOW:HIGH",
        help="Black and white of 16-bit or float images.",
    ),
    choice(
        "--frames",
        "refuse first stack",
        "For files with several frames; stack is a dynamic texture.",
    ),
    choice("--transparency", "refuse ignore", "For images with transparent pixels."),
    skip_option,
    seed_option,
)
