"""An experience study for a committee: its findings in words, its page and its workbook."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from mortlab.core.analysis.plots.chart import INK, PALETTE, Chart, Dots, Lines, Row, Series
from mortlab.core.analysis.study import Investigation
from mortlab.core.analysis.study.cells import AMOUNTS
from mortlab.core.base.statement import by_subject
from mortlab.core.io.storage import writing

from .blocks import Block, Cover, Figure, Section, Sheet, TableBlock, Text, listed

FILES = PAGE, WORKBOOK, REVISED = "study.html", "study.xlsx", "revised.toml"
_MOST_DRAWN = 40
_MOST_ROWS = 500
_UNEVEN = 0.01
_LEAST_DRAWN = 5
"""With fewer expected deaths, a point's interval would set the scale of its chart."""


def _weights(study: Investigation) -> dict[str, str]:
    return {"lives": "", "amounts": AMOUNTS} if study.has_amounts else {"lives": ""}


def _title(key: str) -> str:
    return key.replace("_", " ")


def _splits(study: Investigation) -> list[str]:
    """Age, year and each key of the data, where they have more than one level."""
    cells = next(iter(study.cells.values()))
    return [key for key in ("age", "year", *study.keys) if len(cells.totals([key])[0]) > 1]


def findings(study: Investigation, name: str) -> Iterator[str]:
    """Whether the basis holds in all, and where one multiplier does not fit."""
    cells = study.cells[name]
    total = cells.table([], study.level, study.full).iloc[0]
    ratios = [
        f"{total['ae' + end]:.1%} by {weight} ({total['lower' + end]:.1%} to {total['upper' + end]:.1%})"
        for weight, end in _weights(study).items()
    ]
    yield (
        f"There were {total['deaths']:,.0f} deaths, where {name} expects {total['expected']:,.0f}. "
        f"Actual over expected is {' and '.join(ratios)}."
    )
    weight, end = list(_weights(study).items())[-1]
    if total["lower" + end] <= 1 <= total["upper" + end]:
        yield f"By {weight}, chance can explain the difference in total."
    else:
        side = "heavier" if total["ae" + end] > 1 else "lighter"
        yield f"By {weight}, mortality was {side} than the basis, by more than chance explains."
    if uneven := [_title(key) for key in _splits(study) if cells.unevenness(key) < _UNEVEN]:
        yield f"The ratio differs by {listed(uneven, 8)}, so one multiplier does not fit all."
    slope, p = cells.trend()
    if p < _UNEVEN:
        yield f"The ratio by lives has a trend of {slope:+.1%} a year, so review the basis's improvement."


def for_people(
    study: Investigation, frame: pd.DataFrame, by: Sequence[str], narrow: bool = False
) -> tuple[pd.DataFrame, dict[str, str]]:
    """One basis's rows with plain titles, and their formats. A `narrow` table fits a terminal."""
    shown = frame[list(by)].astype(str).rename(columns=_title)
    counts = {"deaths": ",.0f", "exposure": ",.0f", "expected": ",.1f"}
    digits = {key: spec for key, spec in counts.items() if not (narrow and key == "exposure")}
    for key in digits:
        shown[key] = frame[key]
    for weight, end in _weights(study).items():
        others = ("interval", "Z", "mult." if narrow else "multiplier")
        names = [weight if narrow else f"A/E by {weight}", *(each + " " * bool(end) for each in others)]
        bounds = zip(frame["lower" + end], frame["upper" + end], strict=True)
        shown[names[0]] = frame["ae" + end]
        shown[names[1]] = [f"{100 * low:.0f}–{high:.0%}" if np.isfinite(high) else "" for low, high in bounds]
        if end or not (narrow and study.has_amounts):
            shown[names[2]], shown[names[3]] = frame["credibility" + end], frame["multiplier" + end]
        digits |= {names[0]: ".1%", names[2]: ".2f", names[3]: ".3f"}
    return shown, digits


def _table(study: Investigation, frame: pd.DataFrame, by: Sequence[str], fold: int = 16) -> Iterator[Block]:
    for name, rows in frame.groupby("basis", sort=False):
        cut = f"The first {_MOST_ROWS} of {len(rows):,} rows. The workbook has all." * (
            len(rows) > _MOST_ROWS
        )
        title = f"Against {name}" * (len(study.cells) > 1)
        shown, digits = for_people(study, rows[:_MOST_ROWS], by)
        # A phone shows the deaths, and the ratio, the interval and the multiplier of the last weight.
        spare = [*shown.columns[len(by) + 1 : -4], shown.columns[-2]]
        yield TableBlock(title, shown, digits, cut, fold=fold, unbroken=True, spare=spare)


def _chart(study: Investigation, frame: pd.DataFrame, key: str, title: str, end: str) -> Chart:
    frame = frame.assign(**{name + end: 100 * frame[name + end] for name in ("ae", "lower", "upper")})
    bases = list(zip(frame.groupby("basis", sort=False), PALETTE * len(study.cells), strict=False))
    columns = [name + end for name in ("ae", "lower", "upper")]
    if key != "year":
        rows = [
            (position, Row(f"{level}" + f", {name}" * (len(bases) > 1), ae, colour, lower, upper))
            for (name, own), colour in bases
            for position, (level, ae, lower, upper) in enumerate(own[[key, *columns]].to_numpy().tolist())
        ]
        ordered = [row for _, row in sorted(rows, key=lambda each: each[0])]
        return Dots(title, "A/E, %", ordered, rule=100, digits=".0f")
    years = np.arange(frame["year"].min(), frame["year"].max() + 1)
    series = []
    for (name, own), colour in bases:
        ae, lower, upper = own.set_index("year").reindex(years)[columns].to_numpy().T
        series.append(Series(str(name), years, ae, colour, lower=lower, upper=upper))
    expected = Series("as expected", years, np.full(len(years), 100.0), INK, "dashed")
    return Lines(title, "year", "A/E, %", [*series, expected])


def _tested(finding: str, p: float) -> Text:
    verdict = "This is more than chance explains" if p < _UNEVEN else "Chance can explain this"
    return Text(f"{finding}. {verdict} ({'p < 0.001' if p < 0.001 else f'p = {p:.3f}'}).")


def _split(study: Investigation, key: str) -> Iterator[Block]:
    frame = study.table([key])
    thin = frame.groupby(key, sort=False)["expected"].transform("min") < _LEAST_DRAWN
    if (drawn := frame[~thin]).size and (key == "year" or drawn[key].nunique() <= _MOST_DRAWN):
        charts = [_chart(study, drawn, key, f"By {weight}", end) for weight, end in _weights(study).items()]
        caption = f"With {100 * study.level:g}% intervals."
        caption += f" Rows with under {_LEAST_DRAWN} expected deaths are only in the table." * bool(
            thin.any()
        )
        yield Figure(f"Actual over expected deaths, by {_title(key)}", charts, caption)
    for name, cells in study.cells.items():
        if not np.isnan(p := cells.unevenness(key)):
            yield _tested(f"The ratios by lives for {name} differ from each other", p)
        if key == "year" and not np.isnan((trend := cells.trend())[1]):
            yield _tested(f"At the same ages, they have a trend of {trend[0]:+.1%} a year", trend[1])
    yield from _table(study, frame, [key])
    yield Sheet(_sheet(study, key), lambda: frame)


def _sheet(study: Investigation, key: str) -> str:
    """Excel takes 31 characters, so a long name ends in its key's number."""
    name = f"By {_title(key)}"
    return name if len(name) <= 31 else f"{name[:27]} {study.keys.index(key) + 1}"


def _sections(study: Investigation, frame: pd.DataFrame) -> Iterator[Section]:
    notes = frame.attrs["notes"]
    result: list[Block] = [Text(" ".join(findings(study, name)), "lead") for name in study.cells]
    result += [Text(note, "caution") for note in notes if note.level == "warning"]
    result += [*_table(study, frame, study.by, 24), Sheet("Result", lambda: frame)]
    said = f"A/E is actual over expected, with its {100 * study.level:g}% interval and credibility Z."
    result.append(Text(f"{said} Multiply the basis's rates by the multiplier to revise them.", "note"))
    yield Section("result", "Result", [*result, Sheet("Total", lambda: study.table([]))])
    for number, key in enumerate(_splits(study)):
        yield Section(f"by-{number}", f"By {_title(key)}", list(_split(study, key)))
    each = f" for each {listed([*map(_title, study.revised_by)], 8)}" * bool(study.revised_by)
    said = (
        f"The multiplier by {list(_weights(study))[-1]}{each} is applied to the basis, at every age and to "
        "every table of those lives. These lines go into registry.toml."
    )
    yield Section(
        "revised", "Revised basis", [Text(said), *(Text(x, "code") for x in study.revised.values())]
    )
    method = (
        "Expected deaths are the exposure times the basis's rate, at each age and in each calendar year. "
        "A/E is actual over expected"
        + ", and by amounts each life counts in proportion to its pension"
        * study.has_amounts
        + ". The credibility Z is the square root of the deaths over those needed for full credibility, "
        "up to 1. The multiplier is Z × A/E + 1 − Z. A ratio is said to differ between levels where "
        f"Pearson's test gives p below {_UNEVEN}. Each column is tested alone. It can seem to matter only "
        "because it goes together with another column."
    )
    lines = [Text(f"{subject}: {text}") for subject, text in by_subject(notes).items()]
    lines += [Text(note, "note") for note in notes if note.level == "note"]
    yield Section(
        "basis",
        "Data, basis and method",
        [
            *lines,
            Text(f"Method: {method}"),
        ],
    )


def write_study(study: Investigation, frame: pd.DataFrame, folder: Path) -> None:
    """The page, the workbook and the revised basis. They hold totals, and no member's row or pension."""
    from .page import render
    from .workbook import write_workbook

    data, names, sections = study.data, listed(list(study.cells)), list(_sections(study, frame))
    cover = Cover(
        kicker=f"mortlab study · {datetime.now(UTC):%Y-%m-%d}",
        title="Mortality experience study",
        subject=names,
        facts=f"Ages {data.age_range}{f' in {data.year_range}' * data.dated}, against {names}.",
        source=data.notes[:1],
        footer=f"{WORKBOOK}, beside this page, has these figures as numbers.",
    )
    with writing(folder / PAGE) as draft:
        draft.write_text(render(cover, sections), encoding="utf-8", errors="replace")
    with writing(folder / WORKBOOK) as draft:
        write_workbook(draft, [], sections)
    with writing(folder / REVISED) as draft:
        draft.write_text(frame.attrs["revised"], encoding="utf-8")
