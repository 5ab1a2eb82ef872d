"""The report as one web page that needs nothing else."""

import base64
import hashlib
import re
from collections.abc import Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from mortlab.core.analysis.plots import chart

from . import svg
from .blocks import Cover, Figure, Section, TableBlock, listed

_FILES = Path(__file__).parent / "templates"


class Cell(NamedTuple):
    html: Markup
    number: float | None = None
    """What a numeric column sorts by."""


def _prose(cover: Cover, text: str) -> Markup:
    """Escaped text, in which commands and options are set as code, and a quoted model as a name."""
    parts = []
    for part in re.split(r"(`mortlab [^`]*`|“[^“”]*”|(?<!\S)--[a-z][a-z-]*)", text):
        if part.startswith("`mortlab ") and part.endswith("`"):
            parts.append(f"<code>{escape(part[1:-1])}</code>")
        elif re.fullmatch("--[a-z-]+", part):
            parts.append(f'<code class="option">{part}</code>')
        elif part.startswith("“") and part[1:-1] in cover.colours:
            parts.append(f'<b class="name">{svg.breakable(part[1:-1])}</b>')
        else:
            parts.append(escape(part))
    return Markup("".join(parts))


def _named(cover: Cover, text: str) -> Markup:
    """Text, after its colour if it is a model's name."""
    if re.fullmatch("[0-9a-f]{64}", text):
        return Markup('<code class="hash">{}</code>').format(text)
    if text not in cover.colours:
        return _prose(cover, text)
    colour = cover.colours[text]
    return Markup(f'<i class="swatch" style="color:{colour}"></i>{svg.breakable(text)}')


def _digits(values: "pd.Series[Any]") -> str:
    if not pd.api.types.is_float_dtype(values):
        return "d"
    return ".4f" if 0 < values.abs().median() < 0.1 else ",.2f"


def _columns(cover: Cover, table: TableBlock) -> list[tuple[str, bool, list[Cell]]]:
    """Each column's title, whether it holds numbers, and its cells."""
    columns = []
    for title, values in table.frame.items():
        numeric = is_numeric_dtype(values) and not is_bool_dtype(values)
        spec, cells = table.digits.get(str(title)) or _digits(values), []
        for value in values.tolist():
            if pd.isna(value):
                cells.append(Cell(Markup("–")))
            elif numeric:
                cells.append(Cell(Markup(format(value, spec if abs(value) < 1e12 else ".3g")), value))
            elif isinstance(value, bool):
                cells.append(Cell(Markup("yes" if value else "no")))
            else:
                cells.append(Cell(_prose(cover, value) if title == "Method" else _named(cover, str(value))))
        columns.append((str(title), numeric, cells))
    return columns


def _across(figure: Figure) -> int:
    """How many charts stand side by side."""
    count = len(figure.charts)
    return min(count, 2) if count in (1, 2, 4) or isinstance(figure.charts[0], chart.Dots) else 3


def _scales(figure: Figure) -> list[tuple[str, Sequence[float], str]]:
    """The colour scales of a figure's heat maps, each with the charts that it is for if they differ."""
    users: dict[tuple[str, tuple[float, ...]], list[str]] = {}
    for each in figure.charts:
        if isinstance(each, chart.Heat):
            users.setdefault((each.label, tuple(each.breaks)), []).append(each.title.rpartition(", by")[0])
    return [(*scale, listed(list(dict.fromkeys(own))) * (len(users) > 1)) for scale, own in users.items()]


def render(cover: Cover, sections: Sequence[Section]) -> str:
    environment = Environment(
        loader=FileSystemLoader(_FILES), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    script = (_FILES / "page.js").read_text(encoding="utf-8")
    return environment.get_template("page.html").render(
        sections=sections,
        cover=cover,
        style=Markup((_FILES / "page.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        shades=chart.SHADES,
        kind=lambda block: type(block).__name__,
        prose=partial(_prose, cover),
        named=partial(_named, cover),
        columns=partial(_columns, cover),
        across=_across,
        scales=_scales,
        key=chart.key,
        draw=lambda each: Markup(svg.draw(each)),
        sample=lambda each: Markup(svg.sample(each)),
    )
