"""The validation checks of one model, each in a line."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from mortlab.core.analysis.diagnostics import diagnose
from mortlab.core.analysis.diagnostics.cells import LEAST_EXPECTED
from mortlab.core.analysis.plots.chart import Dots, Row
from mortlab.core.base.arrays import ratio
from mortlab.core.base.errors import MortlabError, reason
from mortlab.core.base.spans import format_runs

from .blocks import Block, Figure, Sheet, TableBlock, listed
from .study import LEVEL, Study


def _deaths(rows: pd.DataFrame) -> str:
    whole, bands = rows.iloc[0], rows.iloc[1:]
    return (
        f"{whole['ratio']:.3f} ({whole['lower']:.3f} to {whole['upper']:.3f}); "
        f"{bands['outside'].sum()} of {len(bands)} bands of age, year and cohort differ significantly from 1"
    )


def _test(column: str, rows: pd.DataFrame) -> str:
    p = rows[column].dropna()
    if len(p) == 1:
        return "p < 0.001" if p.iloc[0] < 0.001 else f"p = {p.iloc[0]:.3f}"
    return (
        f"rejects the fit at 5% in {(p < 0.05).sum()} of {len(p)} years"
        if len(p)
        else "too few deaths to test"
    )


def _crude(rows: pd.DataFrame) -> str:
    return f"{rows['outside'].mean():.1%} of {len(rows):,} cells; chance gives up to {1 - LEVEL:.0%}"


def _ratio(rows: pd.DataFrame) -> str:
    below = rows[rows["below_one"]]
    if below.empty:
        return "never below 1"
    ages = format_runs(below["age"])
    ages = ages if len(ages) < 40 else f"between {below['age'].min()} and {below['age'].max()}"
    lowest = below["ratio"].min()
    return f"below 1 in {len(below):,} of {len(rows):,} cells, at ages {ages}, and {lowest:.2f} at its lowest"


def _gap(origin: int, rows: pd.DataFrame) -> str:
    ends = rows[rows["year"].isin([origin, rows["year"].max()])].to_dict("records")
    return listed([f"{each['gap']:.1f} years" + f" in {each['year']}" * bool(each["year"]) for each in ends])


def _national(age: int, rows: pd.DataFrame) -> str:
    row = rows.iloc[int((rows["age"] - age).abs().to_numpy().argmin())]
    expectancy = "" if pd.isna(row["gap"]) else f", and life expectancy differs by {row['gap']:+.2f} years"
    return f"at {row['age']} in {row['year']}, q is {row['ratio']:.2f} times the national{expectancy}"


def _sensitivity(rows: pd.DataFrame) -> str:
    changes = [
        f"{each['assumption']} {each['change'].removeprefix('rate ')} gives {each['relative']:+z.2%}"
        for each in rows.iloc[1:].to_dict("records")
    ]
    return "; ".join(changes) or "none"


def _lines(study: Study) -> dict[str, list[tuple[str, Callable[[pd.DataFrame], str]]]]:
    """By diagnostic, the checks that are read from it."""
    return {
        "actual-expected": [("Actual over fitted deaths", _deaths)],
        "chi-square": [("Chi-square on age bands", partial(_test, "p_value"))],
        "signs-runs": [("Signs test", partial(_test, "p_signs")), ("Runs test", partial(_test, "p_runs"))],
        "crude-rates": [(f"Fitted rates outside the crude rates' {LEVEL:.0%} intervals", _crude)],
        "sex-ratio": [("Men's rates over women's", _ratio)],
        "sex-gap": [(f"Women's lead in life expectancy at {study.age}", partial(_gap, study.year - 1))],
        "national": [("Against a national table", partial(_national, study.age))],
        "sensitivity": [("Change in the annuity if one assumption changes", _sensitivity)],
    }


def _found(study: Study, name: str, diagnostic: str) -> pd.DataFrame | str:
    """A diagnostic's rows for the shown populations, or why there are none."""
    national: Any = study.national
    if diagnostic == "national" and national is None:
        return "name a table with `mortlab report RUN --national PATH`."
    try:
        model = study.in_view(name)
        # Rates that are the data's own lie inside its intervals whatever the model is worth.
        tested = "chi-square" if diagnostic == "crude-rates" else diagnostic
        for each in dict.fromkeys((tested, diagnostic)):
            with study.in_time(name):
                frame = diagnose(
                    model, [each], level=LEVEL, age=study.age, national=national, valuer=study.annuity
                )[each]
            if frame.empty:
                return " ".join(frame.attrs["notes"]).replace("Judge the model by `mortlab tournament`.", "")
    except (Exception, SystemExit) as error:
        return reason(error)
    couples = {
        "/".join(value for key, value in each.keys if key != "sex") or "all"
        for each in study.data.select(population=study.shown).populations
    }
    return frame[frame["population"].isin([*study.shown, *couples])]


def _by_age(study: Study, name: str, frame: pd.DataFrame) -> Figure:
    charts = [
        Dots(
            str(label),
            "Actual over expected deaths",
            [
                Row(f"ages {each['band']}", each["ratio"], study.colours[name], each["lower"], each["upper"])
                for each in rows.to_dict("records")
            ],
            rule=1.0,
            digits=".3f",
        )
        for label, rows in frame.groupby("population", sort=False)
    ]
    caption = (
        f"With exact {LEVEL:.0%} intervals. Only bands that expect {LEAST_EXPECTED} deaths or more are shown."
    )
    return Figure("Actual over expected deaths, by age", charts, caption)


def _held_out(study: Study, name: str) -> list[tuple[str, str]]:
    cells, forecast = study.held_out(name)
    deaths, exposure = cells.counts("Counting deaths")
    ratios = ratio(deaths.sum((1, 2)), (exposure * forecast.m).sum((1, 2)))
    where = f"at ages {cells.age_range}" if study.run.plan.cut else f"in {cells.year_range}"
    findings = [
        f"{label}: " * (label != "all") + f"{each:.3f}"
        for label, each in zip(cells.labels, ratios, strict=True)
    ]
    return [(f"Actual over forecast deaths, held out {where}", "\n".join(findings))]


def blocks(study: Study, name: str) -> Iterator[Block]:
    made: list[tuple[str, str]] = []
    with suppress(MortlabError):  # the forecasts' charts give the reason
        made += _held_out(study, name)
    unmade: dict[str, list[str]] = {}
    for diagnostic, lines in _lines(study).items():
        found = _found(study, name, diagnostic)
        if isinstance(found, str):
            unmade.setdefault(found.strip(), []).extend(title for title, _ in lines)
            continue
        yield Sheet(f"Check {diagnostic}", found.copy)
        if diagnostic == "actual-expected":
            bands = found[(found["by"] == "age") & (found["expected"] >= LEAST_EXPECTED)]
            if (bands["ratio"] - 1).abs().max() > 0.002:  # a parameter for each age gives 1 in every band
                yield _by_age(study, name, bands)
        groups = list(found.groupby("population", sort=False))
        for title, read in lines:
            findings = [f"{label}: " * (label != "all") + read(rows) for label, rows in groups]
            made.append((title, "\n".join(findings)))
    made += [("\n".join(titles), f"Not checked: {why}") for why, titles in unmade.items()]
    yield TableBlock("Validation", pd.DataFrame(made, columns=["Check", "Finding"]), sheet="Validation")
