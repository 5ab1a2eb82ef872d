"""What the words around a table say of its axes: years of birth or calendar years, and which kind of age."""

import re
from collections.abc import Sequence

from mortlab.core.base.errors import InputError

from ..files.words import role_of, words

_AXES = {
    "cohort": r"\b(cohort|generation|born|(?<!from )(?<!at )(?<!since )birth\b|(?<!la )naissance|geburtsjahr"
    r"|jahrgang|kohorte|geboortejaar|yob\b)",
    "year": r"\bperiod (and |or |life |mortality |tables?|rates?|[qml] ?x|basis|data)"
    r"|\b(and|or) period\b|^period$"
    r"|\bcalendar\b|annees? civiles?|du moment|periodensterbetafel|kalenderjahr",
}
_BY_BIRTH = (
    r"\b(cohort|generation)s? (life |mortality )?tables?|tables? (de|par) generation|generationentafel"
)
_BY_BIRTH += r"|kohortensterbetafel|\bby (birth )?(cohort|year of birth)"
_AGES = {
    "last": r"last birthday|\balb\b|revolu|completed (years|age)|vollendet",
    "nearest": r"nearest birthday|age nearest|nearest age|\banb\b",
    "next": r"next birthday|age next",
    "reached": r"atteint (dans|au cours de|pendant|en cours d) (l )?annee|(reached|attained) (in"
    r"|during) the (calendar )?year"
    r"|difference de millesime|leeftijd op 31 december",
}


def _said(patterns: dict[str, str], text: str) -> list[str]:
    return [name for name, pattern in patterns.items() if re.search(pattern, " ".join(words(text)))]


def _nearest(
    patterns: dict[str, str], texts: Sequence[str], place: str, question: str
) -> tuple[str, str] | None:
    """What the first of these texts that is clear says, and that text. If they only say two things, ask."""
    said = [(_said(patterns, text), text) for text in texts]
    if clear := next(((names[0], text) for names, text in said if len(names) == 1), None):
        return clear
    if unclear := next((text for names, text in said if names), None):
        raise InputError(f"{place}: {unclear[:80]!r} leaves it open {question}")
    return None


def is_about_cohorts(text: str) -> bool:
    return role_of(text) == "cohort" or "cohort" in _said(_AXES, text)


def names_a_cohort_table(text: str) -> bool:
    """Whether a title calls the table itself one by year of birth. A `cohort study` need not be."""
    return bool(re.search(_BY_BIRTH, " ".join(words(text)))) and _said(_AXES, text) == ["cohort"]


def ask_axis(place: str, reason: str) -> InputError:
    return InputError(f"{place}: {reason} {AXIS_QUESTION}")


AXIS_QUESTION = (
    "whether the years are calendar years or years of birth. Say which with --axis year or --axis cohort."
)


def axis_in(place: str, *texts: str) -> tuple[str, str] | None:
    """`year` or `cohort`, and the text that says so. The texts go from the nearest to the farthest."""
    return _nearest(_AXES, texts, place, AXIS_QUESTION)


def age_basis_in(place: str, *texts: str) -> tuple[str, str] | None:
    """`last`, `nearest`, `next` or `reached`, and the text that says so."""
    question = (
        "which age is meant. Say so with --age-basis last (birthday), nearest, next or reached (in the year)."
    )
    return _nearest(_AGES, texts, place, question)
