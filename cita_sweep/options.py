"""Every option of a run is declared here, once, as a field of a dataclass.

Flags, their help, TOML keys, the reference and the options that a store records all follow from
these fields. A `Request` holds what a user gave to one command, before anything is checked.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple, Self, TypeVar, dataclass_transform

T = TypeVar("T")

PAPER_GRID = {"nu": "0:10", "gamma": "0.01:0.08:0.01", "iterations": 200}
SAMPLE_SIZE = 50_000
QUEUE_WORKERS = 8
# These stand where a method does, and each names a list that a sweep chooses from.
SHORT_LISTS = AUTO, AUTO_NETWORK = "auto", "auto-network"
DEFAULT_NETWORK = "dinov2"  # the one that auto-network adds


class Declaration(NamedTuple):
    """This is all that is known of an option."""

    annotation: Any
    default: Any
    help: str  # an option without help has no flag
    heading: str | None = None  # None puts it among the command's own flags
    metavar: str | None = None
    flags: tuple[str, ...] = ()  # its spellings, if not the name with dashes
    choices: tuple[str, ...] = ()
    least: int | None = None  # of a whole number
    most: int = 2**31 - 1
    is_path: bool = False
    repeats: bool = False
    separator: str | None = None  # between the values of a list that one flag takes
    # A "binding" option must be the same when a run resumes. A "free" one is only recorded.
    stored: Literal["binding", "free", "never"] = "binding"


DECLARED: dict[str, Declaration] = {}


def declare(help: str = "", default: Any = None, **details: Any) -> Any:
    """Return an option's details, for a field of a `group`. They are those of `Declaration`."""
    return {"help": help, "default": default, **details}


def choice(help: str, choices: tuple[str, ...], **details: Any) -> Any:
    """Declare an option whose default is its first choice."""
    return declare(help, choices[0], choices=choices, **details)


@dataclass_transform(frozen_default=True)
def group(**shared: Any) -> Callable[[type[T]], type[T]]:
    """Return a decorator that makes a dataclass of options, which have these details in common."""

    def register(cls: type[T]) -> type[T]:
        for name, annotation in cls.__annotations__.items():
            if isinstance(details := getattr(cls, name), dict):
                DECLARED[name] = Declaration(annotation, **shared | details)
                setattr(cls, name, details["default"])
        # Generating methods would slow every command. The classes that check a group have them.
        return dataclass(frozen=True, init=False, repr=False, eq=False)(cls)

    return register


@group(heading="Files", stored="free")
class FileFields:
    """These options choose the files."""

    include: Any = declare("Use only files that match. Repeatable.", metavar="GLOB", repeats=True)
    exclude: Any = declare("Leave out files that match. Repeatable.", metavar="GLOB", repeats=True)
    skip_unreadable: bool = declare("Leave out files that cannot be read.", False)


@group(heading="Labels", stored="free")
class LabelSourceFields:
    """These options together say where the labels come from."""

    labels: Any = declare(  # for arrays, one label for each image
        "A table of labels: CSV, JSON Lines or .xlsx.", metavar="FILE", is_path=True
    )
    label_column: str | None = declare(
        "The column of that table that holds the labels.", metavar="NAME"
    )
    file_column: str | None = declare("The column that holds the file names.", metavar="NAME")
    labels_encoding: str | None = declare(
        "The table's text encoding, such as cp1250.", metavar="NAME"
    )
    name_pattern: str | None = declare(
        "Read labels and groups from file names, with a regular expression that holds "
        "(?P<label>...) or (?P<group>...).",
        metavar="REGEX",
    )
    outex_problem: str | None = declare(
        "For an Outex test suite, the problem to use.", metavar="NNN"
    )


@group()
class LabelFields(LabelSourceFields):
    """These options give each image its label and its group."""

    skip_unlabelled: bool = declare(
        "Leave out images that have no label.", False, heading="Labels", stored="free"
    )
    groups: Any = declare(  # for arrays, also one group for each image
        "Which images to keep together in testing. auto finds related images. file keeps each "
        "file's tiles together, and folder each subfolder of a class. COLUMN is a column of "
        "--labels.",
        "auto",
        heading="Scoring",
        metavar="auto|none|file|folder|COLUMN",
    )


@group(heading="Pixels")
class DecodingFields:
    """These options turn a file into pixels. A model's digest depends on their order."""

    value_range: Any = declare(
        "The values that mean black and white in 16-bit or float images.",
        metavar="LOW:HIGH",
        flags=("--range",),
        separator=":",
    )
    frames: str = choice(
        "What to do with a file that has several frames. stack treats them as one texture that "
        "changes in time.",
        ("refuse", "first", "stack"),
    )
    transparency: str = choice(
        "What to do with transparent pixels. ignore uses the colours under them.",
        ("refuse", "ignore"),
    )
    channel: Any = declare("Use only this channel. The first is 0.", metavar="NAME|N")
    crop: Any = declare(
        "Pixels to cut from the edges: bottom=64, or TOP,RIGHT,BOTTOM,LEFT.",
        metavar="MARGINS",
        separator=",",
    )


@group(heading="Pixels")
class TileFields:
    """These options together cut images into tiles."""

    tile: int | None = declare(
        "Cut each image into tiles of N×N pixels. With --masks, N is the side of the window "
        "around each pixel.",
        metavar="N",
        least=1,
    )
    tiles_per_image: int | None = declare(
        "Cut K tiles at random places instead. They may overlap.", metavar="K", least=1
    )


@group()
class ImageFields(TileFields, LabelFields, FileFields, DecodingFields):
    """These are all the options that turn files into labelled pictures."""

    seed: int = declare(
        "Fixes the random choice of folds, tiles and noise.",
        0,
        heading="Scoring",
        least=0,
        most=2**32 - 1,
    )


@group(heading="Masks")
class MaskFields:
    """These options name masks and their values."""

    masks: Any = declare(  # or one array or path for each image
        "A folder of painted masks, named like the images.",
        metavar="MASKS",
        is_path=True,
        stored="free",
    )
    ignore: Any = declare(
        "A mask value that means 'not painted'. Repeatable.", metavar="VALUE", repeats=True
    )
    class_names: Any = declare(  # or a mapping
        "Name the masks' values, as in 0=matrix,255=carbide or blue=pores.",
        metavar="VALUE=NAME,...",
        repeats=True,
    )
    sample_size: int | None = declare(
        f"How many painted pixels to learn from.  [default: {SAMPLE_SIZE}]", metavar="N", least=100
    )


@group(heading="Scoring")
class ScoringFields:
    """These options set the classifier, and the rate that ranks."""

    shrinkage: float | str | None = declare(
        "A number from 0 to 1 that keeps LDA from trusting chance patterns. auto chooses it from "
        "the training images.  [default: the method's own]",
        metavar="NUMBER|auto",
    )
    priors: str = choice(
        "How common LDA expects each class to be: as in your images, or all equal.",
        ("observed", "equal"),
    )
    metric: str = choice(
        "The rate by which settings and methods are ranked. In the balanced rate, a rare class "
        "counts as much as a common one.",
        ("plain", "balanced"),
    )


@group(heading="Scoring")
class SplitFields:
    """These options divide the images, into folds for testing and into blocks for tasks."""

    folds: int | None = declare(
        "How many folds the images are dealt into. Each is tested in turn.  "
        "[default: 10, or fewer if a class is small]",
        least=2,
    )
    split: str = choice(
        "Test each fold in turn, or use the data set's own division into train and test.",
        ("folds", "given"),
    )
    block_size: int | None = declare(
        "How many images one task handles. It never changes a result.",
        heading="Cluster",
        metavar="N",
        least=1,
        stored="free",
    )


@group(heading="Cluster", stored="never")
class ClusterFields:
    """These options say where the work is done."""

    workers: int | None = declare(
        "How many workers to start. With --cluster, this is the upper limit.  "
        f"[default: one for each core; with --cluster, {QUEUE_WORKERS}]",
        metavar="N",
        least=1,
    )
    scheduler: str | None = declare(
        "Join this Dask cluster.", metavar="ADDRESS|FILE", flags=("--scheduler", "--scheduler-file")
    )
    cluster: str | None = declare(
        "Start workers on this job queue.", choices=("slurm", "pbs", "sge", "lsf")
    )
    # Threads need no `if __name__ == "__main__"` guard in a script; processes survive a crash.
    processes: bool = declare(default=False)


@group(heading="What to sweep", separator=",")
class GridFields:
    """These options are the axes of the paper's sweep. With a method, they join its grid."""

    nu: Any = declare(
        "How much deeper than its neighbours a pixel must be to corrode, in gray levels.  "
        f"[default: {PAPER_GRID['nu']}]",
        metavar="VALUES",
    )
    gamma: Any = declare(
        f"How fast a pixel corrodes, from 0 to 1.  [default: {PAPER_GRID['gamma']}]",
        metavar="VALUES",
    )
    iterations: Any = declare(
        "Score every number of iterations up to N. With --method, list the numbers to score.  "
        f"[default: {PAPER_GRID['iterations']}]",
        metavar="N",
    )


@group(heading="The paper's sweep")
class AutomatonFields:
    """These options vary the automaton of the paper's sweep."""

    engine: str = choice(
        "numba is fast. numpy is slow, and gives the same results.",
        ("numba", "numpy"),
        stored="free",
    )
    polarity: str = choice(
        "Corrode the image, its negative, or both.", ("normal", "inverted", "both")
    )
    colour: str = choice(
        "Corrode the gray image, or each channel of a colour space.", ("gray", "rgb", "opponent")
    )
    neighbourhood: str = choice(
        "A pixel has eight neighbours (moore), or four.", ("moore", "von-neumann")
    )
    boundary: str = choice(
        "Beyond its edge, the image is mirrored (reflect) or repeated.", ("reflect", "periodic")
    )


@group()
class Request(ClusterFields):
    """A request holds a command's options. One that is None, or left out, reads as its default."""

    images: Any = declare(flags=("IMAGES",), is_path=True, stored="free")
    client: Any = declare(stored="never")

    def __init__(self, **values: Any) -> None:
        if unknown := set(values) - set(names_in(type(self))):
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        vars(self).update((name, value) for name, value in values.items() if value is not None)

    @property
    def given(self) -> Mapping[str, Any]:
        """Return the options that were given, even if one equals its default."""
        return vars(self)

    def given_in(self, *groups: Any) -> dict[str, Any]:
        """Return the given options that are fields of these dataclasses."""
        return {name: self.given[name] for name in names_in(*groups) if name in self.given}

    def updated(self, **values: Any) -> Self:
        return type(self)(**{**self.given, **values})

    def to(self, kind: type[T], **values: Any) -> T:
        """Return a `kind`, made from those of these options that it has, and from `values`."""
        return kind(**self.given_in(kind) | values)


@group()
class RunRequest(Request, SplitFields, ScoringFields, MaskFields, ImageFields):
    """This is what a sweep, a benchmark and a training share."""

    out: Any = declare(
        "The store to create or resume.", metavar="STORE", is_path=True, stored="never"
    )
    dry_run: bool = declare(
        "Estimate the disk space, memory and time, and stop.", False, stored="never"
    )
    reuse: Any = declare(
        "Save time by taking features from an earlier store. Without IMAGES, that store's images "
        "are scored again. Repeatable.",
        metavar="OLD_STORE",
        is_path=True,
        repeats=True,
        stored="free",
    )


@group(heading="What to sweep")
class SweepRequest(RunRequest, AutomatonFields, GridFields):
    """These are the options of `sweep`."""

    method: Any = declare(
        "The method to sweep, written as for benchmark's --methods. auto tries a short list that "
        "suits the images, and auto-network adds a pretrained network to it. Repeatable.  "
        "[default: the paper's sweep; with --masks, cita-local]",
        repeats=True,
    )
    grid: Any = declare(
        "An option of the method, and the values to try. Repeatable.  "
        "[default: the method's own grid]",
        metavar="OPTION=VALUES",
        repeats=True,
    )
    search: str = choice(
        "grid scores every setting on all images. halving tries them on a few images first, and "
        "drops the worst.",
        ("grid", "halving"),
        stored="free",
    )
    nested: bool = declare(
        "Also give the nested estimate: the success rate to expect of the chosen setting.",
        True,
        heading="Scoring",
    )


@group()
class BenchmarkRequest(RunRequest):
    """These are the options of `benchmark`."""

    methods: Any = declare(
        "The methods to compare, with commas between. Write each as a name, as "
        "'name(option=value)', or as module:object for your own. Besides the defaults there are "
        "cita-cov-rgb, cita-robust, cita-plus-rgb, cita-local, corrosion and 'onnx(model=FILE)'.  "
        "[default: cita, fourier, glcm, gldm, gabor, lbpv, lbp, cita-plus, cita-cov]",
        separator=",",
    )
    conditions: Any = declare(
        "What to do to the images, with commas between. Choose from clean, rotation, "
        "rotation-paper, rotation-upright[:ANGLE], all, noise[:LEVEL], gaussian:SIGMA, blur:SIGMA "
        "and gain:FACTOR. Put test- before one of the last four to change only the tested images.",
        "clean",
        separator=",",
    )
    from_sweep: Any = declare(
        "Add the setting that this sweep chose. Repeatable.",
        metavar="STORE",
        is_path=True,
        repeats=True,
    )
    trust: str | None = None  # declared for a model
    interpolation: str = choice(
        "How rotated images are resampled.", ("nearest", "bilinear", "bicubic")
    )


@group()
class TrainRequest(RunRequest):
    """A training is a benchmark of one method, which a sweep may choose first."""

    # The other requests declare these.
    method: Any = None
    from_sweep: Any = None
    conditions: Any = None
    interpolation: str | None = None
    false_alarm_rate: float | str | None = None
    trust: str | None = None
    keep_features: str | None = declare(
        "Keep the features here, for --reuse.", metavar="STORE", is_path=True, stored="never"
    )


@group()
class ModelRequest(Request, FileFields, DecodingFields):
    """These options apply a model. Its own rules of decoding take the place of the defaults."""

    model: Any = declare(flags=("MODEL",), is_path=True, stored="free")  # or a `Model`
    false_alarm_rate: float | str | None = declare(
        "How often an ordinary image may be called unknown, as 0.01 or 1%.  [default: the model's]",
        metavar="RATE",
    )
    trust: str | None = declare(
        "Allow a model or store that imports this code.", metavar="MODULE:OBJECT", stored="never"
    )


@group()
class EvaluateRequest(ModelRequest, MaskFields, LabelFields):
    """These are the options of `evaluate`."""

    out: Any = None  # declared for a run


@group()
class MapRequest(ModelRequest):
    """These are the options of `map`."""

    out: Any = None  # declared for a run
    block_size: int | None = None  # likewise
    label_image: Any = declare(
        "Write the classes as a PNG or a TIFF.", metavar="FILE", is_path=True, stored="never"
    )
    overlay: Any = declare(
        "Draw the classes over the image.", metavar="FILE.png", is_path=True, stored="never"
    )
    stride: int | None = declare(
        "How many pixels the window moves at a time. Not for a model trained on masks.  "
        "[default: a quarter of the window]",
        metavar="N",
    )


# The defaults that are words. A store that does not record such an option had its default.
DEFAULTS = {name: own.default for name, own in DECLARED.items() if isinstance(own.default, str)}


def names_in(*groups: Any) -> tuple[str, ...]:
    """Return the names of the fields of these dataclasses."""
    return tuple(own.name for cls in groups for own in fields(cls))


def flag(name: str) -> str:
    """Return an option's name as the command line spells it."""
    if name in DECLARED and DECLARED[name].flags:
        return DECLARED[name].flags[0]
    return "--" + name.replace("_", "-")


def is_default(name: str, value: Any) -> bool:
    """Return whether a value says nothing: it is empty, off, or the word that is the default."""
    if isinstance(value, str):
        return value == DEFAULTS.get(name)
    if isinstance(value, list | tuple | dict):
        return not value
    return value is None or value is False
