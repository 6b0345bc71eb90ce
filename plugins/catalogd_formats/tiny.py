"""Has tinytag read a part of a file, and puts its answers in catalogd's terms."""

import io
from dataclasses import replace
from typing import TYPE_CHECKING, BinaryIO, cast

from catalogd.api import AudioFile, ByteRange, Container, EmbeddedPicture
from catalogd_formats.findings import malformed

if TYPE_CHECKING:
    from tinytag import TinyTag

# Two 16 MiB covers fit. tinytag holds a few copies of what it reads.
MAX_READ_BYTES = 40 * 1024 * 1024
# Thousands of tags fit. tinytag compares each value of a tag with all those before it.
MAX_READS = 40_000
# No real rate is near this, and the catalog's integers are bounded.
_MAX_RATE = 2**31
_UNREADABLE = (
    "The {} cannot be read, being malformed or past the limit of "
    f"{MAX_READ_BYTES >> 20} MiB or {MAX_READS:,} reads"
)

_NOT_TAGS = ("filename", "filesize", "mime_type", "xmp")
_VORBIS_NAMES = {
    "year": "DATE",
    "track": "TRACKNUMBER",
    "track_total": "TRACKTOTAL",
    "disc": "DISCNUMBER",
    "disc_total": "DISCTOTAL",
    "catalog_number": "CATALOGNUMBER",
    "encoded_by": "ENCODEDBY",
    "encoder_settings": "ENCODER",
    "initial_key": "KEY",
    "set_subtitle": "DISCSUBTITLE",
    "movement_name": "MOVEMENTNAME",
    "movement_total": "MOVEMENTTOTAL",
    "cpil": "COMPILATION",
    "soal": "ALBUMSORT",
    "soar": "ARTISTSORT",
    "soaa": "ALBUMARTISTSORT",
    "sonm": "TITLESORT",
}
# In the order of the picture types that ID3 and FLAC share.
_PICTURE_NAMES = (
    *("generic", "icon", "alt_icon", "front_cover", "back_cover", "leaflet", "media", "lead_artist"),
    *("artist", "conductor", "band", "composer", "lyricist", "recording_location", "during_recording"),
    *("during_performance", "screen_capture", "bright_colored_fish", "illustration", "band_logo"),
    "publisher_logo",
)


class Excerpt:
    """A range of a file, after the `prefix` by which tinytag tells the format."""

    def __init__(self, file: AudioFile, part: ByteRange, prefix: bytes = b"") -> None:
        self.file = file
        self._part, self._prefix = part, prefix
        self._size = len(prefix) + part.length
        self._position = self._reads = self._bytes_read = 0
        self._failure: OSError | None = None

    def parse(self, *, tags: bool, encoding: str | None = None) -> "TinyTag | None":
        """The tags or else the audio's properties, so that a fault in one does not cost the other."""
        from tinytag import TinyTag, TinyTagException

        self._position = self._reads = self._bytes_read = 0
        try:
            return TinyTag.get(
                file_obj=cast(BinaryIO, self), tags=tags, duration=not tags, image=tags, encoding=encoding
            )
        except TinyTagException:
            return None
        finally:
            # tinytag wraps or swallows the storage's errors.
            if self._failure:
                raise self._failure

    def read(self, length: int = -1) -> bytes:
        left = max(0, self._size - self._position)
        length = left if length < 0 else min(length, left)
        self._reads += 1
        self._bytes_read += length
        if self._reads > MAX_READS or self._bytes_read > MAX_READ_BYTES:
            raise ValueError("too much metadata")
        data = self._prefix[self._position : self._position + length]
        offset = self._part.start + max(0, self._position - len(self._prefix))
        try:
            data += self.file.read(offset, length - len(data))
        except OSError as error:
            self._failure = error
            raise
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def tell(self) -> int:
        return self._position


def with_properties(container: Container, excerpt: Excerpt) -> Container:
    found = excerpt.parse(tags=False)
    if not found or (found.samplerate or 0) >= _MAX_RATE:
        return _unreadable(container, "audio's properties")
    return replace(
        container,
        sample_rate=found.samplerate,
        channels=found.channels,
        bits_per_sample=found.bitdepth,
        duration=found.duration or None,
    )


def with_tags(container: Container, excerpt: Excerpt, source: str) -> Container:
    """Add the excerpt's tags, which win over the container's, and its pictures under the name `source`."""
    found = excerpt.parse(tags=True, encoding="latin-1")
    if not found:
        return _unreadable(container, "tags")
    pictures = tuple(
        EmbeddedPicture(
            source,
            _PICTURE_NAMES.index(name) if name in _PICTURE_NAMES else 0,
            image.mime_type or "",
            image.description or "",
            image.data,
        )
        for name, images in found.images.as_dict().items()
        for image in images
    )
    tags = _vorbis_tags(found)
    if source == "APIC":
        tags = _in_true_code_page(tags, excerpt)
    return replace(container, tags={**container.tags, **tags}, pictures=container.pictures + pictures)


def _vorbis_tags(found: "TinyTag") -> dict[str, list[str]]:
    tags: dict[str, list[str]] = {}
    for key, values in found.as_dict().items():
        if isinstance(values, list) and key not in _NOT_TAGS:
            name = _VORBIS_NAMES.get(key) or key.lstrip("_\xa9").upper()
            # MP4 has a 0 for a number that is not set.
            if name and not (key.startswith(("track", "disc")) and values == ["0"]):
                tags.setdefault(name, []).extend(values)
    return tags


def _in_true_code_page(tags: dict[str, list[str]], excerpt: Excerpt) -> dict[str, list[str]]:
    """The ID3 values that change with the default encoding are those declared to be Latin-1."""
    doubtful = [value for values in tags.values() for value in values if "\x7f" < max(value) <= "\xff"]
    other = excerpt.parse(tags=True, encoding="cp437") if doubtful else None
    if not other:
        return tags
    unicode = {value for values in _vorbis_tags(other).values() for value in values}
    legacy = [value for value in doubtful if value not in unicode]
    raw = [value.encode("latin-1") for value in legacy]
    true = dict(zip(legacy, excerpt.file.text.decode(raw, "ID3v2", declared_latin1=True), strict=True))
    return {name: [true.get(value, value) for value in values] for name, values in tags.items()}


def _unreadable(container: Container, what: str) -> Container:
    return replace(container, findings=(*container.findings, malformed(_UNREADABLE.format(what))))
