import re
import textwrap
import tomllib

import pytest

from mortlab.core.interfaces.plugins import KINDS
from mortlab.core.registry.catalogue import SECTIONS, entries
from mortlab.core.registry.file import RegistryFile

PLUGIN = '''
import mortlab

class Mine(mortlab.Closer):
    """Hold the oldest
    rate.

        m(x) = m(last)

    Parameters:
        omega: the last
            age.

    Source: nobody (2020).
    """

    name = "mine"

    def __init__(self, start, omega=120):
        self.start, self.omega = start, omega

    def close(self, surface): ...
'''


def test_it_lists_every_kind_or_one(cli):
    everything = cli("list", "--format", "csv").frame
    assert set(everything["kind"]) == set(SECTIONS)
    assert everything["summary"].notna().all()
    for kind in SECTIONS:
        names = [row["name"] for row in cli("list", f"{kind}s", "--format", "json").json]
        assert names == list(everything["name"][everything["kind"] == kind])
    assert max(map(len, cli("list").out.splitlines())) <= 80


def test_a_name_gives_the_formula_the_defaults_and_the_source(cli, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    assert cli("list", "mine", "--plugin", "mine.py").out == textwrap.dedent("""\
        mine (closer, from mine.py)

        Hold the oldest rate.

            m(x) = m(last)

        Parameters, with their defaults (--set closer.NAME=VALUE):
          start (required)
          omega = 120
              the last age.

        Source: nobody (2020).
        """)
    (record,) = cli("list", "mine", "--plugin", "mine.py", "--format", "json").json
    assert record["parameters"][1] == {"name": "omega", "default": "120", "meaning": "the last age."}


def test_a_users_own_model_and_protocol_are_shown(cli, tmp_path):
    (tmp_path / "registry.toml").write_text(
        '[models.ours]\nfitter = { name = "cbd", clip = 3 }\n[protocols.ours]\nages = "60-80"\n'
    )
    shown = cli("list", "ours").out
    assert "ours (model, from registry.toml)" in shown
    assert 'fitter = { name = "cbd", clip = 3 }' in shown
    assert "ages = [60, 80]" in shown


def test_a_printed_entry_can_be_pasted_into_a_registry(registry):
    for kind in ("model", "protocol"):
        for entry in entries(registry, kind):
            pasted = getattr(RegistryFile(**tomllib.loads(entry.body[0])), f"{kind}s")[entry.name]
            original = getattr(registry, f"{kind}s")[entry.name]
            assert pasted.model_dump(exclude={"summary"}) == original.model_dump(exclude={"summary"})


def test_an_unknown_name_gets_the_nearest(cli):
    outcome = cli("list", "leecarter")
    assert (outcome.status, outcome.out) == (2, "")
    assert "'lee-carter'" in outcome.err


def test_a_plugin_that_did_not_load_is_named(cli, tmp_path):
    (tmp_path / "broken.py").write_text("1 / 0")
    outcome = cli("list", "fitters", "--plugin", "broken.py", "--format", "csv")
    assert "lee-carter" in set(outcome.frame["name"])
    assert "broken.py did not load: line 1: ZeroDivisionError" in outcome.err


@pytest.mark.parametrize("kind", KINDS)
def test_every_built_in_parameter_is_explained(kind, registry):
    found = entries(registry, kind)
    assert not [(e.name, each.name) for e in found for each in e.parameters if not each.meaning]


@pytest.mark.parametrize("kind", ["fitter", "projector", "closer"])
def test_every_built_in_model_part_cites_a_source(kind, registry):
    cited = re.compile(r"(1[89]|20)\d\d[a-z]?[);,]|Planchet and Kamega")
    own = ("blended-trend", "regressor", "stated", "as-stated")  # ours, or the user's
    found = [e for e in entries(registry, kind) if e.name not in own]
    assert not [e.name for e in found if not cited.search(" ".join((e.summary, *e.body, e.source)))]


def test_the_catalogue_page_is_current(cli, root):
    page = (root / "docs" / "reference" / "catalogue.md").read_text(encoding="utf-8")
    stale = cli("list", "--format", "markdown").out != page
    assert not stale, "Run: mortlab list --format markdown > docs/reference/catalogue.md"
