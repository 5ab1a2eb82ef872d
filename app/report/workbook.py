"""The report's figures as numbers, a sheet for each kind, with the life tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from mortlab.core.analysis.plots.chart import Chart, Heat
from mortlab.core.analysis.plots.fits import BIRTH
from mortlab.core.base.errors import reason
from mortlab.core.io.writing.workbook import write_sheets

from .blocks import Figure, Section, Sheet, TableBlock, Text


def _repeats(chart: Chart) -> bool:
    """A heat map by cohort has the cells of the one by year."""
    return isinstance(chart, Heat) and chart.x_label == BIRTH


def _frames(block: TableBlock | Figure | Sheet) -> Iterator[pd.DataFrame]:
    if isinstance(block, Figure):
        yield from (chart.to_frame() for chart in block.charts if not _repeats(chart))
    else:
        yield block.frame if isinstance(block, TableBlock) else block.make()


def write_workbook(path: Path, gaps: list[str], sections: Sequence[Section]) -> None:
    """The first sheet has the report's words, and the blocks of several models share a sheet.

    What cannot be made is added to `gaps`.
    """
    words: list[tuple[str, str]] = []
    parts: dict[str, list[pd.DataFrame]] = {}
    for section in sections:
        for block in section.blocks:
            if isinstance(block, Text):
                words.append((section.title, block.text))
            elif block.sheet:
                try:
                    frames = [frame.copy() for frame in _frames(block) if not frame.empty]
                except (Exception, SystemExit) as error:
                    gaps.append(f"{block.sheet} of {section.title} cannot be made. {reason(error)}")
                    words.append((section.title, gaps[-1]))
                    continue
                for frame in frames:
                    frame.attrs = {}
                    if section.model is not None:
                        frame.insert(0, "model", section.model)
                    parts.setdefault(block.sheet, []).append(frame)
                if caption := getattr(block, "caption", ""):
                    words.append((section.title, f"Sheet “{block.sheet}”: {caption}"))
    sheets = {"Summary": pd.DataFrame(words, columns=["Section", "Text"])}
    write_sheets(path, sheets | {name: pd.concat(each, ignore_index=True) for name, each in parts.items()})
