"""The fit's residual error, and recalibration on past errors."""

import numpy as np
import pytest

import mortlab
from mortlab import Experience, Noise

AGES, YEARS = np.arange(60, 80), np.arange(1970, 2010)
ALONE = Noise(process=False, drift=False, fit=False, residual=True)


def population(lives, misfit=0.0, kept=0.7, bend=0.0, seed=0):
    """Gompertz rates on a random walk, with an AR(1) at each age that no law of age can follow."""
    rng, apart = np.random.default_rng(seed), np.zeros((len(AGES), len(YEARS)))
    apart[:, 0] = rng.normal(0, misfit, len(AGES))
    for year in range(1, len(YEARS)):
        apart[:, year] = kept * apart[:, year - 1] + rng.normal(0, misfit * np.sqrt(1 - kept**2), len(AGES))
    trend = rng.normal(-0.015, 0.01, len(YEARS)).cumsum() - bend * (YEARS - 1970) ** 2
    m = np.exp(-10 + 0.09 * AGES[:, None] + trend + apart)
    return Experience(ages=AGES, years=YEARS, deaths=rng.poisson(m * lives), exposure=np.full(m.shape, lives))


def errors(model, noise, n=600):
    return np.log(model.simulate(2029, n, noise=noise).m / model.project(2029, 2010).m)[:, 0]


def test_paths_carry_the_misfit_with_its_size_and_persistence():
    found = errors(mortlab.model("cbd").fit(population(1e5, misfit=0.05)), ALONE)
    assert found.std() == pytest.approx(0.05 * np.sqrt(18 / 20), rel=0.15)  # the fit takes two of 20 ages
    assert np.corrcoef(found[..., 1:].ravel(), found[..., :-1].ravel())[0, 1] == pytest.approx(0.7, abs=0.1)


def test_from_the_observed_rates_only_the_change_in_the_misfit_counts():
    model = mortlab.model("cbd", {"projector.jump_off": "observed"}).fit(
        population(1e6, misfit=0.05, kept=0.9)
    )
    variance = errors(model, ALONE).var((0, 1))
    assert variance[0] / variance[-1] == pytest.approx((1 - 0.9) / (1 - 0.9**20), abs=0.08)


def test_poisson_noise_is_not_taken_for_a_misfit():
    sizes = [
        errors(mortlab.model("cbd").fit(population(2000, seed=seed)), ALONE, 50).std() for seed in range(5)
    ]
    assert np.mean(sizes) < 0.02  # a cell's own noise is about 0.17


def test_the_residual_error_follows_the_fits_unless_it_is_named(cli):
    def width(*options):
        given = (
            "denmark",
            "--ages",
            "55-89",
            "--sex",
            "male",
            "--model",
            "cbd",
            "--to",
            2013,
            "--format",
            "csv",
        )
        frame = cli("project", *given, "--level", 0.9, "--paths", 100, *options).frame.dropna(subset="lower")
        return np.log(frame["upper"] / frame["lower"]).mean()

    assert width("--refits", 10) > 1.2 * width("--refits", 10, "--no-residual-error")
    assert width("--no-bootstrap", "--residual-error") > 1.2 * width("--no-bootstrap")


def test_recalibration_widens_the_paths_of_a_model_that_kept_missing():
    whole = population(1e6, bend=0.001)
    known, later = whole.select(years=(1970, 1999)), whole.select(years=(2000, 2009))

    def covered(recalibrate):
        paths = (
            mortlab.model("cbd", recalibrate=recalibrate)
            .fit(known)
            .simulate(2009, 300, noise=Noise(refits=10))
        )
        low, high = np.quantile(paths.m, [0.05, 0.95], axis=0)
        return ((low <= later.m) & (later.m <= high)).mean()

    assert covered(False) < 0.3 and covered(True) > 0.85


def test_recalibration_leaves_paths_that_are_wide_already():
    data = population(300)  # the time series takes the Poisson noise for volatility
    plain, changed = (
        errors(mortlab.model("cbd", recalibrate=on).fit(data), Noise(fit=False), 100) for on in (False, True)
    )
    assert changed[..., 5:].std() == pytest.approx(plain[..., 5:].std(), rel=0.02)
