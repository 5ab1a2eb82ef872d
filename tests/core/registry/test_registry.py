import json

import pytest

import mortlab
from mortlab.core.interfaces.nesting import describe
from mortlab.core.registry.registry import Registry


@pytest.fixture
def own(tmp_path):
    def load(text):
        (tmp_path / "registry.toml").write_text(text)
        return Registry(tmp_path / "registry.toml")

    return load


def test_a_users_file_adds_and_overrides_by_name(own):
    registry = own(
        '[models.ew-5]\nfitter = "cbd"\n[models.mine]\nfitter = { name = "apc", clip = 3 }\npool = ["sex"]'
    )
    assert registry.model("ew-5").fitter.name == "cbd"
    assert registry.model("mine").fitter.clip == 3
    assert registry.model("mw-5").projector.window == "moving"


def test_every_shipped_model_builds_and_is_rebuilt_from_its_description(registry):
    for name in registry.models:
        stored = json.loads(json.dumps(describe(registry.model(name))))
        assert describe(registry.model(stored)) == stored


def test_every_shipped_protocol_names_models_that_exist(registry):
    for protocol in registry.protocols.values():
        assert all(registry.model(name) for name in registry.expand(protocol.models))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[models.a\n", "not valid TOML.*line 1"),
        ("format = 2", "format is 2.*Upgrade"),
        ('[model.a]\nfitter = "cbd"', "Did you mean 'models'"),
        (
            '[models.a]\nfitter = "cbd"\nprojecter = "constant"',
            "models.a.projecter.*Did you mean 'projector'",
        ),
        ('[models.a]\nprojector = "constant"', "models.a.fitter.*required"),
        ("[models.a]\nfitter = 3", "models.a.fitter.*a name"),
        ("[protocols.p]\nhorizon = -1", "protocols.p.horizon"),
        ('[protocols.p]\nages = "old"', "protocols.p.ages.*not a range"),
        ('[models.a]\nfitter = "cdb"', "models.a.*Did you mean 'cbd'"),
        ('[models.a]\nfitter = { name = "apc", clips = 3 }', "models.a.*Did you mean 'clip'"),
        (
            '[models.a]\nfitter = "observed"\nprojector = { name = "ensemble", models = ["ew-3", "b"] }\n'
            '[models.b]\nfitter = "observed"\nprojector = { name = "ensemble", models = ["ew-3", "a"] }',
            "a → b → a",
        ),
    ],
)
def test_a_broken_file_is_named_with_the_place_and_the_cause(own, text, words):
    with pytest.raises(mortlab.InputError, match=f"registry.toml.*{words}"):
        own(text).model("a")


def test_globs_match_names_or_combinations(registry):
    assert registry.expand(["ew-*", "ew-5"]) == ["ew-5", "ew-4", "ew-3"]
    assert registry.expand(["m[67]+constant"]) == ["m6+constant", "m7+constant"]
    assert registry.expand(["*+blended-trend"]) == ["observed+blended-trend"]
    with pytest.raises(mortlab.InputError, match="No model matches"):
        registry.expand(["zz*"])


def test_a_setting_changes_one_model_and_not_the_catalogue(registry):
    assert (
        registry.model("lc1-ind", {"fitter.method": "svd", "pool": "sex"}).get_params()["fitter__method"]
        == "svd"
    )
    assert registry.model("lc1-ind").fitter.method == "sum"
    assert mortlab.model("lee-carter", fitter__factors=2, exclude_years="2020-2021").exclude_years == (
        2020,
        2021,
    )
