import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortlab
from mortlab import Experience, Population
from mortlab.core.interfaces.noise import Noise
from mortlab.plugins.projectors._blended import state
from mortlab.plugins.projectors._blended.ages import Ages
from mortlab.plugins.projectors._blended.evidence import implied_counts, weigh
from mortlab.plugins.projectors._blended.vintage import Constants

AGES, YEARS = np.arange(55, 90), np.arange(1970, 2020)


def gompertz(years=YEARS, pace=0.015, ages=AGES):
    return np.exp(-10.5 + 0.1 * ages[:, None] - pace * (np.asarray(years) - 1970))


def exact(m, years=YEARS, lives=1e6):
    return Experience(ages=AGES, years=years, deaths=m * lives, exposure=np.full(m.shape, lives))


def fitted(data, **parameters):
    model = mortlab.model("recommended")
    return model.set_params(**{f"projector__{key}": value for key, value in parameters.items()}).fit(data)


def forecast(data, horizon=10, **parameters):
    last = int(data.years[-1])
    return fitted(data, **parameters).project(last + horizon, last + 1)


def test_the_filter_equals_the_posterior_of_the_whole_history_at_once(simulated):
    data = simulated(ages=range(60, 68), years=[2000, 2001, 2002, 2005, 2006], lives=5000)
    ages = Ages(data)
    drift = np.linspace(-0.02, -0.01, 8)
    evidence = weigh(data.deaths, data.exposure, data.years, ages, drift)
    model = state.Filter(ages, drift, Constants(), cohorts=True)
    found = model.run(evidence, np.zeros((2, 5)))

    size, count, eye = len(model.first), 8, np.eye(8)
    step = np.zeros((size, size))
    step[:count, :count], step[:count, 2 * count :] = eye, model.shapes
    step[count : 2 * count, count : 2 * count] = model.ageing
    step[2 * count :, 2 * count :] = model.phi * np.eye(size - 2 * count)
    read = np.hstack([eye, eye, np.zeros((count, size - 2 * count))])
    power, times = np.linalg.matrix_power, data.years - 2000

    def between(s, t):
        sources = [model.first] + [model.new] * min(s, t)
        parts = [power(step, s - k) @ each @ power(step, t - k).T for k, each in enumerate(sources)]
        return read @ sum(parts) @ read.T

    signal = np.block([[between(s, t) for t in times] for s in times])
    noise = np.kron(np.eye(5), model.noise) + np.diag(1 / evidence.precision[0].T.ravel())
    prior = (evidence.pilot[0, :, 0] + times[:, None] * drift).ravel()
    gain = np.linalg.solve(signal + noise, signal[:, -count:]).T
    expected = prior[-count:] + gain @ (evidence.logs[0].T.ravel() - prior)
    np.testing.assert_allclose(found.level[0] + found.cohort[0], expected, atol=1e-8)
    np.testing.assert_allclose(found.covariance[0], (signal[-count:] - gain @ signal)[:, -count:], atol=1e-9)


@pytest.mark.parametrize("pace", [0.0, 0.015, 0.03])
def test_a_fully_credible_straight_line_goes_on(pace):
    table = forecast(exact(gompertz(pace=pace)), 20, credibility=1)
    np.testing.assert_allclose(table.m[0], gompertz(table.years, pace), rtol=0.03)


USUAL = 0.019 / (1 + np.exp((AGES - 95) / 7))


def final_pace(data, **parameters):
    logs = np.log(forecast(data, 200, vintage="fixed", **parameters).m[0])
    return logs[:, -2] - logs[:, -1]


@pytest.mark.parametrize("years", [YEARS, YEARS[-20:], YEARS[-5:]])
def test_the_longer_a_steady_history_the_more_it_shapes_the_long_term_rate(years):
    tilt = 0.008 * (72 - AGES) / 17
    data = exact(gompertz(years, (USUAL - 0.005 + tilt)[:, None]), years)
    z = 1 / (1 + (20 / (len(years) - 1)) ** 2)
    np.testing.assert_allclose(final_pace(data), USUAL + z * tilt, atol=5e-4)


@pytest.mark.parametrize("faster", [-0.012, 0.015])
def test_the_data_sets_the_long_term_pace_only_on_request_and_the_note_gives_both(faster):
    data = exact(gompertz(pace=(USUAL + faster)[:, None]))
    np.testing.assert_allclose(final_pace(data), USUAL, atol=5e-4)
    np.testing.assert_allclose(final_pace(data, credibility=0.4), USUAL + 0.4 * faster, atol=5e-4)
    used, own = map(
        float,
        re.findall(
            r"([\d.]+)%", next(n for n in forecast(data, vintage="fixed").notes if n.kind == "improvement")
        ),
    )
    assert (used, own) == pytest.approx((100 * USUAL[15], 100 * (USUAL[15] + faster)), abs=0.02)


def test_a_stated_long_term_rate_is_reached_and_named():
    table = forecast(exact(gompertz()), 200, long_term=0.01)
    pace = np.log(table.m[0, :, -2] / table.m[0, :, -1])
    np.testing.assert_allclose(pace, 0.01 / (1 + np.exp((AGES - 95) / 7)), atol=2e-5)
    assert any("0.97% a year at age 70, as set by long_term" in note for note in table.notes)


@pytest.mark.parametrize(("pace", "credibility"), [(-0.01, 1), (0.03 * (AGES[:, None] - 72) / 17, None)])
def test_mortality_does_not_worsen_for_ever(pace, credibility):
    m = forecast(exact(gompertz(pace=pace)), 150, credibility=credibility).m
    assert (m[..., -1] < 1.01 * m[..., 99]).all()


def test_a_simulated_year_is_taken_at_face_value():
    data = exact(gompertz() * np.where(YEARS == 2019, 0.85, 1))
    simulated = data._with(last_real_year=2018)
    np.testing.assert_allclose(forecast(simulated).m, forecast(simulated, robust=False).m, rtol=1e-6)
    assert (forecast(data).m / forecast(simulated).m).min() > 1.05


def test_a_cohort_keeps_its_mark():
    marked = exact(gompertz() * np.where(YEARS - AGES[:, None] == 1955, 1.1, 1))

    def mark(**parameters):
        logs = np.log(forecast(marked, **parameters).m[0, :, -1])
        return logs[74 - 55] - (logs[73 - 55] + logs[75 - 55]) / 2

    assert 0.06 < mark(vintage="fixed") < np.log(1.1)
    assert 0.5 < mark() / np.log(1.1) < 1  # this vintage takes more of a cell for noise
    assert abs(mark(cohorts=False)) < 0.005


@pytest.mark.parametrize("excess", [[1.2], [1.15, 1.2], [1.15, 1.2, 1.12], [0.7]])
def test_shocks_at_the_jump_off_are_discounted_and_named(simulated, excess):
    data = simulated()
    shocked = data.with_rates(data.m * np.r_[np.ones(25 - len(excess)), excess])
    calm, table = forecast(data), forecast(shocked)
    assert abs(np.log(table.m / calm.m).mean()) < 0.03
    assert abs(np.log(forecast(shocked, robust=False).m / calm.m).mean()) > 0.12
    assert any("2014 in every population" in note for note in table.notes)
    assert not any("discounted" in note for note in calm.notes)


@pytest.mark.parametrize("peace", [0, 1, 3])
def test_a_long_war_leaves_no_trace(simulated, peace):
    data = simulated(ages=range(15, 70), years=range(1975, 2015), lives=500_000)
    war = (data.years > 2008 - peace) & (data.years <= 2014 - peace)
    shocked = data.with_rates(data.m * (1.1 + 8 * np.exp(-(((data.ages[:, None] - 25) / 10) ** 2))) ** war)
    calm = fitted(data.take(years=~war)).project(2024, 2015)
    assert np.abs(np.log(forecast(shocked).m / calm.m)).mean() < 0.03


@pytest.mark.parametrize("change", [0.8, 1.25])
def test_a_lasting_change_of_level_is_accepted(change):
    step = np.where(YEARS >= 2008, change, 1)
    table = forecast(exact(gompertz() * step), 1)
    np.testing.assert_allclose(table.m[0], change * gompertz([2020]), rtol=0.02)


def test_missing_years_are_bridged_by_the_calendar():
    whole = exact(gompertz())
    for kept in (~np.isin(YEARS, range(2010, 2018)), YEARS % 5 == 4):
        table = forecast(whole.take(years=kept), credibility=1)
        np.testing.assert_allclose(table.m[0], gompertz(table.years), rtol=0.025)


def test_thin_data_gives_unbiased_rates():
    rng, years, ratios = np.random.default_rng(0), YEARS[-15:], []
    expected = gompertz(years, 0.02) * 15
    for _ in range(30):
        deaths = rng.poisson(expected)
        data = Experience(ages=AGES, years=years, deaths=deaths, exposure=np.full(deaths.shape, 15))
        ratios.append(forecast(data, 1).m[0].sum() / gompertz([2020], 0.02).sum())
    assert (deaths == 0).mean() > 0.5
    assert np.mean(ratios) == pytest.approx(1, abs=3 * np.std(ratios) / np.sqrt(30))


@pytest.mark.parametrize("parameters", [{}, {"shock_rule": "each", "vintage": "fixed"}, {"long_term": 0.01}])
@pytest.mark.parametrize(("lives", "counts"), [(200, True), (1e5, True), (1e4, False)])
def test_resamples_projected_together_equal_each_projected_alone(simulated, parameters, lives, counts):
    data = simulated(ages=range(70, 80), years=[*range(1985, 2005), 2008, 2009, 2010], lives=lives)
    deaths, rng = np.array([data.deaths] * 4), np.random.default_rng(0)
    deaths[..., -1] = rng.poisson(deaths[..., -1] * np.array([1, 1.05, 0.7, 1])[:, None, None])
    deaths[3, 0, :, 10:13] *= 4  # a war, in one sample alone
    deaths[..., 2, 15] = np.nan
    axes = {"populations": data.populations, "ages": data.ages, "years": data.years}
    tables = [{"deaths": x, "exposure": data.exposure} if counts else {"m": x / lives} for x in deaths]
    models = [fitted(Experience(**axes, **each), **parameters) for each in tables]
    alone = [each.steps.forecast(each.fits_[0], 2040) for each in models]
    together = models[0].steps.forecasts([each.fits_[0] for each in models], 2040)
    np.testing.assert_allclose(together.m, [each.m for each in alone], rtol=1e-6)
    assert {note for note in together.notes if note.kind == "shocks"} == {
        note for each in alone for note in each.notes if note.kind == "shocks"
    }


def test_rates_alone_reveal_their_exposure(simulated):
    data = simulated(lives=20_000)
    rates = Experience(populations=data.populations, ages=data.ages, years=data.years, m=data.m)
    assert np.median(implied_counts(rates)[1]) == pytest.approx(20_000, rel=0.15)
    np.testing.assert_allclose(forecast(rates).m, forecast(data).m, rtol=0.03)


def test_age_groups_forecast_as_their_single_ages_do(denmark):
    data = denmark.select(ages=(50, 89))
    deaths, exposure = (each.reshape(2, 8, 5, -1).sum(2) for each in (data.deaths, data.exposure))
    axes = {"populations": data.populations, "years": data.years}
    groups = Experience(ages=data.ages[::5], deaths=deaths, exposure=exposure, **axes)
    single = forecast(data, 5).m.reshape(2, 8, 5, -1).mean(2)
    assert np.abs(np.log(forecast(groups, 5).m / single)).mean() < 0.03


def test_the_surface_is_one_to_sign(denmark):
    table = forecast(denmark, 80)
    logs, adult = np.log(table.m), slice(40, 99)
    assert np.diff(logs[:, adult], axis=1).min() > 0
    # The cohorts of 1919 and 1920 have a real kink, and leave these ages within seven years.
    assert np.abs(np.diff(logs[:, adult, 7:], 2, axis=1)).max() < 0.06
    assert np.abs(np.diff(logs, axis=2)).max() < 0.1
    expected = (table.m[..., 0] * denmark.exposure[..., -1]).sum(1)
    np.testing.assert_allclose(expected / denmark.deaths[..., -1].sum(1), 0.975, atol=0.025)
    gap = (logs[1] - logs[0])[20:95]
    assert gap.min() > 0
    assert np.abs(gap[:, 49:] - gap[:, :1]).max() < 0.1


@given(
    first=st.integers(0, 100),
    ages=st.integers(1, 11),
    width=st.sampled_from([1, 5]),
    years=st.integers(2, 9),
    lives=st.sampled_from([3.0, 300.0, 1e7]),
    open_ended=st.booleans(),
    counts=st.booleans(),
    seed=st.integers(0, 99),
)
def test_any_table_gives_positive_rates(first, ages, width, years, lives, open_ended, counts, seed):
    rng, x = np.random.default_rng(seed), first // width + width * np.arange(ages)
    exposure = lives * (rng.random((2, ages, years)) > 0.2)
    exposure[:, 0] = lives
    deaths = rng.poisson(exposure * np.minimum(gompertz(range(1970, 1970 + years), ages=x), 0.7))
    deaths[:, 0, 0] += 1
    table = {"deaths": deaths, "exposure": exposure}
    data = Experience(
        populations=[Population.of(sex="female"), Population.of(sex="male")],
        ages=x,
        years=np.sort(rng.choice(np.arange(1990, 2010), years, replace=False)),
        open_ended=open_ended,
        **table if counts else {"m": deaths / np.where(exposure > 0, exposure, np.nan)},
    )
    model = fitted(data)
    m = model.project(2090, 2010).m
    assert m.min() > 0 and m.max() < 50
    assert np.isfinite(model.simulate(2012, 5).m).all()


def test_it_declines_one_year_and_names_a_bad_parameter():
    with pytest.raises(mortlab.UnsupportedError, match="needs two years"):
        forecast(exact(gompertz([2019]), [2019]))
    with pytest.raises(mortlab.InputError, match=r"long_term = 1\.5 is not allowed"):
        forecast(exact(gompertz()), long_term=1.5)


def test_paths_centre_on_the_forecast_and_follow_the_stated_noise(simulated):
    model = fitted(simulated(), vintage="fixed")
    central = model.project(2034, 2015).m

    def errors(**sources):
        return np.log(model.simulate(2034, 1000, noise=Noise(**sources)).m / central)

    every = errors()
    assert np.abs(every.mean(0) / every.std(0)).max() < 4 / np.sqrt(1000)
    size = 0.7 + 1.3 * np.exp(-(((65 - 30) / 28) ** 2))
    walk, drift = (errors(fit=False, **{off: False})[:, :, 10, -1].std() for off in ("drift", "process"))
    assert walk == pytest.approx(0.015 * size * np.sqrt(20), rel=0.07)
    assert drift == pytest.approx(0.007 * size * 20, rel=0.07)
    assert np.corrcoef(every[:, :, 10, -1].T)[0, 1] > 0.7
    np.testing.assert_allclose(model.simulate(2020, 10).m, model.simulate(2034, 10).m[..., :6])


def test_it_beats_credibility_on_denmark_and_its_intervals_cover(denmark):
    data, rng, inside = denmark.select(ages=(55, 89)), np.random.default_rng(0), []
    assert mortlab.tournament(data, ["ew-4", "recommended"], jobs=1).winner == "recommended"
    for origin in (1993, 1996, 1999, 2002):
        later = data.select(years=(origin + 1, origin + 10))
        paths = fitted(data.select(years=(1974, origin))).simulate(origin + 10, 300).m
        low, high = np.quantile(rng.poisson(paths * later.exposure), [0.025, 0.975], axis=0)
        inside.append((low <= later.deaths) & (later.deaths <= high))
    assert 0.9 < np.mean(inside) < 0.99
