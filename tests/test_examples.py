"""Runs the example in the docstring of each public function and class."""

import doctest
import inspect
from pathlib import Path

import numpy as np
import pytest

import mortlab
from mortlab import toolkit

PUBLIC = {name: getattr(module, name) for module in (mortlab, toolkit) for name in module.__all__}
# Types, constants and pluggy's marker have no docstring of ours.
DOCUMENTED = {
    name: each
    for name, each in PUBLIC.items()
    if (inspect.isfunction(each) or inspect.isclass(each)) and each.__module__.startswith("mortlab.")
}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs(name, denmark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = {"mortlab": mortlab, "toolkit": toolkit, "np": np, "Path": Path, "__name__": "example"}
    given["data"] = denmark.select(ages=(55, 89))
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(DOCUMENTED[name]), given, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.IGNORE_EXCEPTION_DETAIL).run(example)
    assert (result.attempted > 0, result.failed) == (True, 0)
