"""What a chart shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Floats, Ints

from .axis import Axis

PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's colours, which stay apart under the common kinds of colour blindness."""
INK, GREY = "#1f2933", "#b4bcc4"
SHADES = ("#2166ac", "#67a9cf", "#d1e5f0", "#f4f4f2", "#fddbc7", "#ef8a62", "#b2182b")
"""ColorBrewer's blue to red, for what is below and above expectation."""

Style = Literal["line", "dashed", "dots", "faint"]


@dataclass(frozen=True, eq=False)
class Series:
    """Values along an axis, with a band where `lower` and `upper` are given. NaN leaves a gap.

    `label` names it in the legend, and `tag` beside its end.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = PALETTE[0]
    style: Style = "line"
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    tag: str = ""

    def to_frame(self) -> pd.DataFrame:
        ends = {} if self.lower is None else {"lower": self.lower, "upper": self.upper}
        return pd.DataFrame({"series": f"{self.label} {self.tag}".strip(), "x": self.x, "y": self.y, **ends})


@dataclass(frozen=True, eq=False)
class Lines:
    """Series over ages or years. `rule` marks one of those, and `top` cuts the y axis."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log: bool = False
    rule: float | None = None
    top: float | None = None

    @property
    def painted(self) -> list[Series]:
        """The series from the back to the front: the faint ones, and then the first on top."""
        return sorted(self.series, key=lambda each: each.style == "faint")[::-1]

    def axes(self) -> tuple[Axis, Axis]:
        ys = [part for each in self.series for part in (each.y, each.lower, each.upper) if part is not None]
        y = _joined(ys)
        y = y if self.top is None else np.minimum(y, self.top)
        return Axis.whole(_joined([each.x for each in self.series])), Axis.around(y, self.log)

    def to_frame(self) -> pd.DataFrame:
        frames = [each.to_frame() for each in self.series]
        frame = pd.concat(frames, ignore_index=True).dropna(subset="y")
        return _titled(frame, self.title).assign(**{"x is": self.x_label, "y is": self.y_label})


@dataclass(frozen=True, eq=False)
class Heat:
    """A value in each cell, which starts at `x` and `y`, is 1 wide and `height` high.

    The `breaks` divide the values among the `colours`, of which there is one more. `rule` marks an x.
    """

    title: str
    x_label: str
    y_label: str
    label: str
    x: Ints
    y: Ints
    height: Ints
    values: Floats
    breaks: Sequence[float]
    colours: Sequence[str] = SHADES
    rule: float | None = None

    def axes(self) -> tuple[Axis, Axis]:
        x, y = _joined([self.x, self.x + 1]), _joined([self.y, self.y + self.height])
        return Axis.whole(x - 0.5), Axis.whole(y - 0.5)

    @property
    def shades(self) -> Ints:
        return np.digitize(self.values, self.breaks)

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame({self.x_label: self.x, self.y_label: self.y, self.label: self.values})
        return _titled(frame, self.title)


@dataclass(frozen=True)
class Row:
    label: str
    value: float
    colour: str = PALETTE[0]
    lower: float = np.nan
    upper: float = np.nan
    filled: bool = True


@dataclass(frozen=True, eq=False)
class Dots:
    """A named row for each value, with a whisker where it has bounds. `rule` marks a value."""

    title: str
    x_label: str
    rows: Sequence[Row]
    rule: float | None = None
    digits: str = ".2f"

    def axis(self) -> Axis:
        values = [(row.value, row.lower, row.upper) for row in self.rows]
        return Axis.around(_joined([*values, () if self.rule is None else self.rule]))

    def to_frame(self) -> pd.DataFrame:
        rows = [(row.label, row.value, row.lower, row.upper) for row in self.rows]
        return _titled(pd.DataFrame(rows, columns=["name", self.x_label, "lower", "upper"]), self.title)


Chart = Lines | Heat | Dots


def _joined(parts: Sequence[ArrayLike]) -> Floats:
    return np.concatenate([np.empty(0), *(np.ravel(np.asarray(part, float)) for part in parts)])


def _titled(frame: pd.DataFrame, title: str) -> pd.DataFrame:
    frame.insert(0, "chart", title)
    return frame


def key(charts: Sequence[Chart]) -> list[Series]:
    """One series of each look, for a legend. All the faint ones are one entry."""
    found: dict[tuple[str, str], Series] = {}
    for each in (each for chart in charts if isinstance(chart, Lines) for each in chart.series):
        entry = Series("other models", (), (), GREY, "faint") if each.style == "faint" else each
        if entry.label:
            found.setdefault((entry.label, entry.colour), entry)
    return sorted(found.values(), key=lambda each: each.style == "faint")
