"""Member records with dates."""

import time

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import warning
from mortlab.core.data.experience import Experience
from mortlab.core.io.reading import Reader, Source
from mortlab.core.io.reading.files import dates, limits
from mortlab.core.io.reading.files.table import Table
from mortlab.core.io.reading.records import fields
from mortlab.core.io.reading.records.ledger import Ledger
from mortlab.core.io.reading.tables import layouts

from ._exposure import DAYS_A_YEAR, Lives, experience, keys_and_weights

_USED = (
    "sex",
    "status",
    "dead",
    "alive",
    "death_age",
    "death",
    "deaths",
    "amount",
    "entry_quarter",
    "entry_age",
    "exit_age",
    "duration",
)


class MemberRecords(Reader):
    """A row for each member, with the dates of birth, entry, and exit or death.

    Exposure is the exact time lived in each cell of age last birthday and calendar year, at 365.25 days a
    year (Hoem's rates, as in Planchet and Kamega). A life is observed from its day of entry until, but not
    including, its day of exit. A death on the day of entry counts. --years and --study-end set the window,
    --group-by splits the populations beyond sex, --select-period by duration since entry, and
    `--weight amounts` weights each life by its pension.
    """

    name = "records"
    priority = 50
    takes_window = True

    def recognises(self, source: Source) -> bool:
        return any(map(_has_dates, source.tables()))

    def read(self, source: Source) -> Experience:
        table = fields.member_table(source, {"birth", "entry"})
        ledger = Ledger(source, table)
        table.options.applied.update(("study_end", "weight"))
        given = fields.Records(table, ledger, strict=False)
        birth, entry, exit, death = _with_ages(table, ledger, given)
        if given.dead.any() and np.isnan(death).all() and not table.roles & {"exit", "death"}:
            raise InputError(  # --drop-invalid would leave out every death
                f"{table.place}: members are marked dead, but none of {table.names} says when. "
                "Name the date with --column exit=NAME or --column death=NAME."
            )
        ledger.reject(np.isnan(entry), "no entry date")
        ledger.reject(given.dead & np.isnan(death), "marked dead without a date")
        ledger.reject(
            (given.status == "gone") & np.isnan(exit) & np.isnan(death), "marked gone without a date"
        )
        keys, weights = keys_and_weights(table, ledger)
        ledger.reject_duplicates(birth, entry, exit)
        known = [c for c in table.columns if c.role in _USED or c in given.columns.values()]
        fields.note_columns(table, known + layouts.chosen_keys(table, records=True))

        last = np.fmin(exit, death)
        opening, closing, inclusive = _window(table, entry[ledger.valid], last[ledger.valid])
        start, end = np.maximum(entry, opening), np.fmin(last, closing)
        died = (death == end) & (death >= opening) & ((death < closing) | inclusive)
        ledger.reject(end - birth > limits.OLDEST_AGE * DAYS_A_YEAR, f"older than {limits.OLDEST_AGE}")
        ledger.settle()

        valid = ledger.valid
        used = valid & (
            (end > start) | died | ((last == entry) & (entry >= opening) & ((entry < closing) | inclusive))
        )
        if not used.any():
            raise InputError(
                f"{table.place}: no record falls in the study window. Widen --years, or leave it out."
            )
        source.note(ledger.account(used=int(used.sum()), outside_the_window=int((valid & ~used).sum())))
        if late := int((used & (death > exit)).sum()):
            table.note(f"{late:,} deaths came after the member's exit, and are not counted.")
        if (unseen := used & (death > time.time() / 86400 + 1)).any():
            table.warn(
                f"{unseen.sum():,} deaths are in the future, the first on line {table.lines[unseen][0]}."
            )
        if same := int((used & (end == start) & ~died).sum()):
            table.note(f"{same:,} records begin and end on one day, and add no exposure.")
        if not died[used].any():
            table.warn("no death was found. If there are some, name their column with --column death=NAME.")
        rows = slice(None) if used.all() else used
        needed = (birth, start, end, entry)[: 4 if table.options.select_period else 3]
        times = [dates.to_years(each[rows]) if given.decimal else each[rows] for each in needed]
        lives = Lives(times[0], times[1], times[2], died[rows], given.decimal).since(times[-1], table)
        keys = {name: key if isinstance(key, str) else key[rows] for name, key in keys.items()}
        return experience(table, lives, keys, None if weights is None else weights[rows])


def _has_dates(table: Table) -> bool:
    if table.roles & {"deaths", "exposure", "m", "q", "l"}:
        return {"birth", "entry"} <= table.roles
    return "birth" in table.roles or ("entry" in table.roles and bool(table.roles & {"cohort", "entry_age"}))


def _with_ages(table: Table, ledger: Ledger, given: fields.Records) -> tuple[Floats, Floats, Floats, Floats]:
    """The four dates. An age or a duration stands in for a column of dates that the file lacks."""
    found = {role: getattr(given, role) for role in fields.DATES}
    known = set(given.columns)
    steps = (
        ("birth", "entry", "entry_age", -1),
        ("entry", "birth", "entry_age", 1),
        ("exit", "entry", "duration", 1),
        ("exit", "birth", "exit_age", 1),
        ("death", "birth", "death_age", 1),
    )
    for role, base, length, sign in steps:
        if role not in known and base in known and (column := table.column(length)):
            years = fields.numbers(column, ledger, length.replace("_", " ")) / column.per_year
            ledger.reject(
                years > limits.OLDEST_AGE, f"{length.replace('_', ' ')} above {limits.OLDEST_AGE} years"
            )
            days = dates.from_years(dates.to_years(found[base]) + sign * np.minimum(years, limits.OLDEST_AGE))
            found[role] = days if given.decimal else np.round(days)
            known.add(role)
            table.note(f"the {role} date is worked out from {column.name}, taken as exact years.")
    for role in ("birth", "entry"):
        if role not in known:
            raise table.needs(role, f"is the date of {role}")
    if not given.has_deaths and "death_age" not in table.roles:
        found["death"] = np.where(given.dead, found["exit"], np.nan)
    elif "exit" not in given.columns or "death" not in given.columns:
        # A rounded age or duration must not put the exit just before the death, which would then not count.
        found["exit"] = np.where(found["death"] - found["exit"] < 366, found["death"], found["exit"])
    ledger.reject(np.isnan(found["birth"]) & np.isfinite(found["entry"]), "no birth date")
    ledger.reject(found["exit"] < found["entry"], "exit before entry")
    ledger.reject(found["death"] < found["entry"], "death before entry")
    return found["birth"], found["entry"], found["exit"], found["death"]


def _window(table: Table, entry: Floats, last: Floats) -> tuple[float, float, bool]:
    """The study's first day, its end, and whether a death at that very end is inside it."""
    options = table.options
    opening, closing = -np.inf, np.inf
    if options.years:
        opening, closing = dates.new_year(np.array([options.years[0], options.years[1] + 1]))
    if options.study_end:
        closing = min(closing, dates.parse_day(options.study_end, "--study-end") + 1)
    today = time.time() / 86400
    latest = np.fmax(np.fmax.reduce(last, initial=-np.inf), entry[entry <= today].max(initial=-np.inf))
    staying = int(np.isnan(last).sum())
    if not np.isfinite(latest):
        return opening, closing if np.isfinite(closing) else opening, False
    if np.isfinite(closing):
        if staying and closing > latest + 366:
            doubt = (
                f"{staying:,} lives are observed until {dates.show(closing - 1)}, but the file's last event "
                f"is on {dates.show(latest)}. If the file ends sooner, say when with --study-end."
            )
            table.note(doubt if options.study_end else warning(doubt))
        return opening, closing, False
    if latest > today + 366:
        raise InputError(
            f"{table.place}: {dates.show(latest)} is in the future. Correct it, or say when observation "
            "ended with --study-end DATE or --years."
        )
    if staying:
        table.note(
            f"{staying:,} lives have no exit, and are observed until the file's latest date, "
            f"{dates.show(latest)} (--study-end DATE sets another)."
        )
    return opening, latest, True
