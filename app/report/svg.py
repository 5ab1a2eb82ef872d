"""Charts as inline SVG. Positions are percentages, so a chart fits any width and its text keeps its size."""

import re
from collections.abc import Iterator
from html import escape

import numpy as np

from mortlab.core.analysis.plots.axis import Axis
from mortlab.core.analysis.plots.chart import SHADES, Chart, Dots, Heat, Lines, Series
from mortlab.core.base.arrays import Floats

_SIDE = 1000


def _runs(*columns: Floats) -> Iterator[Floats]:
    """The stretches [point, column] in which no column has a gap."""
    points = np.column_stack(columns)
    known = np.asarray(np.isfinite(points).all(axis=1))
    for part in np.split(np.arange(len(points)), np.flatnonzero(np.diff(known)) + 1):
        if part.size and known[part[0]]:
            yield points[part]


def _path(x: Floats, y: Floats) -> str:
    across, down = _SIDE * x, _SIDE * (1 - np.clip(y, -20, 20))
    return "M" + " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(across.tolist(), down.tolist(), strict=True))


def _marks(chart: Lines, across: Axis, up: Axis) -> tuple[list[str], list[str]]:
    """What stretches with the chart, and what is placed on it: dots and tags."""
    stretched, placed = [], []
    for each in chart.painted:
        x, y = across.share(each.x), up.share(each.y)
        if each.lower is not None and each.upper is not None:
            for run in _runs(x, up.share(each.lower), up.share(each.upper)):
                outline = _path(np.append(run[:, 0], run[::-1, 0]), np.append(run[:, 1], run[::-1, 2]))
                stretched.append(f'<path class="band" fill="{each.colour}" d="{outline}Z"/>')
        runs = list(_runs(x, y))
        alone = [run for run in runs if each.style == "dots" or len(run) == 1]
        dots = [
            f'<circle cx="{a:.1%}" cy="{1 - b:.1%}" r="1.9"/>' for run in alone for a, b in run if 0 <= b <= 1
        ]
        placed += [f'<g fill="{each.colour}">{"".join(dots)}</g>'] * bool(dots)
        if runs and each.style != "dots":
            line = "".join(_path(run[:, 0], run[:, 1]) for run in runs)
            title = f"<title>{escape(each.label)}</title>"
            stretched.append(f'<path class="{each.style}" stroke="{each.colour}" d="{line}">{title}</path>')
        if runs and each.tag:
            a, b = runs[-1][-1]
            placed.append(f'<text class="tag" x="{a:.1%}" y="{1 - b:.1%}" dy="-6">{escape(each.tag)}</text>')
    if chart.rule is not None and 0 <= (at := float(across.share(chart.rule))) <= 1:
        placed.append(f'<line class="rule" x1="{at:.1%}" x2="{at:.1%}" y2="100%"/>')
    return stretched, placed


def _cells(chart: Heat, across: Axis, up: Axis) -> list[str]:
    """A path for each shade, in units of one year."""
    left, top = (chart.x - 0.5 - across.low).astype(int), (up.high + 0.5 - chart.y - chart.height).astype(int)
    boxes = np.column_stack([left, top, chart.height])
    return [
        f'<path fill="{shade}" d="{"".join(f"M{x} {y}h1v{h}h-1z" for x, y, h in own)}"/>'
        for number, shade in enumerate(SHADES)
        if (own := boxes[chart.shades == number].tolist())
    ]


def _ticks(axis: Axis) -> Iterator[tuple[float, str]]:
    return zip(axis.share(axis.ticks).tolist(), axis.labels, strict=True)


def _plane(chart: Lines | Heat) -> str:
    across, up = chart.axes()
    frame = [f'<text class="x" x="{at:.1%}" y="100%" dy="16">{text}</text>' for at, text in _ticks(across)]
    frame += [
        f'<line class="tick" x1="{at:.1%}" x2="{at:.1%}" y1="100%" y2="102%"/>' for at, _ in _ticks(across)
    ]
    for at, text in _ticks(up):
        frame.append(f'<text class="y" x="-6" y="{1 - at:.1%}" dy="4">{text}</text>')
        frame.append(f'<line class="grid" x2="100%" y1="{1 - at:.1%}" y2="{1 - at:.1%}"/>')
    placed: list[str] = []
    if isinstance(chart, Heat):
        stretched, box = _cells(chart, across, up), f"{across.high - across.low:g} {up.high - up.low:g}"
    else:
        (stretched, placed), box = _marks(chart, across, up), f"{_SIDE} {_SIDE}"
    label = escape(f"{chart.title}: {chart.y_label} against {chart.x_label}")
    margin = 8 + 7 * max(4, *map(len, up.labels), 0)
    return (
        f'<div class="unit">{escape(chart.y_label)}</div><div class="plane" style="padding-left:{margin}px">'
        f'<svg role="img" aria-label="{label}">{"".join(frame)}'
        f'<svg class="{type(chart).__name__.lower()}" viewBox="0 0 {box}" preserveAspectRatio="none">'
        f'{"".join(stretched)}</svg><line class="tick" x2="100%" y1="100%" y2="100%"/>{"".join(placed)}</svg>'
        f'</div><div class="unit below">{escape(chart.x_label)}</div>'
    )


def _dots(chart: Dots) -> str:
    axis, rows = chart.axis(), []
    back = "".join(f'<line class="grid" x1="{at:.1%}" x2="{at:.1%}" y2="100%"/>' for at, _ in _ticks(axis))
    if chart.rule is not None:
        at = float(axis.share(chart.rule))
        back += f'<line class="mark" x1="{at:.1%}" x2="{at:.1%}" y2="100%"/>'
    for row in chart.rows:
        at, low, high = np.clip(axis.share([row.value, row.lower, row.upper]), 0, 1).tolist()
        marks = f'<line x1="{low:.1%}" x2="{high:.1%}" y1="50%" y2="50%"/>' * bool(np.isfinite(low + high))
        fill = row.colour if row.filled else "#fff"
        marks += f'<circle cx="{at:.1%}" cy="50%" r="4.5" fill="{fill}"/>' * bool(np.isfinite(at))
        rows.append(
            f'<span>{breakable(row.label)}</span><div><svg aria-hidden="true">{back}'
            f'<g stroke="{row.colour}" stroke-width="2">{marks}</g></svg></div>'
            f"<b>{row.value:{chart.digits}}</b>"
        )
    ticks = list(_ticks(axis))
    # A narrow chart labels every second tick, and always that of the rule.
    kept = axis.ticks.index(chart.rule) if chart.rule in axis.ticks else 0
    scale = "".join(
        f'<text class="x{" spare" * (number % 2 == 1 and len(ticks) > 3)}" x="{at:.1%}" y="14">{text}</text>'
        for number, (at, text) in enumerate(ticks, kept)
    )
    return (
        f'<div class="rows">{"".join(rows)}<span>&nbsp;</span><div><svg>{scale}</svg></div><b></b></div>'
        f'<div class="unit below">{escape(chart.x_label)}</div>'
    )


def breakable(text: str) -> str:
    """Escaped text that may wrap between the parts of a model's name."""
    return re.sub(r"(?<=[+\[,=_])", "<wbr>", escape(text))


def draw(chart: Chart) -> str:
    title = f"<h5>{escape(chart.title)}</h5>" * bool(chart.title)
    return title + (_dots(chart) if isinstance(chart, Dots) else _plane(chart))


def sample(series: Series) -> str:
    """A series' look, for a legend."""
    mark = f'<path class="{series.style}" stroke="{series.colour}" d="M0,5H22"/>'
    if series.style == "dots":
        mark = f'<circle cx="11" cy="5" r="2.2" fill="{series.colour}"/>'
    return f'<svg class="lines" width="22" height="10" aria-hidden="true">{mark}</svg>'
