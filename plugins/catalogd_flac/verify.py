"""Verifies several streams in turn, so that their MD5s share vector lanes."""

from collections.abc import Iterator, Sequence

from catalogd.api import AudioJob, AudioReport
from catalogd_flac.decoding import Decoder
from catalogd_flac.verdict import Verdict
from catalogd_flac.walk import Audio, Walk


class _Lane:
    def __init__(self, index: int, job: AudioJob, decoder: Decoder) -> None:
        walk = Walk(job, decoder)
        self.index = index
        self.md5 = decoder.new_md5()
        self.verdict = Verdict(job, walk.timeline)
        self._events = iter(walk)

    def next_piece(self) -> memoryview | None:
        for event in self._events:
            if isinstance(event, Audio):
                self.verdict.add_audio(event)
                return event.pcm
            self.verdict.add_gap(event)
        return None


def verify(jobs: Sequence[AudioJob], decoder: Decoder) -> Iterator[AudioReport]:
    """Each report as soon as it and those before it are done."""
    reports: dict[int, AudioReport] = {}
    waiting = (_Lane(index, job, decoder) for index, job in enumerate(jobs))
    lanes: list[_Lane] = []
    for index in range(len(jobs)):
        while index not in reports:
            lanes = _step(lanes, waiting, reports, decoder)
        yield reports.pop(index)


def _step(
    lanes: list[_Lane], waiting: Iterator[_Lane], reports: dict[int, AudioReport], decoder: Decoder
) -> list[_Lane]:
    """Hash one piece of each lane. One that ends leaves its report, and its place to a waiting one."""
    going: list[_Lane] = []
    pieces: list[memoryview] = []
    while len(going) < decoder.md5_lanes and (lane := lanes.pop() if lanes else next(waiting, None)):
        if (piece := lane.next_piece()) is None:
            reports[lane.index] = lane.verdict.report(lane.md5.digest().hex())
        else:
            going.append(lane)
            pieces.append(piece)
    decoder.update_together([lane.md5 for lane in going], pieces)
    return going
