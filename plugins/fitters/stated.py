from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mortlab import Closer, Experience, Fit, Fitter, Index, InputError, Surface
from mortlab.toolkit import Grid, Ints, Note, matched, rates_at

from ._stated_parts import populations
from ._stated_rates import Rates, first_age
from .observed import from_logs

_TRIAL_AGES = np.arange(111)


@dataclass(eq=False, repr=False)
class Stated(Fitter):
    """A stated basis: nothing is fitted. The tables `[bases.NAME]` of a registry are models with this fitter.

    q(x, t) = multiplier × table(x + age_shift) × Π (1 − improvement(x, s)), over the years s from `year` + 1
    to t. A q of 1 stays, and no q is above 1.

    Parameters:
        table: a file, a production name or another basis.
        year: the year that an undated table stands for, or the one to take of a table with many.
        multiplier: of q.
        age_shift: −1 gives each age the table's rate for a year younger. Improvement follows the true age.
        improvement: a scale, a production name, or one yearly rate such as 0.015.
        young_table: a table for the ages below the first of `table`.
        parts: other values for the lives in `where`, such as { sex = "female" }. The last match wins.
        closer: ends a table that has no q = 1. By default the default closer.
        label: the name of the basis, for messages.
    """

    name = "stated"
    fits_data = False
    borrows_ages = True
    nested: ClassVar[Mapping[str, str]] = {
        "table": "reference",
        "young_table": "reference",
        "improvement": "scale",
        "parts": "part",
        "closer": "closer",
    }
    trial_parameters: ClassVar = {
        "table": Surface(ages=_TRIAL_AGES, years=[2012], m=2e-5 * np.exp(0.1 * _TRIAL_AGES[:, None])),
        "improvement": 0.015,
    }

    table: Surface | None = None
    year: Annotated[int, Field(ge=1000, le=3000)] | None = None
    multiplier: Annotated[float, Field(gt=0, le=20)] = 1.0
    age_shift: Annotated[int, Field(ge=-50, le=50)] = 0
    improvement: Surface | None = None
    young_table: Surface | None = None
    parts: Sequence[Mapping[str, Any]] = ()
    closer: Closer | None = None
    label: str = ""

    @property
    def default_projector(self) -> str:
        return "as-stated"

    @property
    def title(self) -> str:
        return f"The basis {self.label}".strip()

    def _rates(self) -> Rates:
        keys = ("table", "year", "multiplier", "age_shift", "improvement", "young_table")
        layers = [{"where": {}} | {key: getattr(self, key) for key in keys}, *self.parts]
        try:
            for table in (layer.get(key) for layer in layers for key in ("table", "young_table")):
                if isinstance(table, Experience):
                    raise InputError(
                        f"{table.source or 'its table'} holds observed deaths, and is no table. Make one of "
                        "it with `mortlab table --model MODEL --out FILE`, or promote a model and name that."
                    )
            return Rates(populations(layers), self.closer)
        except InputError as error:
            raise InputError(f"{self.title}: {error.args[0]}") from None

    def own_data(self) -> Experience:
        rates = self._rates()
        table = rates.surface(np.arange(span[0], span[1] + 1) if (span := rates.span) else np.array([0]))
        return Experience.like(table, m=table.m)._with(source=self.title)

    def _for(self, grid: Grid, years: Ints) -> Surface:
        """The basis at all its ages, for the populations of `grid`."""
        rates = self._rates()
        table = rates.surface(years)
        paired: tuple[str, ...] = ()
        if grid.source == self.title:  # its own populations, or some of them
            table = table.select(population=grid.labels)
        else:
            parts, paired = matched(self.title, grid.populations, table)
            table = table._with(populations=grid.populations, m=np.concatenate([each.m for each in parts]))
        named = Note(f"{self.title} is stated, and not fitted.", "stated", "basis")
        return table.noted(named, *rates.notes, *paired)

    def on(self, grid: Experience, years: Ints) -> Surface:
        """The basis for the populations and ages of `grid`. It is closed if they reach its last age."""
        table = self._for(grid, years)
        to_the_end = np.array_equal(grid.ages, table.ages[-len(grid.ages) :])
        if to_the_end and not (grid.open_ended or grid.has_counts):
            return table.take(ages=table.ages >= grid.ages[0])
        m, notes = rates_at(self.title, table, grid, years)
        return Surface.like(grid, m, years).noted(*table.notes, *notes)

    def fit(self, data: Experience) -> Fit:
        table = self.on(data, data.years)
        with np.errstate(divide="ignore"):
            logs = np.log(table.m)
        years = data.years.astype(float)
        indices = [Index("ln m", years, rates, population=position) for position, rates in enumerate(logs)]
        return Fit(data=data, indices=indices, rate_map=from_logs, n_params=0, notes=table.notes, fitter=self)

    def widened(self, fit: Fit, older: bool) -> Fit:
        data, table = fit.data, self._for(fit.data, fit.data.years)
        first = data.ages[0] if data.source == self.title else first_age(table)
        ages = np.arange(first, 1 + (table.last_age if older else data.last_age))
        if data.grouped or (np.array_equal(ages, data.ages) and not data.has_counts):
            return fit
        blank = np.full((len(data.populations), len(ages), len(data.years)), np.nan)
        cells = Experience(populations=data.populations, ages=ages, years=data.years, m=blank)
        return self.fit(cells.converted(table.conversion)._with(source=data.source))
