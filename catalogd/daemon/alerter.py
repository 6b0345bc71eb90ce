"""Runs `alerts.command` on new damage. An alert leaves the catalog's outbox only once it has succeeded."""

import os
import signal
import subprocess
from contextlib import suppress

from catalogd.base.errors import CatalogdError
from catalogd.base.units import counted
from catalogd.daemon.duty import Duty
from catalogd.daemon.log import log
from catalogd.records.tracks import Track
from catalogd.reports.json_output import to_json
from catalogd.store import outbox
from catalogd.store.database import Database

# Damage that another command records shows only in the catalog.
_POLL_SECONDS = 5.0
# Damage comes in runs, and one alert should tell of the run.
_GATHER_SECONDS = 1.5
_BATCH = 500


class Alerter(Duty):
    _process: subprocess.Popen[bytes] | None = None

    def do_round(self, database: Database) -> float | None:
        if not self.post.config.alerts.command:
            return None
        with database.reading() as connection:
            if not outbox.waiting(connection):
                return _POLL_SECONDS
        if self.post.stopping.wait(_GATHER_SECONDS):
            return None
        with database.reading() as connection:
            alert_ids, tracks = outbox.oldest(connection, _BATCH)
        if tracks:
            self._run_command(tracks)
            log.info("alerted of %s", counted(len(tracks), "damaged file"))
        with database.writing() as connection:
            outbox.delivered(connection, alert_ids)
        return 0

    def interrupt(self) -> None:
        super().interrupt()
        self._kill_command()

    def _run_command(self, tracks: list[Track]) -> None:
        settings = self.post.config.alerts
        name = f"The alert command {settings.command[0]}"
        try:
            # In a group of its own, so that the time limit reaches what it starts.
            process = subprocess.Popen(settings.command, stdin=subprocess.PIPE, stdout=2, process_group=0)
        except OSError as error:
            raise CatalogdError(f"{name} cannot be run: {error.strerror}.") from error
        with process:
            self._process = process
            try:
                process.communicate(to_json(tracks).encode() + b"\n", settings.timeout)
            except subprocess.TimeoutExpired:
                self._kill_command()
                raise CatalogdError(f"{name} took longer than alerts.timeout, and was killed.") from None
        if process.returncode:
            raise CatalogdError(f"{name} failed with status {process.returncode}.")

    def _kill_command(self) -> None:
        if self._process and self._process.returncode is None:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
