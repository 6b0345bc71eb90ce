"""Counts and sums over the selected tracks."""

from sqlalchemy import ColumnElement, Connection, func, select

from catalogd.model import Status
from catalogd.store.inventory import PRESENT, below
from catalogd.store.schema import tracks


def count(connection: Connection, *conditions: ColumnElement[bool]) -> int:
    return connection.scalar(select(func.count()).select_from(tracks).where(*conditions)) or 0


def status_counts(connection: Connection, where: ColumnElement[bool]) -> dict[Status, int]:
    found = dict(
        connection.execute(select(tracks.c.status, func.count()).where(where).group_by(tracks.c.status)).all()
    )
    return {status: found.get(status.value, 0) for status in Status}


def albums_in(connection: Connection, folder: str) -> int:
    """How many albums have tracks directly in this folder."""
    query = select(func.count(tracks.c.album_key.distinct())).where(below(folder, recursive=False), PRESENT)
    return connection.scalar(query) or 0


def oldest_verification(connection: Connection) -> str | None:
    oldest: str | None = connection.scalar(select(func.min(tracks.c.verified_at)).where(PRESENT))
    return oldest
