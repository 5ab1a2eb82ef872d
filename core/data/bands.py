"""Bands of a number, such as a pension. Their labels hold their limits, so a table needs nothing else."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortlab.core.base.errors import InputError

SUFFIX = "_band"
"""What a column's name gains when its bands are a population key."""

_MOST = 100
_NUMBER = r"-?\d+(?:\.\d+)?"
_LABEL = re.compile(rf"under-(?P<below>{_NUMBER})|(?P<from>{_NUMBER})(?:\+|-(?P<to>{_NUMBER}))")


def parse_limits(name: str, given: Any) -> tuple[float, ...]:
    """The limits between bands, from a list of numbers or a text such as `6000,15000`."""
    parts = given.split(",") if isinstance(given, str) else np.atleast_1d(given).tolist()
    try:
        limits = np.array([float(part) for part in parts])
    except (TypeError, ValueError):
        limits = np.array([np.nan])
    # 1,000 would otherwise be two limits, or an error that does not name its cause.
    grouped = any(re.fullmatch(r"0\d\d", str(part).strip()) for part in parts)
    if grouped or not (0 < len(limits) < _MOST and np.isfinite(limits).all() and (np.diff(limits) > 0).all()):
        raise InputError(
            f"--bands {name}={','.join(map(str, parts))[:60]}: give 1 to {_MOST - 1} limits that rise, "
            f"with no thousands separator, as in --bands {name}=6000,15000."
        )
    return tuple(limits.tolist())


def band_labels(limits: Sequence[float]) -> list[str]:
    """`under-6000`, `6000-15000` and `15000+`. A band holds its lower limit, and not its upper one."""
    texts = [np.format_float_positional(limit, trim="-") for limit in limits]
    return [f"under-{texts[0]}", *map("{}-{}".format, texts, texts[1:]), f"{texts[-1]}+"]


def banded(values: ArrayLike, limits: Sequence[float]) -> "pd.Categorical[Any]":
    """The band of each value, in the bands' order. NaN has none."""
    numbers = np.asarray(values, dtype=float)
    codes = np.where(np.isnan(numbers), -1, np.searchsorted(limits, numbers, "right"))
    return pd.Categorical.from_codes(codes, pd.Index(band_labels(limits)), ordered=True)


def limits_of(labels: Iterable[str]) -> list[float] | None:
    """The limits that the labels of some bands name, or None if any label is not a band's."""
    found = [_LABEL.fullmatch(label) for label in labels]
    if not (found and all(found)):
        return None
    return sorted({float(text) for each in found if each for text in each.groups() if text})


def split_band(key: str, level: str, others: Iterable[str | None]) -> list[str]:
    """Split a band at the limits of the bands `others`. A level that is not a band is not split.

    >>> toolkit.split_band("pension_band", "6000+", ["15000+"])
    ['6000-15000', '15000+']
    """
    own = limits_of([level]) if key.endswith(SUFFIX) else None
    if own is None:
        return [level]
    low, high = (-np.inf, *own) if level.startswith("under") else (*own, np.inf)[:2]
    inner = {x for each in others for x in limits_of([each or ""]) or () if low < x < high}
    if not inner:
        return [level]
    return band_labels(sorted({*own, *inner}))[int(low > -np.inf) :][: len(inner) + 1]


def band_among(key: str, level: str, levels: Iterable[str | None]) -> str:
    """The one of `levels` that holds all of this band, or else the level itself."""
    named = [each for each in levels if each]
    if level in named or not key.endswith(SUFFIX):
        return level
    if len(split_band(key, level, named)) > 1 and (limits := limits_of([level, *named])):
        listed = ",".join(np.format_float_positional(each, trim="-") for each in limits)
        raise InputError(
            f"The {key} {level} has lives on different rates, since the table's bands are "
            f"{', '.join(sorted(named))}. Keep those limits too: --bands {key.removesuffix(SUFFIX)}={listed}."
        )
    return next((each for each in named if level in split_band(key, each, [level])), level)
