"""Streams what the catalog knows of the selected tracks."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from sqlalchemy import ColumnElement, Connection, select

from catalogd.model import Json
from catalogd.store.inventory import PRESENT
from catalogd.store.schema import details, history, tracks
from catalogd.store.selection import Selection
from catalogd.tracks import TRACK_KEYS, Track


def tracks_of(
    connection: Connection, selection: Selection, keys: Sequence[str] = TRACK_KEYS, limit: int | None = None
) -> Iterator[Track]:
    query = (
        select(*(tracks.c[key] for key in keys))
        .where(selection.where)
        .order_by(*selection.order)
        .limit(limit)
    )
    return (dict(zip(keys, row, strict=True)) for row in connection.execute(query).yield_per(200))


def detailed_tracks(connection: Connection, selection: Selection) -> Iterator[Track]:
    query = select(*tracks.c[TRACK_KEYS], details.c.shown).join_from(tracks, details)
    for *values, shown in connection.execute(query.where(selection.where).order_by(*selection.order)):
        yield dict(zip(TRACK_KEYS, values, strict=True)) | shown


def history_of(connection: Connection, where: ColumnElement[bool] | None) -> Iterator[Json]:
    """Oldest first. With no condition, that of pruned tracks too."""
    query = select(*history.c["time", "path", "event", "detail", "changes"], history.c.track_id.label("id"))
    if where is not None:
        query = query.where(history.c.track_id.in_(select(tracks.c.id).where(where)))
    return (row._asdict() for row in connection.execute(query.order_by(history.c.id)))


def lyrics_of(connection: Connection, selection: Selection) -> Iterator[Track]:
    """Each track that has any, with its labels and its `lyrics`."""
    query = select(*tracks.c["path", "title", "artists", "album"], details.c.lyrics).join_from(
        tracks, details
    )
    query = query.where(selection.where, details.c.lyrics.is_not(None)).order_by(*selection.order)
    return (row._asdict() for row in connection.execute(query))


def pictures_by_album(connection: Connection, where: ColumnElement[bool]) -> Iterator[list[Track]]:
    """The present tracks of each album, with their labels and `pictures`."""
    labels = tracks.c["album_key", "path", "album", "album_artist", "artists"]
    query = select(*labels, details.c.shown["pictures"].label("pictures")).join_from(tracks, details)
    rows = connection.execute(query.where(where, PRESENT).order_by(tracks.c.album_key, tracks.c.sort_key))
    return ([row._asdict() for row in album] for _, album in groupby(rows, key=lambda row: row.album_key))
