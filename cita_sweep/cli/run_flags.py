"""Options that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from cita_sweep.cli.config import load_config

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def choice(name: str, values: str, text: str) -> Decorator:
    """An option whose default is the first of `values`."""
    names = values.split()
    return click.option(
        name, type=click.Choice(names), default=names[0], show_default=True, help=text
    )


config_option = click.option(
    "--config",
    metavar="FILE.toml",
    is_eager=True,
    expose_value=False,
    callback=load_config,
    help="Read arguments and flags from this file. Those on the command line win.",
)
seed_option = click.option(
    "--seed",
    type=int,
    default=0,
    show_default=True,
    help="Fixes the random choice of folds, tiles and noise.",
)
skip_option = click.option(
    "--skip-unreadable", is_flag=True, help="Leave out files that cannot be read."
)
all_option = click.option("--all", "list_all", is_flag=True, help="Print long lists in full.")
from_sweep_option = click.option(
    "--from-sweep", metavar="STORE", help="Use the setting that this sweep chose."
)
trust_option = click.option(
    "--trust", metavar="MODULE:OBJECT", help="Allow a model or store that imports this code."
)
dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Estimate the disk space, memory and time, and stop."
)

scoring_options = together(
    click.option(
        "--shrinkage",
        metavar="NUMBER|auto",
        help="A number from 0 to 1 that keeps LDA from trusting chance patterns. auto chooses it "
        "from the training images.  [default: the method's own]",
    ),
    click.option(
        "--priors",
        type=click.Choice(["observed", "equal"]),
        help="How common LDA expects each class to be: as in your images, or all equal.  "
        "[default: observed]",
    ),
    click.option(
        "--metric",
        type=click.Choice(["plain", "balanced"]),
        help="The rate by which settings and methods are ranked. In the balanced rate, a rare "
        "class counts as much as a common one.  [default: plain]",
    ),
)

cluster_options = together(
    click.option(
        "--workers",
        type=int,
        metavar="N",
        help="How many workers to start. With --cluster, this is the upper limit.  "
        "[default: one for each core; with --cluster, 8]",
    ),
    click.option(
        "--scheduler", "--scheduler-file", metavar="ADDRESS|FILE", help="Join this Dask cluster."
    ),
    click.option(
        "--cluster",
        type=click.Choice(["slurm", "pbs", "sge", "lsf"]),
        help="Start workers on this job queue.",
    ),
)

run_options = together(
    click.option(
        "--folds",
        type=int,
        help="How many folds the images are dealt into. Each is tested in turn.  "
        "[default: 10, or fewer if a class is small]",
    ),
    choice(
        "--split",
        "folds given",
        "Test each fold in turn, or use the data set's own division into train and test.",
    ),
    click.option(
        "--block-size",
        type=int,
        metavar="N",
        help="How many images one task handles. It never changes a result.",
    ),
    cluster_options,
)

store_options = together(
    click.option("--out", required=True, metavar="STORE", help="The store to create or resume."),
    dry_run_option,
)

grid_options = together(
    click.option(
        "--nu",
        metavar="VALUES",
        help="How much deeper than its neighbours a pixel must be to corrode, in gray levels.  "
        "[default: 0:10]",
    ),
    click.option(
        "--gamma",
        metavar="VALUES",
        help="How fast a pixel corrodes, from 0 to 1.  [default: 0.01:0.08:0.01]",
    ),
    click.option(
        "--iterations",
        metavar="N",
        help="Score every number of iterations up to N. With --method, list the numbers to "
        "score.  [default: 200]",
    ),
)
