"""What makes tracks one album."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import groupby
from typing import Any

import xxhash

from catalogd.albums.gaps import find_gaps
from catalogd.base.disc_names import around_disc_label, disc_number, is_medium
from catalogd.base.folding import fold
from catalogd.model import Status
from catalogd.records.readings import signed
from catalogd.records.tracks import Track

Album = dict[str, Any]

TRACK_KEYS_USED = (
    *("path", "album", "album_artist", "artists", "year", "position", "track", "track_total", "disc"),
    *("disc_total", "duration", "size", "status", "format", "sample_rate", "bits_per_sample"),
)
ALBUM_KEYS = (
    "album",
    "album_artist",
    "year",
    "tracks",
    "discs",
    "duration",
    "size",
    "status",
    "path",
    "gaps",
)

_VARIOUS = frozenset({"various artists", "various", "va", "v.a.", "v/a"})
# These could as well be an album's own name, so they count only with a disc number in the tags.
_NUMBERED = re.compile(r"\D{0,8}\d{1,2}|\w{1,8}\W+[ivx]{1,4}|bonus( ?(cd|dis[ck]))?", re.IGNORECASE)
_STATUS_RANKS = {status.value: rank for rank, status in enumerate(Status)}


def album_key(track: Track) -> int:
    """Equal for tracks with one album title in one folder and its disc folders."""
    folder = album_folder(track)
    if track["album"] and is_compilation(track) and _is_below_its_artist(track, folder):
        folder = os.path.join(os.path.dirname(os.path.dirname(folder)), "*", os.path.basename(folder))
    return signed(
        xxhash.xxh3_64_intdigest(os.fsencode(folder) + b"\0" + fold(album_title(track) or "").encode())
    )


def tell_apart(tracks: list[Track]) -> list[list[Track]]:
    """Tracks with one album key are several albums if tagged so, or if a trait explains repeated numbers."""
    by_artist = _split(tracks, lambda track: fold(track["album_artist"] or ""))
    # Some taggers copy each artist of a compilation into the album artist.
    tagged_apart = len(by_artist) > 1 and all(len(part) > 1 and part[0]["album_artist"] for part in by_artist)
    if tagged_apart and (_repeats(tracks) or not _take_turns(by_artist)):
        return [album for part in by_artist for album in tell_apart(part)]
    traits: Sequence[Callable[[Track], Hashable]] = (
        album_folder,
        lambda track: around_disc_label(os.path.basename(os.path.dirname(track["path"]))),
        lambda track: fold(track["album_artist"] or next(iter(track["artists"]), "")),
        lambda track: (track["format"], track["sample_rate"], track["bits_per_sample"]),
        lambda track: track["year"],
    )
    for trait in traits if tracks[0]["album"] and _repeats(tracks) else ():
        parts = _split(tracks, trait)
        # A trait that differs for nearly every track, like a compilation's artist, explains nothing.
        if len(parts) <= _repeats(tracks) + 1 and not any(map(_repeats, parts)):
            return parts
    return [tracks]


def summarise(tracks: Sequence[Track]) -> Album:
    years = Counter(track["year"] for track in tracks if track["year"])
    folders = {os.path.dirname(track["path"]) for track in tracks}
    discs: defaultdict[int, list[Track]] = defaultdict(list)
    for track in tracks:
        discs[disc_of(track)].append(track)
    gaps = find_gaps(discs) if tracks[0]["album"] else ()
    return {
        "album": album_title(tracks[0]),
        "album_artist": album_artist_of(tracks),
        "year": max(years, key=lambda year: (years[year], year), default=None),
        "tracks": len(tracks),
        "discs": len(discs),
        "duration": sum(track["duration"] or 0 for track in tracks),
        "size": sum(track["size"] for track in tracks),
        "status": max((track["status"] for track in tracks), key=_STATUS_RANKS.__getitem__),
        "path": os.path.commonpath(list(folders)),
        "gaps": [{"disc": disc, "position": position} for disc, position in gaps],
    }


def album_folder(track: Track) -> str:
    """`X` for `X/CD 1` and for `X (Disc 1)`."""
    parent, name = os.path.split(os.path.dirname(track["path"]))
    title = fold(album_title(track) or "")
    in_own_folder = title in fold(os.path.basename(parent))
    if title == fold(name) and not (in_own_folder and name.isdigit()):
        return str(os.path.join(parent, name))
    if is_medium(name) or (track["disc"] and _is_a_part(track, fold(name), title, in_own_folder)):
        return str(parent)
    if track["disc"] and title and _NUMBERED.fullmatch(fold(name).partition(title)[2].strip(" -_([])")):
        return str(os.path.join(parent, title))
    stem, _ = around_disc_label(name)
    repeats_parent = stem != name and fold(stem) in fold(os.path.basename(parent))
    return str(parent if repeats_parent else os.path.join(parent, stem))


def album_title(track: Track) -> str | None:
    """Without a `(Disc 2)` at its end."""
    album: str | None = track["album"]
    return album and (around_disc_label(album)[0] or album)


def album_artist_of(tracks: Sequence[Track]) -> str | None:
    """As tagged; or else the artist of most tracks; or else it is a compilation."""
    artists = Counter(track["album_artist"] for track in tracks if track["album_artist"]) or Counter(
        track["artists"][0] for track in tracks if track["artists"]
    )
    if not artists:
        return None
    ((artist, count),) = artists.most_common(1)
    return str(artist) if 2 * count > artists.total() else "Various Artists"


def disc_of(track: Track) -> int:
    folder, album = os.path.basename(os.path.dirname(track["path"])), track["album"] or ""
    # An album may be called "Disco 2", and its folder too.
    names = (name for name in (folder, album) if name != album or around_disc_label(album)[0])
    return track["disc"] or next(filter(None, map(disc_number, names)), 1)


def is_compilation(track: Track) -> bool:
    if track["album_artist"]:
        return fold(track["album_artist"]) in _VARIOUS
    return any(
        value.strip().lower() in ("1", "true", "yes") for value in track["tags"].get("COMPILATION", ())
    )


def _is_a_part(track: Track, name: str, title: str, in_own_folder: bool) -> bool:
    """A folder such as `Act 2`, or one of any name within the folder of a set."""
    if title in name and not name.isdigit():
        return False
    return bool(_NUMBERED.fullmatch(name)) or (in_own_folder and (track["disc_total"] or 0) > 1)


def _is_below_its_artist(track: Track, folder: str) -> bool:
    """Some libraries file a compilation's tracks so, and the album lies in many folders."""
    above = _words(os.path.basename(os.path.dirname(folder)))
    return any(above & _words(artist) for artist in track["artists"])


def _words(name: str) -> set[str]:
    words = re.findall(r"[^\W_]+", fold(name))
    return {"".join(words), *words} - {"", "the", "and"}


def _take_turns(parts: list[list[Track]]) -> bool:
    """Whether their tracks are mixed within one numbering."""
    places = sorted((disc_of(each), each["track"] or 0, at) for at, part in enumerate(parts) for each in part)
    return len(list(groupby(place[2] for place in places))) > len(parts)


def _split(tracks: list[Track], trait: Callable[[Track], Hashable]) -> list[list[Track]]:
    parts: defaultdict[Hashable, list[Track]] = defaultdict(list)
    for track in tracks:
        parts[trait(track)].append(track)
    return list(parts.values())


def _repeats(tracks: Sequence[Track]) -> int:
    """How often the most repeated number comes again."""
    numbers = Counter(
        (disc_of(track), track["track"] or track["position"])
        for track in tracks
        if track["position"] and track["status"] != Status.MISSING
    )
    return max(numbers.values(), default=1) - 1
