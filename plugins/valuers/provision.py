import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from mortlab import Surface
from mortlab.toolkit import Bools, Floats, Ints, Members, Note, read_members

from ._cash_flows import CashFlows, EarlyDeath, Pensions, Survivors
from ._interest import Discounting, Rate, Spots, as_text, check_settles, interest, percent, too_high
from ._lives import Ending, Frequency, Share, basis, ended, spouse_place, spouse_rates
from ._membership import Membership, years_between
from ._provision_rows import Rows, by_members, by_year
from ._stages import WAITING, by_status, in_payment, retiring, with_plain_statuses

_EARLY = {
    "at-once": "starts at once",
    "at-retirement": "starts when the member would have retired",
    "nothing": "is not paid",
}


def _day(value: Any) -> str:
    try:
        day = datetime.date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        day = datetime.date.min
    if not 1000 <= day.year <= 3000:
        raise ValueError("it should be a date written as 2025-12-31")
    return day.isoformat()


Day = Annotated[str, BeforeValidator(_day)]


@dataclass(eq=False, repr=False)
class Provision(Discounting):
    """The present value of a scheme's pensions, in payment and deferred, from a file of its members.

    V = Σ amount(t) v(t) [tp + married × reversion × (1 − tp) tp′] over members and their payment dates t,
    where v is the discount factor, and tp and tp′ are the survival of the member and the spouse from their
    exact ages (Planchet and Kamega). Members who are dead, gone or not yet joined at the date are counted,
    and not valued. A column of the file named as a parameter marked * overrides it, member by member.

    Parameters:
        members: the file, with a date of birth and a pension for each member.
        date: the date of valuation, as 2025-12-31.
        rows: a row for the `total`, or for each `population`, `status`, `member` or `year` of cash flow.
        unit: the period that the file's pensions are for: `year`, `quarter`, `month` or `week`.
            A period in the header of the pensions needs none.
        pension_date: the date at which they are stated. By default the date of valuation.
        retirement_age: * where deferred pensions start. By default 65.
        revaluation: * the yearly increase until then.
        indexation: * the increase in payment, on each anniversary of the date or of retirement.
        frequency: * the payments a year.
        arrears: pay at the end of each period, in place of its start.
        reversion: * the fraction of the pension that goes on to a surviving spouse.
        married: * the share of members who have a spouse at the date.
        age_gap: the years by which a man is older than his spouse, and a woman younger than hers. A column
            spouse_birth or spouse_age overrides it.
        spouse_table: the spouse's rates: the `opposite` sex, the `same` population, or one by label. A
            column spouse_sex overrides it.
        early_death: the spouse's pension on a death before retirement: `at-once`, `at-retirement`, `nothing`.
        cohort: `exact` blends the cohorts born on the 1 January before and after a birthday; `birth-year`
            takes the former alone, as a table by generation intends.
        period: use the rates of the year of valuation for all years.
        ending: for a table that ends before the lives: `open` (its last rate goes on) or `truncate`.
        hold: let the table's last year stand for later ones.
        reading: options of `mortlab.read` for the file, such as `columns` and `dates`.
        indexation_addition: added to every member's indexation from the date on, the file's own included.
        retire: on a table that was fitted by status, members move to the pensioners' rates when their
            pension starts, and spouses have the dependants' or the pensioners'.
    """

    name = "provision"
    pays_pensions = True
    in_format: ClassVar = {1: {"retire": False}}

    members: Annotated[str | pd.DataFrame, BeforeValidator(as_text)]
    date: Day
    rate: Rate | None = None
    curve: Spots | None = None
    rows: Rows = "total"
    unit: Literal["year", "quarter", "month", "week"] = "year"
    pension_date: Day | None = None
    retirement_age: Annotated[float, Field(ge=0, le=120)] | None = None
    revaluation: Rate = 0.0
    indexation: Rate = 0.0
    frequency: Frequency = 1
    arrears: bool = False
    reversion: Share = 0.0
    married: Share = 1.0
    age_gap: Annotated[float, Field(ge=-50, le=50)] = 3
    spouse_table: str = "opposite"
    early_death: EarlyDeath = "at-once"
    cohort: Literal["exact", "birth-year"] = "exact"
    period: bool = False
    ending: Ending | None = None
    hold: bool = False
    reading: dict[str, Any] | None = None
    indexation_addition: Rate = 0.0
    retire: bool = True
    _read: Members | None = field(default=None, init=False)

    def variations(self, model: Any) -> Iterable[tuple[str, str, dict[str, Any]]]:
        for assumption, words, settings in super().variations(model):
            if "indexation" in settings:  # a column of the file would override it
                change = settings["indexation"] - self.indexation
                settings = {"indexation_addition": self.indexation_addition + change}
            yield assumption, words, settings

    def loaded(self) -> Self:
        own = self.validated()
        own._read = own._read or read_members(own.members, **own.reading or {})
        return own

    def last_year(self, table: Surface) -> int:
        own = self.validated()
        return int(own.date[:4]) + 1 + (0 if own.period else table.last_age - int(table.ages[0]))

    def value(self, table: Surface) -> pd.DataFrame:
        return _Valuation(self.validated(), table).frame()


class _Valuation:
    """One scheme on one table. Each assumption is noted where it is first used."""

    def __init__(self, given: Provision, table: Surface) -> None:
        self.given, self.table = given, with_plain_statuses(ended(table, given.ending))
        self.labels = table.labels
        self.curve = interest(given.name, given.rate, given.curve)
        members = given._read or read_members(given.members, **given.reading or {})
        self.scheme = Membership(members, given.date, given.retirement_age)
        self.year = self.scheme.year + given.date.endswith("-12-31")  # that of the day after
        self.notes = [basis(table, self.year, given.period), *self.table.notes[len(table.notes) :]]
        self.notes += self.curve.notes
        self.notes += too_high(indexation=given.indexation, revaluation=given.revaluation)

    def frame(self) -> pd.DataFrame:
        given, scheme, table = self.given, self.scheme, self.table
        scheme.band(table, given.unit)
        positions = scheme.positions(table, given.retire)
        scheme.check_ages(table, scheme.age, "member")
        scheme.check_started(table, positions, scheme.age, "member")
        spouse_ages = scheme.spouse_ages()
        pensions = self._pensions(spouse_known=~np.isnan(spouse_ages))
        married, spouses = pensions.reversion > 0, None
        youngest = scheme.age.min()
        if married.any():
            spouse_places, spouse_ages = self._spouses(positions, spouse_ages, married)
            spouses = self._survivors(table, spouse_places, spouse_ages)
            youngest = min(youngest, spouse_ages.min())
        flows = CashFlows(pensions, self._members(positions), spouses, self.curve)
        reach = int(np.flatnonzero(flows.paid.reshape(-1, flows.paid.shape[-1]).any(0)).max(initial=0)) + 1
        check_settles(given.name, table, flows.present[..., :reach])
        if given.rows == "year":
            count = table.last_age + 1 - int(youngest) if table.closed else reach
            frame = by_year(flows, count, self.year)
        else:
            frame = by_members(given.rows, scheme, self.labels, positions, pensions.amount, flows)
        notes = (*scheme.members.notes, *scheme.account, *scheme.notes, *self.notes)
        frame.attrs["notes"] = tuple(dict.fromkeys(notes))
        return frame

    def _say(self, *texts: str) -> None:
        self.notes += [Note(each, "benefits", "basis") for each in texts]

    def _assumed(self, name: str, low: float, high: float) -> tuple[Floats, str]:
        """An assumption for each member, and the words for it."""
        own, default = self.scheme.column(name, low, high), getattr(self.given, name)
        return np.where(np.isnan(own), default, own), _said(own, percent(default) if high <= 1 else default)

    def _pensions(self, spouse_known: Bools) -> Pensions:
        given, scheme = self.given, self.scheme
        indexation, indexed = self._assumed("indexation", -0.5, 0.5)
        revaluation, revalued = self._assumed("revaluation", -0.5, 0.5)
        frequency, paid = self._assumed("frequency", 1, 365)
        scheme.refuse(frequency % 1 != 0, lambda _: "the frequency is not whole. Give the payments a year.")
        stated = given.pension_date or given.date
        growth = (1 + np.where(scheme.wait > 0, revaluation, indexation)) ** years_between(stated, given.date)
        moved = ", and brought to the date by revaluation or indexation" * (stated != given.date)
        if given.indexation_addition:
            indexation = indexation + given.indexation_addition
            indexed += f", plus {percent(given.indexation_addition)}"
        yearly, unit = scheme.yearly(given.unit)
        self._say(
            f"The file's pensions are per {unit}, as at {stated}{moved}.",
            f"Payments a year: {paid}, in {'arrears' if given.arrears else 'advance'}, counted from the date "
            f"or from retirement. Indexation, on each anniversary of that: {indexed}.",
        )
        if scheme.wait.any():
            age = 65 if given.retirement_age is None else given.retirement_age
            self._say(
                f"Retirement age: {_said(scheme.column('retirement_age', 0, 120), f'{age:g}')}. Yearly "
                f"revaluation until then: {revalued}. No further pension accrues."
            )
        fraction, reverts = self._assumed("reversion", 0, 1)
        share, wed = self._assumed("married", 0, 1)
        share = np.where(spouse_known & np.isnan(scheme.column("married", 0, 1)), 1.0, share)
        widowed = scheme.dependants
        reversion = np.where(widowed, 0.0, fraction * share)
        if reversion.any():
            note = f"Reversion to a spouse: {reverts}. Share married: {wed}"
            note += ", but all whose spouse's age is given" * bool(spouse_known.any())
            note += f", and none of the {widowed.sum():,} dependants" * bool(widowed.any())
            early = f" On a death before retirement, the spouse's pension {_EARLY[given.early_death]}."
            self._say(f"{note}.{early * bool(scheme.wait.any())}")
        else:
            self._say("No spouse's pension is valued (valuer.reversion adds one).")
        amount = yearly * growth
        terms = revaluation, indexation, frequency.astype(np.int64), reversion
        return Pensions(amount, scheme.wait, *terms, given.arrears, given.early_death)

    def _spouses(self, positions: Ints, known: Floats, married: Bools) -> tuple[Ints, Floats]:
        """The populations and ages of the spouses of those who are married."""
        given, scheme, table = self.given, self.scheme, self.table
        women = (scheme.frame["sex"] == "female").to_numpy(bool)
        ages = np.where(np.isnan(known), scheme.age + np.where(women, 1, -1) * given.age_gap, known)
        scheme.check_ages(table, ages, "spouse", married)
        sexes = scheme.spouse_sexes()
        stated = pd.notna(sexes) & np.array([each.sex is not None for each in table.populations])[positions]
        asked = dict(zip(self.labels, table.labels, strict=True)).get(given.spouse_table, given.spouse_table)
        codes, choices = pd.factorize(np.where(stated, sexes, asked)[married])
        pairs, which = np.unique(positions[married] * len(choices) + codes, return_inverse=True)
        owns, picks = np.divmod(pairs, len(choices))
        found = [
            spouse_place(table, table.populations[o], choices[p], given.retire)
            for o, p in zip(owns, picks, strict=True)
        ]
        rates = "the members' own" if list(owns) == found else spouse_rates(table, owns, found)
        gap = f"a man is {given.age_gap:g} years older than his spouse, and a woman as much younger"
        gap = gap if scheme.frame["sex"].notna().any() else f"{given.age_gap:g} years below the member's"
        self._say(f"Spouses' ages: {_said(known[married], gap)}. Their rates: {rates}.")
        places = np.zeros(len(ages), np.int64)
        places[married] = np.array(found)[which]
        scheme.check_started(table, places, ages, "spouse", married)
        return places[married], ages[married]

    def _members(self, positions: Ints) -> Survivors:
        """On a table by status, those who wait for their pension become pensioners when it starts."""
        table, scheme = self.table, self.scheme
        later = in_payment(table)[positions] if by_status(table, self.given.retire) else positions
        waiting = np.array([each.level("status") in WAITING for each in table.populations])
        if stuck := int(waiting[later].sum()):
            doubt = (
                f"{stuck:,} members keep the rates of deferred or active lives after their pension starts. "
                "To move them, give a table with a status `pensioner`, and leave valuer.retire on."
            )
            self.notes.append(Note(doubt, "members", "warning"))
        if not (moving := later != positions).any():
            return self._survivors(table, positions, scheme.age)
        scheme.check_started(table, later, scheme.retirement_age, "member, on retiring,", moving)
        months = np.where(moving, np.round(12 * scheme.retirement_age), 0).astype(np.int64)
        pairs, which = np.unique(np.stack([positions, months]), axis=1, return_inverse=True)
        self._say(f"{moving.sum():,} members move to the pensioners' rates when their pension starts.")
        return self._survivors(retiring(table, pairs[0], pairs[1] / 12), which.ravel(), scheme.age)

    def _survivors(self, table: Surface, positions: Ints, ages: Floats) -> Survivors:
        given = self.given
        born = 1970 + years_between("1970-01-01", given.date) - ages
        if len(self.table.years) > 1 and not given.period:
            said = (
                "Ages are exact. Each life blends the cohorts born on the 1 January before and after it."
                if given.cohort == "exact"
                else "Ages are exact. Each life follows the cohort of its year of birth."
            )
            self.notes.append(Note(said, "benefits", "detail"))
        born = born if given.cohort == "exact" else np.floor(born + 1e-4)
        found = Survivors(table, positions, ages, born, self.year, given.period, given.hold)
        self.notes += found.notes
        return found


def _said(own: Floats, default: object) -> str:
    """Where an assumption comes from: the option, the file, or each in part."""
    count = int(np.isfinite(own).sum())
    if count in (0, len(own)):
        return "as in the file" if count else str(default)
    return f"as in the file for {count:,}, and otherwise {default}"
