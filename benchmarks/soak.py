"""Batter the daemon with file operations, kills, an event overflow and an unmount. Needs root, to mount.

It passes if the catalog ends equal to a fresh scan's, and the last daemon's memory has stayed flat.
"""

import argparse
import os
import random
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from catalogd_flac.synth import flac_bytes
from daemon_process import Daemon

CONFIG = '[watch]\nsettle = 0.5\ngrace = "5s"\nrescan_every = "never"\n[verify]\nevery = "2m"\n'
MOST_FILES = 1500
MOST_GROWTH = 1.1


class Churn:
    """Each method is one thing that users do to a library."""

    def __init__(self, roots: list[Path], spare: Path, seed: int) -> None:
        self.roots, self._spare, self.draw, self._numbers = roots, spare, random.Random(seed), count()

    def step(self) -> None:
        folders = [folder for root in self.roots for folder in root.glob("*/album*")]
        if len(folders) < 10 or self.draw.random() < 0.1:
            self.add_album()
            return
        folder = self.draw.choice(folders)
        files = sorted(folder.glob("*.flac"))
        if not files or (len(folders) * 5 > MOST_FILES and self.draw.random() < 0.2):
            shutil.rmtree(folder)
        elif self.draw.random() < 0.2:
            self.draw.choice([self.move_album, self.lend_album])(folder)
        else:
            changes = [
                self.retag,
                self.rename,
                self.copy,
                self.flip,
                self.cut,
                self.swap,
                self.add_lyrics,
                os.unlink,
            ]
            self.draw.choice(changes)(self.draw.choice(files))

    def add_album(self) -> None:
        folder = self._new_album()
        folder.mkdir()
        for _ in range(5):
            number = next(self._numbers)
            self._new_name(folder).write_bytes(flac_bytes(number, 0.02, {"TITLE": f"t{number:07}"}))

    def move_album(self, folder: Path) -> None:
        shutil.move(folder, self._new_album())

    def lend_album(self, folder: Path) -> None:
        """Out of the library, and the one lent before back in."""
        if self._spare.exists():
            shutil.move(self._spare, self._new_album())
        shutil.move(folder, self._spare)

    def bounce_album(self) -> None:
        """Out and straight back, which costs a folder its watch."""
        folder = self.draw.choice(sorted(self.roots[0].glob("*/album*")))
        folder.rename(self._spare.with_name("bounced")).rename(
            folder.with_name(f"album{next(self._numbers)}")
        )

    def retag(self, path: Path) -> None:
        head, marker, tail = path.read_bytes().partition(b"TITLE=t")
        path.write_bytes(head + marker + b"%07d" % next(self._numbers) + tail[7:])

    def rename(self, path: Path) -> None:
        path.rename(self._new_name(path.parent))

    def copy(self, path: Path) -> None:
        shutil.copy(path, self._new_name(path.parent))

    def flip(self, path: Path) -> None:
        data = bytearray(path.read_bytes())
        data[-50] ^= 1
        path.write_bytes(data)

    def cut(self, path: Path) -> None:
        os.truncate(path, max(1000, path.stat().st_size - 500))

    def swap(self, path: Path) -> None:
        other, spare = self.draw.choice(sorted(path.parent.glob("*.flac"))), path.with_suffix(".part")
        if other != path:
            path.rename(spare)
            other.rename(path)
            spare.rename(other)

    def add_lyrics(self, path: Path) -> None:
        path.with_suffix(".lrc").write_text(f"[00:00.01]line {next(self._numbers)}")

    def _new_album(self) -> Path:
        artist = self.draw.choice(self.roots) / f"artist{self.draw.randrange(20)}"
        artist.mkdir(exist_ok=True)
        return artist / f"album{next(self._numbers)}"

    def _new_name(self, folder: Path) -> Path:
        return folder / f"{next(self._numbers)}.flac"


def mount_tmpfs(point: Path) -> None:
    point.mkdir(exist_ok=True)
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=200m", "tmpfs", point], check=True)


def overflow(daemon: Daemon, churn: Churn) -> None:
    """While the daemon is stopped, fill the kernel's queue; then make changes that are sure to be lost."""
    # A watch that is about to be renewed would be thrown away, full queue and all, with nothing to report.
    daemon.wait_until_quiet(120)
    daemon.process.send_signal(signal.SIGSTOP)
    noise = churn.roots[0] / "noise"
    for _ in range(int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())):
        noise.touch()
        noise.unlink()
    for _ in range(50):
        churn.step()
    daemon.process.send_signal(signal.SIGCONT)
    daemon.wait_until_quiet(120)


def unplug(daemon: Daemon, point: Path, scratch: Path) -> None:
    """Unmount, see that no track goes missing, and bring the same files back on a new tmpfs."""
    daemon.wait_until_quiet(120)
    before, staging = daemon.ask("ls", str(point)), scratch / "staging"
    mount_tmpfs(staging)
    shutil.copytree(point, staging, dirs_exist_ok=True)
    subprocess.run(["umount", "--lazy", point], check=True)
    time.sleep(10)
    if [root["path"] for root in daemon.ask("status")["roots"] if not root["online"]] != [str(point)]:
        sys.exit("the unmount was not noticed within ten seconds")
    if [t["status"] for t in daemon.ask("ls", str(point))] != [t["status"] for t in before]:
        sys.exit("the unmount changed a verdict")
    subprocess.run(["mount", "--bind", staging, point], check=True)
    subprocess.run(["umount", staging], check=True)


def verdicts(daemon: Daemon, catalog: Path | None = None) -> dict[str, Any]:
    lyrics = {each["path"]: each["lines"] for each in daemon.ask("lyrics", "/", catalog=catalog)}
    return {
        track["path"]: (track["status"], track["title"], track["md5_decoded"], lyrics.get(track["path"]))
        for track in daemon.ask("ls", catalog=catalog)
        if track["status"] != "missing"
    }


def batter(daemon: Daemon, churn: Churn, scratch: Path, seconds: float) -> list[float]:
    """Kills come in the first third, so that one daemon lives through the rest. Returns its memory."""
    kills = [(churn.draw.uniform(0.02, 0.33), "kill") for _ in range(8)]
    plan = sorted([*kills, (0.4, "unplug"), (0.55, "overflow"), (0.8, "bounce")])
    started, operations, memory = time.monotonic(), 0, []
    while (done := (time.monotonic() - started) / seconds) < 1:
        upset = plan.pop(0)[1] if plan and plan[0][0] < done else None
        if upset == "kill":
            daemon.stop()
            daemon.start()
        elif upset == "unplug":
            unplug(daemon, churn.roots[1], scratch)
        elif upset == "overflow":
            overflow(daemon, churn)
        elif upset == "bounce":
            churn.bounce_album()
        churn.step()
        operations += 1
        if done > 0.6:
            memory.append(daemon.megabytes())
        time.sleep(churn.draw.expovariate(20))
    print(f"{operations:,} operations and {len(kills)} kills in {seconds:.0f} s")
    return memory


def soak(scratch: Path, roots: list[Path], seconds: float, seed: int) -> bool:
    churn = Churn(roots, scratch / "lent", seed)
    for _ in range(MOST_FILES // 5):
        churn.add_album()
    daemon = Daemon(scratch, CONFIG, *roots)
    try:
        memory = batter(daemon, churn, scratch, seconds)
        time.sleep(10)
        daemon.process.terminate()
        print(f"exit status on SIGTERM: {daemon.process.wait(2)}")
    finally:
        daemon.stop()
    daemon.run("scan", *map(str, roots), catalog=scratch / "fresh.db")
    ours, fresh = verdicts(daemon), verdicts(daemon, scratch / "fresh.db")
    differing = sorted(path for path in ours.keys() | fresh.keys() if ours.get(path) != fresh.get(path))
    for path in differing[:10]:
        print(f"{path}: {ours.get(path)} in the daemon's catalog, {fresh.get(path)} in a fresh one")
    log, tenth = daemon.log.read_text(), len(memory) // 10
    early, late = statistics.median(memory[:tenth]), statistics.median(memory[-tenth:])
    print(f"{len(fresh):,} tracks, {len(differing)} differing from a fresh scan")
    print(f"overflow seen: {'Events were lost' in log}; errors logged: {log.count(' error: ')}")
    print(f"memory: {early:.0f} MB after the overflow, {late:.0f} MB at the end")
    return (
        not differing and "Events were lost" in log and " error: " not in log and late < early * MOST_GROWTH
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    scratch = Path(tempfile.mkdtemp()).resolve()
    roots = [scratch / "disk", scratch / "tmpfs"]
    roots[0].mkdir()
    mount_tmpfs(roots[1])
    try:
        passed = soak(scratch, roots, arguments.minutes * 60, arguments.seed)
    finally:
        for point in (roots[1], scratch / "staging"):
            with suppress(subprocess.CalledProcessError):
                subprocess.run(["umount", "--lazy", point], check=True, capture_output=True)
    if not passed:
        sys.exit(f"FAILED. The log and the catalogs are in {scratch}.")
    shutil.rmtree(scratch)
    print("passed")


if __name__ == "__main__":
    main()
