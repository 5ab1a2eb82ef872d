import numpy as np
import pytest

from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.scale import Scale
from mortlab.core.io.reading import read_scale
from mortlab.core.model.model import Model
from mortlab.plugins.fitters.gompertz import Gompertz
from mortlab.plugins.fitters.observed import Observed
from mortlab.plugins.projectors.improvement_scale import ImprovementScale

pytestmark = pytest.mark.usefixtures("option_wording")


def project(data, to, fitter=None, **options):
    return Model(fitter or Observed(), ImprovementScale(**options)).fit(data).project(to)


def test_the_raw_ratio_repeats_the_change_between_two_years(denmark):
    data = denmark.select(ages=(55, 89))
    q = data.select(years=(2000, 2012)).q
    assert np.allclose(
        project(data, 2024, smooth=False, years=(2000, 2012)).q[..., -1], q[..., -1] ** 2 / q[..., 0]
    )


def test_the_papers_pipeline_closes_first_and_scales_from_the_middle_year(registry, denmark):
    table = registry.model("flici-senouci-hannani").fit(denmark.select(sex="male")).project(2050)
    q = denmark.converted("uniform").select(sex="male", ages=(45, 79), years=(1997, 2012)).q[0]
    x, ages = np.arange(45, 80), np.arange(45, 121)
    a, b = np.linalg.lstsq(np.c_[x**2 - 120**2, x - 120], np.log(q[:, -1] / q[:, 0]) / 15)[0]
    r = np.exp(a * (ages**2 - 120**2) + b * (ages - 120))
    assert table.age_range == "45-120"
    assert np.allclose(table.q[0, :, -1], table.select(years=2012).q[0, :, 0] * r**39)


def test_a_reference_is_matched_by_sex_and_cut_at_the_origin(denmark):
    own = denmark.select(ages=(55, 89), years=2000, sex="male")
    q = denmark.select(ages=(55, 89), years=(1985, 2000), sex="male").q
    forecast = project(own, 2015, reference=denmark, smooth=False)
    assert np.allclose(forecast.q[..., -1], q[..., -1] ** 2 / q[..., 0])


def test_a_scale_by_year_runs_from_the_middle_of_pooled_years(simulated):
    scale = Scale((None,), [0], [2012, 2013, 2014], [[[0.01, 0.02, 0.03]]])
    q = project(simulated(years=range(2009, 2013)), 2016, Gompertz(pooled=True), scale=scale).q
    assert np.allclose(q[..., -1] / q[..., 0], 0.99**1.5 * 0.98 * 0.97**3)


@pytest.mark.parametrize("name", ["t2583_scale1D_G2_male.xml", "t3610_scale2D_MP2020_male.xml"])
def test_a_published_scale(denmark, shared, name):
    scale, men = read_scale(shared / "formats" / "xtbml" / name), denmark.select(ages=(55, 89), sex="male")
    years = np.minimum(np.arange(2013, 2061), scale.years[-1]) - scale.years[0]
    expected = men.q[0, :, -1] * np.prod(1 - scale.rates[0][np.ix_(men.ages - scale.ages[0], years)], axis=1)
    assert np.allclose(project(men, 2060, scale=scale).q[0, :, -1], expected)
    with pytest.raises(UnsupportedError, match="female matches none of male"):
        project(denmark, 2020, scale=scale)


def test_groups_scale_their_own_q():
    q = np.array([0.03, 0.05, 0.08])[:, None] * [1, 0.9]
    table = project(Experience(ages=[60, 65, 70], years=[2000, 2001], q=q), 2002, smooth=False)
    assert np.allclose(table.q[0, :, -1], q[:, -1] * 0.9, rtol=5e-3)


def test_cells_without_deaths_leave_finite_rates(simulated):
    assert np.isfinite(project(simulated(lives=30), 2030, Gompertz(pooled=True)).m).all()


def test_years_that_the_source_lacks(denmark):
    with pytest.raises(UnsupportedError, match=r"needs two years.*--reference"):
        project(denmark.select(years=2012), 2020)
    with pytest.raises(UnsupportedError, match="cannot compare 2000 with 2015"):
        project(denmark, 2020, years=(2000, 2015))


def test_a_scale_file_on_the_command_line(cli, tmp_path):
    (tmp_path / "scale.csv").write_text(
        "age,improvement\n" + "".join(f"{age},0.02\n" for age in range(60, 70))
    )
    model = "--model", "observed+improvement-scale", "--set", "projector.scale=scale.csv"
    frame = cli("project", "--ages", "60-69", *model, "--to", 2014, "--format", "csv").frame
    q = frame.pivot(index=["population", "age"], columns="year", values="q")
    assert np.allclose(q[2014] / q[2013], 0.98)
