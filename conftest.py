import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def absent():
    """Skip for want of something outside the repository; CI must have it all."""

    def skip(reason):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)

    return skip


@pytest.fixture(scope="session")
def shared(absent):
    """The folder of real files and published results, which are not ours to distribute."""
    folder = Path(__file__).parent.parent / "shared" / "data"
    if not folder.is_dir():
        absent("the reference data is not in ../shared/data")
    return folder


@pytest.fixture
def peer(absent):
    """Import a package of the bench extra."""
    return lambda name: (
        import_module(name) if find_spec(name) else absent(f"{name} is not installed")
    )


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def save(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
