"""Lyrics as text and as LRC."""

from collections.abc import Iterator
from itertools import chain, islice

from catalogd.model import Json
from catalogd.records.tracks import Track
from catalogd.reports.terminal import printable, styled


def print_lyrics(tracks: Iterator[Track], *, as_lrc: bool, word_times: bool) -> bool:
    """Whether there were any. A single track's text has no heading, so that it can be saved as it is."""
    first = list(islice(tracks, 2))
    for index, track in enumerate(chain(first, tracks)):
        if index:
            print()
        if not as_lrc and len(first) > 1:
            print(styled(printable(track["path"]), "bold"))
        lines = _lrc(track, word_times) if as_lrc else (line["text"] for line in track["lyrics"]["lines"])
        for line in lines:
            print(printable(line.replace("\t", " ")))
    return bool(first)


def _lrc(track: Track, word_times: bool) -> Iterator[str]:
    headers = {"ti": track["title"], "ar": "; ".join(track["artists"]), "al": track["album"]}
    yield from (f"[{name}:{value}]" for name, value in headers.items() if value)
    yield from (_lrc_line(line, word_times) for line in track["lyrics"]["lines"])


def _lrc_line(line: Json, word_times: bool) -> str:
    text: str = line["text"]
    if word_times and line["words"]:
        text = "".join(f"<{_stamp(time)}>{word}" for time, word in line["words"])
    return text if line["time"] is None else f"[{_stamp(line['time'])}]{text}"


def _stamp(seconds: float) -> str:
    """Hundredths, which every player reads."""
    minutes, hundredths = divmod(round(seconds * 100), 6000)
    return f"{minutes:02}:{hundredths // 100:02}.{hundredths % 100:02}"
