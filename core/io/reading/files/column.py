"""One column of a table, and the numbers, words and sexes in it."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mortlab.core.base.errors import InputError

from . import limits, numbers
from .cells import FOOTNOTE, RECALCULATE, Strings, UncalculatedError, clean, clean_all, footnoted, mask
from .labels import age_group
from .words import FLAGS, SEXES, TITLES, squash, words

if TYPE_CHECKING:
    from .table import Table

_SAMPLE = 100_000
_PLAIN = re.compile(r"-?[0-9]{1,99}(\.[0-9]*)?")


class Column:
    """A column's cells. Each distinct text is parsed once, which is what makes long files quick."""

    def __init__(self, table: "Table", labels: Sequence[str], cells: Strings, position: int) -> None:
        self.table, self.cells = table, cells
        self.headers = labels  # what each row of the header says of it
        self.position = position  # in the file, from 1
        self.name = ""  # the label that says what it holds
        self.stem = ""  # that label without a sex or a year
        self.unit = ""  # the other labels
        self.role: str | None = None
        self.sex: str | None = None  # named in the header, as in `qx male`
        self.year: int | None = None  # likewise, as in `qx2019`
        self.marks: str | None = None  # the sex that yes stands for, in a column such as `male`
        self.uncalculated: Sequence[int] = ()  # the lines of formulas that have no value

    def set_cells(self, cells: Strings) -> None:
        self.cells = cells
        for cached in ("_encoded", "missing", "values", "is_numeric", "_sample"):
            vars(self).pop(cached, None)

    @property
    def heading(self) -> str:
        return " / ".join(dict.fromkeys(filter(None, self.headers)))

    @property
    def reference(self) -> str:
        """How to name the column in an option."""
        plain = re.fullmatch(r"[A-Za-z]\w*", self.name) and self.table.headed(self.name) == [self]
        return self.name if plain else f"#{self.position}"

    @cached_property
    def age(self) -> tuple[float, float] | None:
        """The age or the group that its header names, in a table that has ages across."""
        groups = (age_group(self.table.options.meaning(label) or label) for label in reversed(self.headers))
        return next((group for group in groups if group[0] <= limits.OLDEST_AGE), None)

    @cached_property
    def _encoded(self) -> tuple[NDArray[np.int32], Strings]:
        if len(self.cells) > _SAMPLE and len(pc.unique(self.cells[: _SAMPLE // 5])) > 0.18 * _SAMPLE:
            # Amounts and decimal years seldom repeat, and to find the repeats would cost more than it saves.
            codes, texts = np.arange(len(self.cells), dtype=np.int32), self.cells.combine_chunks()
        else:
            encoded = pc.dictionary_encode(self.cells).combine_chunks()
            codes, texts = encoded.indices.to_numpy(), encoded.dictionary
        cleaned = clean_all(texts)
        plain, texts = cleaned is texts, cleaned
        if not plain and (marked := footnoted(texts)).any():
            row = int(marked[codes].argmax())
            self.table.note(
                f"a raised mark, as in {texts[codes[row]].as_py()[:30]!r} on line {self.table.lines[row]}, "
                "was read as a footnote, and not as part of the cell."
            )
            texts = pc.replace_substring_regex(texts, FOOTNOTE, r"\1")
        return codes, texts

    @property
    def codes(self) -> NDArray[np.int32]:
        """Each row's place in `distinct`."""
        return self._encoded[0]

    @property
    def distinct(self) -> Strings:
        return self._encoded[1]

    @cached_property
    def missing(self) -> NDArray[np.bool_]:
        """Which of the distinct texts stand for no value."""
        short = mask(pc.less(pc.binary_length(self.distinct), 5))
        short[short] = mask(pc.match_substring_regex(self.distinct.filter(short), numbers.MISSING))
        return short

    @property
    def blank(self) -> NDArray[np.bool_]:
        return self.missing[self.codes]

    def text(self, row: int) -> str:
        return str(self.distinct[self.codes[row]].as_py())

    def texts(self) -> "pd.Series[str]":
        """Every row's text."""
        series: pd.Series[str] = self.distinct.take(self.codes).to_pandas()
        return series

    def map(self, meaning: Callable[[str], Any]) -> pd.Categorical:
        """Apply a function to each distinct text. None gives a missing value."""
        meant = pd.Categorical([meaning(text) for text in self.distinct.to_pylist()])
        return meant.take(self.codes)

    def each(self, test: Callable[[str], Any]) -> NDArray[np.bool_]:
        """The rows whose text passes a test."""
        return np.array([bool(test(text)) for text in self.distinct.to_pylist()], bool)[self.codes]

    def share(self, test: Callable[[str], Any]) -> float:
        """The share of the first rows' distinct texts that pass a test, of those that are not empty."""
        return sum(bool(test(text)) for text in self._sample) / max(len(self._sample), 1)

    @cached_property
    def _sample(self) -> list[str]:
        texts = (clean(text[:99]) for text in pc.unique(self.cells[:2000])[:200].to_pylist())
        return [re.sub(FOOTNOTE, r"\1", text) for text in texts if not re.match(numbers.MISSING, text)]

    @property
    def classes(self) -> NDArray[np.int64]:
        """Like `codes`, but the same for texts that `labels` takes for one."""
        return np.asarray(
            pd.factorize(np.array([*map(_folded, self.distinct.to_pylist())], object))[0][self.codes]
        )

    def labels(self) -> pd.Categorical:
        """The texts as labels. Those that differ only in case or spacing take the commonest spelling."""
        texts = [" ".join(text.split()) for text in self.distinct.to_pylist()]
        spelling: dict[str, str] = {}
        for i in np.argsort(-np.bincount(self.codes, minlength=len(texts)), kind="stable"):
            spelling.setdefault(_folded(texts[i]), texts[i])
        if merged := sorted(set(texts) - set(spelling.values())):
            self.table.note(f"in {self.name}, {merged[0]!r} was read as {spelling[_folded(merged[0])]!r}.")
        found = pd.Categorical([spelling[_folded(text)] or None for text in texts]).take(self.codes)
        self._doubt_rare(found)
        return found

    def _doubt_rare(self, labels: pd.Categorical) -> None:
        """Warn of a label that few rows have, and that is a slip of the hand from a common one."""
        names = list(labels.categories)
        counts = np.bincount(labels.codes[labels.codes >= 0], minlength=len(names))
        for rare in np.flatnonzero(counts <= max(2, len(labels) // 1000))[:20]:
            common = [names[i] for i in np.flatnonzero(counts >= 3 * counts[rare])[:1000]]
            near = get_close_matches(names[rare], common, 1, 0.75)
            if near and re.sub(r"\d", "", near[0]) != re.sub(r"\d", "", names[rare]):
                line = self.table.lines[int((labels.codes == rare).argmax())]
                self.table.warn(
                    f"line {line}: {self.name} {names[rare][:30]!r} is rare, and may be a slip for "
                    f"{near[0][:30]!r}. It does not count as that. Correct it if it should."
                )

    def fail(
        self, rows: NDArray[np.bool_], problem: str, cure: str, error: type[InputError] = InputError
    ) -> None:
        """Stop at the first of these rows, if there is one."""
        if count := int(rows.sum()):
            row = int(rows.argmax())
            more = f" ({count - 1:,} more like it)" if count > 1 else ""
            shown = repr(self.text(row)[:60]) if self.text(row) else "(empty)"
            raise error(f"{self.table.at(row)}: {self.name or 'column'} {shown} {problem}{more}. {cure}")

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """The number in each distinct text, or NaN."""
        if self.table.options.decimal != "," and self.table.grid.separator in (",", " ", ""):
            texts = self.distinct
            if self.missing.any():
                texts = pc.if_else(pa.array(self.missing), "nan", texts)
            try:
                plain = pc.cast(texts, pa.float64()).to_numpy()
                return np.where(np.isfinite(plain), plain, np.nan)
            except pa.ArrowInvalid:
                pass
        stripped = numbers.bare(self.distinct)
        return numbers.parse(self.distinct, self._decimal_mark(stripped), stripped)

    def _decimal_mark(self, stripped: Strings) -> str:
        if self.table.options.decimal:
            return self.table.options.decimal
        unclear = numbers.ambiguous(stripped)
        if not unclear.any():
            return "." if pc.any(pc.match_substring(stripped, ".")).as_py() else ","
        separator = self.table.grid.separator
        commas = unclear & mask(pc.match_substring(self.distinct, ","))
        shown = numbers.marks_shown(stripped) or self.table.marks_shown
        if not separator and shown == {"."} and commas.any():
            # A workbook's own numbers show a point, whatever the language of its text cells.
            shown = numbers.marks_shown(self.distinct.filter(pc.match_substring(self.distinct, ",")))
        if len(shown) == 1:
            return next(iter(shown))
        points = unclear & ~commas
        if not shown and not (commas.any() and points.any()):
            # Three decimals would be written on every number, or else on few of them.
            # But a separator that goes with this decimal mark is the stronger sign.
            mixed = (
                unclear.sum() > 4
                and separator != (";" if commas.any() else ",")
                and (~unclear & ~self.missing & (numbers.parse(self.distinct, ".") > 0)).any()
            )
            whole = self.role in ("headcount", "headcount_start", "year", "cohort")
            if mixed or whole or (separator == "," and commas.any()):
                sign, mark = ("comma", ".") if commas.any() else ("point", ",")
                self.table.note(
                    f"the {sign}s in {self.name} separate thousands (--decimal {sign} says otherwise)."
                )
                return mark
        if shown or commas.any() or separator not in (",", " ", ""):
            cure = "Name the decimal mark: --decimal point or --decimal comma."
            self.fail(unclear[self.codes], "could have a decimal mark or a thousands separator", cure)
        return "."

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most of the filled cells are numbers."""
        texts = self.distinct.filter(pa.array(~self.missing))[:1000].to_pylist()
        if all(map(_PLAIN.fullmatch, texts)) or not any(re.search(r"\d", text) for text in texts):
            return bool(texts and _PLAIN.fullmatch(texts[0]))  # the usual cases, at once
        sample = pa.array([text for text in texts if not re.match(numbers.WITHHELD, text)], pa.string())
        return any(np.isfinite(numbers.parse(sample, mark)).sum() * 2 > len(sample) for mark in ".,")

    def require_calculated(self) -> None:
        """Stop at a workbook's formula that has no value, which would pass for an empty cell."""
        if self.uncalculated:
            rows = np.isin(self.table.lines, self.uncalculated)
            self.fail(rows, "is a formula that was never calculated", RECALCULATE, UncalculatedError)

    def numbers(self) -> NDArray[np.float64]:
        """Every row's number, NaN where the cell is empty. Anything else is an error."""
        return self.figures(np.ones(len(self.cells), bool))

    def figures(self, rows: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The numbers of some rows. `Suppressed` and its like are NaN, and flags are ignored."""
        self.require_calculated()
        withheld = np.isnan(self.values) & ~self.missing
        wrong = withheld.copy()
        if wrong.any():
            withheld[wrong] = mask(pc.match_substring_regex(self.distinct.filter(wrong), numbers.WITHHELD))
        for code in (code for code, meant in self.table.options.codes.items() if meant == "missing"):
            withheld |= mask(pc.equal(pc.utf8_lower(self.distinct), code.lower()))
        bad = (wrong & ~withheld)[self.codes] & rows
        example = self.text(int(bad.argmax()))[:30] if bad.any() else ""
        self.fail(bad, "is not a number", f"Correct it, or pass --code '{example}=missing'.")
        for found, fate in (
            (withheld, "cells such as {!r} give no figure, and count as missing"),
            (numbers.flagged(self.distinct), "the flag after a figure, as in {!r}, was ignored"),
        ):
            if (among := found[self.codes] & rows).any() and fate not in self.table.told:
                row = int(among.argmax())
                self.table.told.add(fate)
                self.table.note(
                    f"{fate.format(self.text(row)[:30])} (first on line {self.table.lines[row]})."
                )
        return np.where(withheld, np.nan, self.values)[self.codes[rows]]

    def word(self, text: str, known: dict[str, str]) -> str | None:
        """What a cell means, by --code or else by the known words."""
        word = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
        figure = re.search(r"\d", word) and not re.search(r"[^\W\d]", word)
        word = word if figure else squash(word)  # -1 is not 1
        for code, meaning in self.table.options.codes.items():
            if meaning in known.values() and (code == text or (word and squash(code) == word)):
                return meaning
        return known.get(word) or (known.get(squash(text.partition(":")[2])) if ":" in text else None)

    @property
    def per_year(self) -> float:
        """How many of a column of times make a year, by its header."""
        label = set(words(f"{self.name} {self.unit}"))
        for units, count in (("day days jour jours", 365.25), ("month months mois", 12.0)):
            if label & set(units.split()) or squash(self.name).endswith(tuple(units.split())):
                self.table.note(f"{self.name} was read as {units.split()[1]}, at {count:g} a year.")
                return count
        return 1.0

    def sexes(self) -> pd.Categorical:
        """`female`, `male` or `total` for each row, missing where the cell is none of them."""
        if self.marks:
            meant = {"yes": self.marks, "no": "male" if self.marks == "female" else "female"}
            self.table.note(f"{self.name} was read as the sex: yes or 1 is {self.marks}.")
            return self.map(lambda text: meant.get(self.word(text, FLAGS) or ""))
        texts = self.distinct.to_pylist()
        seen = {squash(re.sub(r"[.,]0+$", "", text)) for text in texts}
        stated = {meaning for meaning in self.table.options.codes.values() if meaning in SEXES.values()}
        known = SEXES | TITLES
        if not stated and {"h", "m"} <= seen and not any(SEXES.get(word) == "female" for word in seen):
            raise InputError(
                f"{self.table.place}: {self.name} holds H and M, so M may mean male or mujer. "
                "Say which, as in --code M=female."
            )
        if not stated and "0" in seen and not seen & {"2", *SEXES}:
            raise InputError(
                f"{self.table.place}: {self.name} is coded with 0, which has no standard meaning. "
                "Say which is which, as in --code 0=female --code 1=male."
            )
        if not stated and seen & {"1", "2"} and not seen & set(SEXES):
            known |= {"1": "male", "2": "female"}
            self.table.note(
                f"{self.name} 1 was read as male and 2 as female (--code 1=female says otherwise)."
            )
        return self.map(lambda text: self.word(text, known))


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
