"""Finds a track's best lyrics: synced before plain, and then sidecars before tags."""

import os
import re
import unicodedata
from collections.abc import Iterator

from catalogd.api import (
    Enrichment,
    Finding,
    Lyrics,
    PluginInfo,
    SidecarError,
    SidecarRule,
    Tags,
    TextReader,
    TrackFacts,
    hookimpl,
    read_sidecar,
)
from catalogd_lyrics.krc import MARKER, parse_krc, unpack_krc
from catalogd_lyrics.lines import MAX_BYTES, LyricsError
from catalogd_lyrics.lrc import parse_lrc

_SUFFIXES = (".lrc", ".krc", ".txt")
# A language may follow the name, as in LYRICS-ENG and LYRICS:DEU.
_TAG_NAME = re.compile(r"(?:(?:UN)?SYNC(?:H?ED|HRONI[SZ]ED)?[ _-]?)?LYRICS?(?:[-_]\w{2,3}|:.*)?|USLT|LRC")
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
# Chance bytes are one tenth control characters, and text has next to none.
_CHARACTERS_PER_CONTROL = 50


@hookimpl
def catalogd_describe() -> PluginInfo:
    return PluginInfo(version="1", sidecars=(SidecarRule(_SUFFIXES, "track"),))


@hookimpl
def catalogd_enrich(track: TrackFacts) -> Enrichment | None:
    findings: list[Finding] = []
    found = [*_from_sidecars(track, findings)]
    found += ((lyrics, None) for lyrics in _embedded(track, findings))
    found = [each for each in found if each[0].lines]
    if not found:
        return Enrichment(findings=tuple(findings)) if findings else None
    best, reader = max(found, key=lambda each: _merit(each[0]))
    if reader:
        track.file.text.guesses += reader.guesses
    return Enrichment(lyrics=best, findings=tuple(findings))


def _merit(lyrics: Lyrics) -> tuple[bool, bool]:
    """A text file beside a track may be mere notes, so it yields to a tag that is as good."""
    return lyrics.synced, not lyrics.source.lower().endswith(".txt")


def _from_sidecars(track: TrackFacts, findings: list[Finding]) -> Iterator[tuple[Lyrics, TextReader | None]]:
    paths = [path for path in track.sidecars if path[-4:].lower() in _SUFFIXES]
    for path in sorted(paths, key=lambda path: _SUFFIXES.index(path[-4:].lower())):
        name = os.fsencode(os.path.basename(path)).decode("utf-8", "replace")
        # Another plugin may have asked for all the text files of the album.
        if not _shares_name(path, track.file.path):
            continue
        reader = track.file.text.fork()
        try:
            yield _read(path, name, reader), reader
        except SidecarError as error:
            findings.append(_unusable(str(error)))
        except LyricsError as error:
            findings.append(_unusable(f"{name} {error}"))


def _shares_name(sidecar: str, audio: str) -> bool:
    stem, name = (unicodedata.normalize("NFC", path.casefold()) for path in (sidecar[:-4], audio))
    return stem in (name, os.path.splitext(name)[0])


def _read(path: str, name: str, reader: TextReader) -> Lyrics:
    data = read_sidecar(path, MAX_BYTES)
    text = reader.decode_document(unpack_krc(data), name)
    if len(_CONTROL.findall(text, 0, 4096)) > max(min(len(text), 4096) // _CHARACTERS_PER_CONTROL, 1):
        raise LyricsError("is not text")
    is_krc = name.lower().endswith(".krc") or data.startswith(MARKER)
    return Lyrics(name, (parse_krc if is_krc else parse_lrc)(_CONTROL.sub("", text)))


def _embedded(track: TrackFacts, findings: list[Finding]) -> Iterator[Lyrics]:
    yield from _from_tags(track.container.tags, "", findings)
    for foreign in track.foreign_tags:
        yield from foreign.lyrics
        yield from _from_tags(foreign.tags, f"{foreign.kind} ", findings)


def _from_tags(tags: Tags, prefix: str, findings: list[Finding]) -> Iterator[Lyrics]:
    for name in filter(_TAG_NAME.fullmatch, tags):
        source, values = f"{prefix}{name} tag", tags[name]
        # Some taggers store each line as a value of its own.
        by_line = not any("\n" in value or "\r" in value for value in values)
        try:
            for text in ["\n".join(values)] if by_line else values:
                yield Lyrics(source, parse_lrc(text))
        except LyricsError as error:
            findings.append(_unusable(f"The {source} {error}"))


def _unusable(cause: str) -> Finding:
    return Finding.warning(
        "metadata-malformed", f"{cause}, so its lyrics were skipped. Replace or remove it."
    )
