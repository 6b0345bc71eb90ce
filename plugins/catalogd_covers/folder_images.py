"""Which images beside a track are its pictures, going by their names."""

import os
import re
from functools import lru_cache

SUFFIXES = (".jpg", ".jpeg", ".png", ".gif", ".bmp", ".webp", ".avif")
FRONT = 3
# A folder of booklet scans is not read to its end for every album.
MAX_IMAGES = 12

# The first that matches decides, so that "back cover" is a back.
_TYPES_BY_WORD = (
    (4, "back|rear|tray"),
    (5, "booklet|leaflet|inlay|inside|insert|inner"),
    (FRONT, "front|cover|folder|albumart|albumartlarge|album|artwork|封面|表紙|обложка"),
    (6, "cd|dis[ck]|media|label|vinyl"),
    (8, "artist"),
)
_PATTERNS = [(kind, re.compile(f"(?<![a-z])(?:{words})(?![a-z])")) for kind, words in _TYPES_BY_WORD]
_USUAL_FRONTS = ("cover", "folder", "front")


def pictures_among(sidecars: tuple[str, ...], track: str) -> list[tuple[str, int]]:
    """Paths and picture types, the likeliest first."""
    named, by_stem = _classify(sidecars)
    own = by_stem.get(_stem(track))
    found = [(own, FRONT), *(each for each in named if each[0] != own)] if own else named
    return found[:MAX_IMAGES]


@lru_cache(maxsize=8)
def _classify(sidecars: tuple[str, ...]) -> tuple[list[tuple[str, int]], dict[str, str]]:
    images = [path for path in sidecars if path.lower().endswith(SUFFIXES)]
    typed = [(path, _type_of(_stem(path))) for path in images]
    named = [(path, kind) for path, kind in typed if kind]
    if len(images) == 1 and not named:
        named = [(images[0], FRONT)]
    # A disc folder's own images come before those above it.
    named.sort(key=lambda each: (each[1] != FRONT, -each[0].count("/"), _stem(each[0]) not in _USUAL_FRONTS))
    return named, {_stem(path): path for path in reversed(images)}


def _stem(path: str) -> str:
    return os.path.splitext(os.path.basename(path))[0].casefold()


def _type_of(stem: str) -> int | None:
    """In `Back in Black - front`, the last part decides."""
    for part in (stem.rpartition(" - ")[2], stem):
        for kind, pattern in _PATTERNS:
            if pattern.search(part):
                return kind
    return None
