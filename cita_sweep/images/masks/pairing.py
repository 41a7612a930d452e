"""Tell by their names which mask belongs to which image."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from cita_sweep.images.finding import roles
from cita_sweep.images.finding.labelling import base_name, folders_of
from cita_sweep.images.pixels.decode import SUFFIXES

_ENDINGS = re.compile(rf"(?:{'|'.join(map(re.escape, (*SUFFIXES, '.ome')))})(?![^\W_])")
_PICTURE_WORD = re.compile(r"^(?:image|img|raw)[-_. ]*(?=\w)|[-_. ]+(?:image|img|raw|original)$")
_MASK_START = re.compile(r"^(?:masks?|labels?|gt|seg)(?:[-_. ]of)?(?:[-_. ]+|(?=\d))")
_MASK_WORD = r"(?:masks?|labels?|labell?ing|gt|seg|segmentations?|annotations?|annot)"
# What may follow an image's name: words, as in ilastik's `_Simple Segmentation`, but no number.
_ADDITION = re.compile(rf"[-_. ]+(?=[^\W\d_])|(?<=\d)(?={_MASK_WORD})")
_MASK_END = re.compile(rf"(?<![^\W\d_]){_MASK_WORD}$")
# With what ilastik, Cellpose and others add.
_SAYS_MASK = re.compile(rf"{_MASK_WORD}|simple|cp|of|ground|truth|binary|bin|lbl|anno?|segmented")
_ROLE = rf"(?:{_MASK_WORD}|images?|imgs?|raw|original)"


class Pairs(NamedTuple):
    masks: dict[str, list[str]]  # for each image that has any
    strays: list[str]  # masks with no image
    ambiguous: dict[str, list[str]]  # masks that fit several images


def pair(wanted: Collection[str], masks: Collection[str], left_out: Collection[str] = ()) -> Pairs:
    """Pair images with masks. Those `left_out` keep theirs, so that no other image takes one."""
    unwanted = {name for name in left_out if not _MASK_END.search(_stem(name))}
    images, by_key = [*wanted, *sorted(unwanted)], defaultdict(list)
    for name in images:
        for key in {_key(name), _folder_key(name) or _key(name)}:
            by_key[key].append(name)
    pairs = Pairs(defaultdict(list), [], {})
    places = {name: _place(name) for name in (*images, *masks)}
    shared = {places[name] for name in images} & {places[name] for name in masks} - {()}
    for mask in masks:
        found = next((by_key[key] for key in _image_keys(mask) if key in by_key), [])
        # Where both have the same folders, test/1.png is not the mask of train/1.png.
        own = places[mask]
        found = [
            name
            for name in found
            if places[name] == own or not (own and places[name] and shared & {own, places[name]})
        ]
        found = [name for name in found if own and places[name] == own] or found
        if found and unwanted.issuperset(found):
            continue
        found = [name for name in found if name not in unwanted]
        if len(found) > 1:
            found = [name for name in found if places[name] == own] or found
            found = [name for name in found if _stem(name) in _stem(mask)] or found
        if len(found) == 1:
            pairs.masks[found[0]].append(mask)
        elif found:
            pairs.ambiguous[mask] = found
        else:
            pairs.strays.append(mask)
    for image, found in pairs.masks.items():
        # Of s1.png and s1b.png, only the first is the mask of s1.
        if len(found) > 1 and len(same := [m for m in found if _key(m) == _key(image)]) == 1:
            pairs.strays.extend(mask for mask in found if mask not in same)
            found[:] = same
    return pairs


def masks_beside(names: Collection[str], looks_painted: Callable[[str], float]) -> set[str]:
    """Return the masks in a folder that holds images too.

    `looks_painted` opens a file, so it is asked of only one example for each way of naming that
    does not say "mask".
    """
    masks = set(roles.masks_among(names))
    by_key, kinds = defaultdict(list), defaultdict(list)
    for name in sorted(set(names) - masks):
        by_key[name.rpartition("/")[0], _folder_key(name) or _key(name)].append(name)
    for (folder, _), twins in by_key.items():
        for name in twins:
            for image_key in _image_keys(name):
                if others := [
                    other for other in by_key.get((folder, image_key), ()) if other != name
                ]:
                    ending = name.rpartition(".")[2].lower()
                    kinds[_stem(name).replace(image_key, ""), ending].append((name, others[0]))
                    break
    for examples in kinds.values():
        name, other = examples[0]
        if looks_painted(name) > max(looks_painted(other), 0.5):
            masks.update(name for name, _ in examples)
    return masks


def added_words(image: str, mask: str) -> str:
    """Return what a mask's name adds to its image's, apart from saying that it is a mask."""
    if _key(mask) == _key(image) or says_only_its_role(mask):
        return ""
    _, _, rest = _stem(mask).partition(_folder_key(image) or _key(image))
    words = re.findall(r"[^\W\d_]+", rest)
    return " ".join(w for w in words if not (_SAYS_MASK.fullmatch(w) or re.fullmatch(_ROLE, w)))


def added_folders(image: str, mask: str) -> str:
    """Return the folders that hold a mask and not its image, apart from splits and numbers."""
    if says_only_its_role(mask):
        return ""
    folders = [name for name in _place(mask) if name not in _place(image)]
    splits = roles.splits_among(folders)
    return "/".join(name for name in folders if name.isalpha() and name not in splits)


def doubtful_pairs(pairs: Pairs) -> list[str]:
    """Return the pairs whose mask may be an absent image's, as `a_etched.png` beside `a.png`."""
    added = {image: added_words(image, found[0]) for image, found in pairs.masks.items()}
    has_plain = not all(added.values())
    keys = {_key(mask): mask for mask in pairs.strays}
    between_strays = {
        added_words(keys[key], mask)
        for mask in pairs.strays
        for key in _image_keys(mask)
        if key in keys
    }
    return [
        f"{image} + {pairs.masks[image][0]}"
        for image, words in added.items()
        if words and (words in between_strays or has_plain)
    ]


def says_only_its_role(name: str) -> bool:
    """Return whether a name is as general as `label.png` or `img.png`."""
    return bool(re.fullmatch(_ROLE, _stem(name)))


def _stem(name: str) -> str:
    return _ENDINGS.sub("", base_name(name).casefold())


def _key(name: str) -> str:
    return _PICTURE_WORD.sub("", _stem(name))


def _folder_key(name: str) -> str:
    """Return the key of a folder that names the image, as in LabelMe's `a_json/label.png`."""
    folder = name.rpartition("/")[0] if says_only_its_role(name) else ""
    return _key(folder.removesuffix("_json"))


def _image_keys(mask: str) -> Iterator[str]:
    """Yield the keys of the images that a mask may be named after, the longest first."""
    for text in dict.fromkeys([_stem(mask), _MASK_START.sub("", _stem(mask))]):
        ends = [len(text), *(found.start() for found in [*_ADDITION.finditer(text)][::-1])]
        yield from (_PICTURE_WORD.sub("", text[:end]) for end in ends)
    if key := _folder_key(mask):
        yield key


def _place(name: str) -> tuple[str, ...]:
    """Return a file's folders, less the words that tell images from masks."""
    words = []
    for folder in map(str.casefold, folders_of(name)):
        is_role = roles.is_for_masks(folder) or roles.is_for_pictures(folder)
        kept = re.findall(r"train|test|val|\d+", folder) if is_role else [folder]
        words += [re.sub(rf"{_ROLE}|[\W_]", "", word) for word in kept]
    return tuple(filter(None, words))
