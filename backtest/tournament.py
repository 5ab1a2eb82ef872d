"""Run a tournament."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.notes import as_notes, warning, warns
from mortlab.core.data.experience import Experience
from mortlab.core.data.frames import as_experience
from mortlab.core.data.grid import Grid
from mortlab.core.interfaces.nesting import describe
from mortlab.core.interfaces.plugins import KINDS, Plugins, PluginSource
from mortlab.core.io import storage
from mortlab.core.registry.api import checked_settings
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry

from .champion import Champion, measures, scheme_level
from .entrant_records import add_standing, entrant_records
from .entrants import Models, gather
from .execution.journal import Journal, check_same
from .execution.schedule import Resources, execute
from .gates import PENSION_AGE
from .job import Job
from .old_ages import old_age_notes
from .plan import grouped_as_asked, idle_rules, limits, make_plan, with_shock_choice
from .production import production
from .provenance import code_hashes, foreign_classes
from .result import Tournament
from .run_folder import RECORD, open_run, save_run
from .scores import SETTINGS, choose_scores, take_objects
from .tally import Tally


def _loaded(plugins: Plugins) -> dict[str, str]:
    """The text of the plugin files that gave a method. One that failed here is not tried in a worker."""
    used = (
        {plugins.origin(cls) for kind in KINDS for cls in plugins.all(kind).values()}
        if plugins.sources
        else ()
    )
    return {path: text for path, text in plugins.sources.items() if path in used}


@warns
def tournament(
    data: Experience | pd.DataFrame,
    models: Models | None = None,
    protocol: str | Protocol = DEFAULTS["protocol"],
    *,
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
        models: names, globs such as `"*+random-walk"`, Models, or fitters and projectors alone (instances,
            classes or plugin files). A mapping names them. By default the protocol's.
        settings: changes such as `{"fitter.clip": 3, "score.age": 70}`, each for those that have it.
        champion: a production model, `NAME` or `NAME@2`, to enter and to compare with its best challenger.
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
    data = as_experience(data)
    registry = registry if isinstance(registry, Registry) else Registry(registry, plugins)
    objects, settings = take_objects(changes, registry), checked_settings(settings)
    rules = registry.protocol(protocol, **changes)
    rules = with_shock_choice(rules, settings)
    data, stated = grouped_as_asked(data, rules), [key for key, value in changes.items() if value is not None]
    plan = make_plan(data, rules, stated)
    of_scores = {key: value for key, value in settings.items() if key.startswith(SETTINGS)}
    of_models = {key: value for key, value in settings.items() if key not in of_scores}
    entrants, notes = gather(models, rules, of_models, registry)
    scoring = choose_scores(rules, plan, of_scores, rate, registry, objects)
    scores, rank_by = scoring.scores, scoring.rank_by
    holder = None
    if champion is not None:
        holder = Champion.among(production(champion, registry), entrants, rules, registry)
        entrants += [holder.entrant] * all(each is not holder.entrant for each in entrants)
    if rate is not None:
        measures(PENSION_AGE, None, rate, registry)  # a wrong rate is refused before the work, not after
        if not (scoring.discounts or holder or rules.level_risk):
            cause = "no score discounts, so the rate has no effect on the ranking."
            notes.append(warning(f"{cause} Add --score annuity_error.", "no-effect"))
    notes += [*idle_rules(rules, plan, changes), *limits(data, rules, plan, stated)]
    job = Job(plan, entrants, scores, rules, keep_forecasts)
    methods = [*job.models.values(), *scores.values()]
    foreign = foreign_classes(methods)
    packaged = any(cls in registry.plugins.all(cls.kind).values() for cls in foreign)
    resources = Resources(jobs, dask, timeout, isolate=packaged, sources=_loaded(registry.plugins))

    tables: dict[str, Grid] = {}
    specifications = {each.name: describe(each.model, tables) for each in entrants if each.model is not None}
    code = code_hashes(methods)
    parts = {
        "the data": [each.fingerprint() for each in (plan.data, plan.older) if each is not None],
        "the protocol": [rules.model_dump(mode="json"), plan.folds, describe(scores), rate, keep_forecasts],
        "a model": [[each.name for each in entrants], specifications, code, holder and holder.version.label],
        "a plugin": sorted({cls.__module__ for cls in foreign}),  # a file's module is named after its text
        "a package's version": storage.versions(),
    }
    identity = {part: hashlib.sha256(json.dumps(value).encode()).hexdigest() for part, value in parts.items()}
    folder = None if out is None else Path(out)
    if folder is not None and resume and (folder / RECORD).exists():
        finished = open_run(folder)
        check_same(folder, finished.provenance["identity"], identity)
        return finished

    with Journal(folder, identity, resume) as journal:
        tally = Tally(job)
        execute(job, resources, journal, tally.add, progress)
        totals = replace(tally.close(), facts=scoring.facts)
        records, more = entrant_records(job, tally.whole, tally.failed)
        standing = add_standing(records, totals, rules, rank_by)
        more += filter(None, [standing.note])
        run = Tournament(
            data=data.take(years=data.years.searchsorted(plan.data.years)),
            protocol_name=protocol if isinstance(protocol, str) else "custom",
            protocol=rules,
            plan=plan,
            rank_by=rank_by,
            totals=totals,
            entrants=records,
            specifications=specifications,
            tables=tables,
            notes=list(
                as_notes([*plan.data.notes, *registry.notes, *notes, *plan.notes(), *scoring.notes, *more])
            ),
            provenance={
                "created": datetime.now(UTC).isoformat(timespec="seconds"),
                "command": list(command),
                "rate": rate,
                "versions": storage.versions(),
                "plugins": code,
                "identity": identity,
            },
            folder=folder,
            kept=tally.forecasts,
            _models={each.name: each.model for each in entrants if each.model is not None},
        )
        for name in dict.fromkeys(filter(None, (run.winner, run.suggested))):
            found = old_age_notes(run.record(name)["old_ages"], name)
            run = replace(run, notes=[*run.notes, *(each for each in found if each.level == "warning")])
        if holder is not None:
            run = replace(run, champion=holder.challenge(run, standing, rate, registry))
        if rules.level_risk:
            run = replace(run, level_risk=scheme_level(run, rate, registry))
        if folder is not None:
            save_run(run, folder)
    return run
