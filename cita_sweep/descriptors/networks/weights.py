"""This module finds a pretrained network's files, in a folder or on the Hugging Face hub.

It needs no PyTorch. The hub is asked only for what its cache on this machine lacks.
"""

import hashlib
import json
import logging
import os
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from cita_sweep.errors import InputError

CONFIG, PREPROCESSOR = "config.json", "preprocessor_config.json"
WHOLE, INDEX = "model.safetensors", "model.safetensors.index.json"
HUB_SECONDS = 10
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_SIGNS_OF_VISION = {"num_channels", "image_size", "vision_config"}
# These could make transformers fetch code, or read other files than those that are hashed.
_UNSAFE_KEY = re.compile(r"_.*|.*_implementation|auto_map|quantization_config|transformers_weights")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Weights:
    """These are the files of one network, as they were when `stamps` were taken."""

    name: str
    folder: Path
    stamps: tuple[tuple[str, int, int], ...]  # each file's name, size and time

    @cached_property
    def config(self) -> dict[str, Any]:
        return _vision_config(self.name, self.folder / CONFIG)

    @property
    def image_config(self) -> dict[str, Any]:
        """This is the part of the configuration that is about images."""
        return self.config.get("vision_config") or self.config

    @cached_property
    def preprocessor(self) -> dict[str, Any]:
        path = self.folder / PREPROCESSOR
        return _read_json(path) if path.is_file() else {}

    @cached_property
    def sha256(self) -> str:
        """The hash covers the weights and the settings that come with them."""
        digest = hashlib.sha256()
        for name, _, _ in self.stamps:
            with open(self.folder / name, "rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    @property
    def revision(self) -> str:
        """This is the hub's commit. A folder has none, so the start of its hash serves."""
        return self.folder.name if is_hub_name(self.name) else f"sha256-{self.sha256[:16]}"


def is_hub_name(name: str) -> bool:
    """Return whether it has the form owner/name, and is no folder."""
    return bool(_HUB_NAME.fullmatch(name)) and not os.path.isdir(name)


def find_weights(name: str, revision: str) -> Weights:
    """Return the files of a revision, or of any if that is empty. They may first be downloaded."""
    if is_hub_name(name):
        return cached_weights(name, revision) or _download(name, revision)
    folder = Path(name).expanduser().absolute()
    if not (folder / CONFIG).is_file():
        raise InputError(
            f"There is no {CONFIG} in {folder}. Give a folder that save_pretrained wrote and that "
            "every worker sees, or a name on the Hugging Face hub, such as microsoft/resnet-50."
        )
    if (weights := _weights_in(name, folder)) is None:
        _vision_config(name, folder / CONFIG)
        raise _no_safetensors(name)
    if revision and revision != weights.revision:
        raise InputError(
            f"The network in {folder} has other weights or settings than before: its revision is "
            f"{weights.revision}, not {revision}. Restore its files, or start a new store or model."
        )
    return weights


def cached_weights(name: str, revision: str) -> Weights | None:
    """Return a network of the hub if all its files are on this machine. The hub is not asked."""
    from huggingface_hub import try_to_load_from_cache

    path = try_to_load_from_cache(name, PREPROCESSOR, revision=revision or None)
    return _weights_in(name, Path(path).parent) if isinstance(path, str) else None


def _weights_in(name: str, folder: Path) -> Weights | None:
    """Return None if a file is missing."""
    files = [CONFIG, WHOLE]
    if not (folder / WHOLE).is_file() and (folder / INDEX).is_file():
        files = [CONFIG, INDEX, *_shards(name, folder / INDEX)]
    if (folder / PREPROCESSOR).is_file():
        files.append(PREPROCESSOR)
    try:
        statuses = {file: (folder / file).stat() for file in files}
    except FileNotFoundError:
        return None
    stamps = tuple((file, own.st_size, own.st_mtime_ns) for file, own in statuses.items())
    return _remembered(name, folder, stamps)


_remembered = lru_cache(maxsize=32)(Weights)  # so that files are read and hashed once


def _shards(name: str, index: Path) -> list[str]:
    files = sorted(set(map(str, _read_json(index).get("weight_map", {}).values())))
    if not files or not all(re.fullmatch(r"[\w.-]+\.safetensors", file) for file in files):
        raise _no_safetensors(name)
    return files


def _read_json(path: Path) -> dict[str, Any]:
    def safe_part(content: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in content.items() if not _UNSAFE_KEY.fullmatch(key)}

    try:
        return dict(json.loads(path.read_bytes(), object_hook=safe_part))
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Fetch the file again.") from None


def _vision_config(name: str, path: Path) -> dict[str, Any]:
    config = _read_json(path)
    if "model_type" not in config:
        raise InputError(
            f"{name} was not saved by transformers, for its {CONFIG} has no model_type. Choose a "
            "network such as microsoft/resnet-50, or export this one for onnx(model=FILE)."
        )
    if not _SIGNS_OF_VISION & config.keys():
        raise InputError(
            f"{name} is a {config['model_type']} model, which takes no images. "
            "Choose a vision model, such as facebook/dinov2-small or microsoft/resnet-50."
        )
    return config


def _no_safetensors(name: str) -> InputError:
    return InputError(
        f"{name} lacks {WHOLE}, or a part of it. Weights in other formats can run code, and are "
        "never loaded. If you trust them, load them yourself and call save_pretrained(FOLDER)."
    )


def _download(name: str, revision: str) -> Weights:
    from huggingface_hub import HfApi, hf_hub_download

    try:
        # Unlike a download, this question is not repeated when the hub cannot be reached.
        listing = HfApi().model_info(name, revision=revision or None, timeout=HUB_SECONDS)
        offered = {file.rfilename for file in listing.siblings or ()}
        if CONFIG not in offered:
            raise InputError(f"{name} has no {CONFIG}, so transformers cannot load it.")
        logger.warning("Downloading %s from the Hugging Face hub, once.", name)
        folder = Path(hf_hub_download(name, CONFIG, revision=revision or None)).parent
        _vision_config(name, folder / CONFIG)
        if not {WHOLE, INDEX} & offered:
            raise _no_safetensors(name)
        if PREPROCESSOR not in offered:
            raise InputError(f"{name} has no {PREPROCESSOR}, which says how to prepare its images.")
        files = [WHOLE]
        if WHOLE not in offered:
            files = _shards(name, Path(hf_hub_download(name, INDEX, revision=folder.name)))
        for file in (*files, PREPROCESSOR):
            hf_hub_download(name, file, revision=folder.name)
    except InputError:
        raise
    except Exception as error:  # those of its HTTP library share no other base
        raise InputError(_why_not_downloaded(name, revision, error)) from None
    if (weights := _weights_in(name, folder)) is None:
        raise _no_safetensors(name)
    return weights


def _why_not_downloaded(name: str, revision: str, error: Exception) -> str:
    from huggingface_hub import constants, errors

    status = getattr(getattr(error, "response", None), "status_code", None)
    if isinstance(error, errors.GatedRepoError):
        return (
            f"{name} is gated. Accept its terms on its page of the Hugging Face hub, and then "
            "run `hf auth login` or set HF_TOKEN."
        )
    if isinstance(error, errors.RevisionNotFoundError):
        return f"The Hugging Face hub has no revision {revision} of {name}."
    if status in (401, 403, 404):
        return (
            f"There is no folder {name}, and the Hugging Face hub offers no such model. Check the "
            "spelling. For a private model, run `hf auth login` or set HF_TOKEN."
        )
    reason = "HF_HUB_OFFLINE is set" if constants.HF_HUB_OFFLINE else str(error).partition("\n")[0]
    command = f"hf download {name}" + (f" --revision {revision}" if revision else "")
    return (
        f"{name} is not in {constants.HF_HUB_CACHE}, and cannot be downloaded "
        f"({reason or type(error).__name__}). Run `{command}` on a machine that has internet. "
        "Then copy its cache here, or set HF_HUB_CACHE to a folder that both machines see."
    )
