"""Audio in MP4: AAC and ALAC. The audio is what the `mdat` boxes hold."""

from collections.abc import Iterator
from itertools import islice

from catalogd.api import AudioFile, ByteRange, Container, Finding
from catalogd_formats.findings import malformed, truncated
from catalogd_formats.tiny import Excerpt, with_properties, with_tags

# Ten hours in fragments of a second take 72,000.
MAX_BOXES = 200_000

_MAX_TRACKS = 64
_AUDIO_BRANDS = (b"M4A ", b"M4B ", b"M4P ")
_GENERAL_BRANDS = (b"iso", b"mp4", b"dash", b"3gp")
_EMPTY_FTYP = b"\0\0\0\x08ftyp"
_Box = tuple[bytes, ByteRange]


def read_mp4(file: AudioFile, content: ByteRange) -> Container | None:
    head = file.read(content.start, 12)
    if head[4:8] != b"ftyp":
        return None
    boxes = list(islice(_boxes(file, content), MAX_BOXES))
    moov = next((body for name, body in boxes if name == b"moov" and body.end <= file.size), None)
    is_audio = _has_sound(file, moov) if moov else head[8:].startswith(_GENERAL_BRANDS)
    if not is_audio and head[8:] not in _AUDIO_BRANDS:
        return None
    parts = [ByteRange(body.start, min(body.end, file.size)) for name, body in boxes if name == b"mdat"]
    findings = _findings(file, boxes, is_complete=bool(moov and parts))
    parts = parts or [content]
    container = Container(
        format="m4a",
        audio=ByteRange(parts[0].start, parts[-1].end),
        audio_parts=lambda: iter(parts),
        suffixes=(".m4a", ".m4b", ".mp4"),
        findings=findings,
    )
    if not moov:
        return container
    # With a 64-bit length, as the body may be of any size.
    excerpt = Excerpt(file, moov, _EMPTY_FTYP + b"\0\0\0\1moov" + (moov.length + 16).to_bytes(8))
    return with_tags(with_properties(container, excerpt), excerpt, "covr")


def _boxes(file: AudioFile, within: ByteRange) -> Iterator[_Box]:
    """Each box's name and body as declared, so the last may pass the end."""
    at = within.start
    while at + 8 <= within.end:
        head = file.read(at, 16)
        size, body = int.from_bytes(head[:4]), at + 8
        if size == 1:
            size, body = int.from_bytes(head[8:]), at + 16
        end = at + size if size else within.end
        if end < body or body > file.size:
            return
        yield head[4:8], ByteRange(body, end)
        at = end


def _has_sound(file: AudioFile, moov: ByteRange) -> bool:
    found = [moov]
    for wanted in (b"trak", b"mdia", b"hdlr"):
        children = (box for parent in found for box in islice(_boxes(file, parent), _MAX_TRACKS))
        found = [body for name, body in children if name == wanted and body.end <= moov.end][:_MAX_TRACKS]
    return any(file.read(handler.start + 8, 4) == b"soun" for handler in found)


def _findings(file: AudioFile, boxes: list[_Box], is_complete: bool) -> tuple[Finding, ...]:
    if len(boxes) == MAX_BOXES:
        return (malformed(f"The boxes reach the limit of {MAX_BOXES:,}, and any more were skipped"),)
    name, body = boxes[-1] if boxes else (b"", ByteRange(0, 0))
    is_streamed = file.read(body.start - 8, 4) == b"\xff" * 4
    if body.end > file.size and name in (b"mdat", b"moov", b"moof") and not is_streamed:
        if name == b"moov" and _ends_with_a_box(file, ByteRange(body.start, file.size)):
            return (malformed("The moov box has a wrong length"),)
        return (truncated(file.size),)
    return () if is_complete else (malformed("The moov box or the mdat box cannot be found"),)


def _ends_with_a_box(file: AudioFile, within: ByteRange) -> bool:
    return any(body.end == within.end for _, body in islice(_boxes(file, within), _MAX_TRACKS))
