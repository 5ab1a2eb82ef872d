"""One column of a table, and the numbers, words and sexes in it."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mortlab.core.base.errors import InputError

from . import numbers
from .cells import RECALCULATE, Strings, UncalculatedError, clean_all, mask
from .words import SEXES, TITLES, squash, words

if TYPE_CHECKING:
    from .table import Table

_SAMPLE = 100_000


class Column:
    """A column's cells. Each distinct text is parsed once, which is what makes long files quick."""

    def __init__(
        self, table: "Table", name: str, cells: Strings, role: str | None, sex: str | None, unit: str
    ):
        self.table, self.name, self.cells = table, name, cells
        self.role = role
        self.sex = sex  # named in the header, as in `qx male`
        self.unit = unit  # from a row of units under the header
        self.uncalculated: Sequence[int] = ()  # the lines of formulas that have no value

    @cached_property
    def _encoded(self) -> tuple[NDArray[np.int32], Strings]:
        if len(self.cells) > _SAMPLE and len(pc.unique(self.cells[:_SAMPLE])) > 0.7 * _SAMPLE:
            # Amounts and decimal years seldom repeat, and to find the repeats would cost more than it saves.
            return np.arange(len(self.cells), dtype=np.int32), clean_all(self.cells.combine_chunks())
        encoded = pc.dictionary_encode(self.cells).combine_chunks()
        return encoded.indices.to_numpy(), clean_all(encoded.dictionary)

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

    def labels(self) -> pd.Categorical:
        """The texts as labels. Those that differ only in case or spacing take the commonest spelling."""
        texts = [" ".join(text.split()) for text in self.distinct.to_pylist()]
        spelling: dict[str, str] = {}
        for i in np.argsort(-np.bincount(self.codes, minlength=len(texts)), kind="stable"):
            spelling.setdefault(texts[i].casefold(), texts[i])
        if merged := sorted(set(texts) - set(spelling.values())):
            self.table.note(f"in {self.name}, {merged[0]!r} was read as {spelling[merged[0].casefold()]!r}.")
        return pd.Categorical([spelling[text.casefold()] or None for text in texts]).take(self.codes)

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
            try:
                plain = pc.cast(pc.if_else(pa.array(self.missing), "nan", self.distinct), pa.float64())
                return np.where(np.isfinite(plain.to_numpy()), plain.to_numpy(), np.nan)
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
        sample = self.distinct.filter(pa.array(~self.missing))[:1000]
        return bool(np.isfinite(numbers.parse(sample, ".")).sum() * 2 > len(sample))

    def require_calculated(self) -> None:
        """Stop at a workbook's formula that has no value, which would pass for an empty cell."""
        if self.uncalculated:
            rows = np.isin(self.table.lines, self.uncalculated)
            self.fail(rows, "is a formula that was never calculated", RECALCULATE, UncalculatedError)

    def numbers(self) -> NDArray[np.float64]:
        """Every row's number, NaN where the cell is empty. Anything else is an error."""
        self.require_calculated()
        wrong = np.isnan(self.values) & ~self.missing
        self.fail(wrong[self.codes], "is not a number", "Correct it, or leave the cell empty.")
        return self.values[self.codes]

    def word(self, text: str, known: dict[str, str]) -> str | None:
        """What a cell means, by --code or else by the known words."""
        word = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
        word = (
            word if re.search(r"\d", word) and not re.search(r"[^\W\d]", word) else squash(word)
        )  # -1 is not 1
        for code, meaning in self.table.options.codes.items():
            if meaning in known.values() and (code == text or (word and squash(code) == word)):
                return meaning
        return known.get(word)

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
