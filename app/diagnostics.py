"""Diagnostics and fitted parameters, cut down to what a person reads."""

from collections.abc import Callable, Mapping

import pandas as pd

from mortlab.core.base.spans import format_runs
from mortlab.core.interfaces.fit_frames import AXES

from . import output

_DIGITS = (
    dict.fromkeys(("actual", "expected"), ".1f")
    | dict.fromkeys(("ratio", "lower", "upper", "p_value", "p_signs", "p_runs", "lowest"), ".3f")
    | dict.fromkeys(
        ("chi2", "df", "female", "male", "gap", "low", "central", "high", "e", "national_e"), ".2f"
    )
    | {"share": ".1%", "relative": "+.2%", "q": ".5f", "national_q": ".5f", "value": ".3f"}
)
_ROWS = 6


def _some(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows at a few of the column's values, evenly spaced back from the last."""
    values = list(dict.fromkeys(frame[column]))
    return frame[frame[column].isin(values[:: -max(-(-len(values) // _ROWS), 1)])]


def _tests(frame: pd.DataFrame) -> None:
    output.table(_some(frame, "years"), _DIGITS)
    for label, rows in frame.groupby("population", sort=False):
        for column, test in {"p_value": "chi-square", "p_signs": "signs", "p_runs": "runs"}.items():
            if column in rows and (tested := rows[column].count()) > 1:
                output.say(
                    f"{label}: {test} rejects at 5% in {(rows[column] < 0.05).sum()} of {tested} years."
                )


def _crude(frame: pd.DataFrame) -> None:
    counts = frame.groupby("population", sort=False)["outside"].agg(cells="size", outside="sum", share="mean")
    output.table(counts.reset_index(), _DIGITS)


def _ratio(frame: pd.DataFrame) -> None:
    shown = _some(frame[frame["age"] % 10 == 0], "year")
    if len(shown):
        wide = shown.pivot(index=["population", "age"], columns="year", values="ratio").reset_index()
        output.table(wide, dict.fromkeys(map(str, wide.columns[2:]), ".2f"))
    for label, rows in frame.groupby("population", sort=False):
        below = rows[rows["below_one"]]
        if below.empty:
            output.say(f"{label}: never below 1.")
        else:
            output.say(
                f"{label}: BELOW 1 in {len(below):,} of {len(rows):,} cells, at ages "
                f"{format_runs(below['age'])}, in {format_runs(below['year'])}. "
                f"The lowest is {below['ratio'].min():.3f}."
            )


def _yearly(frame: pd.DataFrame) -> None:
    output.table(_some(frame, "year"), _DIGITS)


def _index(frame: pd.DataFrame) -> None:
    last = frame.groupby(["population", "index"], sort=False).tail(1)
    output.table(_some(last, "index"), dict.fromkeys(("value", "lower", "upper"), ".5g"))


def _national(frame: pd.DataFrame) -> None:
    tens = frame[frame["age"] % 10 == 0]
    output.table((tens if len(tens) else frame).drop(columns=["national", "national_year"]), _DIGITS)


_SECTIONS: Mapping[str, tuple[str, Callable[[pd.DataFrame], None]]] = {
    "actual-expected": (
        "Actual over expected deaths, with exact {level} intervals",
        lambda frame: output.table(frame, _DIGITS),
    ),
    "chi-square": ("Chi-square on age bands", _tests),
    "signs-runs": ("Signs and runs of actual minus expected deaths, along the ages", _tests),
    "crude-rates": ("Fitted rates outside the crude rate's exact {level} interval", _crude),
    "sex-ratio": ("Male over female rates", _ratio),
    "sex-gap": ("Complete period life expectancy by sex", _yearly),
    "index": ("Projected indices, with {level} bands", _index),
    "life-expectancy": ("Complete period life expectancy, with its {level} band", _yearly),
    "national": ("Against the national table", _national),
    "sensitivity": (
        "Sensitivity of {value}",
        lambda frame: output.table(frame.drop(columns=["age", "year"]), _DIGITS),
    ),
}


def show(found: Mapping[str, pd.DataFrame], level: float, value: str) -> None:
    """Each diagnostic under its heading. `value` says what the sensitivities are of."""
    for name, frame in found.items():
        title, body = _SECTIONS[name]
        output.say()
        output.say(f"== {title.format(level=f'{100 * level:g}%', value=value)} [{name}]")
        if frame.empty:
            output.say(f"Not available. {' '.join(frame.attrs['notes'])}")
        else:
            body(frame)
    output.say()
    output.say("--only NAME --format csv gives every row of one.")


def show_parameters(frame: pd.DataFrame) -> None:
    """A table for each population and axis, with a column for each parameter."""
    if frame.empty:
        output.say()
        output.say("The fitter names no parameters.")
    along = frame[list(AXES)].notna()
    names = pd.Series([" ".join(along.columns[row]) for row in along.to_numpy()], dtype=object)
    for (label, axes), rows in frame.groupby(["population", names], sort=False):
        output.say()
        output.say(str(label))
        if not axes:
            output.table(rows[["parameter", "value"]])
            continue
        wide = rows.pivot(index=str(axes).split(), columns="parameter", values="value")
        output.table(wide[list(dict.fromkeys(rows["parameter"]))].reset_index())
    for note in frame.attrs["notes"]:
        output.say()
        output.say(note)
