"""Writes a small sample library, one damaged file included: `python -m catalogd_flac.sample DIR`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from catalogd_flac.synth import flac_bytes

_ALBUMS = (
    ("The Sine Waves", "Pure Tones", "1998", "Electronic", ("Low Hum", "Café crème", "Dial Tone", "Fade")),
    ("正弦乐队", "四季の音", "2007", "Ambient", ("春雨", "夏の海", "가을 바람")),
    ("Камертон", "Белый шум", "2015", "Folk", ("Утро", "Метель", "Ηχώ")),
)
_DAMAGED_TITLE = "Dial Tone"


def sample_files() -> Iterator[tuple[Path, bytes]]:
    """Each file's path within the library, and its bytes."""
    for artist, album, date, genre, titles in _ALBUMS:
        for number, title in enumerate(titles, 1):
            tags = {"ARTIST": artist, "ALBUM": album, "DATE": date, "GENRE": genre, "TITLE": title}
            tags |= {"TRACKNUMBER": str(number), "TRACKTOTAL": str(len(titles))}
            data = bytearray(flac_bytes(int(date) + number, 2 + number, tags, sample_rate=22050, channels=1))
            if title == _DAMAGED_TITLE:
                data[len(data) // 2] ^= 0x10
            yield Path(artist, album, f"{number:02} {title}.flac"), bytes(data)


def write_library(folder: Path) -> None:
    """Write the sample files that are not there yet."""
    for name, data in sample_files():
        path = folder / name
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m catalogd_flac.sample", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    try:
        write_library(parser.parse_args().folder)
    except OSError as error:
        parser.error(f"cannot write the sample library: {error}")


if __name__ == "__main__":
    main()
