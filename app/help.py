"""A command's options: its help, with the common ones first, and a warning for one that is given twice."""

from collections.abc import Iterator
from copy import copy
from dataclasses import fields
from typing import Any

from typer.core import TyperCommand

from . import output
from .simulating import Simulating
from .sources import DataOptions

_FEW = 12
"""A command with no more options than this needs no headings."""
_OWN = "More options"
_HEADINGS = {
    "Common options": "model basis production protocol champion reference valuer age rate to level "
    "ages years sex population out format help",
    "Entrants": "forecasts grid tune extend",
    "Folds and scores": "origins horizon window cut rank_by score confidence",
    _OWN: "",
    "Models": "set reference_model registry plugin",
    "Shock years": "exclude_years year_weights overlay keep_shock_years",
    "Intervals": " ".join([*(each.name for each in fields(Simulating)), "recalibrate"]),
    "Long runs": "jobs dask timeout resume keep_forecasts",
    "Reading a file (an error says which of these it needs)": " ".join(
        each.name for each in fields(DataOptions)
    ),
}
_TYPES = {"<list[str]>": "TEXT", "<str>": "TEXT", "<int>": "N", "<float>": "NUMBER"}
_BY_KEY = ("--set", "--column", "--code", "--unit", "--bands")
"""The options that repeat, but take one value for each key."""


def _place(option: Any) -> tuple[str, int]:
    """The first heading that names the option, and its position there."""
    names = {option.name, option.opts[0].lstrip("-").replace("-", "_")}
    for heading, listed in _HEADINGS.items():
        for position, name in enumerate(listed.split()):
            if name in names:
                return heading, position
    return _OWN, 0


def _overruled(option: Any, texts: list[str]) -> Iterator[str]:
    name = option.opts[0]
    by_key: dict[str, list[str]] = {}
    for text in texts if name in _BY_KEY or not option.multiple else ():
        by_key.setdefault(text.partition("=")[0] * option.multiple, []).append(text)
    cure = " To compare several, run this command for each, or give them all to `mortlab tournament`."
    for *earlier, last in by_key.values():
        if lost := ", ".join(dict.fromkeys(each for each in earlier if each != last)):
            text = f"{name} is given more than once. {last} is used, and not {lost}."
            yield text + cure * (name in ("--model", "--basis"))


class GroupedHelp(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The parser keeps an option's last value alone, so a copy in which all repeat reads them first."""
        probe: Any = copy(self)
        probe.params = list(map(copy, self.params))
        valued = {each.name: each for each in self.params if not getattr(each, "is_flag", True)}
        for each in probe.params:
            each.multiple = each.name in valued
        given = probe.make_parser(ctx).parse_args(list(args))[0]
        lost = [text for name, each in valued.items() for text in _overruled(each, given.get(name, []))]
        ctx.call_on_close(lambda: output.no_effect(*lost))
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {key: [] for key in ("Arguments", "Options", *_HEADINGS)}
        parameters = self.get_params(ctx)
        grouped = len(parameters) > _FEW
        for each in sorted(parameters, key=lambda each: grouped and _place(each)[1]):
            if (record := each.get_help_record(ctx)) is None:
                continue
            usage, text = record
            argument = each.param_type_name == "argument"
            for kind, word in _TYPES.items():
                usage = usage.replace(f" {kind}", "" if argument else f" {word}")
            heading = "Arguments" if argument else _place(each)[0] if grouped else "Options"
            sections[heading].append((usage, text))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
