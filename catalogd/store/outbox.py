"""Damage that no alert has told of yet."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, func, select

from catalogd.model import Status
from catalogd.records.tracks import Track
from catalogd.store.reader import tracks_of
from catalogd.store.schema import alerts, history, tracks
from catalogd.store.selection import Selection


def waiting(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(alerts)) or 0


def oldest(connection: Connection, count: int) -> tuple[list[int], list[Track]]:
    """Alerts' ids, and those of their tracks that have been neither mended nor accepted since."""
    alert_ids = list(
        connection.scalars(select(alerts.c.history_id).order_by(alerts.c.history_id).limit(count))
    )
    concerned = tracks.c.id.in_(select(history.c.track_id).where(history.c.id.in_(alert_ids)))
    still_bad = tracks.c.failing & tracks.c.status.in_([Status.DAMAGED.value, Status.MISSING.value])
    return alert_ids, list(tracks_of(connection, Selection(concerned & still_bad)))


def delivered(connection: Connection, alert_ids: Sequence[int]) -> None:
    connection.execute(delete(alerts).where(alerts.c.history_id.in_(alert_ids)))
