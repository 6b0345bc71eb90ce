"""Gathers the integrity report from the catalog."""

from dataclasses import dataclass

from catalogd.model import Json, Status
from catalogd.store import inventory, reader, totals
from catalogd.store.database import Database
from catalogd.store.inventory import Area
from catalogd.store.schema import tracks
from catalogd.store.selection import Selection
from catalogd.tracks import Track


@dataclass(frozen=True, slots=True)
class Audit:
    """`tracks` are those that need action, and `failing` counts those of them that are not whole."""

    summary: dict[Status, int]
    roots: list[Area]
    tracks: list[Track]
    failing: int


def gather_audit(database: Database, selection: Selection) -> Audit:
    with database.reading() as connection:
        return Audit(
            summary=totals.status_counts(connection, selection.where),
            roots=[area for area in inventory.read_areas(connection) if area.is_root or not area.online],
            tracks=list(reader.tracks_of(connection, selection.narrowed(tracks.c.needs_action))),
            failing=totals.count(connection, selection.where, tracks.c.failing),
        )


def audit_json(audit: Audit) -> Json:
    roots = [{"path": root.path, "online": root.online} for root in audit.roots]
    return {"summary": audit.summary, "roots": roots, "tracks": audit.tracks}
