"""Decodes a stream to PCM, with silence where audio is lost."""

from collections.abc import Callable

from catalogd.api import AudioJob, AudioReport, Pcm, Severity
from catalogd_flac.decoding import Decoder
from catalogd_flac.frame_reader import PIECE_SIZE
from catalogd_flac.timeline import Format
from catalogd_flac.verdict import Verdict
from catalogd_flac.walk import Audio, Walk

# More than a whole CD. A hole that needs more comes of an absurd number, and is left unfilled.
MAX_SILENCE_BYTES = 1024**3


class _Output:
    def __init__(self, write: Callable[[Pcm], None], decoder: Decoder) -> None:
        self.md5 = decoder.new_md5()
        self._write = write
        self._silence_left = MAX_SILENCE_BYTES

    def write(self, data: bytes, format: Format) -> None:
        self.md5.update(data)
        self._write(Pcm(data, *format))

    def write_silence(self, samples: int, format: Format) -> None:
        if not 0 < samples * format.sample_size <= self._silence_left:
            return
        self._silence_left -= samples * format.sample_size
        piece = PIECE_SIZE // format.sample_size
        for done in range(0, samples, piece):
            self.write(bytes(min(piece, samples - done) * format.sample_size), format)


def decode(job: AudioJob, write: Callable[[Pcm], None], decoder: Decoder) -> AudioReport:
    """The MD5 takes in the silence of the holes, so a report with no error vouches for what was written."""
    walk, output = Walk(job, decoder), _Output(write, decoder)
    verdict = Verdict(job, walk.timeline)
    hole = 0
    for event in walk:
        if isinstance(event, Audio):
            verdict.add_audio(event)
            output.write_silence(hole, event.format)
            output.write(bytes(event.pcm), event.format)
            hole = 0
        else:
            verdict.add_gap(event)
            # A stream may well begin with a frame that is not numbered 0.
            hole = event.lost if event.end else 0
    report = verdict.report(output.md5.digest().hex())
    if verdict.tail and any(finding.severity is Severity.ERROR for finding in report.findings):
        output.write_silence(verdict.tail.lost, walk.timeline.format)
    return report
