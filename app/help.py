"""A command's help, with its options under headings and the common ones first."""

from dataclasses import fields
from typing import Any

from typer.core import TyperCommand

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


def _place(option: Any) -> tuple[str, int]:
    """The first heading that names the option, and its position there."""
    names = {option.name, option.opts[0].lstrip("-").replace("-", "_")}
    for heading, listed in _HEADINGS.items():
        for position, name in enumerate(listed.split()):
            if name in names:
                return heading, position
    return _OWN, 0


class GroupedHelp(TyperCommand):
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
