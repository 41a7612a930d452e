"""Download public texture databases. None states a licence, so none is shipped."""

import logging
import sys
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from cita_sweep.errors import InputError, RunError, warn
from cita_sweep.io import locations


@dataclass(frozen=True)
class Database:
    base_url: str
    checksums: dict[str, str | None]
    citation: str
    options: str = ""


def _brodatz_checksums() -> dict[str, str | None]:
    lines = files(__package__).joinpath("brodatz.sha1").read_text().splitlines()
    return {name: f"sha1:{digest}" for digest, name in map(str.split, lines)}


DATABASES = {
    "brodatz": Database(
        "http://www.ux.uis.no/~tranden/brodatz/",
        _brodatz_checksums(),
        "P. Brodatz, Textures: A Photographic Album for Artists and Designers (1966), "
        "as scanned by T. Randen.",
        " --tile 200",
    ),
    "usptex": Database(
        "http://scg-turing.ifsc.usp.br/data/bases/",
        {"USPtex.zip": None},
        "A. R. Backes, D. Casanova and O. M. Bruno, Color texture analysis based on fractal "
        "descriptors, Pattern Recognition (2012).",
    ),
    "kth-tips": Database(
        "https://www.csc.kth.se/cvap/databases/kth-tips/",
        {"kth_tips_grey_200x200.tar": "md5:3aab2bffd539865b237cb3a63dffb14a"},
        "M. Fritz, E. Hayman, B. Caputo and J.-O. Eklundh, The KTH-TIPS database (2004).",
    ),
}


def fetch(name: str, cache: str | None = None, mirror: str | None = None) -> Path:
    """Download what the cache lacks, and return the folder or archive to use as IMAGES."""
    import pooch
    from tqdm import tqdm

    pooch.get_logger().setLevel(logging.WARNING)
    database = DATABASES[name]
    folder = Path(locations.absolute(cache or pooch.os_cache("cita-sweep")), name)
    base_url = mirror.rstrip("/") + "/" if mirror else database.base_url
    many = len(database.checksums) > 1
    on_terminal = sys.stderr.isatty()
    for file, checksum in tqdm(database.checksums.items(), disable=not (many and on_terminal)):
        url = locations.redact(base_url + file)
        try:
            downloader = pooch.HTTPDownloader(progressbar=on_terminal and not many, timeout=60)
            pooch.retrieve(base_url + file, checksum, file, folder, downloader=downloader)
        except PermissionError:
            raise InputError(f"{folder} cannot be written. Choose another --cache.") from None
        except (OSError, ValueError) as error:
            if locations.is_full(error):
                raise
            raise RunError(
                f"Could not fetch {url}: {locations.redact(str(error))}\n"
                "Try again, or name another server with --mirror. Finished files are kept."
            ) from None
        if checksum is None:
            warn(f"{file} has no published checksum, so it was not verified.")
    return folder if many else folder / next(iter(database.checksums))
