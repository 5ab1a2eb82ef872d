"""The checks of closers, valuers and scores."""

from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.model.closing import default_closer

from . import samples
from .trial import Result, Trial, require, require_rates

_MIXED = "It mixes simulated paths, or drops them. Count axes from the end, as in m[..., -1, :]."


class _TableTrial(Trial):
    """A method that is given a table of rates."""

    @cached_property
    def table(self) -> Surface:
        return samples.table(self.data)

    @property
    def heavier(self) -> Surface:
        return self.table.with_rates(self.table.m * 1.1)

    def apply(self, method: Any, table: Surface) -> Any:
        raise NotImplementedError

    def use_elsewhere(self, method: Any) -> None:
        self.apply(method, self.heavier)

    def state(self) -> Result:
        return {"observed": np.array(self.data.m), "table": np.array(self.table.m)}


class CloserTrial(_TableTrial):
    checks = (*Trial.checks, "younger-ages", "zero-deaths", "paths")

    def apply(self, method: Any, table: Surface) -> Surface:
        closed = method.close(table)
        require(
            isinstance(closed, Surface), f"close returned {type(closed).__name__}. Return surface.extend(…)."
        )
        return cast(Surface, closed)

    def use(self, method: Any) -> Result:
        self._latest = self.apply(method, self.table)
        return {"closed rates": self._latest.m}

    def shapes(self) -> None:
        closed, table = self._latest, self.table
        require(closed.closed, "The table has no age where q = 1. Return surface.extend(to, rates).")
        require(
            closed.populations == table.populations
            and np.array_equal(closed.years, table.years)
            and closed.ages[0] == table.ages[0],
            f"It turned {table!r} into {closed!r}. Keep the populations, the years and the first age.",
        )

    def younger_ages(self) -> None:
        count = max(len(self.table.ages) // 3, 1)
        require(
            np.array_equal(self._latest.m[:, :count], self.table.m[:, :count]),
            f"It changed rates at ages up to {self.table.ages[count - 1]}. Leave the younger ages alone.",
        )

    def zero_deaths(self) -> None:
        m = np.array(self.table.m)
        m[:, -3, 0] = 0
        closed = self.apply(self.method, self.table.with_rates(m))
        require_rates({"closed rates": closed.m}, " where an old age has a rate of zero")

    def paths(self) -> None:
        both = self.apply(self.method, Surface.join([self.table, self.heavier], "path")).m
        alone = np.stack([self._latest.m, self.apply(self.method, self.heavier).m])
        require(both.shape == alone.shape and np.allclose(both, alone, rtol=1e-4, equal_nan=True), _MIXED)


class ValuerTrial(_TableTrial):
    checks = (*Trial.checks, "paths")

    @cached_property
    def data(self) -> Experience:
        return self.given or samples.national().select(ages=(0, 89), years=(1997, 2012))

    @cached_property
    def table(self) -> Surface:
        """Closed, and just as long as the valuer says that it needs."""
        close = default_closer(self.data).close
        last = self.method.last_year(close(samples.table(self.data, 1)))
        return close(samples.table(self.data, max(last - int(self.data.years[-1]), 2)))

    def apply(self, method: Any, table: Surface) -> pd.DataFrame:
        frame = method.value(table)
        require(
            isinstance(frame, pd.DataFrame) and "value" in frame,
            "value must return a DataFrame with a column `value`.",
        )
        return cast(pd.DataFrame, frame)

    def use(self, method: Any) -> Result:
        self._latest = self.apply(method, self.table)
        return {"values": self._latest["value"].to_numpy(float)}

    def shapes(self) -> None:
        lacking = [name for name in ("population", "age", "year") if name not in self._latest]
        require(not lacking, f"Its frame lacks the columns {', '.join(lacking)}. Add them.")
        require(len(self._latest), "Its frame has no row.")

    def finite(self) -> None:
        require(np.isfinite(self.result["values"]).all(), "Some values are NaN or infinite.")

    def paths(self) -> None:
        frame = self.apply(self.method, Surface.join([self.table, self.heavier], "path"))
        require("path" in frame, "On simulated paths its frame lacks the column `path`. Number them from 0.")
        for path, table in enumerate((self.table, self.heavier)):
            found, alone = frame["value"][frame["path"] == path], self.apply(self.method, table)["value"]
            require(len(found) == len(alone) and np.allclose(found, alone, equal_nan=True), _MIXED)


class ScoreTrial(_TableTrial):
    checks = (*Trial.checks, "zero-deaths", "missing-cells", "same-cells")

    @cached_property
    def table(self) -> Surface:
        mean = np.nanmean(self.data.m, axis=-1, keepdims=True)
        return Surface.like(self.data, np.broadcast_to(mean, self.data.shape).copy())

    def apply(self, method: Any, table: Surface, data: Experience | None = None) -> Any:
        return np.asarray(method.cells(data or self.data, table), dtype=float)

    def use(self, method: Any) -> Result:
        return {"losses": self.apply(method, self.table)}

    def shapes(self) -> None:
        shape = self.result["losses"].shape
        require(
            shape == self.data.shape,
            f"It gave the shape {shape}, not {self.data.shape}. Give a loss for each cell.",
        )

    def _require_losses(self, losses: Any, where: str = "") -> None:
        require(not np.isinf(losses).any(), f"Some losses are infinite{where}. Give NaN to leave a cell out.")
        require(not np.isnan(losses).all(), f"No cell has a loss{where}.")

    def finite(self) -> None:
        self._require_losses(self.result["losses"])

    def zero_deaths(self) -> None:
        losses = self.apply(self.method, self.table, samples.without_deaths(self.data))
        self._require_losses(losses, " where cells have no death")

    def missing_cells(self) -> None:
        data = samples.with_holes(self.data)
        losses = self.apply(self.method, self.table, data)
        require(
            not np.isinf(losses).any() and np.isnan(losses[~data.present]).all(),
            "It scores cells that are missing. Give them NaN.",
        )

    def same_cells(self) -> None:
        for scale in (0.5, 2.0):
            losses = self.apply(self.method, self.table.with_rates(self.table.m * scale))
            require(
                np.array_equal(np.isnan(losses), np.isnan(self.result["losses"])),
                "Which cells it leaves out depends on the forecast, so models would be scored on different "
                "cells. Decide that from `observed` alone.",
            )
