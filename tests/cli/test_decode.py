import hashlib
import wave

from catalogd_flac.synth import flac_bytes
from support.home import with_flip


def test_wav_and_raw_hold_the_samples_of_the_md5(home):
    data = flac_bytes(3)
    path = home.put("a.flac", data)
    home.run("decode", path, "--output", "a.wav")
    home.run("decode", path, "--raw", "--output", "a.raw")
    raw = (home.folder / "a.raw").read_bytes()
    assert hashlib.md5(raw).digest() == data[26:42]
    with wave.open(str(home.folder / "a.wav")) as sound:
        assert (sound.getframerate(), sound.getnchannels(), sound.readframes(10**6)) == (44100, 2, raw)


def test_nothing_is_overwritten_or_left_half_written(home):
    good, bad = home.put("a.flac", flac_bytes()), home.put("b.flac", with_flip(flac_bytes()))
    assert "never overwritten" in home.run("decode", good, "--output", good, exits=2).stderr
    assert "b.flac is damaged" in home.run("decode", bad, "--output", home.root / "b.wav", exits=2).stderr
    assert sorted(home.root.iterdir()) == [good, bad] and good.read_bytes() == flac_bytes()
