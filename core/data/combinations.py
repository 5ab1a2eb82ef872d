"""The combinations of rating factors that the data lacks."""

from itertools import product
from math import prod

import numpy as np

from mortlab.core.base.notes import warning

from .experience import Experience
from .population import Population

MOST = 5_000
"""A projected table of this many populations takes about 500 MB."""


def with_all_combinations(data: Experience) -> Experience:
    """The data, followed by an empty population for each combination of its keys' levels that it lacks."""
    names = [name for name, _ in data.populations[0].keys]
    if any([name for name, _ in each.keys] != names for each in data.populations):
        return data
    levels = [dict.fromkeys(each.keys[rank] for each in data.populations) for rank in range(len(names))]
    count = prod(map(len, levels))
    if count == len(data.populations):
        return data
    if count > MOST:
        text = (
            f"the keys have {count:,} combinations, so only the {len(data.populations):,} that are in the "
            f"data get rates. For all of them, keep to {MOST:,}: merge levels, or read fewer keys."
        )
        return data.noted(warning(text, "base"))
    known = set(data.populations)
    added = tuple(each for keys in product(*levels) if (each := Population(keys)) not in known)
    margins = (0, len(added)), (0, 0), (0, 0)
    tables = {name: table for name in data._tables if (table := getattr(data, name)) is not None}
    return data._with(
        populations=data.populations + added,
        **{name: np.pad(table, margins, constant_values=np.nan) for name, table in tables.items()},
    )
