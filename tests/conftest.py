import pytest

pytest.register_assert_rewrite("support")

from support.home import Home  # noqa: E402


@pytest.fixture
def home(tmp_path):
    made = Home(tmp_path)
    yield made
    made.kill_all()
