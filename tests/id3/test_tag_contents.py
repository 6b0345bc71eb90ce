"""One small tag for each oddity that taggers write."""

import zlib

import pytest

from catalogd.api import EmbeddedPicture, LyricLine
from catalogd_id3.limits import MAX_DECOMPRESSED, MAX_ENTRIES, MAX_STRINGS, MAX_TAG_BYTES, MAX_TEXT
from support.foreign_tags import (
    ape,
    ape_item,
    frame,
    id3v1,
    id3v2,
    lyrics3,
    mpeg_audio,
    syncsafe,
    text_frame,
    unsynchronised,
)

MP3 = mpeg_audio()
LONG = "ÿes " * 70 + "end"
BODY = b"\1" + LONG.encode("utf-16")
TITLE, ALBUM = frame("TIT2", BODY), text_frame("TALB", "After")
PACKED = zlib.compress(BODY)


@pytest.fixture
def read(unwrap):
    """The one tag in `data`, and the text of its warnings."""

    def read_tag(data):
        envelope, content = unwrap(data + MP3 if data.startswith(b"ID3") else MP3 + data)
        assert content == MP3
        (tag,) = envelope.foreign_tags
        return tag, " ".join(each.message for each in envelope.findings if each.code == "metadata-malformed")

    return read_tag


def v4(body, flags=0, tag_flags=0):
    return id3v2(frame("TIT2", body, 4, flags), ALBUM, version=4, flags=tag_flags)


FRAMINGS = {
    "2.2": id3v2(frame("TT2", BODY, 2), text_frame("TAL", "After", 2), version=2),
    "2.2 names in 2.3": id3v2(frame("TT2\0", BODY), ALBUM),
    "2.3 unsynchronised": id3v2(unsynchronised(TITLE + ALBUM), flags=0x80),
    "2.3 extended header": id3v2(b"\0\0\0\6" + bytes(6), TITLE, ALBUM, flags=0x40),
    "2.3 extended header missing": id3v2(TITLE, ALBUM, flags=0x40),
    "2.3 compressed, grouped": id3v2(frame("TIT2", len(BODY).to_bytes(4) + b"g" + PACKED, 3, 0xA0), ALBUM),
    "2.3 encrypted": id3v2(frame("TPE1", b"\x80secret", 3, 0x40), TITLE, ALBUM),
    "2.3 empty frame": id3v2(frame("TPE1", b""), TITLE, ALBUM),
    "2.4 plain sizes": id3v2(TITLE, ALBUM, version=4),
    "2.4 plain size last": id3v2(ALBUM, TITLE, version=4, padding=500),
    "2.4 extended header": id3v2(b"\0\0\0\6\1\0", frame("TIT2", BODY, 4), ALBUM, version=4, flags=0x40),
    "2.4 frame unsynchronised": v4(syncsafe(len(BODY)) + unsynchronised(BODY), 0x03),
    "2.4 tag unsynchronised": v4(unsynchronised(BODY), tag_flags=0x80),
    "2.4 everything": v4(unsynchronised(b"g" + syncsafe(len(BODY)) + PACKED), 0x4B),
    "no mark, little-endian": v4(b"\1" + LONG.encode("utf-16-le")),
    "no mark, big-endian": v4(b"\1" + LONG.encode("utf-16-be")),
    "two marks": v4(b"\1\xff\xfe" + BODY[1:]),
    "odd terminator": v4(BODY + b"\0"),
    "utf-8 with a mark": v4(b"\3" + LONG.encode("utf-8-sig") + bytes(5)),
}


@pytest.mark.parametrize("name", FRAMINGS)
def test_framings(read, name):
    tag, warnings = read(FRAMINGS[name])
    assert (tag.tags, warnings) == ({"TITLE": [LONG], "ALBUM": ["After"]}, "")


MEANINGS = [
    (text_frame("TCON", "(17)(RX)Rock"), {"GENRE": ["Rock", "Remix"]}),
    (text_frame("TCON", "8\0((odd)"), {"GENRE": ["Jazz", "(odd)"]}),
    (text_frame("TDAT", "2503") + text_frame("TYER", "2019"), {"DATE": ["2019-03-25"]}),
    (text_frame("TDAT", "0000") + text_frame("TYER", "2019"), {"DATE": ["2019"]}),
    (frame("TPE1", b"\1\xfe\xff\x66\x74\0\0\x59\x29"), {"ARTIST": ["晴", "天"]}),
    (frame("TPE1", b"\1\xff\xfea\0\0\x4e"), {"ARTIST": ["a一"]}),
    (text_frame("TXXX", "MusicBrainz Album Artist Id\0x"), {"MUSICBRAINZ_ALBUMARTISTID": ["x"]}),
    (text_frame("COMM", "engiTunNORM\0 0000") + text_frame("COMM", "eng\0Hi"), {"COMMENT": ["Hi"]}),
    (text_frame("IPLS", "producer\0A\0oboe\0B"), {"PRODUCER": ["A"], "PERFORMER": ["B (oboe)"]}),
    (frame("UFID", b"http://musicbrainz.org\0abc"), {"MUSICBRAINZ_TRACKID": ["abc"]}),
    (frame("WOAR", b"http://example.org/"), {"WEBSITE": ["http://example.org/"]}),
    (frame("TIT2", b"\3" + "Café crème".encode("cp1252")), {"TITLE": ["Café crème"]}),
]


@pytest.mark.parametrize(("frames", "tags"), MEANINGS, ids=range(len(MEANINGS)))
def test_frames_get_their_vorbis_names(read, frames, tags):
    assert read(id3v2(frames))[0].tags == tags


def test_binary_bodies_are_listed_by_size(read):
    tag, _ = read(id3v2(frame("PIC", b"\0JPG\4back\0image", 2), frame("XYZ", b"12345", 2), version=2))
    assert tag.pictures == (EmbeddedPicture("id3v2", 4, "image/jpeg", "back", b"image"),)
    assert tag.fields == {
        "PIC": [{"type": 4, "mime": "image/jpeg", "description": "back", "size": 5}],
        "XYZ": [{"size": 5}],
    }


def synced(unit, *entries):
    body = b"".join(text + b"\0" + stamp.to_bytes(4) for text, stamp in entries)
    return id3v2(frame("SYLT", b"\0eng" + bytes([unit, 1, 0]) + body))


def test_syllables_are_joined_into_lines(read):
    tag, _ = read(synced(2, (b"Ri", 1000), (b"ver", 1500), (b"\nSea", 3000)))
    assert tag.lyrics[0].lines == (LyricLine(1, "River", ((1, "Ri"), (1.5, "ver"))), LyricLine(3, "Sea"))


def test_stamps_may_count_mpeg_frames(read):
    tag, _ = read(synced(1, (b"One", 0), (b"Two", 1225)))
    assert tag.lyrics[0].lines == (LyricLine(0, "One"), LyricLine(32, "Two"))


def bomb(size):
    return frame("PRIV", size.to_bytes(4) + zlib.compress(bytes(size), 1), 3, 0x80)


FAULTS = {
    "unknown text encoding": lambda: frame("TIT2", b"\x09x"),
    "cut short": lambda: frame("COMM", b"\0e"),
    "cannot be decompressed": lambda: frame("TIT2", bytes(4) + b"not zlib", 3, 0x80),
    "wrong name or size": lambda: b"TIT2\x7f\0\0\0\0\0\0x",
    "decompressed bytes": lambda: bomb(MAX_DECOMPRESSED // 2 + 1) * 2,
    "bytes of text": lambda: text_frame("TIT2", "x" * (MAX_TEXT + 1)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_frame_is_a_warning_and_the_rest_is_read(read, fault):
    tag, warnings = read(id3v2(text_frame("TPE1", "Before"), FAULTS[fault](), ALBUM))
    assert fault in warnings and tag.tags == {"ARTIST": ["Before"], "ALBUM": ["After"]}


EXCESSES = {
    "frames and items": lambda: frame("PRIV", b"x") * MAX_ENTRIES,
    "values": lambda: text_frame("TPE1", "a\0" * MAX_STRINGS),
    "bytes of tags": lambda: frame("PRIV", b"x" * MAX_TAG_BYTES),
}


@pytest.mark.parametrize("limit", EXCESSES)
def test_what_comes_before_a_limit_is_kept(read, limit):
    tag, warnings = read(id3v2(ALBUM, EXCESSES[limit]()))
    assert limit in warnings and tag.tags == {"ALBUM": ["After"]}


def test_id3v1(read):
    tag, _ = read(id3v1(b"Song\0\1\2junk", b"Band   ", b"1999", b"Hi", track=7, genre=8))
    expected = {"title": "Song", "artist": "Band", "year": "1999", "comment": "Hi", "track": "7"}
    assert tag.version == "1.1"
    assert tag.fields == {name: [value] for name, value in (expected | {"genre": "Jazz"}).items()}
    assert read(id3v1(comment=b"c" * 30))[0].tags == {"COMMENT": ["c" * 30]}
    assert read(id3v1(genre=0))[0].tags == {}
    assert read(b"TAG+more".ljust(227, b"\0") + id3v1(b"t" * 30))[0].tags == {"TITLE": ["t" * 30 + "more"]}


def test_ape_items(read):
    tag, warnings = read(
        ape(
            ape_item("Album Artist", b"A\0B"),
            ape_item("Cuesheet", b"FILE"),
            ape_item("Cover Art (Back)", b"b.png\0\x89PNG\0", binary=True),
            ape_item("Blob", b"123", binary=True),
        )
    )
    assert (tag.tags, warnings) == ({"ALBUMARTIST": ["A", "B"], "CUESHEET": ["FILE"]}, "")
    assert tag.pictures == (EmbeddedPicture("apev2", 4, "", "b.png", b"\x89PNG\0"),)
    assert tag.fields["Blob"] == [{"size": 3}]


def test_ape_version_1_has_no_header_and_no_declared_encoding(read):
    tag, _ = read(ape(ape_item("Title", "Café crème\0".encode("cp1252")), version=1000, header=False))
    assert (tag.version, tag.tags) == ("1", {"TITLE": ["Café crème"]})


@pytest.mark.parametrize("header", [True, False])
def test_a_broken_ape_item_is_a_warning(read, header):
    tag, warnings = read(ape(ape_item("Title", b"Song"), ape_item("Album", b"Cut short")[:-3], header=header))
    assert tag.tags == {"TITLE": ["Song"]} and "breaks off" in warnings


def test_lyrics3(read):
    assert read(b"LYRICSBEGINla laLYRICSEND")[0].tags == {"LYRICS": ["la la"]}
    tag, _ = read(lyrics3(IND=b"11", LYR=b"[00:01]la", EAR=b"Band"))
    assert (tag.tags, tag.fields["IND"]) == ({"LYRICS": ["[00:01]la"], "ARTIST": ["Band"]}, ["11"])
