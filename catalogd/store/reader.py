"""Streams what the catalog knows of the selected tracks."""

from collections.abc import Iterator, Sequence

from sqlalchemy import ColumnElement, Connection, select

from catalogd.model import Json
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
