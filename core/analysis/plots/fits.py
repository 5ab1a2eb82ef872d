"""Charts of a fit: its parameters and its residuals."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats
from mortlab.core.data import losses
from mortlab.core.data.experience import Experience
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fit_frames import parameter_frame

from .chart import INK, PALETTE, Chart, Heat, Lines, Series, Style
from .rates import AGE, MOST_POPULATIONS, RATE, YEAR, left_out

BIRTH = "Year of birth"
Look = tuple[str, Style]
_ALONG = {"age": AGE, "year": YEAR, "cohort": BIRTH}


def heat_maps(data: Experience, m: Floats, labels: Sequence[str]) -> list[Heat]:
    """The residuals of each population by age and year, and by age and cohort. NaN in `m` is left blank."""
    positions = [data.labels.index(label) for label in labels]
    values = losses.residuals(data, m)[positions]
    known = np.isfinite(values)
    # Sampling noise alone gives deviance residuals a spread of 1. A large population's are far wider.
    usual = np.quantile(np.abs(values[known]), 0.9) / 2 if known.any() else 1.0
    unit = next((each for each in (1, 2, 5, 10, 20, 50) if each >= usual / 1.5), 100)
    breaks = [unit * each for each in (-3, -2, -1, 1, 2, 3)]
    name = "Deviance residual" if data.has_counts else "Observed above model (%)"
    charts = []
    for label, cells, held in zip(labels, values, known, strict=True):
        rows, columns = np.nonzero(held)
        age, year = data.ages[rows], data.years[columns]
        views = [("year", YEAR, year)] if rows.size else []
        if rows.size and len(data.years) > 1 and not data.grouped:
            views.append(("cohort", BIRTH, year - age))
        charts += [
            Heat(f"{label}, by age and {by}", axis, AGE, name, x, age, data.widths[rows], cells[held], breaks)
            for by, axis, x in views
        ]
    return charts


def saturated(fit: Fit) -> bool:
    """Whether the fit has a parameter for every cell, and so no residuals."""
    return bool(fit.n_params >= fit.cells.sum())


def residual_maps(fits: Sequence[Fit], labels: Sequence[str]) -> list[Heat]:
    """The heat maps of those of the fits' populations that are in `labels`."""
    return [
        chart
        for fit in fits
        if not saturated(fit) and (own := [label for label in fit.data.labels if label in labels])
        for chart in heat_maps(fit.data, np.where(fit.cells, fit.m, np.nan), own)
    ]


def parameter_charts(frame: pd.DataFrame, looks: Mapping[str, Look]) -> list[Lines]:
    """A chart for each of `Fit.parameters` that runs along one axis, for the populations in `looks`."""
    points: dict[str, dict[tuple[str, int | None], dict[str, list[tuple[int, float]]]]] = {
        axis: {} for axis in _ALONG
    }
    columns = (frame[name].tolist() for name in ("population", "parameter", "position", "value", *_ALONG))
    for label, name, position, value, *at in zip(*columns, strict=True):
        along = [(axis, x) for axis, x in zip(_ALONG, at, strict=True) if x is not None]
        if len(along) == 1 and label in looks:
            ((axis, x),) = along
            points[axis].setdefault((name, position), {}).setdefault(label, []).append((x, value))
    charts = []
    for axis, parameters in points.items():
        for (name, position), own in parameters.items():
            lines = {label: np.array(each, float).T for label, each in own.items()}
            if any(np.ptp(y) != 0 for _, y in lines.values()):  # a constant loading says nothing
                series = [Series(label, x, y, *looks[label]) for label, (x, y) in lines.items()]
                title = f"{name}, by {axis}" if position is None else f"{name} {position}, by {axis}"
                charts.append(Lines(title, _ALONG[axis], "Value of the parameter", series))
    return charts


def fit_charts(fits: Sequence[Fit]) -> tuple[list[Chart], str]:
    """The last year's fitted rates over the data, the parameters and the residuals, and a title."""
    labels = [label for fit in fits for label in fit.data.labels]
    shown, first = labels[:MOST_POPULATIONS], fits[0]
    looks: dict[str, Look] = {fit.label: (INK, "line") for fit in fits if fit.data.labels[0] in shown}
    looks |= {label: (colour, "line") for label, colour in zip(shown, PALETTE, strict=False)}
    series = []
    for fit in fits:
        for position, label in enumerate(fit.data.labels):
            if label in shown:
                x, colour = fit.data.mid_ages, looks[label][0]
                series.append(Series(label, x, 1000 * fit.m[position, :, -1], colour))
                series.append(Series(label, x, 1000 * fit.data.m[position, :, -1], colour, "dots"))
    when = f" in {first.data.years[-1]}" * first.data.dated
    charts: list[Chart] = [Lines(f"Fitted and observed{when}", AGE, RATE, series, log=True)]
    charts += parameter_charts(parameter_frame(fits), looks)
    charts += [chart for chart in residual_maps(fits, shown) if chart.x_label == YEAR and first.data.dated]
    name = first.fitter.name if first.fitter else "The fit"
    return charts, f"{name} on ages {first.data.age_range}, {first.data.year_range}{left_out(labels)}"
