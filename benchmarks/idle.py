"""Measure the daemon at rest on a library, after it has indexed it."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from daemon_process import Daemon

MOST_CPU_PERCENT, MOST_MEGABYTES = 1, 250


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        daemon = Daemon(Path(scratch), "", arguments.folder)
        try:
            daemon.wait_until_quiet(3600)
            before = daemon.cpu_seconds()
            time.sleep(arguments.seconds)
            percent = 100 * (daemon.cpu_seconds() - before) / arguments.seconds
            megabytes, tracks = (
                daemon.megabytes(with_workers=True),
                sum(daemon.ask("status")["summary"].values()),
            )
        finally:
            daemon.stop()
    print(f"idle on {tracks:,} files: {percent:.2f}% of a core, {megabytes:.0f} MB")
    sys.exit(percent >= MOST_CPU_PERCENT or megabytes >= MOST_MEGABYTES)


if __name__ == "__main__":
    main()
