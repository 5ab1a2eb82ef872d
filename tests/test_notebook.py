"""Python as a notebook uses it: classes, instances and files in place of names, and wrong arguments."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

import mortlab
from mortlab import toolkit
from mortlab.core.base.wording import worded

SOURCE = '''
import numpy as np
import mortlab

class Flat(mortlab.Projector):
    """Holds the rates, times a factor."""
    name = "flat"
    def __init__(self, factor=1.0):
        self.factor = factor
    def project(self, fit, years, close):
        return mortlab.Surface.like(fit.data, self.factor * fit.m[..., -1:] * np.ones(len(years)), years)

class Square(mortlab.Score):
    """The root mean square error of m."""
    name, title, unit, mean_power = "square", "root error", "per life", 0.5
    def cells(self, observed, forecast):
        return (forecast.m - observed.m) ** 2

class Last(mortlab.Valuer):
    """The last age."""
    name = "last"
    def value(self, table):
        return table.to_frame().tail(1).assign(value=table.last_age)

class Two(mortlab.Reader):
    """Two rates."""
    name = "two"
    def recognises(self, source):
        return source.head.startswith("two")
    def read(self, source):
        return mortlab.Experience(ages=[1, 2], years=[2000], m=[[0.1], [0.2]])
'''


@pytest.fixture
def data(denmark):
    return denmark.select(ages=(60, 79), years=(1990, 2012))


@pytest.fixture(params=["class", "instance", "file"])
def given(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(SOURCE)
    names = {"__name__": "notebook"}
    exec(SOURCE, names)
    return lambda name: {"class": names[name], "instance": names[name](), "file": "mine.py"}[request.param]


def test_a_method_in_any_form_goes_wherever_a_name_does(given, data):
    model = mortlab.Model("observed", given("Flat")).fit(data)
    assert model.project(2020, 2020).m[..., 0] == pytest.approx(data.m[..., -1])
    assert mortlab.projector(given("Flat"), factor=2).factor == 2
    assert model.value(given("Last"))["value"].item() == 120
    assert model.value(mortlab.valuer(given("Last")))["value"].item() == 120
    Path("rates.txt").write_text("two")
    assert mortlab.read("rates.txt", reader=given("Two")).age_range == "1-2"
    assert mortlab.read("rates.txt", plugins=["mine.py"]).age_range == "1-2"


def test_a_score_that_is_no_mean_ranks_and_is_stored_with_its_title(given, data):
    men = data.select(sex="male")
    expected = np.sqrt(np.mean((men.m[..., -3:] - men.m[..., -4:-3]) ** 2))
    mortlab.tournament(men, [given("Flat")], scores=[given("Square")], origins=[2009], horizon=3, out="run")
    run = mortlab.open_run("run")
    assert run.leaderboard["square"].item() == pytest.approx(expected)
    assert (run.totals.about("square").title, run.totals.about("square").unit) == ("root error", "per life")
    model = mortlab.model(given("Flat")).fit(men.select(years=(1990, 2009)))
    held_out = men.select(years=(2010, 2012)).to_frame()
    assert mortlab.scorer(given("Square"))(model, held_out) == pytest.approx(-expected)


@pytest.mark.parametrize(
    "entry",
    ['fitter = "mine.py"', 'fitter = { name = "smr", reference = { path = "denmark", reader = "mine.py" } }'],
)
def test_a_registry_never_loads_code(entry, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("open('ran', 'w')")
    Path("registry.toml").write_text(f"[models.mine]\n{entry}\n")
    with pytest.raises(mortlab.InputError, match="Unknown"):
        mortlab.model("mine")
    assert not Path("ran").exists()


def test_an_unfitted_model_is_one_to_scikit_learn(data):
    model = mortlab.Model("cbd")
    for use in (
        lambda: model.project(2020),
        model.summary,
        lambda: model.origin,
        lambda: check_is_fitted(model),
    ):
        with pytest.raises(NotFittedError):
            use()
    check_is_fitted(model.fit(data))
    assert clone(model).fitter == "cbd"


def test_after_set_params_the_rates_and_the_name_agree(data):
    model = mortlab.Model("cbd").fit(data).set_params(fitter="apc").set_params(projector__window=10)
    expected = mortlab.model("apc", projector__window=10).fit(data).project(2020)
    assert (model.project(2020).m == expected.m).all()
    assert model.project(2020).notes == expected.notes


def test_a_fit_gives_labelled_frames_and_draws_on_given_axes(data):
    model = mortlab.model("poisson-lee-carter").fit(data)
    cell = model.residuals().set_index(["population", "age", "year"]).loc["male", 65, 2000]
    deaths = data.deaths[1, 5, 10]
    expected = cell["fitted"] * data.exposure[1, 5, 10]
    assert cell["residual"] ** 2 == pytest.approx(
        2 * (deaths * np.log(deaths / expected) - deaths + expected)
    )
    assert model.fits_[0].parameters().query("parameter == 'b'")["value"].sum() == pytest.approx(1)
    figure, axes = pyplot.subplots(1, 3)
    assert model.plot(axes[:2]) is data.plot(axes=axes[2]) is figure
    assert all(each.lines for each in axes)
    pyplot.close(figure)


def test_a_projector_trains_once_for_a_fit_and_its_parameters(data):
    trained = []

    class Learner(mortlab.Projector):
        def __init__(self, size=1):
            self.size = size

        @toolkit.once_per_fit
        def learn(self, fit):
            trained.append(self.size)

        def project(self, fit, years, close):
            self.learn(fit)
            return mortlab.Surface.like(fit.data, fit.m[..., -1:] * np.ones(len(years)), years)

    model = mortlab.Model("cbd", Learner, pool="all").fit(data)
    assert trained == [1]
    model.project(2020), model.value(mortlab.valuer("life-expectancy", age=65))
    model.varied("projector", size=2).project(2020)
    assert trained == [1, 2]


def test_a_warning_is_issued_once_and_names_arguments(simulated):
    data = simulated(years=range(2000, 2023))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = mortlab.model("cbd").fit(data)
    (warning,) = caught
    assert (warning.category, warning.filename) == (mortlab.MortlabWarning, __file__)
    assert 'exclude_years="2020-2022"' in str(warning.message) and "--" not in str(warning.message)
    note = pickle.loads(pickle.dumps(model.notes[-1]))
    assert (note.level, note.text) == ("warning", str(warning.message))


@pytest.mark.parametrize(
    ("option", "argument"),
    [
        ("Pass --per 1000.", "Pass per=1000."),
        ("or --drop-invalid leaves them", "or drop_invalid=True leaves them"),
        ("as in --column age=NAME.", 'as in columns={"age": NAME}.'),
        ("pass --set projector.robust=false.", "pass projector__robust=False."),
        ("(--measure q or --ages)", '(measure="q" or `ages`)'),
        ("Run `mortlab promote --as x` on a--b.csv", "Run `mortlab promote --as x` on a--b.csv"),
    ],
)
def test_options_become_arguments(option, argument):
    assert worded(option) == str(mortlab.InputError(option)) == argument


def calls(data, model):
    annuity = mortlab.valuer("annuity", age=65, rate=0.02)
    quick = {"origins": [2009], "horizon": 2}
    return {
        "read": [
            mortlab.read,
            lambda x: mortlab.read(data.to_frame(), reader=x),
            lambda x: mortlab.read(plugins=x),
        ],
        "names": [
            mortlab.model,
            mortlab.fitter,
            mortlab.closer,
            mortlab.valuer,
            mortlab.scorer,
            mortlab.read_curve,
        ],
        "model": [
            lambda x: mortlab.Model(x).fit(data),
            lambda x: mortlab.Model("cbd", x, x).fit(data),
            lambda x: mortlab.Model("cbd", pool=x).fit(data),
            lambda x: mortlab.model("cbd", x),
            mortlab.Model("cbd").fit,
        ],
        "fitted": [
            *(model.project, model.simulate, model.interval, model.value, model.table, model.capital),
            *(model.predict, model.score, model.plot, annuity.value, mortlab.closer("kannisto").close),
            mortlab.fitter("cbd").fit,
            lambda x: model.value(annuity, x),
            lambda x: model.simulate(2015, 10, noise=x),
        ],
        "analysis": [
            *(mortlab.diagnose, mortlab.check_plugin, mortlab.log_rates),
            lambda x: mortlab.level_risk(x, x),
            lambda x: mortlab.write_table(x, "table.csv"),
        ],
        "runs": [
            *(mortlab.tournament, mortlab.open_run, mortlab.production),
            lambda x: mortlab.promote(x, "name"),
            lambda x: mortlab.tournament(data, x, **quick),
            lambda x: mortlab.tournament(data, ["cbd"], x, **quick),
            lambda x: mortlab.tournament(data, ["cbd"], scores=x, **quick),
            lambda x: mortlab.tournament(data, ["cbd"], champion=x, **quick),
        ],
    }


@pytest.mark.parametrize("group", ["read", "names", "model", "fitted", "analysis", "runs"])
def test_a_wrong_argument_gets_a_message(group, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bare = []
    for number, call in enumerate(calls(data, mortlab.model("cbd").fit(data))[group]):
        for wrong in (3.5, [object()], mortlab.Noise, mortlab.Index("k", [1], [1])):
            try:
                call(wrong)
            except mortlab.MortlabError:
                continue
            except Exception as error:
                bare.append(f"{number}, {type(wrong).__name__}: {error!r}")
            else:
                bare.append(f"{number} took {wrong!r}")
    assert not bare, "\n".join(bare)
