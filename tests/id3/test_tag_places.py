"""Which bytes are tags and which are audio."""

import itertools
import random
import struct

import pytest

from catalogd.testing import read_track
from catalogd_flac import synth
from catalogd_flac.crc import crc16
from catalogd_id3.limits import MAX_TAGS
from support.foreign_tags import (
    MPEG_FRAME,
    ape,
    ape_item,
    frame,
    id3v1,
    id3v2,
    lyrics3,
    mpeg_audio,
    text_frame,
)

FLAC, MP3 = synth.flac_bytes(1, 0.05), mpeg_audio()
AUDIO = pytest.mark.parametrize("audio", [FLAC, MP3], ids=["flac", "mp3"])
TITLE, ITEMS = text_frame("TIT2", "Song"), (ape_item("Title", b"Song"), ape_item("Year", b"1999"))
TAGS = {
    "id3v2": id3v2(text_frame("TIT2", "id3v2"), version=4, flags=0x10),
    "apev2": ape(ape_item("Title", b"apev2")),
    "lyrics3": lyrics3(ETT=b"lyrics3"),
    "id3v1": id3v1(b"id3v1", genre=0),
}


def codes(envelope):
    return [finding.code for finding in envelope.findings]


@AUDIO
@pytest.mark.parametrize("gap", [b"", bytes(3), bytes(5000)], ids=len)
def test_tags_stack_in_any_order_at_either_end(unwrap, audio, gap):
    for order in itertools.permutations(TAGS.values()):
        for cut in range(5):
            envelope, content = unwrap(gap.join(order[:cut]) + audio + b"".join(t + gap for t in order[cut:]))
            assert content == audio
            assert codes(envelope) == list(TAGS)
            assert [tag.tags["TITLE"][0] for tag in envelope.foreign_tags] == list(TAGS)


WRONG_SIZES = {
    **{
        f"id3v2 of {size}": (id3v2(TITLE, padding=30, size=size), b"")
        for size in (0, 12, 47, 49, 200, 45 + 2 * MPEG_FRAME, 2**28 - 1)
    },
    "appended id3v2": (b"", id3v2(TITLE, version=4, flags=0x10, size=900)),
    **{
        f"ape of {size}, header {header}": (b"", ape(*ITEMS, header=header, size=size))
        for size in (0, 32, 40, 900, 2**32 - 1)
        for header in (True, False)
    },
    **{
        f"leading ape of {size}, footer {footer}": (ape(*ITEMS, footer=footer, size=size), b"")
        for size in (5, 900, 2**31)
        for footer in (True, False)
    },
    **{f"lyrics3 of {size}": (b"", lyrics3(size, ETT=b"Song")) for size in (3, 900, 999999)},
}


@AUDIO
@pytest.mark.parametrize("name", WRONG_SIZES)
def test_a_wrong_size_hides_no_audio(unwrap, audio, name):
    head, tail = WRONG_SIZES[name]
    envelope, content = unwrap(head + audio + tail)
    assert content == audio
    assert envelope.foreign_tags[0].tags["TITLE"] == ["Song"]
    assert "metadata-malformed" in codes(envelope)


def test_a_frame_that_swallows_the_marker_hides_no_audio(unwrap):
    _, content = unwrap(id3v2(TITLE, frame("PRIV", bytes(300))[:20], size=325) + FLAC)
    assert content == FLAC


def test_a_cut_tag_is_read_as_far_as_it_goes(unwrap):
    envelope, _ = unwrap(id3v2(TITLE, frame("PRIV", b"x" * 300))[:100])
    assert envelope.foreign_tags[0].tags == {"TITLE": ["Song"]}


def test_audio_left_in_the_padding_is_not_content(unwrap):
    _, content = unwrap(id3v2(TITLE, bytes(20), mpeg_audio(5)[:1500]) + MP3)
    assert content == MP3


def test_an_ape_tag_of_131_bytes_is_not_id3v1(unwrap):
    tag = ape(ape_item("Title", b"x" * 53))
    envelope, content = unwrap(MP3 + tag)
    assert (len(tag), content, codes(envelope)) == (131, MP3, ["apev2"])


def test_noise_after_the_letters_tag_is_audio(unwrap):
    noise = random.Random(1)
    for _ in range(300):
        audio = MP3[:-128] + b"TAG" + noise.randbytes(125)
        assert unwrap(audio)[1] == audio


@pytest.mark.parametrize("tag", [b"", id3v1(b"Real")], ids=["alone", "before a tag"])
def test_flac_samples_that_spell_a_tag_are_audio(unwrap, tag):
    samples = struct.unpack(">163h", bytes(200) + id3v1(b"Song", year=b"1999")[:126])
    audio = FLAC + synth.frame([samples], 1, 44100)
    assert audio[-128:-125] == b"TAG" and crc16(audio[len(FLAC) :]) == 0
    assert unwrap(audio + tag)[1] == audio


def test_zeros_after_a_tag_leave_flac_clean(tmp_path):
    path = tmp_path / "a.flac"
    path.write_bytes(id3v2(TITLE) + bytes(700) + FLAC + TAGS["apev2"] + TAGS["id3v1"])
    track = read_track(path)
    assert (track["status"], track["title"]) == ("ok", "Song")
    assert {finding["code"] for finding in track["findings"]} == {"id3v2", "apev2", "id3v1"}


def test_too_many_tags_are_a_warning(unwrap):
    envelope, _ = unwrap(MP3 + TAGS["id3v1"] * 500)
    assert len(envelope.foreign_tags) <= MAX_TAGS + 1 and "metadata-malformed" in codes(envelope)


def mangled(noise, data):
    data = bytearray(data)
    for _ in range(noise.randint(1, 4)):
        at = noise.randrange(len(data) + 1)
        data[at : at + noise.choice((0, 1, 1, 1, 4, 30))] = noise.choice(
            (noise.randbytes(1), b"\0", b"\xff", b"\1", b"", b"\xff" * 4, bytes(4))
        )
    return bytes(data)


def test_mangled_tags_never_raise(unwrap):
    bodies = {
        "TXXX": b"\1\xff\xfea\0\0\0\xff\xfeb\0",
        "COMM": b"\3eng\0\xe6\x99\xb4",
        "APIC": b"\0image/png\0\3\0data",
        "SYLT": b"\0eng\1\1\0la\0\0\0\0\1\nli\0\0\0\0\2",
        "UFID": b"owner\0id",
        "TCON": b"\0(17)(RX)x",
        "TYER": b"\0" + b"1999",
        "WXXX": b"\0a\0b",
    }
    tags = [
        *(id3v2(*(frame(*each, v) for each in bodies.items()), version=v, flags=v // 4 * 16) for v in (3, 4)),
        id3v2(frame("PIC", b"\0PNG\3\0data", 2), text_frame("TT2", "é", 2), version=2),
        ape(*ITEMS, ape_item("Cover Art (Back)", b"a\0b", binary=True)),
        *TAGS.values(),
    ]
    noise, warned = random.Random(2), 0
    for _ in range(2500):
        head, tail = (mangled(noise, b"".join(noise.sample(tags, 2))) for _ in range(2))
        envelope, _ = unwrap(head + noise.choice((FLAC, MP3, b"")) + tail)
        warned += "metadata-malformed" in codes(envelope)
    assert warned > 500
