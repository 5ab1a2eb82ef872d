import io
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.figure import Figure

import mortlab
from mortlab.app.report import svg
from mortlab.core.analysis.plots import fits
from mortlab.core.analysis.plots.axis import Axis
from mortlab.core.analysis.plots.chart import SHADES, Heat, Lines, Series
from mortlab.core.base.errors import InputError
from mortlab.core.data.population import Population

NAME = r"<i>$\nonsense$"
mpl.use("agg")


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def data(simulated):
    made = simulated(years=range(2000, 2012)).take(populations=[0])
    axes = {"populations": [Population.of(scheme=NAME)], "ages": made.ages, "years": made.years}
    return mortlab.Experience(deaths=made.deaths, exposure=made.exposure, **axes)


@pytest.fixture(scope="module")
def model(data):
    return mortlab.model("poisson-lee-carter").fit(data)


@pytest.fixture(scope="module")
def run(data):
    return mortlab.tournament(data, {NAME: "lee-carter", "flat": "observed+constant"}, horizon=3, jobs=1)


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)


def test_an_experience_draws_its_rates_and_a_name_stays_text(data):
    figure = data.plot()
    assert isinstance(figure, Figure)
    by_age, by_year = figure.axes
    assert line(by_age, "2011").get_ydata() == pytest.approx(1000 * data.deaths[0, :, -1] / 50_000)
    assert line(by_year, "age 65").get_ydata() == pytest.approx(1000 * data.deaths[0, 10] / 50_000)
    assert "1,000" in by_age.get_ylabel() and NAME in by_age.get_title("left")
    figure.savefig(io.BytesIO(), dpi=30)


def test_a_fit_draws_its_parameters(model):
    fit = model.fits_[0]
    panels = {axes.get_title("left"): axes for axes in fit.plot().axes}
    assert panels["k, by year"].lines[0].get_ydata() == pytest.approx(fit.params["k"].ravel())
    assert panels["b, by age"].lines[0].get_xdata().tolist() == list(range(55, 90))


def test_paths_draw_their_median_and_band(model):
    paths = model.simulate(2020, 100, noise=mortlab.Noise(fit=False))
    axes = paths.plot().axes[1]
    assert line(axes, "age 85").get_ydata() == pytest.approx(1000 * np.median(paths.m[:, 0, 30], axis=0))
    assert len(axes.collections) == 3


def test_a_tournament_draws_its_scores(run):
    assert [each.get_text() for each in run.plot().axes[0].get_yticklabels()] == list(
        run.leaderboard["model"]
    )
    scores = run.by("horizon").query("model == 'flat'")["amape"]
    assert line(run.plot("horizon").axes[0], "flat").get_ydata() == pytest.approx(scores.to_numpy())
    assert len(run.plot("population").axes) == 1
    with pytest.raises(InputError, match="horizon"):
        run.plot("horizons")


def test_notebooks_get_escaped_text_and_terminals_the_outcome(data, model, run):
    for each in (data, model.fits_[0], model.project(2015), run):
        assert "&lt;i&gt;" in each._repr_html_() and "<i>" not in each._repr_html_()
    assert repr(run).endswith(f"Winner: {run.winner}.")


def test_residuals_have_the_sign_and_size_of_the_deviance():
    data = mortlab.Experience(
        ages=[60, 61], years=[2000, 2001], deaths=[[20, 0], [10, 10]], exposure=np.full((2, 2), 1e3)
    )
    by_year, by_cohort = fits.heat_maps(data, np.array([[[0.01, 0.002], [0.01, np.nan]]]), ["all"])
    assert by_year.values == pytest.approx([np.sqrt(2 * (20 * np.log(2) - 10)), -2, 0], abs=1e-6)
    assert by_cohort.x.tolist() == [1940, 1941, 1939]


def test_svg_puts_points_and_cells_where_they_belong():
    gappy = Series("a", [0, 1, 2, 3, 4], [0, 10, np.nan, 10, 5])
    # The axis runs from -0.5 to 10.5, downward on the page.
    assert 'd="M0,955 250,45M750,45 1000,500"' in svg.draw(Lines("", "x", "y", [gappy]))
    x, y, height = np.array([[2000, 2001], [60, 65], [5, 10]])
    drawn = svg.draw(Heat("", "x", "y", "", x, y, height, np.array([-9.0, 9.0]), [-3, -2, -1, 1, 2, 3]))
    assert 'viewBox="0 0 2 15"' in drawn
    assert (
        f'fill="{SHADES[0]}" d="M0 10h1v5h-1z"' in drawn and f'fill="{SHADES[-1]}" d="M1 0h1v10h-1z"' in drawn
    )


@given(st.lists(st.floats(), max_size=5), st.booleans())
def test_an_axis_holds_any_values_and_has_distinct_ticks(values, log):
    axis = Axis.around(np.array(values), log)
    usual = [each for each in values if abs(each) < 1e100 and (each > 1e-100 or not log)]
    assert all(0 <= share <= 1 for share in axis.share(usual))
    assert 2 <= len(set(axis.labels)) == len(axis.ticks) <= 8


def test_fit_and_project_write_plots(cli):
    selection = ("--sex", "male", "--ages", "60-70", "--years", "2000-2012", "--model", "lee-carter")
    assert cli("fit", *selection, "--plot", "fit.png").status == 0
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    outcome = cli("project", *selection, "--to", "2020", "--plot", "new/rates.SVG", "--format", "csv")
    assert len(outcome.frame) == 11 * 8 and "<svg" in Path("new/rates.SVG").read_text(encoding="utf-8")
    outcome = cli("project", *selection, "--to", "2020", "--plot", "rates.txt")
    assert outcome.status == 2 and ".png" in outcome.err and not outcome.out
