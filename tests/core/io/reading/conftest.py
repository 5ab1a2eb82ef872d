import re
from functools import partial

import numpy as np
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


@pytest.fixture
def cases(root):
    """Files in the layouts of real downloads, with invented numbers."""
    return root / "tests" / "cases"


@pytest.fixture
def warned():
    """The warnings among a result's notes, as one text."""
    return lambda result: "\n".join(note for note in result.notes if note.level == "warning")


@pytest.fixture
def follow(cli):
    """Run `mortlab data` on a file that it refuses, then again with the n-th option of the message."""

    def run(*arguments, advice=0):
        refused = cli("data", *arguments)
        assert (refused.status, refused.out) == (2, ""), refused.err
        options = re.findall(r"(--[a-z-]+) ('[^']*'|[^\s;)]*[^\s;).,])", refused.err)
        chosen = [word.strip("'") for i in np.atleast_1d(advice) for word in options[i]]
        return cli("data", *arguments, *chosen, "--format", "csv").frame

    return run
