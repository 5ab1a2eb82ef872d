"""Helps mkdocstrings to make docs/reference/api.md. mkdocs.yml loads it as a hook and as an extension."""

import re
from pathlib import Path
from typing import Any

import griffe

PINNED = Path(__file__).resolve().parents[1] / "tests" / "public_api.txt"


def members(owner: str) -> list[str]:
    """The attributes and then the methods of a class that programs may rely on."""
    text = PINNED.read_text(encoding="utf-8")
    attributes = re.findall(r" \.(\w+)", " ".join(re.findall(rf"^{owner}:.*", text, re.MULTILINE)))
    return list(dict.fromkeys(attributes + re.findall(rf"^{owner}\.(\w+)", text, re.MULTILINE)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Shows only those members, so that the page promises no more than the tests hold."""

    def with_members(line: re.Match[str]) -> str:
        names = members(line[1]) or "false"
        return f"{line[0]}\n    options:\n      members: {names}\n      inherited_members: {names}"

    return re.sub(r"^::: \S+\.(\w+)$", with_members, markdown, flags=re.MULTILINE)


class Examples(griffe.Extension):
    """Shows the example that ends a docstring as code."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?ms)^>>> .*", "```pycon\n\\g<0>\n```", obj.docstring.value)
