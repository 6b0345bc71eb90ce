"""Catalogues the formats that are not decoded, and marks out their audio so that it can be guarded."""

from catalogd.api import AudioFile, ByteRange, Container, PluginInfo, hookimpl
from catalogd_formats.iff import read_aiff, read_wav
from catalogd_formats.mp4 import read_mp4
from catalogd_formats.mpeg import read_mpeg, skip_id3v2
from catalogd_formats.ogg import read_opus, read_vorbis

_SUFFIXES = (".mp3", ".mp2", ".ogg", ".oga", ".opus", ".m4a", ".m4b", ".wav", ".aif", ".aiff", ".aifc")
# MPEG is last: it has no signature, and is searched for.
_READERS = (read_wav, read_aiff, read_mp4, read_vorbis, read_opus, read_mpeg)


@hookimpl
def catalogd_describe() -> PluginInfo:
    return PluginInfo(version="1", audio_suffixes=_SUFFIXES)


@hookimpl
def catalogd_read_container(file: AudioFile, content: ByteRange) -> Container | None:
    if file.read(content.start, 4) == b"fLaC":
        return None
    content = skip_id3v2(file, content)
    return next(filter(None, (read(file, content) for read in _READERS)), None)
