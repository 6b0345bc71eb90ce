"""One watchdog observer, and whether it can still be trusted."""

import errno
import logging
import os
import threading
from collections.abc import Callable

from watchdog.observers import Observer

from catalogd import system
from catalogd.daemon.events import EVENT_FILTER, HintingHandler
from catalogd.daemon.hints import Hints
from catalogd.errors import reason
from catalogd.library.listing import Lister
from catalogd.paths import is_within

WATCH_LIMIT = "The limit on watched folders is reached: raise the sysctl fs.inotify.max_user_watches."
INSTANCE_LIMIT = "The limit on watchers is reached: raise the sysctl fs.inotify.max_user_instances."
EVENTS_LOST = (
    "Events were lost, and a rescan made up for them: raise the sysctl fs.inotify.max_queued_events."
)
THREAD_DIED = "The watcher's thread died, and a rescan made up for it."
SHARE = (
    "A network share reports only changes made on this machine: lower watch.poll_every to see others sooner."
)


class Watch(logging.Handler):
    """`fault` says why events cannot be relied on. `lost` is set when some have been lost.

    It is a log handler too: a watch limit met after the start shows only in watchdog's log.
    """

    def __init__(self, area: str, lister: Lister, hints: Hints, wake: Callable[[], None]) -> None:
        super().__init__(logging.WARNING)
        self.fault: str | None = SHARE if system.has_share(area) else None
        self.lost = False
        self._watched, self._wake = os.path.realpath(area), wake
        self._observer, earlier = Observer(), set(threading.enumerate())
        logging.getLogger("watchdog").addHandler(self)
        try:
            handler = HintingHandler(area, self._watched, lister, hints, self._note_loss)
            self._observer.schedule(handler, self._watched, recursive=True, event_filter=EVENT_FILTER)
            self._observer.start()
        except OSError as error:
            limits = {errno.ENOSPC: WATCH_LIMIT, errno.EMFILE: INSTANCE_LIMIT}
            self.fault = limits.get(error.errno or 0) or f"It cannot be watched: {reason(error)}."
            self._observer.stop()
            earlier = set(threading.enumerate())
        # The observer stays alive when a thread that feeds it dies, so all that it has started are followed.
        started = set(threading.enumerate()) - earlier
        self._threads = [thread for thread in started if type(thread).__module__.startswith("watchdog")]

    def has_died(self) -> bool:
        return not all(thread.is_alive() for thread in self._threads)

    def stop(self) -> None:
        logging.getLogger("watchdog").removeHandler(self)
        if self._threads:
            self._observer.stop()
        self.close()

    def emit(self, record: logging.LogRecord) -> None:
        paths = [os.fsdecode(value) for value in record.args or () if isinstance(value, bytes)]
        if str(record.msg).startswith("Unable") and any(is_within(path, self._watched) for path in paths):
            self.fault = WATCH_LIMIT
            self._wake()

    def _note_loss(self) -> None:
        self.lost = True
        self._wake()
