"""A worker process: reads the batches that arrive on a socket until the socket closes."""

import gc
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple

from catalogd.base import system
from catalogd.pipeline.plugins import Plugins
from catalogd.pipeline.read import Pipeline


class WorkerSettings(NamedTuple):
    """A `gentle` worker yields the processor and the disk to everything else."""

    disabled_plugins: tuple[str, ...] = ()
    legacy_encodings: tuple[str, ...] = ()
    gentle: bool = False


def serve() -> None:
    connection = Connection(int(sys.argv[1]))
    with suppress(EOFError, ConnectionError):
        settings: WorkerSettings = connection.recv()
        plugins = Plugins.installed(settings.disabled_plugins)
        if settings.gentle:
            system.lower_priority()
        gc.freeze()
        gc.set_threshold(20_000, 10, 10)
        while True:
            options, batch = connection.recv()
            for readings in Pipeline(plugins, settings.legacy_encodings, options).read(batch):
                connection.send(readings)
                del readings  # Or they would stay in memory beside the next.
