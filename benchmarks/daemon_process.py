"""A daemon in a scratch folder, and what it costs. Linux only."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any


class Daemon:
    def __init__(self, scratch: Path, config: str, *roots: Path) -> None:
        (scratch / "config.toml").write_text(config)
        self.log = scratch / "daemon.log"
        self._command = [sys.executable, "-Pm", "catalogd", "--config", str(scratch / "config.toml")]
        self._catalog, self._roots = scratch / "state" / "catalog.db", roots
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            command = [*self._command, "--db", str(self._catalog), "watch", *map(str, self._roots)]
            self.process = subprocess.Popen(command, stderr=log)

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def run(self, *arguments: str, catalog: Path | None = None) -> str:
        command = [*self._command, "--db", str(catalog or self._catalog), *arguments]
        return subprocess.run(command, capture_output=True, check=True, text=True).stdout

    def ask(self, *arguments: str, catalog: Path | None = None) -> Any:
        return json.loads(self.run(*arguments, "--format", "json", catalog=catalog))

    def wait_until_quiet(self, seconds: float) -> None:
        """Until it has scanned, and has had nothing queued for a few seconds."""
        deadline, quiet_looks = time.monotonic() + seconds, 0
        while time.monotonic() < deadline:
            time.sleep(2)
            quiet = b" scanned " in self.log.read_bytes() and not self.ask("status")["queued"]
            quiet_looks = quiet_looks + 1 if quiet else 0
            if quiet_looks == 3:
                return
        raise TimeoutError("the daemon did not come to rest")

    def megabytes(self, with_workers: bool = False) -> float:
        pids = [self.process.pid]
        if with_workers:
            tasks = Path(f"/proc/{self.process.pid}/task").glob("*/children")
            pids += (int(pid) for task in tasks for pid in task.read_text().split())
        pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids)
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
