"""Charts as a matplotlib figure."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mortlab.core.base.errors import expect
from mortlab.core.io.storage import writing

from .axis import Axis
from .chart import GREY, INK, Chart, Dots, Heat, Lines, Series, key

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a user's $ is text
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
}
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.8},
    "dashed": {"linewidth": 1.6, "linestyle": "--"},
    "dots": {"linestyle": "", "marker": "o", "markersize": 2.5},
    "faint": {"linewidth": 0.8, "zorder": 1},
}


def _scale(axes: Axes, name: str, axis: Axis, label: str) -> None:
    axes.set(**{f"{name}scale": "log" if axis.log else "linear", f"{name}label": label})
    getattr(axes, f"set_{name}ticks")(axis.ticks, axis.labels)
    axes.set(**{f"{name}lim": (axis.low, axis.high)})
    axes.minorticks_off()


def _look(series: Series) -> dict[str, Any]:
    return {"color": series.colour, "label": series.label, **_LOOKS[series.style]}


def _lines(axes: Axes, chart: Lines) -> None:
    for each in chart.painted:
        y = np.asarray(each.y, float)
        y = np.where(y > 0, y, np.nan) if chart.log else y
        (line,) = axes.plot(each.x, y, **_look(each))
        if np.isfinite(y).sum() == 1:
            line.set_marker("o")
        if each.lower is not None and each.upper is not None:
            axes.fill_between(each.x, each.lower, each.upper, color=each.colour, alpha=0.2, linewidth=0)
        if each.tag:
            end = np.asarray(each.x)[-1], y[-1]
            axes.annotate(
                each.tag, end, (4, 0), textcoords="offset points", va="center", annotation_clip=False
            )
    if chart.rule is not None:
        axes.axvline(chart.rule, color=GREY, linewidth=0.8, linestyle=":")
    axes.grid(axis="y")


def _heat(axes: Axes, chart: Heat) -> None:
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    size = np.column_stack([np.ones(len(chart.x)), chart.height])
    boxes = np.column_stack([chart.x, chart.y])[:, None] - 0.5 + corners * size[:, None]
    norm = BoundaryNorm(chart.breaks, len(chart.colours), extend="both")
    cells = PolyCollection(list(boxes), antialiased=False, linewidth=0, norm=norm)
    cells.set(array=chart.values, cmap=ListedColormap(chart.colours))
    axes.add_collection(cells)
    axes.figure.colorbar(cells, ax=axes, label=chart.label, format="%g", ticks=chart.breaks)
    if chart.rule is not None:
        axes.axvline(chart.rule, color=INK, linewidth=0.8, linestyle=":")


def _dots(axes: Axes, chart: Dots) -> None:
    for position, row in enumerate(chart.rows):
        axes.plot([row.lower, row.upper], [position, position], color=row.colour)
        face = row.colour if row.filled else "white"
        axes.plot(row.value, position, "o", color=row.colour, markerfacecolor=face)
    if chart.rule is not None:
        axes.axvline(chart.rule, color=INK, linewidth=0.6)
    axes.set_yticks(range(len(chart.rows)), [row.label for row in chart.rows])
    axes.set_ylim(len(chart.rows) - 0.5, -0.5)
    axes.grid(axis="x")
    _scale(axes, "x", chart.axis(), chart.x_label)


def _panel(axes: Axes, chart: Chart) -> None:
    axes.set_title(chart.title)
    if isinstance(chart, Dots):
        _dots(axes, chart)
        return
    _lines(axes, chart) if isinstance(chart, Lines) else _heat(axes, chart)
    for name, axis, label in zip("xy", chart.axes(), (chart.x_label, chart.y_label), strict=True):
        _scale(axes, name, axis, label)


def _fill(figure: Figure, charts: Sequence[Chart], title: str) -> Figure:
    columns = 2 if len(charts) == 4 else min(len(charts), 3)
    rows = -(-len(charts) // columns)
    height = max(0.8 + 0.25 * len(chart.rows) if isinstance(chart, Dots) else 3.0 for chart in charts)
    figure.set_size_inches(max(4.2 * columns, 7), rows * height + 0.8)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    for position, chart in enumerate(charts, 1):
        _panel(figure.add_subplot(rows, columns, position), chart)
    if entries := key(charts):
        handles = [Line2D([], [], **_look(each)) for each in entries]
        labels = [each.label for each in entries]
        taken = np.cumsum(sorted((len(label) + 8 for label in labels), reverse=True))
        across = max(1, int((taken <= 13 * figure.get_figwidth()).sum()))
        figure.legend(handles, labels, loc="outside lower center", ncols=across)
    if title:
        figure.suptitle(title)
    return figure


def draw(charts: Sequence[Chart], title: str = "", axes: Any = None) -> Figure:
    """A pyplot figure with a panel for each chart, so that `pyplot.show()` and notebooks show it.

    Given one or more `axes`, it draws as many of the charts on them, in order, and returns their figure.
    """
    from matplotlib import pyplot

    with mpl.rc_context(_STYLE):
        if axes is None:
            return _fill(pyplot.figure(), charts, title)
        given = [expect("axes", each, Axes, "Make them with pyplot.subplots().") for each in np.ravel(axes)]
        for panel, chart in zip(given, charts, strict=False):
            _panel(panel, chart)
            if entries := key([chart]):
                panel.legend([Line2D([], [], **_look(each)) for each in entries], [e.label for e in entries])
        return given[0].figure.figure


def save(charts: Sequence[Chart], title: str, path: Path, dpi: int = 150) -> None:
    """Write the charts in the format that the file's name ends in. This needs no screen."""
    with mpl.rc_context(_STYLE), writing(path) as draft:
        _fill(Figure(), charts, title).savefig(draft, format=path.suffix[1:].lower(), dpi=dpi)
