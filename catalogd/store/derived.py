"""What the catalog derives from a track in order to search, group and sort it."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from catalogd.albums.grouping import album_title, disc_of
from catalogd.folding import fold, storable
from catalogd.readings import Description
from catalogd.state import TrackState
from catalogd.tags import date_number
from catalogd.tracks import Track

# No tag's name can hold "=", so these cannot be mistaken for one.
WORDS, FINDING, HAS = "=words", "=finding", "=has"
SEARCHED = ("title", "artist", "album", "album_artist", "genre")
LABELS = {
    "title": "title",
    "artist": "artists",
    "album": "album",
    "album_artist": "album_artist",
    "genre": "genres",
    "date": "date",
    "position": "position",
}
"""A query's field, and the key of the track that it searches in place of any tag of that name."""

_LEADING_NUMBER = re.compile(r"\s*([-+]?\d{1,15}(?:\.\d+)?)(?:\s*[a-z%]*\s*|/\d+)$")
_DIGITS = re.compile(r"0*(\d{1,9})")
_SORT_SEPARATOR = "\x01"
_SORTED_LETTERS = 120

Term = tuple[str, int, str, str | None, float | None]


def description_terms(track: Track, description: Description) -> Iterator[Term]:
    """Name, ordinal, folded value, value where it differs, and the number that it spells."""
    named: dict[str, list[Any]] = {}
    for name, value in (*description.tags.items(), *description.fields.items()):
        named.setdefault(fold(storable(name)).replace("=", "_"), []).extend(_as_list(value))
    named.pop("lyrics", None)  # The best lyrics have an index of their own.
    for name, key in LABELS.items():
        named[name] = list(_as_list(track[key]))
    for name, values in named.items():
        yield from (_term(name, ordinal, value) for ordinal, value in enumerate(values))
    searched = [text for name in SEARCHED for text in named[name]]
    searched += (cue.title for cue in description.cue_tracks if cue.title)
    if not track["title"]:
        searched.append(os.path.splitext(os.path.basename(track["path"]))[0])
    yield WORDS, 0, fold(storable("\n".join(searched))), None, None
    present = {
        "cover": any(not picture.damaged for picture in description.pictures),
        "lyrics": description.lyrics,
        "synced": description.lyrics and description.lyrics.synced,
        "cue": description.cue_tracks,
    }
    yield from _keywords(HAS, (name for name, found in present.items() if found))


def finding_terms(state: TrackState) -> Iterator[Term]:
    """Codes and severities."""
    words = (fold(storable(word)) for finding in state.findings for word in (finding.code, finding.severity))
    return _keywords(FINDING, dict.fromkeys(words))


def sort_key(track: Track, album: int) -> str:
    """Album artist, album, disc, position. Two editions stay apart, and untagged files come last."""
    parts = (
        _artist_key(track["album_artist"] or next(iter(track["artists"]), None)),
        fold(album_title(track) or "")[:_SORTED_LETTERS],
        f"{album & 0xFFFFFF:06x}{disc_of(track):03}",
        _naturally(track["position"] or "~"),
        _naturally(os.path.basename(track["path"])),
    )
    return _SORT_SEPARATOR.join(parts)


def sorted_under(key: str, artist: str | None) -> str:
    """The same place in an album, under another album artist."""
    return _artist_key(artist) + key[key.index(_SORT_SEPARATOR) :]


def _artist_key(artist: str | None) -> str:
    return fold(artist or "\U0010ffff")[:_SORTED_LETTERS].replace(_SORT_SEPARATOR, " ")


def _naturally(text: str) -> str:
    """Each number after its count of digits, so that 2 sorts before 10."""
    return _DIGITS.sub(lambda match: f"{len(match[1])}{match[1]}", fold(text[:_SORTED_LETTERS]))


def _term(name: str, ordinal: int, value: object) -> Term:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return name, ordinal, "", str(value), float(value)
    text = storable(str(value)).strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    folded = fold(text)
    if name.endswith("date"):
        number: float | None = date_number(folded)
    else:
        number = float(match[1]) if (match := _LEADING_NUMBER.match(folded)) else None
    return name, ordinal, folded, None if text == folded else text, number


def _as_list(value: object) -> Sequence[object]:
    if value is None:
        return ()
    return value if isinstance(value, list | tuple) else (value,)


def _keywords(name: str, words: Iterable[str]) -> Iterator[Term]:
    return ((name, ordinal, word, None, None) for ordinal, word in enumerate(words))
