"""The oldest ages as one open group, in which even a small country has deaths every year."""

import numpy as np

from mortlab.core.base.arrays import fill_gaps, ratio
from mortlab.core.base.errors import InputError
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface


def with_open_group(data: Experience, age: int) -> Experience:
    """The data with its ages from `age` on as one. Data that ends by that age is left as it is."""
    if data.ages[-1] <= age:
        return data
    if age not in data.ages:
        raise InputError(f"open_age = {age} is not the first age of a group in {data.age_range}. Choose one.")
    row = int(data.ages.searchsorted(age))
    young, old = data.take(ages=slice(row + 1)), data.take(ages=slice(row, None))
    tables = {name: np.array(table) for name in data._tables if (table := getattr(young, name)) is not None}
    if data.has_counts:
        for name in tables.keys() - {"m", "a"}:
            tables[name][:, -1] = np.nansum(np.where(old.present, getattr(old, name), 0.0), axis=1)
        tables["m"][:, -1] = ratio(tables["deaths"][:, -1], tables["exposure"][:, -1])
    else:  # the rate of the stationary population, in which an age without a rate has its neighbours'
        rates = fill_gaps(old.m.swapaxes(1, 2), old.ages).swapaxes(1, 2)
        rates[:, -1] = np.fmax.reduce(rates, axis=1)  # the last age is open, and so cannot be without deaths
        table = Surface.like(old, rates)._with(open_ended=True)
        tables["m"][:, -1] = ratio(1.0, table.expectancy[:, 0])
    if "a" in tables:
        tables["a"][:, -1] = np.nan
    note = f"Ages {old.age_range} are taken together, as the open group {age}+."
    return young._with(**tables, widths=np.append(young.widths[:-1], 1), open_ended=True).noted(note)
