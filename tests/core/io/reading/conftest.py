from functools import partial

import pytest

from mortlab.core.io import reading


@pytest.fixture
def read(registry):
    return partial(reading.read, plugins=registry.plugins)


@pytest.fixture
def saved(tmp_path):
    """Save text, or bytes, and give the path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
