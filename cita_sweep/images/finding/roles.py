"""Recognise names that say what a folder or file is for, such as train or masks."""

import glob
import re
from collections.abc import Collection

from cita_sweep.images.finding.labelling import base_name, folders_of, stem

SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation"), "validation"),
    **dict.fromkeys(("test", "testing"), "test"),
}
_SPLIT_WORDS = {
    **SPLITS,
    **dict.fromkeys(("trainval", "trn"), "train"),
    **dict.fromkeys(("validate", "dev"), "validation"),
    **dict.fromkeys(("tests", "eval", "evaluation", "holdout"), "test"),
}
_PICTURES = r"images?|imgs?|jpegimages|pictures|pics|photos|data|datasets?|inputs?|originals?|files"
_FILLER = rf"(?:{_PICTURES}|sets?|split|samples|final|new|all|v|dir|folder)*"
_MASK = r"masks?|gt|groundtruths?|labels?|annotations?|annot|seg|segmentations?|trimaps?|truth"
# Compiled on first use, which `predict` never makes.
_SPLIT_FOLDER = rf"{_FILLER}({'|'.join(_SPLIT_WORDS)}){_FILLER}[ab]?"
_MASK_FOLDER = (
    r"(?!seg(?:train|test|val))"  # seg_train and seg_test are a split of images
    rf"(?:{'|'.join(_SPLIT_WORDS)}|binary|pixel|semantic)?(?:{_MASK})+"
    rf"(?:{'|'.join(_SPLIT_WORDS)}|class|object|maps?|fine|coarse)?{_FILLER}"
)
_OTHER_FOLDER = (
    rf"(?:raw)?(?:{_PICTURES}|unlabell?ed|unsorted|thumbnails|thumbs|previews|outputs?|results|"
    rf"predictions|pred|overlays?|augmented|folds?|splits?){_FILLER}"
)
_DOCUMENT_FOLDER = (
    r"docs?|documents?|documentation|papers?|reports?|notes|licen[cs]es?|scripts?|code|src|pycache|"
    r"meta|metadata|info|logs?|lists?|splits?|imagesets|results|outputs?|models?|checkpoints"
)
_MASK_ENDING = (
    rf"(?i)(.+?)((?:[-_. ]+|(?<=\d))({_MASK}|anno?|lbl|segmented|bin|binary)(?:[-_ ]?\d+)?)"
)
_MASK_START = rf"(?i)((?:{_MASK})[-_. ]+)(.+)"
_PICTURE_START = re.compile(r"^(?:image|img)[-_. ]+|[-_. ]+(?:image|img)$", re.I)


def splits_among(folders: Collection[str]) -> dict[str, str]:
    """Return the folders that look like parts of a split, such as `test1`, and the part of each.

    `seg_train` counts only beside the like of `seg_test`, since `tensile_test` may be a class.
    """
    found, hinted = {}, {}
    for folder in folders:
        if match := re.fullmatch(_SPLIT_FOLDER, _letters(folder)):
            found[folder] = _SPLIT_WORDS[match[1]]
        elif not is_for_masks(folder):
            words = map(str.lower, re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", folder))
            if kinds := [SPLITS[word] for word in words if word in SPLITS]:
                hinted[folder] = kinds[-1]
    return found | hinted if len({*found.values(), *hinted.values()}) > 1 else found


def is_for_masks(folder: str) -> bool:
    return bool(re.fullmatch(_MASK_FOLDER, _letters(folder)))


def is_for_pictures(folder: str) -> bool:
    """Return whether a folder has a general name, such as `IMAGES` or `unlabelled`."""
    return bool(re.fullmatch(_OTHER_FOLDER, _letters(folder)))


def is_for_documents(folder: str) -> bool:
    return bool(re.fullmatch(_DOCUMENT_FOLDER, _letters(folder)))


def masks_among(names: Collection[str]) -> dict[str, str]:
    """Return the files that are masks by their name or their folder's, and a glob for each."""
    if not names:
        return {}
    stems = {name: stem(base_name(name)) for name in names}
    image_stems = {_PICTURE_START.sub("", text) for text in stems.values()}
    ending_in_mask = re.compile(_MASK_ENDING).fullmatch
    starting_with_mask = re.compile(_MASK_START).fullmatch
    paths = [set(folder.split("/")) for folder in {name.rpartition("/")[0] for name in names}]
    folders = paths[0].union(*paths) - paths[0].intersection(*paths)
    mask_folders = {
        folder
        for folder in folders
        if is_for_masks(folder) or ((match := ending_in_mask(folder)) and match[1] in folders)
    }
    masks = {}
    for name, text in stems.items():
        if folder := next(filter(mask_folders.__contains__, folders_of(name)), ""):
            masks[name] = glob.escape(folder)
        elif (match := ending_in_mask(text)) and (
            _PICTURE_START.sub("", match[1]) in image_stems
            or (match[3].lower() in ("mask", "masks", "gt") and match[1][-1].isdigit())
        ):
            ending = match[2].rstrip("0123456789")
            masks[name] = f"*{ending}{'.*' if ending == match[2] else '[0-9]*'}"
        elif (match := starting_with_mask(text)) and _PICTURE_START.sub(
            "", match[2]
        ) in image_stems:
            masks[name] = f"{match[1]}*"
    return masks if len(masks) < len(names) else {}


def _letters(name: str) -> str:
    return re.sub(r"[\W\d_]", "", name.casefold())
