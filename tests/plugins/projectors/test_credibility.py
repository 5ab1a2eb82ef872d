"""Tsai and Wu's (2018) model against a slow reading of their Table 1, and their three propositions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.plugins.fitters.observed import Observed
from mortlab.plugins.projectors.credibility import Credibility

SIX = [(country, sex) for country in "ABC" for sex in ("female", "male")]
HORIZON = 9
seeds, windows = st.integers(0, 10_000), st.sampled_from(["expanding", "moving"])


def experience(seed, members=SIX, ages=4, years=7, keys=("country", "sex")):
    rng = np.random.default_rng(seed)
    # Each level's spread is sometimes nil, so that its variance is often estimated as zero.
    effect = {value: rng.normal(0, 0.03) for each in members for value in each}
    pace = np.array([sum(effect[value] for value in each) for each in members])[:, None] * rng.integers(2)
    pace = pace + rng.normal(0, 0.02, (len(members), ages)) * (rng.random() < 0.7)
    m = np.exp(-4 + (pace[..., None] + rng.normal(-0.02, 0.01, (len(members), ages, years))).cumsum(-1))
    exposure = rng.uniform(1e3, 1e4, m.shape)
    populations = [Population(tuple(zip(keys, each, strict=True))) for each in members]
    axes = {"populations": populations, "ages": range(60, 60 + ages), "years": range(2001 - years, 2001)}
    return Experience(deaths=m * exposure, exposure=exposure, **axes)


def forecast(data, **parameters):
    """The forecast changes of ln m [population, age, year]."""
    surface = Credibility(**parameters).project(Observed().fit(data), np.arange(2001, 2001 + HORIZON), None)
    return np.diff(np.log(np.concatenate([data.m[..., -1:], surface.m], axis=-1)))


def table_1(changes, weights, members, variances=None):
    """Next year's changes and the variances, node by node. A node's key is its path from the root."""
    nodes, spreads = {}, []
    for (place, age), _ in np.ndenumerate(changes[..., 0]):
        y, w = changes[place, age], weights[place, age]
        nodes[(*members[place], age)] = (np.average(y, weights=w), w.sum())
        spreads.append((w * (y - np.average(y, weights=w)) ** 2).sum() / (len(y) - 1))
    found, leaves, steps = [variances[0] if variances else np.mean(spreads)], list(nodes), []
    for depth in reversed(range(len(leaves[0]))):
        families = {}
        for key, node in nodes.items():
            families.setdefault(key[:depth], {})[key] = node
        if len(families) == len(nodes):
            nodes = {key[:depth]: node for key, node in nodes.items()}
            continue
        estimates = []
        for family in families.values():
            (b, w), n = np.array(list(family.values())).T, len(family)
            if n > 1:
                share = w / w.sum()
                c = (n - 1) / n / (share * (1 - share)).sum()
                spread = n / (n - 1) * (share * (b - share @ b) ** 2).sum()
                estimates.append(max(c * (spread - n * found[-1] / w.sum()), 0))
        found.append(variances[len(found)] if variances else np.mean(estimates))
        if found[-1] == 0:
            break
        alpha = {key: w * found[-1] / (w * found[-1] + found[-2]) for key, (_, w) in nodes.items()}
        steps.append((depth + 1, nodes, alpha))
        nodes = {
            parent: (
                np.average([b for b, _ in family.values()], weights=[alpha[key] for key in family]),
                sum(alpha[key] for key in family),
            )
            for parent, family in families.items()
        }
    b, w = np.array(list(nodes.values())).T
    estimate = np.full(len(leaves), np.average(b, weights=w))
    for depth, level, alpha in reversed(steps):
        for place, leaf in enumerate(leaves):
            estimate[place] += alpha[leaf[:depth]] * (level[leaf[:depth]][0] - estimate[place])
    return estimate.reshape(changes.shape[:2]), found


def year_by_year(data, members, window):
    """Equations 2.7 to 2.15: each forecast joins the history, and the variances stay."""
    changes, variances, forecasts = np.diff(np.log(data.m)), None, []
    for _ in range(HORIZON):
        estimate, variances = table_1(changes, np.ones_like(changes), members, variances)
        forecasts.append(estimate)
        changes = np.concatenate([changes[..., int(window == "moving") :], estimate[..., None]], axis=-1)
    return np.stack(forecasts, axis=-1)


members = st.lists(st.sampled_from(SIX), min_size=1, unique=True)


@given(seeds, members, windows, st.sampled_from([1, 2, 4]))
def test_any_hierarchy_in_any_order_follows_the_papers_recursion(seed, members, window, ages):
    data = experience(seed, members, ages)
    np.testing.assert_allclose(forecast(data, window=window), year_by_year(data, members, window), atol=1e-12)


@given(seeds, members, st.sampled_from(["exposure", "deaths"]))
def test_general_weights_follow_table_1(seed, members, weights):
    data = experience(seed, members)
    size = data.exposure * (data.m.mean(-1, keepdims=True) if weights == "deaths" else 1)
    expected = table_1(np.diff(np.log(data.m)), 2 / (1 / size[..., 1:] + 1 / size[..., :-1]), members)[0]
    for window in ("expanding", "moving"):
        np.testing.assert_allclose(
            forecast(data, weights=weights, window=window)[..., 0], expected, atol=1e-12
        )


@given(seeds, windows)
def test_proposition_1_the_mean_forecast_is_the_mean_of_the_window(seed, window):
    data = experience(seed)
    means = np.concatenate([np.diff(np.log(data.m)), forecast(data, window=window)], axis=-1).mean((0, 1))
    for year in range(HORIZON):
        assert means[6 + year] == pytest.approx(means[year * (window == "moving") : 6 + year].mean())


@given(seeds)
def test_propositions_2_and_3_an_expanding_window_keeps_its_first_forecast(seed):
    data = experience(seed)
    recursion = year_by_year(data, SIX, "expanding")
    np.testing.assert_allclose(recursion.mean((0, 1)), np.diff(np.log(data.m)).mean())
    np.testing.assert_allclose(recursion, forecast(data)[..., :1] * np.ones(HORIZON), atol=1e-12)


def test_no_variance_between_ages_gives_every_population_the_overall_mean():
    data = experience(0, SIX[:2])
    logs = (
        np.array([-0.01, -0.05])[:, None, None] * np.arange(7) + 0.01 * (np.arange(7) % 2) + np.zeros((4, 1))
    )
    np.testing.assert_allclose(forecast(data.with_rates(np.exp(logs - 4))), -0.03)


@settings(max_examples=6)
@given(seeds)
def test_more_keys_make_more_levels_and_sex_comes_last(seed):
    nested = [(region, *each) for region in ("north", "south") for each in SIX[1:]]
    data = experience(seed, nested, keys=("region", "country", "sex"))
    np.testing.assert_allclose(forecast(data), year_by_year(data, nested, "expanding"), atol=1e-12)
    turned = [each[::-1] for each in SIX]
    data = experience(seed, turned, keys=("sex", "country"))
    np.testing.assert_allclose(forecast(data), year_by_year(data, SIX, "expanding"), atol=1e-12)
    np.testing.assert_allclose(
        forecast(data, levels=("sex",)), year_by_year(data, turned, "expanding"), atol=1e-12
    )


def test_what_cannot_be_done_is_named():
    with pytest.raises(UnsupportedError, match="credibility needs at least 3"):
        forecast(experience(0, years=2))
    with pytest.raises(InputError, match="Did you mean 'country'"):
        forecast(experience(0), levels=("county",))
    with pytest.raises(UnsupportedError, match="weights = exposure needs deaths and exposure"):
        forecast(Experience(m=experience(0).m[0], ages=range(4), years=range(1994, 2001)), weights="exposure")


def test_ew_5_by_population_at_origin_2003(registry, shared):
    from mortlab.core.io.reading import read

    data = read(*(shared / "hmd" / country for country in ("USA", "GBR_NP", "JPN"))).select(ages=(20, 84))
    q, model = data.select(years=(2004, 2013)).q, registry.model("ew-5")
    forecasts = [
        model.fit(data.select(years=(first, 2003))).project(2013, 2004).q for first in range(1951, 2000)
    ]
    errors = dict(zip(data.labels, 100 * (np.abs(forecasts - q) / q).mean((0, 2, 3)), strict=True))
    expected = {"USA": (5.30, 4.78), "GBR_NP": (9.46, 7.78), "JPN": (5.10, 5.88)}
    for country, pair in expected.items():
        assert (errors[f"{country}/male"], errors[f"{country}/female"]) == pytest.approx(pair, abs=0.006)
