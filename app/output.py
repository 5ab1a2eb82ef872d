"""What commands print: records on stdout; notes, errors and progress on stderr."""

import csv
import io
import json
import math
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Any

from mortlab.core.base.notes import Note, as_notes, warning
from mortlab.core.base.statement import by_subject
from mortlab.core.base.text import guard, to_csv

if TYPE_CHECKING:
    import pandas as pd
    from rich.progress import Progress

PATIENCE = 3.0
"""Seconds after which a wait gets a progress bar."""
_said: set[str] = set()
_held: list[list[Note]] = []
"""The notes that wait for the end of a command with a basis statement."""


def start() -> None:
    """Begin a command: no note has been given yet."""
    _said.clear()


def width() -> int:
    return max(40, min(shutil.get_terminal_size().columns, 120))


def _printable(text: str) -> str:
    """Text from a user's file cannot steer the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)


def say(text: str = "", *, indent: str = "", err: bool = False) -> None:
    """A paragraph for people, wrapped to the terminal. `indent` starts the lines after the first."""
    lines = textwrap.fill(
        _printable(text), width(), subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    print(lines, file=sys.stderr if err else sys.stdout)


def _line(text: str, indent: str = "  ") -> None:
    if sys.stderr.isatty():
        say(text, indent=indent, err=True)
    else:
        print(_printable(text), file=sys.stderr)


def notes(texts: Iterable[str]) -> None:
    """Each note on stderr, once in a command. Warnings come last, to be seen."""
    for note in sorted(as_notes(texts), key=lambda note: note.level == "warning"):
        if note not in _said:
            _said.add(note)
            if _held:
                _held[-1].append(note)
            else:
                _line(note if note.level == "warning" else f"Note: {note}")


def no_effect(*texts: str) -> None:
    """Warn of options that did nothing."""
    notes([warning(text, "no-effect") for text in texts])


@contextmanager
def statement(verbose: bool) -> Iterator[None]:
    """Hold a command's notes until it ends. Then print the plain ones, the basis in a block, and warnings."""
    _held.append([])
    try:
        yield
    finally:
        held = _held.pop()
        for note in held:
            if note.level == "note" or (verbose and note.level == "detail"):
                _line(f"Note: {note}")
        hidden = not verbose and any(note.level == "detail" for note in held)
        if lines := by_subject(held):
            _line("Basis (--verbose gives every note):" if hidden else "Basis:")
        for subject, text in lines.items():
            _line(f"  {subject + ':':<13}{text}", " " * 15)
        for note in held:
            if note.level == "warning":
                _line(note)


def error(text: str) -> None:
    print(f"Error: {_printable(text)}", file=sys.stderr)


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def records(frame: "pd.DataFrame", format: str, digits: Mapping[str, str] | None = None) -> None:
    """A frame as unrounded `csv` or `json`, or as a `table` for people."""
    if format == "csv":
        sys.stdout.write(to_csv(frame))
    elif format == "json":
        rows(frame.to_dict("records"), format)
    else:
        table(frame, digits)


def rows(found: Sequence[Mapping[Any, Any]], format: str) -> None:
    """The same for a few plain rows, without the wait for pandas."""
    if format == "json":
        plain = ({key: _plain(value) for key, value in row.items()} for row in found)
        print("[" + ",\n ".join(json.dumps(row, default=str) for row in plain) + "]")
    elif format == "csv":
        lines = (found[0], *(row.values() for row in found))
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(map(guard, line) for line in lines)
        sys.stdout.write(text.getvalue())
    else:
        columns = [[row[name] for row in found] for name in found[0]]
        numeric = [isinstance(column[0], int | float) for column in columns]
        _aligned(list(found[0]), [[_cell(value, "") for value in column] for column in columns], numeric)


def _cell(value: Any, spec: str) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(value, spec or (",.0f" if abs(value) >= 1e6 else ".6g"))
    return _printable(format(value, spec if isinstance(value, int) else "")).replace("\n", " ")


def table(frame: "pd.DataFrame", digits: Mapping[str, str] | None = None) -> None:
    """Aligned columns. `digits` gives a format such as `.2f` by column.

    Numbers are never cut. Where the terminal is too narrow, the widest text wraps.
    """
    from pandas.api.types import is_numeric_dtype

    names = [_printable(str(name)) for name in frame.columns]
    columns = [
        [_cell(value, (digits or {}).get(str(name), "")) for value in each.tolist()]
        for name, each in frame.items()
    ]
    _aligned(names, columns, [is_numeric_dtype(each) for _, each in frame.items()])


def _aligned(names: list[str], columns: list[list[str]], numeric: list[bool]) -> None:
    widths = [max(map(len, (name, *cells))) for name, cells in zip(names, columns, strict=True)]
    # A label is not broken, unless it is longer than half a line.
    longest = [max(map(len, " ".join(cells).split()), default=0) for cells in columns]
    least = [max(14, len(name), min(size, width() // 2)) for name, size in zip(names, longest, strict=True)]
    while sum(widths) + 2 * (len(widths) - 1) > width():
        text = [each for each, size in enumerate(widths) if not numeric[each] and size > least[each]]
        if not text:
            break
        widths[max(text, key=widths.__getitem__)] -= 1
    for row in (names, ["-" * size for size in widths], *zip(*columns, strict=True)):
        parts = [
            [cell] if len(cell) <= size else textwrap.wrap(cell, size, break_on_hyphens=False)
            for cell, size in zip(row, widths, strict=True)
        ]
        for line in range(max(map(len, parts))):
            cells = [part[line] if line < len(part) else "" for part in parts]
            aligned = zip(cells, widths, numeric, strict=True)
            print(
                "  ".join(
                    cell.rjust(size) if right else cell.ljust(size) for cell, size, right in aligned
                ).rstrip()
            )


def _spread(values: list[Any], most: int) -> list[Any]:
    """At most about that many of the values: round ones, and both ends."""
    step = next((step for step in (1, 2, 5, 10, 20, 50) if len(values) <= most * step), 100)
    inner = [value for value in values if value % step == 0] if step > 1 else values
    return sorted({values[0], *inner, values[-1]})


def grid(frame: "pd.DataFrame", column: str, spec: str = ".5f") -> None:
    """One column of a tidy frame as ages by years, thinned to fit a screen, for each population."""
    for label, rows in frame.groupby("population", sort=False):
        wide = rows.pivot(index="age", columns="year", values=column)
        shown = wide.loc[_spread(list(wide.index), 14), _spread(list(wide.columns), width() // 10 - 3)]
        say(f"{label}: {column} by age and year")
        table(shown.reset_index(), dict.fromkeys(map(str, shown.columns), spec))
        say()
    say(f"--format csv gives all {len(frame):,} rows, unrounded.")


@contextmanager
def progress(title: str, after: float = 0.0) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on stderr, moved by calling with the work done and its total.

    Work that is done within `after` seconds shows none.
    """
    began, bars = time.monotonic(), list["Progress"]()

    def move(done: int, total: int) -> None:
        if not bars and (not after or (done < total and time.monotonic() - began >= after)):
            bars.append(_bar(title, began))
        for bar in bars:
            bar.update(bar.task_ids[0], completed=done, total=total)
            bar.start()

    try:
        yield move
    finally:
        for bar in bars:
            bar.stop()


def _bar(title: str, began: float) -> "Progress":
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    bar = Progress(
        *columns, console=console, refresh_per_second=4, redirect_stdout=False, redirect_stderr=False
    )
    bar.live.transient = console.is_terminal  # a log keeps the finished bar, and a screen does not
    bar.add_task(escape(_printable(title)), total=None)
    bar.tasks[0].start_time = began
    return bar


def slow_progress(title: str) -> AbstractContextManager[Callable[[int, int], None]]:
    """A bar for work that is usually quick."""
    return progress(title, PATIENCE)
