"""What a label says: an age or a group of ages, a year or a period, a measure."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from .units import per_in
from .words import period, qualified, role_of, words

RATES = ("m", "q", "l", "improvement")
AT_RISK = ("exposure", "initial_exposure", "headcount", "headcount_start", "population")
FIGURES = (*RATES, *AT_RISK, "deaths", "years_lived", "a", "rate")
"""The roles of the columns that hold a table's figures."""

_PHRASES = {
    "improvement": r"improvement|amelioration",
    "q": r"\b((n ?)?q ?[xy]|quotients?|probabilit(y|ies|es?)(?! of surviv| de survie)|sterbewahrsch\w+"
    r"|sterftekans\w*"
    r"|riesgo de muerte)\b",
    "m": r"\b((n ?)?m ?x\b|central (death |mortality )?rates?|taux centra)",
    "l": r"\b(l ?x|survivors|survivants|uberlebende|number surviving)\b",
}
_COUNT_PHRASES = {
    "deaths": r"\b(deaths|deces|gestorbene|sterbefalle|overledenen|defunciones)\b",
    "exposure": r"\b(exposures?|expositions?)\b",
}
_NO_COUNT = r"\b(rates?|taux|per|pour|je|ratio|share|percent\w*)\b"
_PEOPLE = r"^(\w+ ){0,3}(population|bevolkerung)\b"
_RESEMBLING = (
    r"\b(margin|error|lower|upper|confidence|ci|se|standardi[sz]ed|adjusted|expected|log|ln|survival)\b"
)
_WIDE = str.maketrans("０１２３４５６７８９\xa0", "0123456789 ")
WHOLE = r"(\d{1,9})(?:[.,]0+)?"
_YEARS = r"years?|yrs?|ans?|jahren?|jahr|-?jährige|jaar|años?|anos?|ann[io]|år"
_ONWARD = r"over|above|older|more|plus|\+|mehr|älter|ouder|más|mas|più|oltre|mais"


@lru_cache(maxsize=4096)
def age_group(label: str) -> tuple[float, float]:
    """The first age and the width: NaN for a bare age, whose width its neighbours give, and inf if open.

    An open group that does not say where it starts has the first age inf.
    """
    if label.isdecimal() and len(label) < 10:
        return float(label), np.nan
    if len(label) > 80 or re.search(r"\d[⁰¹²³⁴-⁹₀-₉]", label):
        return np.nan, np.nan
    text = unicodedata.normalize("NFKC", re.sub(r"^[A-Z][\w-]*: ?(?=\w)", "", label)).casefold()  # Y1: 1 year
    text = re.sub(r"^(aged?|ages|âges?|x|y|de|from|years)[\s_]*(?=[\d_]|lt|ge)", "", text)
    text = re.sub(rf"\s*(?<![^\W\d])({_YEARS})\b( old| of age)?|[*†]+$", "", text).strip()
    text = re.sub(r"^_?ge(\d+)$", r"\1+", re.sub(r"^_?lt(?=\d)", "<", text))  # Eurostat's Y_LT1, Y_GE85
    text = re.sub(r" (one|un|d'un)$", " 1", text.replace("moins d'un", "moins de 1"))
    if re.fullmatch(r"_?open(-ended age class)?", text):
        return np.inf, np.inf
    if found := re.fullmatch(WHOLE, text):
        return float(found[1]), np.nan
    if found := re.fullmatch(r"\[(\d+)\s*[,;-]\s*(\d+)\s*[)\[]", text) or re.fullmatch(
        r"(\d+) (?:bis unter|tot|to under|to less than) (\d+)", text
    ):
        first, width = int(found[1]), int(found[2]) - int(found[1])
    elif found := re.fullmatch(r"\[?(\d+)\s*(?:[-–—_]|to|à|a|bis|\.\.)\s*(\d+)\]?", text):
        first, width = int(found[1]), int(found[2]) - int(found[1]) + 1
    elif found := re.fullmatch(r"(?:<|under|less than|moins d[e'’]|unter|menos de)\s*(\d+)", text):
        first, width = 0, int(found[1])
    elif found := re.fullmatch(
        r"(?:<=|≤|up to)\s*(\d+)|(\d+) (?:and|or|&) (?:under|below|younger|less)", text
    ):
        first, width = 0, int(found[1] or found[2]) + 1
    elif found := re.fullmatch(
        rf"{WHOLE}\s*(?:and|or|&|et|ou|und|of|y|e)?\s*(?:{_ONWARD})|(?:>=|≥|\+)\s*(\d+)", text
    ):
        return float(found[1] or found[2]), np.inf
    else:
        return np.nan, np.nan
    return (float(first), float(width)) if width > 0 else (np.nan, np.nan)


@lru_cache(maxsize=4096)
def years_of(label: str) -> tuple[float, float]:
    """The first and last year of `2018`, `2017-2019` or `2018/19`. A remark after it is let pass."""
    text = re.sub(r"(?<=\d)(\s*\(\D[^()]*\)|\s*\*+|\s+[a-z]|JJ00)$", "", label[:80].translate(_WIDE))
    if found := re.fullmatch(rf"{WHOLE}[-+]?|(\d{{4}})-(?:12-31|0[17]-01|06-30)", text):
        return (float(found[1] or found[2]),) * 2
    if found := re.fullmatch(r"(?:31[-/.]12|12[-/.]31|0?1[-/.]0?1)[-/.](\d{4})", text):
        return (float(found[1]),) * 2
    first, last = period(text) or (np.nan, np.nan)
    return float(first), float(last)


@lru_cache(maxsize=4096)
def measure_in(*texts: str) -> str | None:
    """What the first of these labels that says so calls the figures. "Death rate" does not say."""
    for text in texts:
        if text == "DEATHRATE":  # Eurostat's code for m
            return "m"
        if (role := role_of(text)) in FIGURES and role not in ("rate", "a") and text != "M":
            if role == "deaths" and per_in(text):
                continue
            return role
        if re.search(r"\bn?L\(?x\b|(?i:years lived)", text) and not re.search(r"\bn?[qm]\(?x\b", text):
            return "years_lived" if "\n" not in text and len(text) < 99 else None
        spelt = re.sub(r"\b(per|pour) [\d ]+surviv\w+", "per", " ".join(words(text)))  # the base of a rate
        found = {name for name, phrase in _PHRASES.items() if re.search(phrase, spelt)}
        if not found and not re.search(_NO_COUNT, spelt):
            found = {name for name, phrase in _COUNT_PHRASES.items() if re.search(phrase, spelt)}
            if not found and re.search(_PEOPLE, spelt) and not re.search(r"mortal|life|table|tafel", spelt):
                found = {qualified("population", text)}
        if len(found) == 1:
            return found.pop()
    return None


def is_beside_the_point(label: str) -> bool:
    """Whether a label names what only resembles a measure: its margin of error, or the chance to survive."""
    return bool(re.search(_RESEMBLING, " ".join(words(label))))
