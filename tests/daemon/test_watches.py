"""Faults of the watcher that no test can cause from outside without changing the machine's limits."""

import errno
import threading

import pytest
from watchdog.observers.inotify import InotifyEmitter, InotifyObserver
from watchdog.observers.inotify_c import InotifyFD

from catalogd.base import system
from catalogd.config import Config, WatchConfig
from catalogd.daemon.duty import Post
from catalogd.daemon.hints import Hints
from catalogd.daemon.reading import Rescanner
from catalogd.daemon.sentry import Sentry
from catalogd_flac.synth import flac_bytes
from support.home import eventually


@pytest.fixture
def rounds(library):
    """Does one round of the sentry and the rescanner, and returns what the root's status would say."""
    library.index(flac_bytes(0))
    post = Post(library.db, Config(watch=WatchConfig(poll_every=0.01)), library.indexer.plugins, 0)
    rescanner = Rescanner(post, Hints(0), lambda: None)
    sentry = Sentry(post, rescanner.hints, rescanner)

    def do_rounds():
        sentry.do_round(library.database)
        rescanner.do_round(library.database)
        return sentry.report[str(library.root)]

    yield do_rounds
    sentry.end()


def refuse_watches(monkeypatch, name):
    add = InotifyFD.add_callback

    def limited(self, path, *arguments):
        if path.endswith(name):
            raise OSError(errno.ENOSPC, "inotify watch limit reached")
        return add(self, path, *arguments)

    monkeypatch.setattr(InotifyFD, "add_callback", limited)


@pytest.mark.parametrize("from_the_start", [True, False])
def test_past_the_watch_limit_it_rescans_until_the_limit_is_raised(
    library, rounds, monkeypatch, from_the_start
):
    refuse_watches(monkeypatch, b"/album")
    if not from_the_start:
        assert rounds()["watching"] == "events"
    (library.root / "album").mkdir()
    eventually(lambda: rounds()["watching"], "rescans")
    assert "fs.inotify.max_user_watches" in rounds()["advice"]
    library.put("album/b.flac", flac_bytes(1))
    eventually(lambda: rounds() and library.statuses(), {"a.flac": "ok", "album/b.flac": "ok"})
    monkeypatch.undo()
    eventually(lambda: rounds()["watching"], "events")


@pytest.mark.parametrize("kind", [InotifyFD, InotifyEmitter, InotifyObserver])
def test_a_dead_thread_is_replaced_and_made_up_for(library, rounds, kind):
    rounds()
    (thread,) = (thread for thread in threading.enumerate() if isinstance(thread, kind))
    thread.stop()
    thread.join()
    library.put("b.flac", flac_bytes(1))
    eventually(lambda: rounds() and library.statuses(), {"a.flac": "ok", "b.flac": "ok"})
    assert rounds()["watching"] == "events" and "died" in rounds()["advice"]


def test_a_share_is_polled(library, rounds, monkeypatch):
    monkeypatch.setattr(system, "_mount_table", lambda: [("/", "ext4"), (str(library.root), "nfs4")])
    assert rounds()["watching"] == "rescans" and "watch.poll_every" in rounds()["advice"]
