"""What the run rests on: the data, what was left out of it, the protocol, the versions and the command."""

import json
import shlex
from collections.abc import Iterator
from typing import Any

import pandas as pd

from mortlab.core.base.spans import format_runs
from mortlab.core.io.storage import versions

from .blocks import Block, Sheet, TableBlock, Text, attempt, listed
from .study import Study

_WORDS = {
    "last_years": "most years of data",
    "horizon": "years forecast",
    "min_years": "fewest years fitted",
    "starts": "first years of the windows",
    "shrink": "narrowed to fit the data",
    "exclude_years": "years left out",
    "year_weights": "weights of years",
    "cut": "oldest age fitted",
    "window": "years in each fit",
    "open_age": "first age of the open group",
    "rank_by": "ranked by",
}


def _data(study: Study) -> Iterator[Block]:
    run, data = study.run, study.run.plan.data
    used = data.present & (run.plan.training.weight_of(data.years) > 0)
    frame = pd.DataFrame({"Population": data.labels})
    if data.has_counts:
        for title, counts in zip(("Deaths", "Exposure (years)"), data.counts(""), strict=True):
            frame[title] = (counts * used).sum((1, 2))
    frame["Cells used"] = used.sum((1, 2))
    frame["of which without a death"] = (used & (data.m == 0)).sum((1, 2))
    frame["Cells without a rate"] = (~data.present).sum((1, 2))
    frame["Cells in excluded years"] = (data.present & ~used).sum((1, 2))
    caption = f"Ages {data.age_range}{' in groups' * data.grouped}, {data.year_range}."
    if len(run.data.ages) > len(data.ages):
        caption += f" The data has ages {run.data.age_range}, and the protocol leaves out the others."
    digits = dict.fromkeys(map(str, frame.columns), ",.0f")
    yield TableBlock("The data", frame, digits, caption, "Data summary")
    yield Sheet("Data", data.to_frame)
    if notes := list(dict.fromkeys(run.notes)):
        yield TableBlock("", pd.DataFrame({"Sources, exclusions and assumptions": notes}), sheet="Notes")


def _setting(key: str, value: Any) -> str:
    if key in ("origins", "exclude_years"):
        return format_runs(value)
    if key in ("ages", "years"):
        return "-".join(map(str, value))
    if isinstance(value, bool):
        return "if need be" if key == "shrink" else str(value).lower()
    if isinstance(value, dict):
        return ", ".join(f"{name} = {json.dumps(each)}" for name, each in value.items())
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _protocol(study: Study) -> Iterator[Block]:
    run = study.run
    given = run.protocol.model_dump(mode="json", exclude_defaults=True, exclude={"summary", "models"})
    given |= {"rank_by": run.rank_by, "confidence": run.protocol.confidence, "seed": run.protocol.seed}
    rows = [
        ("as applied", run.plan.describe()),
        *((_WORDS.get(key, key), _setting(key, each)) for key, each in given.items()),
    ]
    frame = pd.DataFrame(rows, columns=["Setting", "Value"])
    yield TableBlock(f"The protocol: {run.protocol_name}", frame, sheet="Protocol", fold=30)
    specifications = [
        (name, json.dumps(spec, ensure_ascii=False)) for name, spec in run.specifications.items()
    ]
    yield Sheet("Models", lambda: pd.DataFrame(specifications, columns=["model", "specification"]))


def repeating(command: list[str]) -> str:
    """The run's command, without the folder that it has already filled."""
    kept = [
        word
        for before, word in zip(["", *command], command, strict=False)
        if before != "--out" and word.partition("=")[0] not in ("--out", "--resume")
    ]
    return shlex.join(kept)


def _provenance(study: Study) -> Iterator[Block]:
    made = study.run.provenance
    rows = [("run made", made["created"].replace("T", " ").replace("+00:00", " UTC"))]
    rows.append(("versions", ", ".join(f"{name} {each}" for name, each in made["versions"].items())))
    rows += [(f"plugin {name}, SHA-256", code) for name, code in made["plugins"].items()]
    rows.append(("data, SHA-256", study.run.data.fingerprint()))
    yield TableBlock("Versions", pd.DataFrame(rows, columns=["Item", "Value"]), sheet="Versions")
    if moved := [f"{name} {now}" for name, now in versions().items() if made["versions"].get(name) != now]:
        yield Text(f"The scores are the run's. The refits in this report used {listed(moved, 9)}.", "caution")
    yield Text("To repeat the run", "heading")
    if made["command"]:
        yield Text(repeating(made["command"]), "code")
    else:
        yield Text(
            "This run was made from Python. Its run.json holds the protocol and every model's parameters."
        )


def blocks(study: Study) -> list[Block]:
    return [
        *attempt("The data", _data, study),
        *attempt("The protocol", _protocol, study),
        *attempt("The versions", _provenance, study),
    ]
