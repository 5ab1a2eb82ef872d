"""A name decides nothing: a renamed copy acts alike, and a plugin may take a built-in's name."""

from pathlib import Path

import pytest

import mortlab
from mortlab.plugins.projectors.expert_target import ExpertTarget

HALVED = '''
import mortlab

class Halved(mortlab.Projector):
    """Half the last rates."""
    name = "random-walk"
    def project(self, fit, years, close):
        return mortlab.Surface.like(fit.data, fit.m[..., -1:] / 2 + 0 * years, years)
'''
SMALL = ("--ages", "60-79", "--years", "1995-2012", "--sex", "male")


def test_a_renamed_method_has_the_same_sensitivities(denmark):
    renamed = type("Renamed", (ExpertTarget,), {"name": "renamed"})
    data = denmark.select(ages=(55, 89), years=(2003, 2012), sex="male")
    first, second = (
        mortlab.diagnose(mortlab.Model("lee-carter", cls(gain=1)).fit(data), "sensitivity")["sensitivity"]
        for cls in (ExpertTarget, renamed)
    )
    assert "expert's target" in set(first["assumption"])
    assert first.equals(second)


def test_a_copy_of_a_protocol_gives_the_same_run(registry):
    data = mortlab.read("sample-scheme", years=(2008, 2012))
    named, copied = (
        mortlab.tournament(data, ["pooled-gompertz"], protocol, rate=0.02)
        for protocol in ("scheme", registry.protocols["scheme"])
    )
    assert named.level_risk and (copied.level_risk, copied.notes) == (named.level_risk, named.notes)


def test_a_plugin_takes_a_built_ins_place_but_not_in_a_shipped_model(cli):
    Path("halved.py").write_text(HALVED)

    def project(model, *more):
        return cli(
            "project", *SMALL, "--model", model, "--from", 2012, "--to", 2013, "--format", "csv", *more
        )

    own = project("lee-carter+random-walk", "--plugin", "halved.py")
    before, after = own.frame["m"].to_numpy().reshape(2, -1)
    assert after == pytest.approx(before / 2)
    assert "in place of the built-in" in own.err
    assert project("lc1-ind", "--plugin", "halved.py").out == project("lc1-ind").out


def test_a_fitter_takes_the_place_of_a_shipped_model(denmark):
    class Mine(mortlab.AgePeriodCohort):
        name = "wendja"

        def terms(self, x):
            return mortlab.Terms([1, x])

    assert isinstance(mortlab.model("wendja", plugins=[Mine]).fitter, Mine)


def test_a_version_is_refitted_by_the_method_that_made_it(cli, denmark):
    Path("halved.py").write_text(HALVED)
    data, rules = denmark.select(ages=(60, 79), sex="male"), {"origins": [2002], "gates": {}}
    mortlab.promote(mortlab.tournament(data, ["cbd+random-walk"], **rules), "ours")
    own = mortlab.model("cbd+random-walk", plugins=["halved.py"])
    mortlab.promote(mortlab.tournament(data, [own], **rules), "theirs")
    assert [cli("verify", name, "--plugin", "halved.py").status for name in ("ours", "theirs")] == [0, 0]
    assert "--plugin" in cli("verify", "theirs", "--format", "csv").out
