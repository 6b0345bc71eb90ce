"""Inputs that once made a target fail."""

import os

import pytest

from catalogd.store import reader
from catalogd.store.selection import select_tracks
from catalogd_flac.synth import flac_bytes


def count_matches(library, word):
    with library.database.reading() as connection:
        return len(list(reader.tracks_of(connection, select_tracks(connection, [word]))))


@pytest.mark.parametrize(
    ("field", "value"),
    [("size", "9" * 15 + "t"), ("samplerate", "9" * 18 + "k"), ("bitrate", "9" * 18 + "k")],
)
def test_a_query_may_hold_a_number_past_64_bits(library, field, value):
    library.index(flac_bytes())
    assert [count_matches(library, f"{field}:{mark}{value}") for mark in ("<", "", ">=")] == [1, 0, 0]


def test_a_query_resolves_only_the_part_of_a_path_that_exists(library, monkeypatch):
    library.index(flac_bytes())
    resolved, realpath = [], os.path.realpath
    monkeypatch.setattr(os.path, "realpath", lambda path: resolved.append(path) or realpath(path))
    assert count_matches(library, f"{library.root}{'/a' * 500}") == 0
    assert max(resolved, key=len) == str(library.root)
