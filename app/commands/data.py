"""`mortlab data`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from mortlab.core.base.errors import InputError

from .. import output
from ..options import Catalogue, Format, option
from ..sources import DataOptions

if TYPE_CHECKING:
    from mortlab.core.data.experience import Experience

_MOST_GRIDS, _MOST_AGES = 4, 25


def data(
    source: DataOptions,
    catalogue: Catalogue,
    save: Annotated[
        str | None, option("NAME", "Save DATA and its options in the registry. NAME then serves as DATA.")
    ] = None,
    format: Format = "table",
) -> None:
    """Show data as mortlab reads it: deaths, exposure and rates.

    A spot curve or an improvement scale is shown as it is read too.

    Example: mortlab data sample-scheme --years 2005-2012
    """
    from mortlab.core.io.reading.dispatch import NotExperienceError

    try:
        experience = source.read(catalogue.registry)
    except NotExperienceError as error:
        if not source.data or len(source.data) > 1:
            raise
        if save:
            raise InputError(
                f"--save names mortality data, and this is a {error.kind}. Leave it out."
            ) from None
        return _assumption(error.kind, source.data[0], source, format)
    finally:
        catalogue.note_failures()
    if save:
        _save(save, source, catalogue.registry.path)
    frame = experience.to_frame()
    if format != "table":
        return output.records(frame, format)
    groups = " in groups" if experience.grouped else ""
    output.say(f"Ages {experience.age_range}{groups}; {experience.year_range}.")
    if experience.weight == "amounts":
        output.say("The rates are weighted by amounts. The deaths and exposure here count lives.")
    output.say()
    _summary(experience)
    output.say()
    if len(experience.populations) > _MOST_GRIDS:
        output.say(f"--population LABEL shows one's rates; --format csv gives all {len(frame):,} rows.")
    elif experience.dated:
        output.grid(frame, "m")
    else:
        _period_table(experience)
        output.say(f"--format csv gives all {len(frame):,} rows, unrounded.")


def _save(name: str, source: DataOptions, registry: Path) -> None:
    from mortlab.backtest.production.store import Store
    from mortlab.core.io.reading.named import entry_for

    given = source.options | source.selection
    Store(registry).name_data(name, entry_for(name, source.data or ["denmark"], given, registry))
    output.notes([f"Saved as data.{name} in {registry}. `mortlab data {name}` reads it again."])


def _period_table(experience: "Experience") -> None:
    import pandas as pd

    ages, q = experience.ages, experience.q
    shown = (ages % 10 == 0) | (ages == ages[0]) | (ages == ages[-1]) | (len(ages) <= _MOST_AGES)
    for i, label in enumerate(experience.labels):
        output.say(f"{label}:")
        frame = pd.DataFrame({"age": ages, "m": experience.m[i, :, 0], "q": q[i, :, 0]})
        output.table(frame[shown], {"m": ".5f", "q": ".5f"})
        output.say()


def _summary(experience: "Experience") -> None:
    import numpy as np
    import pandas as pd

    from mortlab.core.base.spans import format_runs

    present = experience.present
    frame = pd.DataFrame({"population": experience.labels})
    if experience.dated:
        frame["years"] = [format_runs(experience.years[cells.any(0)]) for cells in present]
    frame["cells"] = present.sum((1, 2))
    if experience.deaths is not None and experience.exposure is not None:
        frame["no deaths"] = (present & (experience.deaths == 0)).sum((1, 2))
        counts = {"deaths": experience.deaths, "exposure": experience.exposure}
        for name, table in counts.items():
            real = getattr(experience, f"other_{name}") if experience.weight == "amounts" else table
            frame[name] = np.nansum(real, (1, 2))
    output.table(frame, {"cells": ",", "no deaths": ",", "deaths": ",.0f", "exposure": ",.1f"})


def _assumption(kind: str, path: str, source: DataOptions, format: str) -> None:
    from mortlab.core.io.reading import read_curve, read_scale

    found = read_curve(path, **source.options) if kind == "curve" else read_scale(path, **source.options)
    output.notes(found.notes)
    if kind == "scale" and format == "table":
        output.grid(found.to_frame(), "improvement", ".4f")
    else:
        output.records(found.to_frame(), format)
