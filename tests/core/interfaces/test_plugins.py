import importlib
import sys

import pytest

from mortlab.core.base.errors import InputError
from mortlab.core.interfaces.plugins import Plugins
from mortlab.core.registry.registry import Registry

CLOSER = """
import mortlab

class Mine(mortlab.Closer):
    name = "mine"

    def close(self, surface):
        return surface
"""
HOOK = "\n@mortlab.hookimpl\ndef mortlab_closers():\n    return [Mine]\n"


@pytest.fixture
def write(tmp_path):
    def file(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return file


@pytest.fixture
def install(tmp_path, write, monkeypatch):
    """Lay out a distribution as an installer would."""
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def package(name, text):
        names.append(name)
        write(f"{name}.py", text)
        (tmp_path / f"{name}-1.dist-info").mkdir()
        write(f"{name}-1.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        write(f"{name}-1.dist-info/entry_points.txt", f"[mortlab]\n{name} = {name}\n")

    yield package
    for name in names:
        sys.modules.pop(name, None)


def test_a_package_installed_meanwhile_is_found(install):
    assert "mine" not in Plugins().all("closer")
    install("later_plugin", CLOSER + HOOK)
    importlib.invalidate_caches()
    assert "mine" in Plugins().all("closer")


def test_built_in_methods_come_by_the_entry_point(monkeypatch):
    assert "lee-carter" in Plugins().all("fitter")
    monkeypatch.setattr("mortlab.core.interfaces.plugins._installed", lambda: [])
    assert not Plugins().all("fitter")


@pytest.mark.parametrize("text", [CLOSER, CLOSER + HOOK, "\ufeff" + CLOSER])
def test_a_file_is_a_plugin_with_or_without_a_hook(text, write):
    file = write("mine.py", text)
    plugins = Plugins([file, file])
    assert plugins.origin(plugins.get("closer", "mine")) == str(file)
    assert not plugins.failures
    assert "mine" not in Plugins().all("closer")


def test_a_package_that_fails_to_import_is_named_and_the_rest_work(install):
    install("aaa_broken", "import a_module_that_is_not_there")
    install("zzz_sound", CLOSER + HOOK)
    plugins = Plugins()
    assert {"mine", "coale-kisker"} <= set(plugins.all("closer"))
    assert list(plugins.failures) == ["aaa_broken"]
    with pytest.raises(InputError, match=r"aaa_broken did not load: ModuleNotFoundError.*not_there"):
        plugins.get("fitter", "what-it-would-have-offered")


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("\n1 / 0", "line 2: ZeroDivisionError"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("x = 1", "no hook"),
        (CLOSER.replace("def close", "def shut"), "does not define close"),
        (CLOSER.replace('"mine"', '"a+b"'), "letters, digits and hyphens"),
        (CLOSER.replace('"mine"', "3"), "letters, digits and hyphens"),
        (CLOSER + "    nested = {'table': 'reference'}", "no such parameter"),
        (CLOSER + HOOK.replace("closers", "closer"), "Did you mean 'mortlab_closers'"),
        (CLOSER + HOOK.replace("[Mine]", "[Mine()]"), "classes, not instances"),
        (CLOSER + HOOK.replace("[Mine]", "[Yours]"), "NameError"),
    ],
)
def test_a_faulty_file_is_named_with_its_fault(text, why, write):
    file = write("faulty.py", text)
    plugins = Plugins([file])
    assert list(plugins.all("closer")) == list(Plugins().all("closer"))
    assert why in plugins.failures[str(file)]


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"absent\.py: cannot read"):
        Plugins([tmp_path / "absent.py"])


def test_two_of_one_name_is_an_error_that_names_both(install, write):
    install("first_one", CLOSER + HOOK)
    with pytest.raises(InputError, match=r"closer 'mine' is defined by both first_one .* and .*second\.py"):
        Plugins([write("second.py", CLOSER)]).all("closer")


def test_one_name_may_serve_two_kinds(write):
    plugins = Plugins([write("mine.py", CLOSER.replace('"mine"', '"lee-carter"'))])
    assert plugins.get("closer", "lee-carter") is not plugins.get("fitter", "lee-carter")


@pytest.mark.parametrize(
    "entry",
    [
        'plugins = ["sideeffect.py"]',
        '[models.m]\nfitter = "sideeffect.py"',
        '[models.m]\nfitter = "sideeffect:Mine"',
        '[models.m]\nfitter = "sideeffect.Mine"',
        '[models.m]\nfitter = "cbd"\nplugin = "sideeffect.py"',
        '[models.m]\nfitter = { name = "cbd", module = "sideeffect" }',
    ],
)
def test_a_registry_never_loads_code(entry, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    file = write("sideeffect.py", f"open({str(tmp_path / 'ran')!r}, 'w').close()\n{CLOSER}")
    with pytest.raises(InputError):
        Registry(write("registry.toml", entry)).model("m")
    assert not (tmp_path / "ran").exists()
    Plugins([file])
    assert (tmp_path / "ran").exists()
