"""The units that a header or a title states: per 1,000, in thousands, a month."""

import re
import unicodedata

from .words import words

PERIODS = {
    "year": 1.0,
    "half-year": 2.0,
    "quarter": 4.0,
    "two months": 6.0,
    "month": 12.0,
    "half-month": 24.0,
    "four weeks": 365.25 / 28,
    "fortnight": 365.25 / 14,
    "week": 365.25 / 7,
    "day": 365.25,
}
"""How many of each make a year."""

# In the order of trial, since "four-weekly" also holds "weekly".
_PERIOD_WORDS = {
    "half-year": r"(half|semi) ?(year|annual)\w*|(six|6) ?month\w*|semestr\w+|halbjahr\w*",
    "two months": r"(two|2) ?month\w*|bimestr\w+",
    "half-month": r"(half|semi) ?month\w*|twice (a )?month\w*",
    "four weeks": r"(four|4) ?week\w*",
    "fortnight": r"fortnight\w*|(bi|two|2) ?week\w*",
    "quarter": r"(per)?quarter(ly)?\w*|qtr(ly)?|qtly|p ?q|(three|3) month\w*|trim|trimestr\w+|quartal\w*"
    r"|kwartaal\w*|vierteljahr\w*",
    "month": r"\w*month\w*|mths?|mthly|mnth(ly)?|mo|p ?c ?m|p ?m|mois|mens|mensu\w+|mensil\w+|mes|monat\w*"
    r"|mtl|\w*maand\w*",
    "week": r"\w*week\w*|wk(ly)?|p ?w|semaine|hebdo\w*|woche\w*|wekelijks\w*|semana\w*",
    "day": r"daily|day|jour|journali\w+",
    "year": r"\w*annual\w*|annum|annuel\w*|yearly|(per|a) (year|yr)|p ?a|par an|jahr\w*|jaar\w*|anual",
}
_MONEY = r"(?:[£$€]|eur|usd|gbp|chf|dkk|cad)"
_MULTIPLES = {
    1e6: rf"million|miljoen|\bmio\b|\bmn\b|{_MONEY} ?m\b|\bm ?{_MONEY}",
    1e3: r"thousand|millier|tausend|\btsd\b|duizend|\bths\b|\bmiles\b|migliaia"
    rf"|(?<![\d,.'])(?<!\d )'?000\b|(?<![\d,.])000'?s\b|\bk ?{_MONEY}|{_MONEY} ?k\b"
    r"|\bteur\b|\(k\)|\bin k\b| k$"
    rf"|(?:\bx|×|\*|\bin|\ben|\(|{_MONEY}) ?1[ ,.']?000(?![ ,.']?\d)|\b1[ ,.]?000'?s\b",
    1e-2: r"\b(pence|pennies|cents|centimes)\b",
}
_PER = r"(?:per|pour|\bje|\bpro|\bpor|\bauf)"


def per_in(text: str) -> float | None:
    """The base that a header or a title states for its rates: 1000 for `qx per 1,000`."""
    text = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[²³⁴⁵⁶])", "^", text)).casefold()
    if found := re.search(r"\b(?:x\s*)?10\^(\d)", text):
        return float(10 ** int(found[1]))
    if found := re.search(rf"{_PER}[\s_]*(10{{0,2}}) ?(k|thousand)\b", text):
        return 1000.0 * int(found[1])
    base = r"(10{0,2}(?:[ ,.']?000){1,2}|100)(?![\d%])"
    after = rf"(?:{_PER}|\bp\.?|[x×*]|(?<!\d)/)[\s_]*{base}"
    if found := re.search(rf"{after}|(?<![\w.])(?<!\d[, ]){base}\s*[x×*]?\s*n?[qm](?:x|y|\b|_)", text):
        return float(re.sub(r"\D", "", found[1] or found[2]))
    if re.search(rf"{_PER} (hundred thousand|cent mille)", text):
        return 100_000.0
    if re.search(rf"{_PER}[\s_]*million", text):
        return 1e6
    if re.search(rf"‰|{_PER}[\s_]*(mille|mill?\b|thousand|tausend|duizend)", text):
        return 1000.0
    if re.search(r"\bbps?\b|basis points|points de base", text):
        return 10000.0
    # A percentage in a title, as in "95% of the standard table", is no unit.
    return 100.0 if re.search(r"(?<!\d)(?<!\d )(%|per ?cent|pour ?cent|prozent)", text) else None


def multiple_in(text: str) -> float | None:
    """What a count or an amount must be multiplied by: 1000 for `population (thousands)`."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ").replace("’", "'")
    text = re.sub(rf"{_PER} ?(hundred |[\d ,.]*)(thousand|million|tausend)?", " ", text)  # the base of a rate
    return next((size for size, pattern in _MULTIPLES.items() if re.search(pattern, text)), None)


def periods_in(text: str) -> list[str]:
    """The periods that a header names for an amount. `Annual pension, paid monthly` names the year alone."""
    spelt = re.sub(
        r"\b(month|quarter|week) (end|ending|start)\b|\b(end|start) of (the )?\w+", "", " ".join(words(text))
    )
    spelt = re.sub(r"\b(12|twelve) (months?|mois)\b|\b52 weeks?\b", "annual", spelt)
    spelt = re.sub(r"\bbi ?monthly", "two months or half month", spelt)
    for part in (re.sub(r"\b(paid|payable|payee|versee)\b.*", "", spelt), spelt):
        found = []
        for period, pattern in _PERIOD_WORDS.items():
            part, count = re.subn(rf"\b({pattern})\b", "", part)
            found += [period] * bool(count)
        if found:
            return found
    return []
