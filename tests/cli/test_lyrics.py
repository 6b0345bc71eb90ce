from catalogd_flac.synth import flac_bytes


def test_lyrics_in_each_format(library):
    lrc = "[00:59.999]<00:59.999>one <01:00.50>two\n[100:00]\x1b[2Jend"
    library.index(flac_bytes(tags={"TITLE": "Count", "LYRICS": lrc}))
    assert library.run("lyrics", "count").stdout == "one two\n\\x1b[2Jend\n"
    assert library.run("lyrics", "count", "--format", "lrc").stdout.splitlines()[:2] == [
        "[ti:Count]",
        "[01:00.00]one two",
    ]
    assert "<01:00.50>two" in library.run("lyrics", "count", "--format", "lrc", "--word-times").stdout
    (found,) = library.json("lyrics", "count")
    assert (found["synced"], [line["time"] for line in found["lines"]]) == (True, [59.999, 6000])
