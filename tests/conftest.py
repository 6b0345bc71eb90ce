import subprocess

import pytest

pytest.register_assert_rewrite("support")

from support.home import Home  # noqa: E402
from support.library import Library  # noqa: E402


@pytest.fixture
def home(tmp_path):
    made = Home(tmp_path)
    yield made
    made.kill_all()


@pytest.fixture
def library(tmp_path):
    made = Library(tmp_path)
    yield made
    made.kill_all()
    made.database.close()


@pytest.fixture
def mount():
    """Mounts a tmpfs, or binds a folder, and gives back the way to unmount it."""
    points = []

    def unmount(point):
        subprocess.run(["umount", "--lazy", point], capture_output=True, check=False)

    def mount_at(point, source=None, size="50m"):
        point.mkdir(parents=True, exist_ok=True)
        what = ["--bind", source] if source else ["-t", "tmpfs", "-o", f"size={size}", "tmpfs"]
        if subprocess.run(["mount", *what, point], capture_output=True, check=False).returncode:
            pytest.skip("mounting needs root")
        points.append(point)
        return lambda: unmount(point)

    yield mount_at
    for point in reversed(points):
        unmount(point)
