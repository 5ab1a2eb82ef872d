"""A protocol applied to data: the cells and folds on which every entrant is judged."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints, ratio
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import Note, warning
from mortlab.core.base.spans import format_runs
from mortlab.core.base.wording import either
from mortlab.core.data.experience import Experience
from mortlab.core.data.folds import Fold, rolling_origin, shrunk
from mortlab.core.data.overlay import Overlay
from mortlab.core.data.shocks import PANDEMIC, pandemic_note
from mortlab.core.data.training import Training, common_years, without_certain_death
from mortlab.core.registry.protocol import Protocol

from .open_group import with_open_group

_FEW_DEATHS = 20

SPARSE = 0.05
"""Above this share of held-out cells without a death, rates are too rough to draw age by age."""
NEGLIGIBLE = 0.01
"""AMAPE ranks by default while the forecast that it likes best is no more than this below the truth."""
_UNEVEN = 2
"""The ratio of two populations' deaths from which the larger would outweigh the smaller in the deviance."""


@dataclass(frozen=True)
class Plan:
    """`data` is at the protocol's ages and years. With a `cut`, older ages are scored in the fitted years."""

    data: Experience
    folds: tuple[Fold, ...]
    training: Training
    cut: int | None = None
    youngest: int | None = None
    """The first age of the data as it came."""
    older: Experience | None = None
    """The data at any ages above those that models may fit. Closed tables are checked against it."""
    window: int | None = None

    @cached_property
    def origins(self) -> list[int]:
        return sorted({fold.origin for fold in self.folds})

    @cached_property
    def visible(self) -> Experience:
        """The ages that models may fit."""
        return self.data if self.cut is None else self.data.take(ages=self.data.ages <= self.cut)

    def windowed(self, data: Experience) -> Experience:
        """The years of `data` on which a final model is fitted: all, or the last `window` of them."""
        return data.take(years=data.years > self.data.years[-1] - self.window) if self.window else data

    @cached_property
    def final(self) -> Experience:
        """What the fit for AIC, BIC, the gates and production sees."""
        return self.windowed(self.visible)

    @cached_property
    def scored_ages(self) -> Ints:
        return self.data.ages if self.cut is None else self.data.ages[self.data.ages > self.cut]

    @cached_property
    def horizons(self) -> Ints:
        """Each scored year's distance from its origin."""
        if self.cut is not None:
            return np.arange(self.folds[0].start - self.folds[0].origin, 1)
        return np.arange(1, max(fold.end - fold.origin for fold in self.folds) + 1)

    def _scored_years(self, fold: Fold) -> Bools:
        years = self.data.years
        inside = (years >= fold.origin + self.horizons[0]) & (years <= fold.end)
        return np.asarray(inside & (self.training.weight_of(years) > 0))

    @cached_property
    def scored_years(self) -> dict[int, Ints]:
        """By origin."""
        return {fold.origin: self.data.years[self._scored_years(fold)] for fold in self.longest}

    @cached_property
    def longest(self) -> list[Fold]:
        """The longest window of each origin."""
        return list({fold.origin: fold for fold in reversed(self.folds)}.values())[::-1]

    @cached_property
    def size(self) -> int:
        """The number of rates that each entrant forecasts."""
        years = sum(len(self.scored_years[fold.origin]) for fold in self.folds)
        return years * len(self.data.populations) * len(self.scored_ages)

    def held_out(self, fold: Fold, members: Sequence[int] | None = None) -> Experience:
        """The cells on which a fold is scored, in every population or in those at these positions."""
        data = self.data if members is None else self.data.take(populations=list(members))
        return data.take(ages=slice(-len(self.scored_ages), None), years=self._scored_years(fold))

    def year_weights(self, fold: Fold) -> Floats:
        """[held-out year, horizon]: each year's weight, at its distance from the origin."""
        years = self.data.years[self._scored_years(fold)]
        at = (years - fold.origin)[:, None] == self.horizons
        return np.asarray(at * self.training.weight_of(years)[:, None])

    @cached_property
    def scored(self) -> Experience:
        """The cells that any fold scores."""
        years = np.isin(self.data.years, np.concatenate(list(self.scored_years.values())))
        return self.data.take(ages=slice(-len(self.scored_ages), None), years=years)

    @cached_property
    def deathless(self) -> tuple[int, int]:
        """How many of the held-out cells have no death, and how many there are."""
        return int((self.scored.m == 0).sum()), int((self.scored.m >= 0).sum())

    @cached_property
    def percentage_bias(self) -> float:
        """About how far below the truth a percentage error is least, in the worst population.

        An error is a larger percentage of a count that fell short by chance, which is worth 1 / D in a cell.
        """
        cells = self.scored
        if not cells.has_counts:
            return 0.0
        deaths = np.maximum(cells.counts("")[0] / cells.dispersion, 1)
        return float(ratio((cells.present / deaths).sum((1, 2)), cells.present.sum((1, 2)), 0.0).max())

    @property
    def default_role(self) -> str:
        """The key, under [defaults] in registry.toml, of the score that ranks unless another is named."""
        if self.percentage_bias <= NEGLIGIBLE:
            return "rank_by"
        deaths = self.scored.counts("")[0].sum((1, 2))
        return "rank_by_where_uneven" if deaths.max() > _UNEVEN * deaths.min() else "rank_by_where_sparse"

    @property
    def default_score(self) -> str:
        return str(DEFAULTS[self.default_role])

    def describe(self) -> str:
        """The ages, years and folds, in a sentence."""
        data, count = self.data, len(self.folds)
        where = f"Ages {data.age_range}, years {data.year_range}"
        if left := np.intersect1d(self.training.excluded, data.years).tolist():
            where += f" without {format_runs(left)}"
        if self.cut is not None:
            return f"{where}; 1 fold: fitted up to age {self.cut}, and scored above it."
        ends = {fold.end - fold.origin for fold in self.folds}
        ahead = f"1-{max(ends)} years ahead" if max(ends) > 1 else "1 year ahead"
        ahead = ahead if len(ends) == 1 else f"to {self.folds[0].end}"
        ahead += f"; each fitted to its last {self.window} years" * bool(self.window)
        return (
            f"{where}; {count} fold{'s' * (count > 1)}: origins {format_runs(self.origins)}, scored {ahead}."
        )

    def notes(self) -> list[str]:
        notes: list[str] = list(pandemic_note(self.data.years, self.training.weights))
        notes += self.training.doubts(self.data.years)
        empty = ~self.data.present.any(axis=1) & (self.training.weight_of(self.data.years) > 0)
        if (lacking := np.flatnonzero(empty.any(axis=1))).size:
            more = f", and {len(lacking) - 1} more lack years" * (len(lacking) > 1)
            gap = format_runs(self.data.years[empty[lacking[0]]])
            notes.append(
                f"{self.data.labels[lacking[0]]} has no data in {gap}{more}. "
                "From an origin in such a gap, a model that pools them is fitted up to the gap only, "
                "unless it takes them as rating factors."
            )
        without, cells = self.deathless
        if without:
            notes.append(
                f"{without:,} of {cells:,} held-out cells ({without / cells:.1%}) have no death, "
                "and are left out of AMAPE."
            )
        if not self.data.has_counts:
            notes.append(
                "The data has rates alone: there is no chi-square or deviance, and AIC and BIC take the "
                "least-squares form, on ln q."
            )
        return notes


def _ages(data: Experience, protocol: Protocol, shrink: bool) -> Experience:
    if protocol.ages is None or not shrink:
        return data.select(ages=protocol.ages)
    first, last = protocol.ages
    inside = (data.ages >= first) & (data.ages + data.widths - 1 <= last)
    inside[-1] &= not data.open_ended or protocol.open_age is not None
    held = np.flatnonzero(inside & data.present.any(axis=(0, 2)))
    return data.take(ages=slice(held[0], held[-1] + 1)) if len(held) > 2 else data


def plan_of(given: Experience, cells: Experience, folds: Iterable[Fold], protocol: Protocol) -> Plan:
    """The plan of these folds on `cells`, which are a part of the data as it was `given`."""
    training = Training.of(protocol.exclude_years, protocol.year_weights)
    older = older_ages(given, protocol.cut or cells.last_age)
    return Plan(cells, tuple(folds), training, protocol.cut, int(given.ages[0]), older, protocol.window)


def older_ages(data: Experience, last: int) -> Experience | None:
    return data.take(ages=data.ages > last) if data.ages[-1] > last else None


def with_shock_choice(protocol: Protocol, settings: Mapping[str, Any]) -> Protocol:
    """The protocol, scoring the pandemic's years as the settings have every model treat them."""
    weights = dict.fromkeys(PANDEMIC if settings.get("keep_shock_years") else (), 1.0) | protocol.year_weights
    of_overlay = {key[8:]: value for key, value in settings.items() if key.startswith("overlay.")}
    overlay = Overlay.of(of_overlay or settings.get("overlay"))
    excluded = sorted({*protocol.exclude_years, *(overlay.years if overlay else ())})
    return protocol.model_copy(update={"year_weights": weights, "exclude_years": tuple(excluded)})


def grouped_as_asked(data: Experience, protocol: Protocol) -> Experience:
    """The data with the protocol's open group."""
    return data if protocol.open_age is None else with_open_group(data, protocol.open_age)


def _shared_years(data: Experience) -> Experience:
    """The years that all populations have. Among many, one with few deaths lacks years by chance alone."""
    if not data.has_counts or len(data.populations) <= 2 or not data.present.any():
        return common_years(data)
    large = data.real_deaths.sum((1, 2)) >= _FEW_DEATHS
    if not large.any():
        return data.take(years=np.flatnonzero(data.present.any((0, 1))))
    shared = common_years(data.take(populations=large))
    return data.take(years=np.isin(data.years, shared.years)).noted(*shared.notes)


def make_plan(data: Experience, protocol: Protocol, stated: Collection[str] = ()) -> Plan:
    """Apply the protocol to data that is `grouped_as_asked`. It never shrinks the keys that were `stated`."""
    if not data.dated and protocol.cut is None:
        raise InputError("The table has no years, so no forecast can be tested. Add a year column.")
    given, data = data, _ages(data, protocol, protocol.shrink and "ages" not in stated)
    data = without_certain_death(_shared_years(data.select(years=protocol.years)))
    if protocol.years is None and protocol.last_years and np.ptp(data.years) >= protocol.last_years:
        data = data.take(years=data.years > data.years[-1] - protocol.last_years)
    training = Training.of(protocol.exclude_years, protocol.year_weights)
    years = data.select(exclude_years=training.excluded).years.tolist()
    if protocol.cut is not None:
        if not data.ages[0] < protocol.cut < data.ages[-1]:
            raise InputError(
                f"The cut at age {protocol.cut} leaves nothing to fit or nothing to hide in ages "
                f"{data.age_range}. Choose other ages, or another --cut."
            )
        if protocol.window:
            raise InputError("A run with a cut has one fold, and so no --window. Select its --years instead.")
        folds = [Fold(years[0], years[-1], years[-1])]
    else:
        horizon, min_years = protocol.horizon, protocol.min_years
        if protocol.shrink and protocol.origins:
            min_years = max(1, min(min_years, sum(year <= protocol.origins[0] for year in years)))
        elif protocol.shrink:
            fitting, min_years = shrunk(len(years), horizon or 1, min_years, keep_horizon="horizon" in stated)
            horizon = horizon and fitting
        min_years = protocol.min_years if "min_years" in stated else min_years
        folds = rolling_origin(
            years, horizon, min_years, protocol.origins, protocol.starts == "all", protocol.window
        )
    return plan_of(given, data, folds, protocol)


def limits(data: Experience, protocol: Protocol, plan: Plan, stated: Collection[str]) -> list[str]:
    """Where the protocol, and not the user, leaves out some of the data, and how to lift that."""
    used, left, cures = plan.data, [], []
    if protocol.ages and "ages" not in stated and len(used.ages) < len(data.ages):
        left.append(f"ages {used.age_range} of the data's {data.age_range}")
        cures.append(either("--ages all", 'ages="all"'))
    limited = protocol.years or np.ptp(used.years) + 1 == protocol.last_years
    if limited and not {"years", "last_years"} & set(stated) and len(used.years) < len(data.years):
        left.append(f"years {used.year_range} of {data.year_range}")
        cures.append(either("--years all", 'years="all"'))
    notes = [f"The protocol uses {' and '.join(left)}. For more: {', '.join(cures)}."] * bool(left)
    if protocol.open_age is not None and not used.open_ended:
        notes.append(f"The data has no open group, so life expectancies end after age {used.last_age}.")
    return notes


def idle_rules(protocol: Protocol, plan: Plan, changes: Mapping[str, Any]) -> list[Note]:
    """A warning for each of the user's choices that this run cannot use."""
    idle = []
    if changes.get("paths") is not None and protocol.level is None:
        idle.append("nothing is simulated without --level, so --paths has no effect.")
    if protocol.cut is not None and any(changes.get(key) is not None for key in ("horizon", "origins")):
        idle.append("a run with a cut forecasts nothing, so --horizon and --origins have no effect.")
    if (named := list(plan.training.weights)) and not np.isin(named, plan.data.years).any():
        idle.append(f"the run has no year in {format_runs(named)} to exclude or to weight.")
    if protocol.gates.old_ages is not None and (plan.older is None or not plan.older.has_counts):
        idle.append("the data has no deaths above the fitted ages, so the gate old_ages has no effect.")
    return [warning(each, "no-effect") for each in idle]
