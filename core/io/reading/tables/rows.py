"""From tables of any layout to a block: each figure gets its measure, age, year and population."""

import re
from collections.abc import Sequence
from dataclasses import replace

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import Note, warning

from ..files.column import Column
from ..files.options import quoted
from ..files.table import Table, listed
from ..files.words import role_of
from . import axes, evidence, layouts, select
from .age_basis import by_last_birthday
from .block import Block, assemble
from .figures import Figure, NoFiguresError, figures_of
from .piece import Piece, no_ages
from .shape import age_of, ages_across, is_wide, several_tables


def read_tables(place: str, tables: Sequence[Table], file: str = "", measure: str | None = None) -> Block:
    """The figures of a file's tables. `measure` says what unnamed columns hold, where the format tells.

    The name of the `file` may tell deaths from exposures, but never m from q.
    """
    chosen = _with_figures(tables, measure, file)
    pieces = [
        Piece(table, sheet, own)
        for (table, figures), sheet in zip(chosen.items(), layouts.sheets(list(chosen)), strict=True)
        for own in _side_by_side(figures)
    ]
    block = assemble(place, [part for piece in pieces for part in piece.parts()], pieces[0].table.options)
    for table in chosen:
        _note_unused(table, [column for piece in pieces for column in piece.used])
    if any(population.get(select.DURATION) for population in block.populations):
        block = select.lives(block, tables[0].options)
    return _with_axis(_with_age_basis(block, pieces), pieces)


def _with_figures(tables: Sequence[Table], measure: str | None, file: str) -> dict[Table, list[Figure]]:
    """Each table's figures. A sheet that has none, or that holds another kind, does not stop the others."""
    chosen, errors = {}, {}
    for table in tables:
        axes.refuse_shorter_periods(table)
        if not (table.roles & {"age"} or ages_across(table) or select.by_issue(table)):
            raise no_ages(table)
        try:
            chosen[table] = figures_of(table, measure, file)
        except NoFiguresError as error:
            errors[table] = error
    if not chosen:
        raise next(iter(errors.values()))
    wanted = {
        t: f for t, f in chosen.items() if (f[0].role == "improvement") == (measure == "improvement")
    } or chosen
    for table in tables:
        if table not in wanted:
            table.notes[:] = [
                warning("it was not read, as nothing says that it holds mortality (--sheet reads it).")
            ]
    return wanted


def _side_by_side(figures: list[Figure]) -> list[list[Figure]]:
    groups: dict[Column | None, list[Figure]] = {}
    for figure in figures:
        groups.setdefault(age_of(figure.column), []).append(figure)
    return list(groups.values())


def _note_unused(table: Table, used: Sequence[Column]) -> None:
    """Name every column that could have been the measure, or a key."""
    idle = [c for c in table.columns if c not in used and c.name and not c.missing.all()]
    idle = [column for column in idle if column.role not in ("sex", "id") and not layouts.is_aside(column)]
    if idle and not (table.columns[0].name == "population" and "m" in table.roles):  # mortlab's own output
        table.note(f"these columns were not used: {quoted(list(dict.fromkeys(c.name for c in idle)), 30)}.")
    names = {column.name for column in used if column.table is table and column.sex}
    if sexless := [c for c in idle if c.name in names and not c.sex and c.is_numeric]:
        table.warn(f"no sex stands over {listed(sexless)}, which was not read. --fields reads it alone.")


def _with_age_basis(block: Block, pieces: Sequence[Piece]) -> Block:
    if "improvement" in block.tables:
        return block
    if stated := pieces[0].table.options.take("age_basis"):
        return by_last_birthday(block, stated)
    tables = [piece.table for piece in pieces]
    found = [
        evidence.age_basis_in(t.place, piece.axis_labels, t.grid.sheet, t.title, " ".join(t.footnotes))
        for t, piece in zip(tables, pieces, strict=True)
    ]
    if len({each[0] for each in found if each}) > 1:
        raise InputError(
            f"{block.place}: its tables count age in different ways. Read one, with --sheet or --fields."
        )
    return by_last_birthday(block, next((each[0] for each in found if each), "last"))


def _axis(piece: Piece) -> tuple[str, str] | None:
    """Whether a piece's years are calendar years or years of birth, and the text that says so."""
    table, year = piece.table, piece.year
    if is_wide(table):
        if year is not None and role_of(year.name) == "cohort":
            return "cohort", year.name
        return evidence.axis_in(table.place, piece.axis_labels, table.grid.sheet, table.title)
    if year is None:
        return None
    settled = {"year", "cohort"} <= table.roles or table.is_mapped("year") or "calendar" in year.name.lower()
    if year.role == "year" and not settled and evidence.names_a_cohort_table(table.title):
        raise evidence.ask_axis(
            table.place, f"the title speaks of cohorts, and the header of {year.name}: it is open"
        )
    return str(year.role), ""


def _with_axis(block: Block, pieces: Sequence[Piece]) -> Block:
    """Settle whether a block's years are calendar years or years of birth."""
    options = pieces[0].table.options
    if not any(piece.year or piece.across for piece in pieces):
        return block
    if options.axis in ("year", "cohort"):
        return replace(block, cohorts=options.take("axis") == "cohort")
    found = [_axis(piece) for piece in pieces]
    born = [piece for piece, each in zip(pieces, found, strict=True) if each and each[0] == "cohort"]
    others = [
        piece
        for piece, each in zip(pieces, found, strict=True)
        if piece not in born and (each or piece.table is (born or pieces)[0].table)
    ]
    if born and others:
        if born[0].table is others[0].table:
            raise several_tables(born[0].table, others[0].columns, born[0].columns)
        raise InputError(
            f"{block.place}: the sheet {born[0].table.grid.sheet!r} is by year of birth, and "
            f"{others[0].table.grid.sheet!r} by calendar year. Choose, as in --sheet "
            f"'{others[0].table.grid.sheet}'."
        )
    if born:
        said = next(each[1] for each in found if each and each[0] == "cohort")
        if re.search(r"(?i)generational", said) and not re.search(r"(?i)birth|born|cohort", said):
            doubt = "`generational` was taken to mean years of birth, but may mean projected calendar years"
            block = block.noted(warning(f"{doubt} (--axis year or --axis cohort says which)."))
        return replace(block, cohorts=True)
    if any(found):
        return block
    if starts_on_a_diagonal(block):
        return replace(block, cohorts=True)
    text = (
        "nothing says what the years are, so they were taken as calendar years (--axis cohort "
        "reads years of birth)."
    )
    return block.noted(*[Note(text, "axis")] * (len(block.years) > 1))


def starts_on_a_diagonal(block: Block) -> bool:
    """A generational table begins in one calendar year, so each later cohort starts an age younger."""
    table = next(iter(block.tables.values()))[0]
    first = block.ages[(table > 0).argmax(axis=0)][:4]
    return len(first) > 2 and len(set(first + block.years[:4])) == 1
