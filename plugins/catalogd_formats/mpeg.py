"""MPEG audio, layers II and III. It has no signature, so only a run of frames counts as one."""

import re

from catalogd.api import AudioFile, ByteRange, Container, Finding, Span
from catalogd_formats.findings import truncated
from catalogd_formats.tiny import Excerpt, with_properties

# The remains of a tag with a cover fit.
MAX_JUNK = 1024 * 1024
# As much padding as a tag may leave.
MAX_ZEROS = 16 * 1024 * 1024
# Chance bytes hold a header that continues a run once in about a million tries.
_PROOF_AT_THE_START, _PROOF_AFTER_JUNK = 3, 8
_PROOF_BYTES = 32 * 1024
_ZEROS_STEP = 16 * 1024

_HEADER = re.compile(rb"\xff(?=[\xe2\xe3\xf2-\xf5\xfa-\xfd][\x10-\xef].)", re.DOTALL)
_ID3V2 = re.compile(rb"ID3[\x02-\x04]..[\x00-\x7f]{4}", re.DOTALL)
_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
# FLAC with a damaged marker or none, and formats that may hold MPEG frames.
_OTHER_FORMAT = re.compile(
    rb"fLaC|....[\x00\x80]\x00\x00\x22|\xff[\xf8\xf9]|\xff\xd8\xff|\x89PNG|GIF8|%PDF|\s*<[!?a-zA-Z]{3}|OggS|RIFF"
    rb"|FORM|caff|....ftyp|\x1aE\xdf\xa3|PK\x03\x04|Rar!|7z\xbc\xaf|FLV\x01|0&\xb2u|\x00\x00\x01\xba|.{257}ustar",
    re.DOTALL,
)
_INFO_MARK = re.compile(rb"\0(Xing|Info|VBRI)")
_INFO_MARK_WITHIN, _INFO_BYTES = 42, 54
_RATES = (44100, 48000, 32000)
_KBITS_LAYER_2 = (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384)
_KBITS_LAYER_3 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_KBITS_LOW_RATES = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_JUNK = "Bytes that are not audio come before the first frame. Players skip them; remuxing would remove them."


def skip_id3v2(file: AudioFile, content: ByteRange) -> ByteRange:
    """Pass the tags that no other plugin has taken off."""
    start = content.start
    while _ID3V2.match(head := file.read(start, 10)):
        end = start + 10 + (head[6] << 21 | head[7] << 14 | head[8] << 7 | head[9])
        if end > content.end:
            break
        start = end
    return ByteRange(start, content.end)


def read_mpeg(file: AudioFile, content: ByteRange) -> Container | None:
    if _OTHER_FORMAT.match(file.read(content.start, 262)):
        return None
    start = _skip_zeros(file, content)
    first = _find_frames(file, ByteRange(start, content.end))
    if first is None:
        return None
    audio, is_layer_3 = ByteRange(first, content.end), _is_layer_3(file.read(first + 1, 1)[0])
    container = Container(
        format="mp3" if is_layer_3 else "mp2",
        audio=ByteRange(_after_info_frame(file, audio), audio.end),
        # Every MP3 player takes layer II, and much of it is named so.
        suffixes=(".mp3",) if is_layer_3 else (".mp2", ".mp3"),
        findings=(
            *([Finding.warning("junk-bytes", _JUNK, Span(start, first))] if first > start else []),
            *([truncated(audio.end)] if _is_cut(file, audio) else []),
        ),
    )
    return with_properties(container, Excerpt(file, audio))


def _after_info_frame(file: AudioFile, frames: ByteRange) -> int:
    """A first frame may hold a table of contents and no sound. Retagging with ffmpeg writes it anew."""
    head = file.read(frames.start, _INFO_MARK_WITHIN)
    end = frames.start + _frame_length(head[1], head[2])
    return min(end, frames.end) if _INFO_MARK.search(head, 4) else frames.start


def _is_cut(file: AudioFile, frames: ByteRange) -> bool:
    """Editors leave a stale length in the first frame, so the last frame must be broken off too."""
    if _declared_length(file.read(frames.start, _INFO_BYTES)) <= frames.length:
        return False
    tail = file.read(max(frames.start, frames.end - _PROOF_BYTES), min(frames.length, _PROOF_BYTES))
    starts = (found.start() for found in _HEADER.finditer(tail))
    at = next((at for at in starts if _is_run(tail, at, _PROOF_AFTER_JUNK)), len(tail))
    while _is_run(tail, at, 1):
        at += _frame_length(tail[at + 1], tail[at + 2])
    return at > len(tail)


def _declared_length(head: bytes) -> int:
    """Of all the frames in bytes, or 0. In a Xing frame it follows the flags and any count of frames."""
    mark = _INFO_MARK.search(head, 4, _INFO_MARK_WITHIN)
    if not mark:
        return 0
    flags = int.from_bytes(head[mark.end() : mark.end() + 4])
    at = mark.end() + (6 if mark[1] == b"VBRI" else 4 + 4 * (flags & 1))
    return int.from_bytes(head[at : at + 4]) if mark[1] == b"VBRI" or flags & 2 else 0


def _skip_zeros(file: AudioFile, content: ByteRange) -> int:
    for at in range(content.start, min(content.end, content.start + MAX_ZEROS), _ZEROS_STEP):
        data = file.read(at, _ZEROS_STEP)
        if rest := data.lstrip(b"\0"):
            return min(content.end, at + len(data) - len(rest))
    return content.start


def _find_frames(file: AudioFile, content: ByteRange) -> int | None:
    data = file.read(content.start, min(content.length, _PROOF_BYTES))
    if _is_run(data, 0, _PROOF_AT_THE_START, may_end=True):
        return content.start
    data = file.read(content.start, min(content.length, MAX_JUNK + _PROOF_BYTES))
    if _FLAC_START.search(data):
        return None
    starts = (found.start() for found in _HEADER.finditer(data, 0, MAX_JUNK))
    return next((content.start + at for at in starts if _is_run(data, at, _PROOF_AFTER_JUNK)), None)


def _is_run(data: bytes, at: int, frames: int, may_end: bool = False) -> bool:
    """Whether frames of one version, layer and rate follow each other from `at`."""
    kind = None
    for count in range(frames):
        if not _HEADER.match(data, at):
            return may_end and count > 1 and at == len(data)
        version, rates = data[at + 1], data[at + 2]
        if rates & 0x0C == 0x0C or kind not in (None, (version | 1, rates & 0x0C)):
            return False
        kind = version | 1, rates & 0x0C
        at += _frame_length(version, rates)
    return True


def _is_layer_3(version: int) -> bool:
    return version & 0x06 == 0x02


def _frame_length(version: int, rates: int) -> int:
    """From the second and third bytes of a header."""
    halvings = (2, 0, 1, 0)[version >> 3 & 3]
    if halvings:
        kbits, samples = _KBITS_LOW_RATES, 576 if _is_layer_3(version) else 1152
    else:
        kbits, samples = _KBITS_LAYER_3 if _is_layer_3(version) else _KBITS_LAYER_2, 1152
    return samples * 125 * kbits[rates >> 4] // (_RATES[rates >> 2 & 3] >> halvings) + (rates >> 1 & 1)
