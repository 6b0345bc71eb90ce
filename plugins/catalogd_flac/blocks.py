"""The metadata blocks of fixed layout (RFC 9639, section 8), as JSON-ready fields."""

import struct
from enum import IntEnum
from typing import Any

Fields = dict[str, Any]

MARKER = b"fLaC"
HEADER_LENGTH = 4
STREAMINFO_LENGTH = 34
SEEK_POINT = struct.Struct(">QQH")
CUESHEET_HEAD = struct.Struct(">128sQB258xB")

_STREAMINFO = struct.Struct(">HH3s3sQ16s")
_CUE_TRACK = struct.Struct(">QB12sB13xB")
_CUE_INDEX = struct.Struct(">QB3x")
_PLACEHOLDER = 2**64 - 1


class Code(IntEnum):
    STREAMINFO = 0
    PADDING = 1
    APPLICATION = 2
    SEEKTABLE = 3
    VORBIS_COMMENT = 4
    CUESHEET = 5
    PICTURE = 6


TYPE_NAMES = {code.value: code.name for code in Code}
FORBIDDEN_CODE = 127


def parse_streaminfo(body: bytes) -> Fields | None:
    if len(body) < STREAMINFO_LENGTH:
        return None
    min_block, max_block, min_frame, max_frame, packed, md5 = _STREAMINFO.unpack_from(body)
    return {
        "min_block_size": min_block,
        "max_block_size": max_block,
        "min_frame_size": int.from_bytes(min_frame),
        "max_frame_size": int.from_bytes(max_frame),
        "sample_rate": packed >> 44,
        "channels": (packed >> 41 & 7) + 1,
        "bits_per_sample": (packed >> 36 & 31) + 1,
        "total_samples": packed & (1 << 36) - 1,
        "md5": md5.hex() if any(md5) else None,
    }


def is_sound_streaminfo(fields: Fields | None) -> bool:
    """Whether the fields agree with each other, as chance bytes seldom do."""
    return bool(
        fields
        and 16 <= fields["min_block_size"] <= fields["max_block_size"]
        and fields["sample_rate"]
        and fields["bits_per_sample"] >= 4
    )


def parse_seek_points(body: bytes) -> list[Fields]:
    whole = body[: len(body) - len(body) % SEEK_POINT.size]
    return [
        {"sample": None if sample == _PLACEHOLDER else sample, "offset": offset, "samples": samples}
        for sample, offset, samples in SEEK_POINT.iter_unpack(whole)
    ]


def parse_cuesheet(body: bytes) -> tuple[Fields, int | None] | None:
    """The fields, and the bytes they took; None for those if `body` ends before the last track does."""
    if len(body) < CUESHEET_HEAD.size:
        return None
    catalog, lead_in, flags, count = CUESHEET_HEAD.unpack_from(body)
    tracks: list[Fields] = []
    fields = {"catalog": _ascii(catalog), "lead_in": lead_in, "is_cd": bool(flags & 0x80), "tracks": tracks}
    at = CUESHEET_HEAD.size
    for _ in range(count):
        indexes_at = at + _CUE_TRACK.size
        if indexes_at > len(body) or (end := indexes_at + body[indexes_at - 1] * _CUE_INDEX.size) > len(body):
            return fields, None
        tracks.append(_cue_track(body[at:indexes_at], body[indexes_at:end]))
        at = end
    return fields, at


def _cue_track(head: bytes, indexes: bytes) -> Fields:
    offset, number, isrc, flags, _ = _CUE_TRACK.unpack(head)
    return {
        "number": number,
        "offset": offset,
        "isrc": _ascii(isrc),
        "is_audio": not flags & 0x80,
        "pre_emphasis": bool(flags & 0x40),
        "indexes": [{"number": index, "offset": start} for start, index in _CUE_INDEX.iter_unpack(indexes)],
    }


def _ascii(padded: bytes) -> str | None:
    return padded.partition(b"\0")[0].decode("latin-1") or None
