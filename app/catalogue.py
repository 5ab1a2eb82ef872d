"""The catalogue's entries, for the terminal and as Markdown."""

import re
import textwrap
from collections.abc import Sequence
from itertools import groupby

from mortlab.core.registry.catalogue import Entry

from . import output

_PREAMBLE = """\
# Catalogue

This page describes every built-in method, model and protocol. `mortlab list NAME` prints one entry, and
`mortlab list --format markdown` makes the whole page from the docstrings.

To change a parameter, give `--set fitter.clip=3`, or write it in [the registry](files.md#registrytoml)."""


def show(entry: Entry) -> None:
    """One entry in full."""
    output.say(f"{entry.name} ({entry.kind}, from {entry.origin})")
    for paragraph in filter(None, (entry.summary, *entry.body)):
        output.say()
        for line in paragraph.splitlines():
            output.say(line, indent="        " if line.startswith(" ") else "")
    if entry.parameters:
        output.say()
        output.say(f"Parameters, with their defaults (--set {entry.kind}.NAME=VALUE):")
    for each in entry.parameters:
        output.say(f"  {each.name} " + ("(required)" if each.default == "required" else f"= {each.default}"))
        if each.meaning:
            output.say(f"      {each.meaning}", indent="      ")
    if entry.source:
        output.say()
        output.say(f"Source: {entry.source}")


def markdown(entries: Sequence[Entry]) -> str:
    """A page with an index, then a section for each kind."""
    kinds = {f"{kind.title()}s": list(group) for kind, group in groupby(entries, lambda entry: entry.kind)}
    index = [
        f"- [{title}](#{title.lower()}): {', '.join(f'`{e.name}`' for e in group)}"
        for title, group in kinds.items()
    ]
    blocks = [_PREAMBLE, "\n".join(index)]
    for title, group in kinds.items():
        blocks += [f"## {title}", *(block for entry in group for block in _blocks(entry))]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _blocks(entry: Entry) -> list[str]:
    fence = "toml" if entry.kind in ("model", "protocol") else "text"
    blocks = [f"### {entry.name}", _escaped(entry.summary)]
    for each in entry.body:
        blocks.append(f"```{fence}\n{textwrap.dedent(each)}\n```" if each.startswith(" ") else _escaped(each))
    if entry.parameters:
        rows = [("Parameter", "Default", "Meaning"), ("---",) * 3]
        for parameter in entry.parameters:
            default = parameter.default
            default = default if default in ("required", "none") else f"`{default}`"
            rows.append((f"`{parameter.name}`", default, _escaped(parameter.meaning).replace("|", r"\|")))
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    return [*blocks, entry.source and f"Source: {_escaped(entry.source)}"]


def _escaped(text: str) -> str:
    """Outside backquotes, a formula's signs are not Markdown's."""
    return re.sub(r"(`[^`]*`)|([*~]|<(?=\w)|(?<=\])\(|(?<!\w)_|_(?!\w))", lambda m: m[1] or f"\\{m[2]}", text)
