"""What is done to a grid before its header is sought: keys are unpacked, and the user's part is cut out."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortlab.core.base.errors import InputError

from .cells import Cells, transpose
from .options import Options, within
from .words import role_of

_MOST_KEYS = 30


def unpacked(grid: Cells) -> Cells:
    r"""A first column such as `unit,sex,age,geo\time` as a column for each key."""
    if len(grid.columns) < 2:
        return grid
    top = [*(grid.header or ())[:1], *filter(None, grid.columns[0][:30].to_pylist())]
    for sign in ",;|":
        for i, cell in enumerate(top[:-1]):
            names = cell.partition("\\")[0].split(sign)
            keyed = 1 < len(names) <= _MOST_KEYS and {"age", "sex", "year"} & set(map(role_of, names))
            if keyed and all(below.count(sign) == len(names) - 1 for below in top[i + 1 : i + 4]):
                return _split(grid, sign, cell, names)
    return grid


def _split(grid: Cells, sign: str, packed: str, names: list[str]) -> Cells:
    encoded = pc.dictionary_encode(grid.columns[0]).combine_chunks()
    parts = [
        names if text == packed else text.split(sign) if text.count(sign) == len(names) - 1 else [text]
        for text in encoded.dictionary.to_pylist()
    ]
    added = len(names) - 1
    return replace(
        grid,
        columns=[
            *(pa.chunked_array([key.take(encoded.indices)]) for key in transpose(parts)),
            *grid.columns[1:],
        ],
        header=grid.header and [*names, *grid.header[1:]],
        fields=None if grid.fields is None else grid.fields + added,
        uncalculated={column + added: lines for column, lines in grid.uncalculated.items()},
        positions=(),
    )


def cropped(grid: Cells, options: Options) -> Cells:
    """The columns that --fields keeps."""
    if options.take("fields") is None or not grid.columns:
        return grid
    positions = np.array([grid.position(i) for i in range(len(grid.columns))])
    kept = np.flatnonzero(within(positions, options.fields)).tolist()
    if not kept and not grid.sheet:
        raise InputError(f"{grid.place}: --fields keeps none of its {len(positions)} columns. Count from 1.")
    return replace(
        grid,
        columns=[grid.columns[i] for i in kept],
        header=grid.header and [grid.header[i] for i in kept],
        fields=None if grid.fields is None else np.searchsorted(kept, grid.fields),
        uncalculated={kept.index(i): lines for i, lines in grid.uncalculated.items() if i in kept},
        positions=positions[kept].tolist(),
    )
