"""Verdicts on whole, odd and damaged audio, and the silence that stands in for what is lost."""

import hashlib
import random
import shutil
import subprocess
from contextlib import ExitStack
from itertools import accumulate

import pytest

from catalogd_flac import plugin
from catalogd_flac.sample import write_library
from catalogd_flac.synth import flac_bytes, frame, tone
from catalogd_flac.verdict import MAX_RANGES
from support.flac_files import NO_MD5, decoded, examine, examine_bytes, flipped, opened, overwritten, stream

BLOCK, RATE, HEAD = 256, 44100, 42
AUDIO = tone(1, 0.07, block_size=BLOCK)
FRAMES = list(AUDIO.frames)
OTHER = tone(2, 0.2, block_size=BLOCK).frames
MONO = tone(3, 0.07, block_size=BLOCK, channels=1).frames
DECLARATIONS = {
    "md5": {},
    "no md5": {"md5": NO_MD5},
    "no count": {"samples": 0},
    "neither": {"md5": NO_MD5, "samples": 0},
}
needs_flac = pytest.mark.skipif(not shutil.which("flac"), reason="needs the flac executable")


def places(spans):
    return [(s.byte_start, s.byte_end, round(s.time_start * RATE), round(s.time_end * RATE)) for s in spans]


def offsets(frames):
    return list(accumulate(map(len, frames), initial=HEAD))


def numbered(number):
    return frame([[1] * BLOCK] * 2, number, RATE)


@pytest.fixture(params=DECLARATIONS)
def declared(request):
    return DECLARATIONS[request.param]


JUNK = {
    "first": [b"junk" * 100, *FRAMES],
    "between": [*FRAMES[:4], b"\xff\xf8junk", *FRAMES[4:]],
    "zeros between": [*FRAMES[:4], bytes(3_000_000), *FRAMES[4:]],
    "a byte last": [*FRAMES, b"\xff"],
    "zeros last": [*FRAMES, bytes(4096)],
    "false headers": [*FRAMES[:4], frame([[0] * 65535] * 8, 4, RATE)[:11] * 20_000, *FRAMES[4:]],
}


@pytest.mark.parametrize("name", JUNK)
def test_junk_is_no_damage(tmp_path, name, declared):
    outcome = examine_bytes(tmp_path, stream(AUDIO, JUNK[name], **declared))
    assert not outcome.errors and outcome.report.md5 == AUDIO.md5.hex()
    (index,) = [index for index, part in enumerate(JUNK[name]) if part not in FRAMES]
    (span,) = outcome.spans("junk-bytes")
    assert [span.byte_start, span.byte_end] == offsets(JUNK[name])[index : index + 2]


@pytest.mark.parametrize("tail", [FRAMES[-3:], OTHER[15:], [tone(2).file()]], ids=["own", "other", "file"])
def test_stale_frames_after_the_declared_end_are_junk(tmp_path, tail):
    outcome = examine_bytes(tmp_path, stream(AUDIO, [*FRAMES, *tail]))
    assert outcome.proven and outcome.codes == {"junk-bytes"}


DISORDER = {
    "first left out": FRAMES[1:],
    "left out": FRAMES[:5] + FRAMES[7:],
    "repeated": FRAMES[:6] + FRAMES[5:],
    "swapped": [*FRAMES[:5], FRAMES[6], FRAMES[5], *FRAMES[7:]],
}


@pytest.mark.parametrize("md5", [None, NO_MD5])
@pytest.mark.parametrize("name", DISORDER)
def test_frames_out_of_order_are_damage(tmp_path, name, md5):
    assert examine_bytes(tmp_path, stream(AUDIO, DISORDER[name], md5=md5)).errors == {"frame-damaged"}


FOREIGN = {"earlier": OTHER[1:3], "later": OTHER[8:11], "absurd": [numbered(2**30)], "mono": MONO[6:8]}


@pytest.mark.parametrize("name", FOREIGN)
def test_foreign_frames_do_not_mislead_the_walk(tmp_path, name, declared):
    frames = [*FRAMES[:5], b"".join(FOREIGN[name]), *FRAMES[6:]]
    outcome = examine_bytes(tmp_path, stream(AUDIO, frames, **declared))
    assert places(outcome.spans("frame-damaged")) == [(*offsets(frames)[5:7], 5 * BLOCK, 6 * BLOCK)]


@pytest.mark.parametrize("samples", [BLOCK, 1000, 10**6, 2**36 - 1])
def test_the_md5_overrules_a_wrong_count(tmp_path, samples):
    outcome = examine_bytes(tmp_path, stream(AUDIO, samples=samples))
    assert outcome.proven and outcome.codes == {"streaminfo-wrong"}
    assert decoded(tmp_path / "track.flac") == AUDIO.pcm


def test_wrong_md5(tmp_path):
    outcome = examine_bytes(tmp_path, stream(AUDIO, md5=b"x" * 16))
    assert outcome.codes == {"md5-mismatch"} and not outcome.report.unfinished


def test_a_cut_frame_is_truncation(tmp_path, declared):
    for kept in (1, 5, 300):
        outcome = examine_bytes(tmp_path, stream(AUDIO, [*FRAMES[:4], FRAMES[4][:kept]], **declared))
        assert outcome.errors == {"truncated"} and outcome.report.unfinished


def test_a_flip_in_the_last_frame_is_no_truncation(tmp_path, declared):
    start, end = offsets(FRAMES)[-2:]
    outcome = examine_bytes(tmp_path, flipped(stream(AUDIO, **declared), start + 20))
    assert outcome.errors == {"frame-damaged"}
    assert places(outcome.spans("frame-damaged")) == [(start, end, 12 * BLOCK, AUDIO.samples)]


def test_zero_fill_is_named(tmp_path):
    outcome = examine_bytes(tmp_path, overwritten(AUDIO.file(), 3000, bytes(512)))
    assert ["zero-filled" in finding.message for finding in outcome.findings] == [True]
    assert outcome.report.unfinished


def test_no_samples_is_whole_only_if_so_declared(tmp_path):
    assert examine_bytes(tmp_path, flac_bytes(seconds=0)).proven
    assert examine_bytes(tmp_path, stream(AUDIO, [], samples=0)).errors == {"truncated"}


@pytest.mark.parametrize("flagged", [True, False], ids=["variable", "old flake"])
@pytest.mark.parametrize("hit", range(4))
def test_blocks_numbered_by_sample(tmp_path, flagged, hit):
    starts = [0, 300, 400, 1000, 1100, 1500]
    frames = [
        frame([[n] * (starts[n + 1] - starts[n])] * 2, starts[n], RATE, variable=flagged) for n in range(5)
    ]
    data = stream(AUDIO, frames, samples=1500, md5=NO_MD5)
    assert not examine_bytes(tmp_path, data).errors
    outcome = examine_bytes(tmp_path, flipped(data, offsets(frames)[hit] + 50))
    assert places(outcome.spans("frame-damaged")) == [
        (*offsets(frames)[hit : hit + 2], *starts[hit : hit + 2])
    ]


def test_a_change_of_format_is_no_damage(tmp_path):
    frames = [*FRAMES[:2], *MONO[2:4], frame([[0] * BLOCK], 4, 8000)]
    outcome = examine_bytes(tmp_path, stream(AUDIO, frames, samples=0, md5=NO_MD5))
    assert outcome.codes == {"md5-unset"}
    assert outcome.report.duration == pytest.approx(4 * BLOCK / RATE + BLOCK / 8000)


def test_ranges_are_capped_but_cover_all_damage(tmp_path):
    frames = [frame([[0] * 16] * 2, 2 * n, RATE) for n in range(MAX_RANGES + 50)]
    spans = examine_bytes(tmp_path, stream(AUDIO, frames, samples=0)).spans("frame-damaged")
    assert (len(spans), spans[-1].byte_end) == (MAX_RANGES, offsets(frames)[-2])


def test_salvage_keeps_the_timing(tmp_path):
    starts, size = offsets(FRAMES), 4 * BLOCK
    path = tmp_path / "track.flac"
    path.write_bytes(flipped(flipped(AUDIO.file(), starts[0]), starts[4] + 9)[: starts[9] + 20])
    expected = overwritten(overwritten(AUDIO.pcm, 0, bytes(size)), 4 * size, bytes(size))
    assert decoded(path) == expected[: 9 * size].ljust(len(AUDIO.pcm), b"\0")


def test_an_absurd_hole_is_not_filled(tmp_path):
    path = tmp_path / "track.flac"
    path.write_bytes(stream(AUDIO, FRAMES[:2], samples=2**36 - 1))
    assert decoded(path) == AUDIO.pcm[: 8 * BLOCK]


def test_more_files_than_lanes_keep_their_order(tmp_path):
    tones = [tone(seed, 0.003 * (seed * 7 % 11)) for seed in range(40)]
    for index, audio in enumerate(tones):
        (tmp_path / f"{index}.flac").write_bytes(audio.file())
    with ExitStack() as stack:
        jobs = [stack.enter_context(opened(tmp_path / f"{index}.flac")) for index in range(len(tones))]
        assert [report.md5 for report in plugin.catalogd_verify_audio(jobs)] == [t.md5.hex() for t in tones]


def test_the_sample_library_has_one_damaged_file(tmp_path):
    write_library(tmp_path)
    outcomes = {path.name: examine(path) for path in tmp_path.rglob("*.flac")}
    assert [name for name, outcome in outcomes.items() if not outcome.proven] == ["03 Dial Tone.flac"]


@needs_flac
def test_flac_accepts_what_we_write(tmp_path):
    path = tmp_path / "track.flac"
    path.write_bytes(flac_bytes(5, 0.1, {"TITLE": "晴天"}, block_size=16, sample_rate=96000, channels=3))
    subprocess.run(["flac", "--test", "--silent", "--warnings-as-errors", path], check=True)


@pytest.fixture(scope="module", params=[(1152, 20_000), (4096, 500_000)], ids=["short", "several windows"])
def encoded(request, tmp_path_factory):
    """Rice-coded audio from flac itself: the file, each frame's offset, and each frame's first sample."""
    block, samples = request.param
    folder = tmp_path_factory.mktemp("encoded")
    pcm = bytearray(random.Random(3).randbytes(4 * samples))
    pcm[1::2] = pcm[1::2].translate(bytes(value % 8 for value in range(256)))
    raw = ["--force-raw-format", "--endian=little", "--sign=signed"]
    raw += ["--channels=2", "--bps=16", "--sample-rate=44100"]
    subprocess.run(["flac", "-s", f"-b{block}", *raw, "-o", folder / "a.flac", "-"], input=pcm, check=True)
    analysis = subprocess.run(["flac", "-sac", folder / "a.flac"], capture_output=True, text=True, check=True)
    lines = [line.split() for line in analysis.stdout.splitlines() if line.startswith("frame=")]
    data = (folder / "a.flac").read_bytes()
    assert examine(folder / "a.flac").report.md5 == hashlib.md5(pcm).hexdigest()
    starts = [int(line[1].removeprefix("offset=")) for line in lines]
    return data, [*starts, len(data)], [*range(0, samples, block), samples]


def harm(chance, data, start, end):
    """Damage the bytes between two offsets, and nothing else."""
    if chance.random() < 0.6:
        offset = chance.choice([start + chance.randrange(8), end - 1, chance.randrange(start, end)])
        return flipped(data, offset, chance.randrange(8))
    offset = chance.randrange(start, end - 600)
    return overwritten(data, offset, bytes(600))


@needs_flac
@pytest.mark.parametrize("seed", range(40))
def test_random_damage_is_placed_exactly(tmp_path, encoded, seed):
    data, starts, samples = encoded
    chance, count = random.Random(seed), len(starts) - 1
    hit = {
        chance.choice([0, count - 1, *chance.sample(range(count), 3)]) for _ in range(chance.randint(1, 4))
    }
    for index in hit:
        data = harm(chance, data, starts[index], starts[index + 1])
    firsts, ends = sorted(n for n in hit if n - 1 not in hit), sorted(n + 1 for n in hit if n + 1 not in hit)
    outcome = examine_bytes(tmp_path, data)
    assert outcome.codes == {"frame-damaged"}
    assert places(outcome.spans("frame-damaged")) == [
        (starts[first], starts[end], samples[first], samples[end])
        for first, end in zip(firsts, ends, strict=True)
    ]


@needs_flac
@pytest.mark.parametrize("seed", range(20))
def test_random_cuts_and_junk(tmp_path, encoded, seed):
    data, starts, samples = encoded
    chance = random.Random(seed)
    index = chance.randrange(len(starts) - 1)
    at, junk = starts[index], chance.randbytes(chance.choice([1, 20, 5000, 1_500_000]))
    outcome = examine_bytes(tmp_path, data[:at] + junk + data[at:])
    assert outcome.proven
    assert [(s.byte_start, s.byte_end) for s in outcome.spans("junk-bytes")] == [(at, at + len(junk))]
    cut = chance.randrange(at, starts[index + 1])
    outcome = examine_bytes(tmp_path, data[:cut])
    assert outcome.codes == {"truncated"}
    assert places(outcome.spans("truncated")) == [(at, cut, samples[index], samples[-1])]


def test_skipping_numbers_decode_to_the_true_samples(tmp_path):
    path = tmp_path / "track.flac"
    kept = AUDIO.pcm[: 8 * BLOCK] + AUDIO.pcm[16 * BLOCK :]
    path.write_bytes(stream(AUDIO, FRAMES[:2] + FRAMES[4:], md5=hashlib.md5(kept).digest()))
    with opened(path) as job:
        report = plugin.catalogd_decode_audio(job, lambda pcm: None)
    assert examine(path).proven and report == examine(path).report
    assert decoded(path) == kept
