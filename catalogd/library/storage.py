"""Tells a file that is gone from one whose drive is absent."""

import os
import stat
from collections.abc import Collection, Iterable
from pathlib import Path

from sqlalchemy import Connection

from catalogd import system
from catalogd.config import LibraryConfig
from catalogd.library.listing import clutter_test
from catalogd.paths import is_within
from catalogd.store import inventory
from catalogd.store.database import Database
from catalogd.store.inventory import Area

_SAMPLED_TRACKS = 50


class Storage:
    """The roots, the mounts within them, and which of them are online."""

    def __init__(self, database: Database, config: LibraryConfig) -> None:
        self._database, self._configured, self._is_clutter = database, config.roots, clutter_test(config)

    def areas(self) -> list[Area]:
        """As last seen."""
        with self._database.reading() as connection:
            known = {area.path: area for area in inventory.read_areas(connection)}
        for path in self._configured:
            known[path] = known.get(path, Area(path, True, False, True))._replace(is_root=True)
        return sorted(known.values())

    def roots(self) -> list[str]:
        return [area.path for area in self.areas() if area.is_root]

    def holds(self, folder: str) -> bool:
        """Whether the catalog has tracks below it."""
        with self._database.reading() as connection:
            return bool(inventory.some_paths(connection, folder, 1))

    def survey(self, near: Collection[str] | None = None) -> list[Area]:
        """Look at the areas around and within the paths `near`, or at all, and return them as they are."""
        return [
            area._replace(online=self._is_online(area))
            for area in self.areas()
            if near is None or any(is_within(path, area.path) or is_within(area.path, path) for path in near)
        ]

    def offline(self, near: Collection[str] | None = None) -> list[str]:
        """Survey, remember the result, and return the areas that are offline."""
        surveyed = self.survey(near)
        self._save(surveyed)
        return [area.path for area in surveyed if not area.online]

    def add_root(self, path: str) -> None:
        """A root takes in those within it, except any that is offline and so needs guarding still."""
        inner = [area for area in self.survey([path]) if is_within(area.path, path) and area.path != path]
        with self._database.writing() as connection:
            inventory.save_area(connection, Area(path, is_root=True, is_mount=False, online=True))
            for area in inner:
                if area.online and area.is_root and area.path not in self._configured:
                    inventory.forget_area(connection, area.path)

    def forget(self, connection: Connection, path: str) -> None:
        """With the mounts within it that no other root covers."""
        others = [root for root in self.roots() if root != path]
        for area in self.areas():
            if area.path == path or not any(is_within(area.path, root) for root in others):
                inventory.forget_area(connection, area.path)

    def note_mounts(self, mounts: Collection[str]) -> None:
        known = {area.path: area for area in self.areas()} if mounts else {}
        self._save(known.get(path, Area(path, False, True, True))._replace(is_mount=True) for path in mounts)

    def gone_among(self, paths: Iterable[str]) -> set[str]:
        """The paths that hold no file although their storage is online."""
        absent = {path for path in paths if is_absent(path)}
        if not absent:
            return absent
        # Only now, or a drive that dropped in between would seem to have lost its files.
        offline = [
            area.path for area in self.survey({os.path.dirname(path) for path in absent}) if not area.online
        ]
        return {path for path in absent if not any(is_within(path, area) for area in offline)}

    def _save(self, areas: Iterable[Area]) -> None:
        with self._database.reading() as connection:
            changed = set(areas) - set(inventory.read_areas(connection))
        if changed:
            with self._database.writing() as connection:
                for area in changed:
                    inventory.save_area(connection, area)

    def _is_online(self, area: Area) -> bool:
        with self._database.reading() as connection:
            held = inventory.some_paths(connection, area.path, _SAMPLED_TRACKS)
        if any(map(os.path.isfile, held)):
            return True
        try:
            os.scandir(area.path).close()
        except OSError:
            return not held and not area.is_root
        if not held:
            return True
        mounted = (
            os.path.ismount(area.path) or os.path.islink(area.path) or area.path in system.mount_points()
        )
        if area.is_mount and not mounted:
            return False
        return not area.is_root or self._holds_a_file(area.path)

    def _holds_a_file(self, top: str) -> bool:
        for _, folders, names in os.walk(top):
            if not all(map(self._is_clutter, names)):
                return True
            folders[:] = [name for name in folders if not self._is_clutter(name)]
        return False


def is_absent(path: str) -> bool:
    """A path that cannot be looked at is not known to be absent."""
    try:
        return not stat.S_ISREG(os.stat(path).st_mode)
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)


def is_spelt_as_listed(path: str) -> bool:
    try:
        return all(part.name in os.listdir(part.parent) for part in [Path(path), *Path(path).parents][:-1])
    except OSError:
        return True
