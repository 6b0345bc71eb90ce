"""Turns watchdog's events into hints."""

import os
from collections.abc import Callable

from watchdog import events

from catalogd.daemon.hints import Hints
from catalogd.library.indexer import Target
from catalogd.library.listing import Lister

# Concrete classes, or our own reads would come back as opened and closed events.
EVENT_FILTER: list[type[events.FileSystemEvent]] = [
    *(events.FileCreatedEvent, events.FileModifiedEvent, events.FileAttribEvent, events.FileClosedEvent),
    *(events.FileMovedEvent, events.FileDeletedEvent),
    *(events.DirCreatedEvent, events.DirMovedEvent, events.DirDeletedEvent, events.DirAttribEvent),
    events.EventsLostEvent,
]


class HintingHandler(events.FileSystemEventHandler):
    """For one watched folder. A link is watched at its target, `watched`, and known as `area`."""

    def __init__(
        self, area: str, watched: str, lister: Lister, hints: Hints, on_loss: Callable[[], None]
    ) -> None:
        self._area, self._watched = area.rstrip("/"), watched.rstrip("/")
        self._lister, self._hints, self._on_loss = lister, hints, on_loss

    def dispatch(self, event: events.FileSystemEvent) -> None:
        if isinstance(event, events.EventsLostEvent):
            self._on_loss()
            return
        for raw in filter(None, (event.src_path, event.dest_path)):
            inside = os.fsdecode(raw).removeprefix(self._watched)
            if not any(map(self._lister.is_clutter, inside.split("/"))):
                self._hint(self._area + inside or "/", event)

    def _hint(self, path: str, event: events.FileSystemEvent) -> None:
        folder, name = os.path.split(path)
        if self._lister.is_own(path):
            return
        if event.is_directory:
            # A moved tree comes with an event for each folder in it, which its top already covers.
            if not event.is_synthetic:
                self._hints.stirred(Target(path))
        elif self._lister.wants(name):
            self._hints.stirred(Target(folder, recursive=False))
        elif event.event_type in ("created", "moved") and os.path.islink(path):
            self._hints.stirred(Target(folder))
