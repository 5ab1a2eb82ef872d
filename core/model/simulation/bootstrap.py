"""The sampling error of a fit, by the Poisson bootstrap of Brouhns, Denuit and Van Keilegom (2005)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.errors import MortlabError, NoResultError, reason
from mortlab.core.base.notes import warning
from mortlab.core.base.wording import either
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.fit import Fit

_BATCH = 50
_NOISY = 0.25


def refits(fit: Fit, samples: Sequence[Experience]) -> Iterator[Fit | str]:
    """The fit of each sample, or why there is none."""
    fitter = fit.fitter
    if fitter is None:
        raise NoResultError(f"The fit of {fit.label} cannot be repeated. Make it with Model.fit.")
    try:
        fits = fitter.refit(fit, samples)
    except MortlabError as error:
        if len(samples) == 1:
            yield reason(error)
        else:  # find the sample at fault
            for sample in samples:
                yield from refits(fit, [sample])
        return
    for each in fits:
        yield replace(each, fitter=fitter) if each.converged else f"{fitter.name} did not converge."


def sampling_note(fit: Fit) -> tuple[str, ...]:
    """A warning where deaths are so few that their Poisson noise passes for volatility of the trend."""
    data = fit.data
    if not data.has_counts or len(data.years) < 3 or fit.pooled_years:
        return ()
    deaths, exposure = data.counts("The bootstrap")
    expected = (exposure * ratio(deaths.sum(-1), exposure.sum(-1), 0.0)[..., None]).sum(1)
    totals, gaps = np.maximum(deaths.sum(1), 0.5), np.diff(data.years)
    changes = np.diff(np.log(ratio(totals, expected, 1.0)))
    changes -= changes.sum(-1, keepdims=True) * gaps / gaps.sum()
    shares = ratio((1 / totals[:, 1:] + 1 / totals[:, :-1]).sum(-1), (changes**2).sum(-1), 0.0)
    if shares.max() < _NOISY:
        return ()
    return (
        f"About {min(shares.max(), 1):.0%} of the yearly variance in the level of "
        f"{data.labels[shares.argmax()]} is the Poisson noise of its deaths. A time series takes that for "
        "volatility, so the intervals err on the wide side.",
    )


def bootstrap(
    fit: Fit, forecast: Callable[[Fit], Surface], count: int, rng: np.random.Generator
) -> tuple[Floats, tuple[str, ...]]:
    """Rows [refit, cell] whose product with their transpose is the bootstrap covariance of the forecast ln m.

    Deaths are redrawn about those observed, and each refit is projected without noise. A simulation scales
    its paths by normal combinations of the rows, which gives smooth tails from few refits, and keeps the
    resampling noise out of the trend's volatility.

    >>> fit = mortlab.model("cbd").fit(data).fits_[0]
    >>> rows, notes = toolkit.bootstrap(fit, mortlab.Fit.surface, 10, np.random.default_rng(0))
    >>> rows.shape
    (10, 1365)
    """
    deaths = fit.data.counts("The bootstrap")[0]
    logs, causes = [], []
    for done in range(0, count, _BATCH):
        draws = fit.data.draw_deaths(np.broadcast_to(deaths, (min(_BATCH, count - done), *deaths.shape)), rng)
        for each in refits(fit, [fit.data.with_deaths(draw) for draw in draws]):
            try:
                if isinstance(each, str):
                    raise NoResultError(each)
                logs.append(np.log(np.maximum(forecast(each).m, np.finfo(float).tiny)).ravel())
            except MortlabError as error:
                causes.append(reason(error))
    notes: tuple[str, ...] = ()
    if causes:
        failed = f"{len(causes)} of {count} bootstrap refits of {fit.label} failed: {causes[0]}"
        if 2 * len(causes) > count:
            cure = either("--no-bootstrap", "noise=Noise(fit=False)")
            raise NoResultError(f"{failed} Choose a simpler fitter, or pass {cure}.")
        notes = (f"{failed} They are left out, so the fit's error may be understated.",)
    if fit.data.weight == "amounts" and fit.data.squares is None:
        cause = "the data does not hold the spread of its amounts, so the fit's error is likely too small."
        notes += (warning(f"{cause} Read the member records again.", "paths"),)
    rows = np.array(logs)
    rows -= rows.mean(0)
    return rows / np.sqrt(len(rows) - 1), notes
