"""Decides which of the files that a sheet names is a given audio file."""

import os
import re
import unicodedata
from enum import IntEnum
from functools import lru_cache

from catalogd_cue.sheet import Sheet

_DISC_NUMBER = re.compile(r"(?:cd|dis[ck])[ ._-]*0*(\d+)")
_AUDIO_SUFFIXES = frozenset(
    (
        *(".flac", ".fla", ".wav", ".ape", ".wv", ".tta", ".tak", ".aif", ".aiff", ".aifc", ".bin", ".img"),
        *(".mp3", ".ogg", ".oga", ".opus", ".m4a", ".m4b", ".mp4", ".wma", ".dsf", ".dff"),
    )
)


class Claim(IntEnum):
    """How surely a sheet is meant for the audio. One that is only possible never causes a warning."""

    POSSIBLE = 1
    CERTAIN = 2


def stem(path: str) -> str:
    """A name without folder, case, Unicode form, `.cue` and audio suffix."""
    name = unicodedata.normalize("NFC", path.replace("\\", "/").rpartition("/")[2].casefold())
    name = name.removesuffix(".cue")
    base, suffix = os.path.splitext(name)
    return base if suffix in _AUDIO_SUFFIXES else name


def named_file(sheet: Sheet, audio: str) -> str | None:
    """The FILE with the audio's name, in any format. Of several, the one in a folder of the same name."""
    wanted = stem(audio)
    named = [file for file in sheet.files if stem(file) == wanted]
    return max(named, key=lambda file: _folder_name(file) == _folder_name(audio), default=None)


def claim_of(sheet: Sheet, path: str, audio: str) -> tuple[str, Claim] | None:
    """The FILE that stands for `audio` in the sidecar at `path`, if any does."""
    folder = os.path.dirname(path)
    file = named_file(sheet, audio)
    if folder != os.path.dirname(audio):
        return None if file is None else _claim_from_above(file, path, audio)
    if file is not None:
        return file, Claim.CERTAIN
    if len(sheet.files) != 1:
        return None
    (file,) = sheet.files
    if stem(file) in _audio_stems(folder):
        return None
    # The audio was renamed after the rip.
    if stem(path) == stem(audio):
        return file, Claim.CERTAIN
    return (file, Claim.POSSIBLE) if is_only_audio(path, audio) else None


def is_only_audio(path: str, audio: str) -> bool:
    """Whether the sidecar at `path` has no other audio beside it."""
    folder = os.path.dirname(path)
    return folder == os.path.dirname(audio) and _audio_stems(folder) == {stem(audio)}


def _claim_from_above(file: str, path: str, audio: str) -> tuple[str, Claim] | None:
    """The discs of a set often use the same file names, so the folder must not speak against it."""
    disc = _folder_name(audio)
    if _folder_name(file):
        return (file, Claim.CERTAIN) if _folder_name(file) == disc else None
    if stem(file) in _audio_stems(os.path.dirname(path)):
        return None
    number, own_number = _disc_number(stem(path)), _disc_number(disc)
    return None if number and own_number and number != own_number else (file, Claim.POSSIBLE)


def _disc_number(name: str) -> str:
    found = _DISC_NUMBER.search(name)
    return found[1] if found else ""


def _folder_name(path: str) -> str:
    return stem(path.replace("\\", "/").rpartition("/")[0]).strip(".")


def _audio_stems(folder: str) -> frozenset[str]:
    try:
        return _list_audio(folder, os.stat(folder or ".").st_ctime_ns)
    except OSError:
        return frozenset()


@lru_cache(maxsize=4)
def _list_audio(folder: str, _changed: int) -> frozenset[str]:
    names = (name for name in os.listdir(folder or ".") if not name.startswith("._"))
    return frozenset(stem(name) for name in names if os.path.splitext(name)[1].lower() in _AUDIO_SUFFIXES)
