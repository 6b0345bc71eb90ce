import pytest

from catalogd_flac.synth import flac_bytes
from support.library import Library
from support.pictures import image, picture_block


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """The library that docs/queries.md describes."""

    def tags(title, artist, album, date, **more):
        return {"TITLE": title, "ARTIST": artist, "ALBUM": album, "DATE": date, **more}

    library = Library(tmp_path_factory.mktemp("examples"))
    joga = tags("Jóga", "Bjo\u0308rk", "Homogenic", "1997-09-22", GENRE=["Pop", "Electronic"], LABEL="Small")
    library.put("pop/joga.flac", flac_bytes(1, tags=joga, blocks=[picture_block(image())]))
    library.put(
        "pop/b.flac",
        flac_bytes(2, tags=tags("红豆", "王菲", "唱游", "1998", BPM="72", LYRICS='By the\nRiver "河"')),
    )
    live = flac_bytes(3, tags=tags("100% Live", "AC/DC", "C++", "1980", BPM="130"))
    library.put("c.flac", live[:-3000] + b"TAG" + b"Live".ljust(124, b"\0") + b"\xff")
    library.put(
        "d.flac", flac_bytes(4, 2, tags("Re:Zero", ["U2", "Кино"], "ＦＵＬＬ", "2016"), sample_rate=96000)
    )
    library.scan()
    yield library
    library.database.close()
