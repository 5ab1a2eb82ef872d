"""Every registered method and model keeps the contract. A new one is picked up by itself."""

import pytest

from mortlab.core.analysis.checks import example, run_checks
from mortlab.core.analysis.checks.forecasts import ModelTrial
from mortlab.core.analysis.checks.samples import national
from mortlab.core.interfaces.plugins import KINDS
from mortlab.core.registry.registry import Registry
from mortlab.core.registry.settings import targets

SHIPPED = Registry.shipped()
METHODS = [(kind, name) for kind in KINDS if kind != "reader" for name in SHIPPED.plugins.all(kind)]

# Parameters without a default.
GIVEN = {
    "provision": {"members": "sample-scheme", "date": "2013-01-01"},
}
# A file for each reader. A new reader adds its own.
FILES = {
    "tidy": "age,year,deaths,exposure\n60,2000,1,100\n61,2000,2,100\n",
    "wide": "mx\nage,2000,2001\n60,0.01,0.01\n61,0.02,0.02\n",
    "headcounts": "age,year,deaths,headcount\n60,2000,1,100\n60,2001,2,100\n60,2002,2,100\n",
    "hmd": "Utopia, Death rates (period 1x1)\n\n  Year  Age  Female  Male  Total\n"
    + "".join(f"  2000  {age}  0.01  0.02  0.015\n" for age in range(30)),
    "records": "birth,entry,exit,death\n1940-02-20,2005-01-01,2010-01-01,\n"
    "1941-03-15,2005-01-01,,2007-06-30\n",
    "durations": "entry_age,exit_age,status\n60.5,65.5,alive\n61.2,63.4,dead\n",
    "xtbml": '<XTbML><Table><MetaData><AxisDef id="Age"><ScaleType tc="3">Age</ScaleType></AxisDef>'
    '</MetaData><Values><Axis><Y t="60">0.01</Y><Y t="61">0.02</Y></Axis></Values></Table></XTbML>',
}


def faults(found, allowed):
    return [f"{row.check}: {row.detail}" for row in found.itertuples() if row.status not in allowed]


def test_no_plugin_failed_to_load():
    assert not SHIPPED.plugins.failures


@pytest.mark.parametrize(("kind", "name"), METHODS)
def test_a_method_keeps_the_contract(kind, name):
    found = run_checks(example(SHIPPED.plugins.get(kind, name), SHIPPED, GIVEN.get(name)), SHIPPED)
    assert not faults(found, ("ok", "declined"))
    if kind != "closer":  # a closer is given modelled rates, and may refuse a zero among them
        assert not faults(found[found["check"] != "paths"], ("ok",))


@pytest.mark.parametrize("name", SHIPPED.plugins.all("reader"))
def test_a_reader_keeps_the_contract(name, tmp_path):
    file = tmp_path / "sample.txt"
    file.write_text(FILES[name])
    assert not faults(run_checks(SHIPPED.method("reader", name), SHIPPED, file), ("ok",))


@pytest.mark.parametrize("name", SHIPPED.models)
def test_a_named_model_sees_nothing_after_its_origin(name):
    settings = {"fitter.reference": national()} if targets(SHIPPED, name, "fitter.reference") else {}
    settings |= {
        f"projector.{key}": value for key, value in SHIPPED.model(name).projector.trial_parameters.items()
    }
    ModelTrial(
        SHIPPED.model(name, settings), national().select(ages=(45, 89), years=(1997, 2012)), SHIPPED
    ).no_leakage()
