from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mortlab import Experience, Fit, Surface, UnsupportedError, log_rates
from mortlab.toolkit import (
    Close,
    Floats,
    Grid,
    Ints,
    Note,
    Omega,
    Positioned,
    Span,
    Tables,
    Window,
    extrapolate,
    improved,
    matched,
    to_q,
)

from ._fixed_trend import FEW_YEARS, FixedTrend, base

_NO_IMPROVEMENT = 105


@dataclass(eq=False, repr=False)
class ImprovementScale(FixedTrend):
    """Each age's q falls by a fixed ratio a year (Flici, Senouci and Hannani, 2017).

        q(x, T + s) = q(x, T) r(x)^s, with r(x) = (q(x, t2) / q(x, t1))^(1 / (t2 − t1))

    T is the last fitted year, or the middle of the pooled ones. r comes from the data's crude rates, from a
    `reference`, or from a published `scale`. Below the ages that give it, it stays at the youngest one's.

    Parameters:
        reference: national data, or a table with years, from which to take r.
        scale: a published scale, by age or by age and year, in place of r. Its last age and year hold on.
        years: t1 and t2. By default t2 is the last year known, and t1 lies `span` years before it.
        span: the years from t1 to t2, where the source goes back so far.
        ages: the ages from which r is taken. By default the table's. The paper takes 45-79.
        smooth: replace ln r by a quadratic in age. Otherwise it is linear from the oldest age to `omega`.
        omega: the age at which ln r = 0.
        close_first: close the table of T and then scale all its ages, as the paper does.
        same_years: weigh the years of a national reference as your own.
    """

    name = "improvement-scale"
    nested: ClassVar[Mapping[str, str]] = {"reference": "reference", "scale": "scale"}
    in_format: ClassVar = {1: {"same_years": False}}
    overrules: ClassVar = {"scale": ("years", "span", "ages", "smooth", "omega")}

    reference: Tables | None = None
    scale: Tables | None = None
    years: Span | None = None
    span: Window = 15
    ages: Span | None = None
    smooth: bool = True
    omega: Omega = 120
    close_first: bool = False
    same_years: bool = True

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        date, rates = base(fit)
        table = Surface.like(fit.data, rates, fit.data.years[-1:])
        table = close(table) if self.close_first else table
        given = self.reference if self.scale is None else self.scale
        weights = dict(fit.data.year_weights) if self.same_years and given is not None else {}
        sources, paired = matched(self.name, table.populations, fit.data if given is None else given, weights)
        notes, logs = list(paired), []
        if self.scale is not None and self.reference is not None and not isinstance(fit.rate_map, Positioned):
            notes.append(
                Note("improvement-scale has a scale, so its reference has no effect.", level="warning")
            )
        for source in sources:
            if self.scale is None:
                yearly, more = self._estimated(source, table.mid_ages, fit.data)
                logs.append(yearly[:, None] * (years - date))
            else:
                total, more = improved(source, table, date, years)
                logs.append(total)
            notes += more
        scaled = table.rules.m(np.minimum(table.rules.q(table.m) * np.exp(logs), 1.0))
        if table.closed:
            scaled[..., -1, :] = table.m[..., -1, :]
        notes.append(Note(f"improvement-scale starts from the table of {date:g}.", "improvement", "basis"))
        return Surface.like(table, scaled, years).noted(*table.notes, *notes)

    def _estimated(self, source: Grid, x: Floats, data: Experience) -> tuple[Floats, tuple[str, ...]]:
        """ln r at the ages x, from one population's rates in two years."""
        first, last = self._years(source, data)
        ends = source.take(years=np.isin(source.years, (first, last)))
        wanted = self.ages or data.own_ages or (int(data.ages[0]), data.last_age)
        known = ends.ages_within(wanted) & (ends.mid_ages < self.omega)
        known &= (ends.m[0] >= 0).all(-1) & (ends.m[0] > 0).any(-1) & (ends.q[0] < 1).all(-1)
        if known.sum() < 2:
            raise UnsupportedError(
                f"improvement-scale needs deaths at two ages of {source.labels[0]} in {first} and {last}. "
                "Widen projector.ages, or pass --reference or --set projector.scale=FILE."
            )
        rates = ends.m
        notes: tuple[str, ...] = ()
        if not ends.m[0, known].all():
            if not isinstance(ends, Experience):
                logs, notes = log_rates(Experience(ages=ends.ages, years=ends.years, m=ends.m))
            else:
                logs, notes = log_rates(ends)
            rates = np.exp(logs)
        q, ages = to_q(rates[0, known], source.conversion), ends.mid_ages[known]
        logs = np.log(q[:, 1] / q[:, 0]) / (last - first)
        # A table that was widened to its reference's ages has no closer to fade its improvement.
        last_age = ages[-1] if data.own_ages else self.omega
        fading = np.clip(1 - (x - last_age) / max(_NO_IMPROVEMENT - last_age, 5), 0, 1)
        x = np.clip(x, ages[0], last_age)
        if self.smooth:
            terms = ((self.omega - each)[:, None] ** np.array([1, 2]) for each in (ages, x))
            logs = extrapolate(logs, *terms)
        else:
            logs = np.interp(x, np.append(ages, self.omega), np.append(logs, 0.0))
        whose = "the data's" if self.reference is None else "the reference's"
        said = f"improvement-scale takes {whose} change from {first} to {last}, "
        said += f"at ages {ages[0]:g}-{ages[-1]:g}."
        said += f" Above them it fades to nothing by about {_NO_IMPROVEMENT}." * bool(data.own_ages)
        if last - first < FEW_YEARS:
            cure = "Give national data of 15 years or more with --reference, or a published projector.scale."
            doubt = f"the trend is {whose} change over {last - first} years, which is mostly chance. {cure}"
            notes += (Note(doubt, "improvement", "warning"),)
        return logs * fading, (Note(said, "improvement", "basis"), *notes)

    def _years(self, source: Grid, data: Experience) -> tuple[int, int]:
        years = source.years[~np.isnan(source.m).all((0, 1))]
        if self.years is not None:
            if self.years[0] == self.years[1] or not np.isin(self.years, years).all():
                raise UnsupportedError(
                    f"improvement-scale cannot compare {self.years[0]} with {self.years[1]}: it knows "
                    f"{source.year_range}. Set projector.years to two of those."
                )
            return self.years
        if len(years) < 2:
            raise UnsupportedError(
                f"improvement-scale needs two years to compare, but has one ({source.year_range}). "
                "Pass --reference with national data, or --set projector.scale=FILE."
            )
        # A published table runs into the future: take its latest years that the data also reaches.
        past = years[years <= max(data.years[-1], years[0] + self.span)]
        past = past if len(past) > 1 else years[:2]
        return int(past[:-1][np.abs(past[-1] - self.span - past[:-1]).argmin()]), int(past[-1])
