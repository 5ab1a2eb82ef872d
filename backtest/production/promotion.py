"""From a tournament to a new production version."""

import json
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from mortlab.core.base.errors import InputError, NoResultError
from mortlab.core.base.notes import warning, warns
from mortlab.core.base.spans import format_runs
from mortlab.core.base.statement import by_subject
from mortlab.core.base.text import to_csv
from mortlab.core.data.grid import Grid
from mortlab.core.data.shocks import pandemic_years
from mortlab.core.interfaces.nesting import describe
from mortlab.core.io import storage
from mortlab.core.model.model import Model
from mortlab.core.model.values import lives_warning
from mortlab.core.registry.registry import Registry

from ..gates import check_gates
from ..migration import outdated
from ..old_ages import check_old_ages, old_age_notes
from ..provenance import code_hashes, unfiled
from ..result import Tournament
from ..run_folder import open_run
from .completion import Completed
from .store import Store, check_name
from .version import RECORD, Version

SEED = 0
"""The seed of a version's intervals, unless the user gives another."""
_REFRESHED = ("exclude_years", "year_weights", "overlay", "keep_shock_years", "fingerprint")
"""Keys that change with new data while the model stays the same."""


def same_model(old: Any, new: Any) -> bool:
    """Whether two specifications are one model. A parameter added to a method since is no difference."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(
            key in _REFRESHED or (key in new and same_model(value, new[key])) for key, value in old.items()
        )
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(same_model, old, new))
    return bool(old == new)


def _default_choice(run: Tournament, incumbent: Version | None) -> tuple[str, str] | None:
    """The model to promote, and the rule that chose it."""
    if incumbent is not None:
        in_set = set(run.leaderboard.loc[run.leaderboard["in_set"].fillna(False), "model"])
        same = [
            name
            for name in run.eligible
            if same_model(incumbent.record["specification"], run.specifications[name])
        ]
        for name in sorted(same, key=lambda name: name != incumbent.record["model"]):
            if name in in_set:
                return name, "kept"
    return (run.eligible[0], "best") if run.eligible else None


def _choose(run: Tournament, incumbent: Version | None, model: str | None, reason: str) -> tuple[str, str]:
    default = _default_choice(run, incumbent)
    if model is None or (default and model == default[0]):
        if default is None:
            raise NoResultError(
                "No model in the run is ranked and passes every gate, so nothing was promoted. "
                "Run other models, or overrule the gates with --model and --reason."
            )
        return default
    if model == run.suggested and not reason.strip():
        return model, "improving"
    entrant = next((each for each in run.entrants if each["model"] == model), None)
    if entrant is None:
        run.model(model)  # raises, with the nearest name
    elif entrant["status"] != "ok":
        raise NoResultError(f"{model} failed in the run, so it cannot be promoted: {entrant['reason']}")
    if not reason.strip():
        instead = f"The run's own choice is {default[0]}" if default else "No model passes the gates"
        raise InputError(f"{instead}. To promote {model}, say why with --reason: it is recorded.")
    return model, "chosen"


def _check_shock_years(run: Tournament, model: Model) -> None:
    shocked = pandemic_years(run.plan.data.years)
    if shocked and not set(shocked) & set(model.training.weights):
        raise InputError(
            f"The run's data includes the pandemic years {format_runs(shocked)}, which can move a reserve by "
            "several percent. Choose: --exclude-years 2020-2022, --year-weights, --overlay or "
            "--keep-shock-years."
        )


@warns
def promote(
    run: Tournament | str | Path,
    name: str,
    *,
    model: str | None = None,
    reason: str = "",
    exclude_years: Any = None,
    year_weights: Any = None,
    keep_shock_years: bool = False,
    overlay: bool | Mapping[str, Any] | None = None,
    registry: str | Path | Registry | None = None,
    plugins: Iterable[str | Path] = (),
) -> Version:
    """Refit a run's best model that passes the gates, and record its table as a new version of `name`.

    The model now in production is kept, and refreshed, if it is in the run, passes the gates and is in the
    confidence set. Any other `model` needs a `reason`. Where 2020-22 are in the data, exclude or weight them
    here or in the run, or pass `overlay` or `keep_shock_years`.

    >>> run = mortlab.tournament(data, ["lee-carter"], origins=[2002])
    >>> mortlab.promote(run, "pensioners").label
    'pensioners@1'
    """
    check_name(name)
    run = run if isinstance(run, Tournament) else open_run(run)
    store = Store(registry)
    known = registry if isinstance(registry, Registry) else Registry.shipped(plugins)
    incumbent = None if store.in_use(name) is None else store.open(name)
    chosen, choice = _choose(run, incumbent, model, reason)
    tested = run.model(chosen, known)
    code = code_hashes(tested)
    if changed := [
        method for method, digest in code.items() if run.provenance["plugins"].get(method) != digest
    ]:
        raise InputError(
            f"The code of {changed[0]} changed since the run. Restore it, or run the tournament again."
        )
    final = tested.weighted(exclude_years, year_weights)
    if overlay:  # the run's own settings of it stay, unless they are given again
        parts = [each for each in (final.overlay, overlay) if isinstance(each, Mapping)]
        final.set_params(overlay={key: value for each in parts for key, value in each.items()} or True)
    changed_years = final.training != tested.training
    final.set_params(keep_shock_years=keep_shock_years or final.keep_shock_years)
    _check_shock_years(run, final)

    ages = int(run.plan.visible.ages[0]), run.plan.visible.last_age
    data = run.plan.windowed(run.data)
    fitted = Completed.of(final, data, ages)
    if not all(fit.converged for fit in fitted.fits_):
        raise NoResultError(
            f"{chosen} did not converge when refitted, so nothing was promoted. Choose another model."
        )
    old_ages = check_old_ages(fitted, run.plan.older)
    table = fitted.whole_table().noted(*old_age_notes(old_ages, chosen))
    table = table.noted(*outdated(final), *lives_warning(table), *unfiled(final))
    entrant = next(each for each in run.entrants if each["model"] == chosen)
    missed = dict(entrant.get("gates", {}))
    if changed_years:
        table = table.noted("The years were weighted differently in the run that chose this model.")
        missed |= check_gates(
            final.fit(run.plan.final), run.protocol.gates, youngest=run.plan.youngest, old_ages=old_ages
        )
        if missed and not reason.strip():
            raise NoResultError(
                f"With these years {chosen} misses a gate: {' '.join(missed.values())} "
                "Run the tournament with the same years, or overrule the gate with --reason."
            )
    table = table.noted(
        *(warning(f"it misses the gate {gate}: {why}", "gates") for gate, why in missed.items())
    )
    tables: dict[str, Grid] = {}
    specification = describe(final, tables)
    if '{"repr": ' in json.dumps(specification):
        raise InputError(
            f"{chosen} has a Python object among its parameters, which cannot be stored. Make it a plugin."
        )
    scores = run.leaderboard[run.leaderboard["model"] == chosen]
    record = {
        "model": chosen,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "choice": choice,
        "reason": reason.strip(),
        "gates_missed": missed,
        "specification": specification,
        "ages": ages,
        "years": data.year_range,
        "keep_shock_years": keep_shock_years,
        "closer": describe(fitted.closer_),
        "basis": by_subject(table.notes),
        "old_ages": old_ages,
        "defaults": list(table.notes),
        "data": data.fingerprint(),
        "tables": list(tables),
        "rank_by": run.rank_by,
        "scores": json.loads(scores.to_json(orient="records", double_precision=15))[0],
        "run": {key: run.provenance[key] for key in ("created", "command")}
        | {"protocol": run.protocol.model_dump(mode="json"), "folds": run.plan.describe()},
        "versions": storage.versions(),
        "plugins": code,
        "seed": SEED,
    }

    def write(folder: Path, previous: int | None) -> None:
        grids = {"data": data, "table": table} | {f"tables/{key}": grid for key, grid in tables.items()}
        for file, grid in grids.items():
            (folder / file).parent.mkdir(exist_ok=True)
            storage.write_grid(folder / f"{file}.parquet", grid)
        (folder / "leaderboard.csv").write_text(to_csv(run.leaderboard), encoding="utf-8")
        storage.write_json(folder / RECORD, record | {"previous": previous})

    return store.add(name, write)
