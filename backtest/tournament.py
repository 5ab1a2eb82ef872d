"""Run a tournament."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import warning, warns
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.interfaces.nesting import describe
from mortlab.core.interfaces.plugins import KINDS, Plugins, PluginSource
from mortlab.core.io import storage
from mortlab.core.registry.file import parse_choices
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry

from .champion import Champion, measures, scheme_level
from .design import Design, extended_design, new_design
from .entrant_records import cut_notes, entrant_record, final_model
from .entrants import Entrant, Field, Models
from .execution.journal import Journal, check_same
from .execution.schedule import Resources, execute
from .external import listed
from .gates import PENSION_AGE
from .job import Job
from .judge import Judge
from .provenance import code_hashes, foreign_classes, with_code
from .rescoring import joined, score_given
from .result import Tournament
from .run_folder import RECORD, open_run, save_run
from .scores import Request
from .settling import settled
from .tally import Tally
from .totals import score_facts


def _loaded(plugins: Plugins) -> dict[str, str]:
    """The text of the plugin files that gave a method. One that failed here is not tried in a worker."""
    if not plugins.sources:
        return {}
    used = {plugins.origin(cls) for kind in KINDS for cls in plugins.all(kind).values()}
    return {path: text for path, text in plugins.sources.items() if path in used}


def _identity(design: Design, entrants: Sequence[Entrant], choices: Any, versions: Any) -> dict[str, str]:
    """A hash of each part that must stay the same for a run to be resumed."""
    plan, methods = design.plan, [[each.models for each in entrants], design.scores]
    described = [
        (each.name, describe(each.models), each.external and each.external.facts) for each in entrants
    ]
    parts = {
        "the data": [each.fingerprint() for each in (plan.data, plan.older) if each is not None],
        "the protocol": [design.rules.model_dump(mode="json"), plan.folds, describe(design.scores), choices],
        "a model": [described, code_hashes(methods), design.base and design.base.provenance["identity"]],
        # A file's module is named after its text.
        "a plugin": sorted({cls.__module__ for cls in foreign_classes(methods)}),
        "a package's version": versions,
    }
    return {part: hashlib.sha256(json.dumps(value).encode()).hexdigest() for part, value in parts.items()}


def _check_names(design: Design, entrants: Sequence[Entrant]) -> None:
    earlier = design.base.totals.models if design.base else ()
    names = Counter([*earlier, *(each.name for each in entrants)])
    if not entrants:
        cure = "Name some with --model" + (" or --forecasts." if earlier else ", or in the protocol.")
        raise InputError(f"The tournament has no {'further ' * bool(earlier)}models. {cure}")
    if twice := [name for name, count in names.items() if count > 1]:
        where = "is in the run already" if twice[0] in earlier else "is entered twice"
        elsewhere = any(each.external and each.name == twice[0] for each in entrants)
        how = " in the column model of its forecasts" if elsewhere else ""
        raise InputError(f"{twice[0]} {where}. Leave it out, or give it another name{how}.")


def _played(design: Design, entrants: Sequence[Entrant], tally: Tally, made: dict[str, Any]) -> Tournament:
    """The run of these entrants, once the tally has the outcomes of all that were fitted."""
    plan, scores = design.plan, design.scores
    judge = Judge(plan, list(scores.values()), design.rules, tally.forecasts is not None)
    tables: dict[str, Grid] = {}
    for position, entrant in enumerate(entrants):
        if entrant.error:
            tally.fail(position, entrant.error)
        elif given := entrant.external:
            score_given(judge, tally, position, given.central, paths=given.paths)
            tables |= {} if given.table is None else {given.table.fingerprint(): given.table}
    totals, records, models = replace(tally.close(), facts=score_facts(scores)), [], {}
    for position, entrant in enumerate(entrants):
        records.append(
            entrant_record(entrant, position, tally, plan, judge.floor, design.rules.gates, design.spans)
        )
        if entrant.external:
            known = judge.knows(paths=entrant.external.paths is not None)
            records[-1]["unscored"] = [label for label, has in zip(scores, known, strict=True) if not has]
        if (model := final_model(entrant, position, tally)) is not None:
            models[entrant.name] = model
    return Tournament(
        data=design.data,
        protocol_name=design.name,
        protocol=design.rules,
        plan=plan,
        rank_by=design.rank_by,
        totals=totals,
        entrants=records,
        specifications=describe(models, tables),
        provenance=made | {"score_specifications": describe(scores, tables)},
        tables=tables,
        notes=cut_notes(records),
        kept=tally.forecasts,
        _models=models,
        _scores=scores,
        _fits={entrants[position].name: each.fits for position, each in tally.whole.items()},
    )


@warns
def tournament(
    data: Experience | pd.DataFrame | None = None,
    models: Models | None = None,
    protocol: str | Protocol = DEFAULTS["protocol"],
    *,
    forecasts: Any = None,
    grid: Any = None,
    tune: Any = None,
    extend: Tournament | str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    champion: str | None = None,
    rate: float | str | None = None,
    registry: str | Path | Registry | None = None,
    plugins: Iterable[PluginSource] = (),
    jobs: int | None = None,
    dask: str | None = None,
    timeout: float | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    keep_forecasts: bool = True,
    progress: Callable[[int, int], None] | None = None,
    command: Sequence[str] = (),
    **changes: Any,
) -> Tournament:
    """Backtest models on the same cells and folds, and rank them.

    Args:
        models: names, globs such as `"*+random-walk"`, Models, a `GridSearchCV` of one, or fitters and
            projectors alone (instances, classes or plugin files). A mapping names them. Where nothing else
            is entered, the protocol's.
        forecasts: forecasts made elsewhere: a file or a frame, a list of those, or a mapping that names them.
        grid: values such as `{"projector.window": [10, 20]}`. Each combination is an entrant.
        tune: the same for one entrant, which chooses among them inside each fold's training years.
        extend: a finished run, in place of `data` and `protocol`. Its entrants stay, and are not refitted.
        settings: changes such as `{"fitter.clip": 3, "score.age": 70}`, wherever the parameter exists.
        champion: a production model, `NAME` or `NAME@2`, or a basis, to compare with its best challenger.
        rate: the interest rate of every annuity that the run values.
        jobs: the number of processes. By default short runs take one, and long runs every core.
        dask: the address of a dask.distributed scheduler to run on.
        timeout: the seconds that one model may take on one fold.
        out: a new folder for the run. Finished folds are saved as they come, and `resume` goes on from them.
        keep_forecasts: keep every forecast rate, at 8 bytes each, for `Tournament.forecasts`.
        progress: called with the tasks done and their number.
        command: the command line that asked for this, to record.
        changes: any key of the protocol, such as `ages`, `horizon`, `rank_by`, `level` or `exclude_years`.
            `scores` and `rank_by` also take a score's class, instance or file.

    >>> mortlab.tournament(data, ["lee-carter", "observed+constant"], origins=[2002]).winner
    'lee-carter'
    """
    registry = registry if isinstance(registry, Registry) else Registry(registry, plugins)
    asked = Request.of(changes, settings, rate, registry)
    if extend is None:
        design = new_design(data, protocol, asked)
    else:
        base = extend if isinstance(extend, Tournament) else open_run(extend)
        rate = base.provenance.get("rate") if rate is None else rate
        design = extended_design(base, data, protocol, replace(asked, rate=rate))
        champion = champion or (base.champion and base.champion["label"]) or None
        keep_forecasts &= base.kept is not None
    plan, rules = design.plan, design.rules
    field = Field(plan, rules, registry, design.settings, parse_choices(grid), parse_choices(tune))
    named = models is not None or (extend is None and not listed(forecasts))
    entrants, notes = field.gather(models if named else (), forecasts), field.notes
    holder = None
    if champion is not None:
        holder = Champion.among(champion, entrants, design.base, rules, registry)
        entrants += holder.entering
    _check_names(design, entrants)
    if rate is not None:
        measures(PENSION_AGE, None, rate, registry)  # a wrong rate is refused before the work, not after
        if not (design.discounts or holder or rules.level_risk):
            cause = "no score discounts, so the rate has no effect on the ranking."
            notes.append(warning(f"{cause} Add --score annuity_error.", "no-effect"))
    methods = [[each.models for each in entrants], design.scores]
    packaged = any(cls in registry.plugins.all(cls.kind).values() for cls in foreign_classes(methods))
    resources = Resources(jobs, dask, timeout, isolate=packaged, sources=_loaded(registry.plugins))
    made: dict[str, Any] = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": list(command),
        "rate": rate,
        "versions": (versions := storage.versions()),
        "plugins": with_code(design.base.provenance["plugins"] if design.base else {}, code_hashes(methods)),
        "identity": _identity(design, entrants, [rate, keep_forecasts, holder and holder.label], versions),
        "shock_settings": design.shock_settings,
        "spans": sorted(design.spans),
    }
    folder = None if out is None else Path(out)
    if folder is not None and resume and (folder / RECORD).exists():
        finished = open_run(folder)
        check_same(folder, finished.provenance["identity"], made["identity"])
        return finished

    with Journal(folder, made["identity"], resume) as journal:
        tally = Tally(plan, [each.name for each in entrants], list(design.scores), keep_forecasts)
        job = Job(plan, entrants, design.scores, rules, keep_forecasts)
        execute(job, resources, journal, tally.add, progress)
        run = _played(design, entrants, tally, made)
        run = replace(run, notes=[*design.notes, *registry.notes, *notes, *run.notes], folder=folder)
        run = settled(run if design.base is None else joined(design.base, run))
        if holder is not None:
            run = replace(run, champion=holder.challenge(run, rate, registry))
        if rules.level_risk:
            run = replace(run, level_risk=scheme_level(run, rate, registry))
        if folder is not None:
            save_run(run, folder)
    return run
