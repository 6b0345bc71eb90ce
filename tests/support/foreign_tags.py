"""Builds ID3, APE and Lyrics3 tags byte by byte, right or wrong, and MPEG audio to put them around."""

import random
import struct

MPEG_FRAME = 417


def syncsafe(number):
    return bytes(number >> 7 * place & 127 for place in (3, 2, 1, 0))


def unsynchronised(data):
    return data.replace(b"\xff", b"\xff\0")


def frame(name, body, version=3, flags=0):
    if version == 2:
        return name.encode() + len(body).to_bytes(3) + body
    size = syncsafe(len(body)) if version == 4 else len(body).to_bytes(4)
    return name.encode() + size + flags.to_bytes(2) + body


def text_frame(name, text, version=3):
    return frame(name, b"\0" + text.encode("latin-1"), version)


def id3v2(*frames, version=3, flags=0, padding=0, size=None):
    body = b"".join(frames) + bytes(padding)
    header = bytes([version, 0, flags]) + syncsafe(len(body) if size is None else size)
    return b"ID3" + header + body + (b"3DI" + header if flags & 0x10 else b"")


def id3v1(title=b"", artist=b"", year=b"", comment=b"", track=0, genre=255):
    comment = comment.ljust(29, b"\0") + bytes([track]) if track else comment
    return b"TAG" + struct.pack("30s30s30x4s30sB", title, artist, year, comment, genre)


def ape_item(key, value, binary=False):
    return len(value).to_bytes(4, "little") + bytes([2 * binary, 0, 0, 0]) + key.encode() + b"\0" + value


def ape(*items, version=2000, header=True, footer=True, size=None):
    body = b"".join(items)
    size = len(body) + 32 * footer if size is None else size
    flags = header << 31 | (not footer) << 30
    first, last = (
        struct.pack("<8s4I8x", b"APETAGEX", version, size, len(items), flags | role) for role in (1 << 29, 0)
    )
    return first * header + body + last * footer


def lyrics3(size=None, **fields):
    body = b"LYRICSBEGIN" + b"".join(b"%s%05d%s" % (k.encode(), len(v), v) for k, v in fields.items())
    return b"%s%06dLYRICS200" % (body, len(body) if size is None else size)


def mpeg_audio(seed=0, frames=12):
    """Frames of 128 kbit/s at 44.1 kHz that hold noise and, like many real ones, end in zeros."""
    noise = random.Random(seed)
    return b"".join(b"\xff\xfb\x90\0" + noise.randbytes(MPEG_FRAME - 24) + bytes(20) for _ in range(frames))
