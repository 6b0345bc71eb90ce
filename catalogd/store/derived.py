"""What the catalog derives from a track in order to search, group and sort it."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import xxhash

from catalogd.folding import fold, storable
from catalogd.paths import before_disc_label, disc_number
from catalogd.readings import Description, signed
from catalogd.state import TrackState
from catalogd.tracks import Track

# No tag's name can hold "=", so these cannot be mistaken for one.
WORDS, FINDING, HAS = "=words", "=finding", "=has"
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

_VARIOUS = frozenset({"various artists", "various", "va", "v.a.", "v/a"})
_LEADING_NUMBER = re.compile(r"\s*([-+]?\d{1,15}(?:\.\d+)?)(?:\s*[a-z%]*\s*|/\d+)$")
_SORT_SEPARATOR = "\x01"
_SORTED_LETTERS = 120

Term = tuple[str, int, str, str | None, float | None]


def description_terms(track: Track, description: Description) -> Iterator[Term]:
    """Name, ordinal, folded value, value where it differs, and the number that it spells."""
    named: dict[str, list[str]] = {}
    for name, value in (*description.tags.items(), *description.fields.items()):
        named.setdefault(fold(storable(name)).replace("=", "_"), []).extend(_as_texts(value))
    named.pop("lyrics", None)  # The best lyrics have an index of their own.
    for name, key in LABELS.items():
        named[name] = _as_texts(track[key])
    for name, values in named.items():
        for ordinal, value in enumerate(values):
            value = storable(value).strip()
            if not value.isascii():
                value = unicodedata.normalize("NFC", value)
            folded = fold(value)
            number = _LEADING_NUMBER.match(folded)
            yield (
                name,
                ordinal,
                folded,
                None if value == folded else value,
                float(number[1]) if number else None,
            )
    searched = [
        text for name in ("title", "artist", "album", "album_artist", "genre") for text in named[name]
    ]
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
    return _keywords(FINDING, dict.fromkeys(fold(storable(finding.code)) for finding in state.findings))


def album_key(track: Track) -> int:
    """One album is one title by one album artist in one folder, with its disc folders."""
    folder = os.path.dirname(track["path"])
    parent, name = os.path.split(folder)
    stem = before_disc_label(name)
    folder = os.path.join(parent, stem) if stem else parent
    if track["album"] and _is_compilation(track):
        # Some libraries file a compilation's tracks under their own artists.
        folder = os.path.join(os.path.dirname(os.path.dirname(folder)), "*", os.path.basename(folder))
    artist = "" if _is_compilation(track) else fold(track["album_artist"] or "")
    parts = (os.fsencode(folder), fold(album_title(track) or "").encode(), artist.encode())
    return signed(xxhash.xxh3_64_intdigest(b"\0".join(parts)))


def album_title(track: Track) -> str | None:
    """Without a `(Disc 2)` at its end."""
    album: str | None = track["album"]
    return album and (before_disc_label(album) or album)


def album_artist_of(album: Sequence[Track]) -> str | None:
    """As tagged; or else the artist of most tracks; or else it is a compilation."""
    if tagged := next((track["album_artist"] for track in album if track["album_artist"]), None):
        return str(tagged)
    artists = Counter(track["artists"][0] for track in album if track["artists"])
    if not artists:
        return None
    ((artist, count),) = artists.most_common(1)
    return str(artist) if 2 * count > artists.total() else "Various Artists"


def disc_of(track: Track) -> int:
    folder = os.path.basename(os.path.dirname(track["path"]))
    return track["disc"] or disc_number(folder) or disc_number(track["album"] or "") or 1


def sort_key(track: Track, album: int) -> str:
    """Album artist, album, disc, position. Two editions stay apart, and untagged files come last."""
    artist = track["album_artist"] or ("various artists" if _is_compilation(track) else None)
    parts = (
        fold(artist or next(iter(track["artists"]), "\U0010ffff"))[:_SORTED_LETTERS],
        fold(album_title(track) or "")[:_SORTED_LETTERS],
        f"{album & 0xFFFFFF:06x}{disc_of(track):03}",
        _naturally(track["position"] or "~"),
        _naturally(os.path.basename(track["path"])),
    )
    return _SORT_SEPARATOR.join(parts)


def _naturally(text: str) -> str:
    """Each number after its count of digits, so that 2 sorts before 10."""
    digits = re.compile(r"0*(\d{1,9})")
    return digits.sub(lambda match: f"{len(match[1])}{match[1]}", fold(text[:_SORTED_LETTERS]))


def _is_compilation(track: Track) -> bool:
    if track["album_artist"]:
        return fold(track["album_artist"]) in _VARIOUS
    return any(
        value.strip().lower() in ("1", "true", "yes") for value in track["tags"].get("COMPILATION", ())
    )


def _as_texts(value: str | float | Sequence[str] | None) -> list[str]:
    if value is None:
        return []
    return list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]


def _keywords(name: str, words: Iterable[str]) -> Iterator[Term]:
    return ((name, ordinal, word, None, None) for ordinal, word in enumerate(words))
