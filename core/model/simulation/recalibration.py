"""Widens a model's paths where its own past errors say that they are too narrow."""

from collections.abc import Callable

import numpy as np

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.data.surface import Surface

MARGIN = 2.0
"""The variance of later errors, over that inside the training years. See docs/methods/uncertainty.md."""
_PILOTS = range(10**6, 10**6 + 5)
"""The blocks on which variances are measured. No simulation reaches them."""

Blocks = Callable[[int], Surface]
"""The paths of the block with this number."""


def _logs(block: Surface) -> Floats:
    return np.log(np.maximum(block.m, np.finfo(float).tiny))


def _variance(blocks: Blocks) -> Floats:
    return np.asarray(np.mean([_logs(blocks(each)).var(0, ddof=1) for each in _PILOTS], axis=0))


def recalibrated(own: Blocks, past: Blocks, central: Surface) -> Blocks:
    """`own` paths, with enough of the `past` errors added that each cell has `MARGIN` times their variance.

    A cell that has so much already is left as it is.
    """
    share = np.sqrt(np.maximum(MARGIN - ratio(_variance(own), _variance(past), MARGIN), 0))

    def blocks(position: int) -> Surface:
        paths, errors = own(position), past(position)
        factors = np.exp(share * (_logs(errors) - _logs(central)))
        return paths.with_rates(paths.m * factors).noted(*errors.notes)

    return blocks
