"""Ages nearest or next birthday, or reached in the year, turned into ages last birthday."""

from dataclasses import replace

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import warning

from .block import Block
from .finish import from_survivors

_NAMES = {"nearest": "nearest birthday", "next": "next birthday", "reached": "reached in the year"}


def by_last_birthday(block: Block, basis: str) -> Block:
    """A block whose age x runs from exact age x to x + 1."""
    if basis == "last":
        return block
    stated, cure = f"the table is by age {_NAMES[basis]}", "--age-basis last keeps the figures as they are"
    probabilities = bool({"q", "l"} & set(block.tables))
    if probabilities and basis == "nearest":
        return block.noted(f"{stated}; q is taken from each exact age.")
    if block.widths.max() > 1 or "opening" in block.tables or len(block.ages) < 3:
        why = "single ages and no headcounts"
        return block.noted(warning(f"{stated}, but was read as by last birthday: to convert it takes {why}."))
    if basis == "next" and not probabilities:
        if block.ages[0] == 0:
            raise InputError(f"{block.place}: no one is aged 0 next birthday. Correct it; {cure}.")
        return replace(block, ages=block.ages - 1).noted(
            f"{stated}, so each age was lowered by one ({cure})."
        )
    infants = block.ages[0] == 0  # these cover the first half-year alone
    if "deaths" in block.tables or "exposure" in block.tables:
        tables = {name: _counts(table, infants, block.open_ended) for name, table in block.tables.items()}
        block = replace(block, ages=block.ages[:-1], widths=block.widths[:-1], tables=tables)
    else:
        block = from_survivors(block) if "l" in block.tables else block
        block = block.below(len(block.ages) - 1) if block.open_ended else block
        name = "q" if "q" in block.tables else "m"
        if name == "q" and (block.tables["q"] > 1).any():
            return block  # to be refused for its unit
        rates = _rates(block.tables[name], name, infants)
        block = replace(block.below(len(block.ages) - 1), tables={name: rates})
    return block.noted(
        f"{stated}, so its age x runs from about x − ½ to x + ½. Each age last birthday was made from two "
        f"neighbours, which leaves out the last age ({cure})."
    )


def _counts(table: Floats, infants: bool, open_ended: bool) -> Floats:
    own, following = table[:, :-1] / 2, table[:, 1:] / 2
    own[:, 0] *= 2 if infants else 1
    following[:, -1] *= 2 if open_ended else 1
    return np.asarray(own + following)


def _rates(table: Floats, name: str, infants: bool) -> Floats:
    """The geometric mean of two forces of mortality, which is exact under Gompertz's law."""
    with np.errstate(divide="ignore", invalid="ignore"):
        force = -np.log1p(-table) if name == "q" else table
        own, following = force[:, :-1], force[:, 1:]
        mean = np.where((own > 0) & (following > 0), np.sqrt(own * following), (own + following) / 2)
    if infants:
        mean[:, 0] = own[:, 0] + following[:, 0] / 2 if name == "q" else (own[:, 0] + following[:, 0]) / 2
    return np.asarray(-np.expm1(-mean) if name == "q" else mean)
