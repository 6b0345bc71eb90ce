"""Puts a mended file on disk. At every step the original is whole under at least one name."""

import filecmp
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from catalogd.base.new_files import partial_file, rename_unless_taken, sync, sync_folder
from catalogd.library.repair.planning import CannotRepair, Plan
from catalogd.records.readings import FileStat, stat_of

CHANGED = "The file has changed since the catalog last read it. Scan it, then repair again."
_LONGEST_NAME = 230

Check = Callable[[Path], None]
"""Reads a written file back, and raises CannotRepair unless it is proven."""


def write_copy(plan: Plan, original: Path, target: Path, check: Check) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with _written(plan, target.parent, check) as partial:
        if os.path.lexists(target):
            if not (target.is_file() and filecmp.cmp(partial, target, shallow=False)):
                raise CannotRepair(f"{target} exists, and is never overwritten.")
            return
        with suppress(OSError):
            shutil.copystat(original, partial)
        rename_unless_taken(partial, target)
    sync_folder(target.parent)


def write_in_place(plan: Plan, path: Path, before: os.stat_result, check: Check) -> Path:
    """Returns where the original is kept."""
    with _written(plan, path.parent, check) as partial:
        _take_attributes(partial, path, before)
        if stat_of(str(path)) != FileStat.of(before):
            raise CannotRepair(CHANGED)
        kept = _keep_original(path)
        sync_folder(path.parent)
        # Linking has moved the ctime.
        now = path.stat()
        if (now.st_size, now.st_mtime_ns, now.st_ino) != (before.st_size, before.st_mtime_ns, before.st_ino):
            raise CannotRepair(CHANGED)
        partial.replace(path)
    sync_folder(path.parent)
    return kept


@contextmanager
def _written(plan: Plan, folder: Path, check: Check) -> Iterator[Path]:
    with partial_file(folder) as (file, path):
        file.writelines(plan.content())
        sync(file)
        check(path)
        yield path


def _take_attributes(partial: Path, original: Path, before: os.stat_result) -> None:
    ours = partial.stat()
    if (ours.st_uid, ours.st_gid) != (before.st_uid, before.st_gid):
        try:
            os.chown(partial, before.st_uid, before.st_gid)
        except PermissionError:
            raise CannotRepair(
                "Its owner could not be kept. Repair it as its owner, or use --output."
            ) from None
    shutil.copystat(original, partial)
    os.utime(partial, ns=(before.st_atime_ns, before.st_mtime_ns))


def _keep_original(path: Path) -> Path:
    """Under a suffix that no scan indexes."""
    stem = os.fsdecode(os.fsencode(path.name)[:_LONGEST_NAME])
    for number in count(1):
        kept = path.with_name(f"{stem}{f'.{number}' * (number > 1)}.damaged")
        if not os.path.lexists(kept):
            break
        if kept.exists() and kept.samefile(path) and not kept.is_symlink():
            return kept  # From a repair that was cut short.
    try:
        os.link(path, kept)
    except OSError:
        # FAT and some shares have no links.
        with partial_file(path.parent) as (file, partial), path.open("rb") as original:
            shutil.copyfileobj(original, file)
            sync(file)
            rename_unless_taken(partial, kept)
    return kept
