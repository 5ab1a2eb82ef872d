import pytest

from mortlab.app.main import run
from mortlab.core.base.errors import InputError
from mortlab.core.interfaces.plugin_faults import plugin_fault
from mortlab.core.interfaces.plugins import Plugins
from mortlab.core.io.reading import read

FITTER = (
    "from mortlab import *\nclass Mine(Fitter):\n    name = 'mine'\n    def fit(self, data):\n        pass\n"
)


def loaded(folder, source):
    (folder / "mine.py").write_text(source)
    return Plugins([folder / "mine.py"], installed=False)


@pytest.mark.parametrize(
    ("source", "lesson"),
    [
        (FITTER.replace("name =", "title ="), 'Add `name = "mine"`'),
        (FITTER.replace("(Fitter)", ""), "Mine must subclass mortlab.Fitter"),
        (FITTER.replace("self, data", "self, deaths, exposure"), "must define fit(self, data)"),
        (FITTER + "@hookimpl\ndef mortlab_fitters(): return [Mine()]", "write [Mine]"),
        (FITTER + "@hookimpl\ndef mortlab_fitters(): [Mine]", "must return a list of classes"),
        (FITTER + "@hookimpl\ndef mortlab_fitters(): return {'mine': Mine}", "must return a list of classes"),
        (FITTER + "@hookimpl\ndef mortlab_fitters(register): register(Mine)", "A hook takes no argument"),
        (FITTER + "@hookimpl\ndef mortlab_closers(): return [Mine]", "not a subclass of mortlab.Closer"),
        ("from mortlab.core.interfaces.fit import Closer", "from mortlab import"),
    ],
)
def test_a_plugin_that_does_not_load_says_how_to_mend_it(tmp_path, source, lesson):
    with pytest.raises(InputError) as raised:
        loaded(tmp_path, source).get("fitter", "mine")
    assert lesson in str(raised.value)


@pytest.fixture(scope="module")
def data(registry):
    return read("denmark", plugins=registry.plugins)


@pytest.mark.parametrize(
    ("body", "lesson"),
    [
        ("return Fit(data, data.m)", "Return Fit.linear("),
        ("data.m[0] = 1", "work on a copy"),
        ("return data.exposures", "Did you mean 'exposure'?"),
        ("return 1 / 0", "ZeroDivisionError"),
    ],
)
def test_an_exception_is_told_with_its_line_and_its_cure(tmp_path, data, body, lesson):
    fitter = loaded(tmp_path, FITTER.replace("pass", body)).get("fitter", "mine")()
    with pytest.raises((TypeError, ValueError, AttributeError, ZeroDivisionError)) as raised:
        fitter.fit(data)
    told = plugin_fault(raised.value)
    assert told.startswith("mine.py, line 5: the fitter mine failed")
    assert lesson in told


def test_an_exception_in_a_built_in_method_is_not_blamed_on_a_plugin(registry):
    with pytest.raises(AttributeError) as raised:
        registry.plugins.get("fitter", "lee-carter")().fit_one(None)
    assert plugin_fault(raised.value) is None


def test_every_built_in_method_loads():
    assert Plugins().failure_text == ""


@pytest.mark.parametrize(
    ("source", "arguments", "lesson"),
    [
        (FITTER.replace("pass", "1 / 0"), "fit --model mine", "mine.py, line 5: the fitter mine failed"),
        (
            FITTER.replace("Fitter", "Closer").replace("fit(", "close("),
            "project --model lee-carter+random-walk+mine --to 2015",
            "Return surface.extend",
        ),
        (
            FITTER.replace("Fitter", "Valuer").replace("fit(", "value("),
            "value --model lee-carter --valuer mine",
            "Return a DataFrame",
        ),
    ],
)
def test_a_command_tells_a_plugins_fault_without_a_traceback(tmp_path, capsys, source, arguments, lesson):
    (tmp_path / "mine.py").write_text(source)
    assert run([*arguments.split(), "--ages", "60-89", "--plugin", str(tmp_path / "mine.py")]) == 1
    assert lesson in capsys.readouterr().err
