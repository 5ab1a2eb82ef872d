"""From a tournament to a new production version."""

import json
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, cast

import pandas as pd

from mortlab.core.base.errors import InputError, MortlabError, NoResultError
from mortlab.core.base.notes import Note, basis, warning, warns
from mortlab.core.base.spans import format_runs
from mortlab.core.base.statement import by_subject
from mortlab.core.base.text import to_csv
from mortlab.core.base.variants import variant_name
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.shocks import pandemic_years
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.nesting import describe
from mortlab.core.io import storage
from mortlab.core.model.model import Model
from mortlab.core.model.values import lives_warning
from mortlab.core.registry.recorded import RECORD
from mortlab.core.registry.registry import Registry

from ..gates import check_gates
from ..migration import outdated
from ..old_ages import check_old_ages, old_age_notes
from ..provenance import code_hashes, unfiled, with_code
from ..result import Tournament
from ..run_folder import open_run
from .choice import Choice, choose, choose_by, composed, scores_of
from .completion import Completed
from .store import Store, check_name
from .version import Version

SEED = 0
"""The seed of a version's intervals, unless the user gives another."""


class _Made(NamedTuple):
    """A version's table, the specification and the tables behind it, and the rest of its record."""

    table: Surface
    specification: dict[str, Any]
    tables: dict[str, Grid]
    facts: dict[str, Any]


def _check_shock_years(run: Tournament, model: Model) -> None:
    shocked = pandemic_years(run.plan.data.years)
    if shocked and model.fitter.fits_data and not set(shocked) & set(model.training.weights):
        raise InputError(
            f"The run's data includes the pandemic years {format_runs(shocked)}, which can move a reserve by "
            "several percent. Choose: --exclude-years 2020-2022, --year-weights, --overlay or "
            "--keep-shock-years."
        )


def _with_shock_choice(tested: Model, shocks: Mapping[str, Any]) -> Model:
    final = tested.weighted(shocks["exclude_years"], shocks["year_weights"])
    if overlay := shocks["overlay"]:  # the run's own settings of it stay, unless they are given again
        parts = [each for each in (final.overlay, overlay) if isinstance(each, Mapping)]
        final.set_params(overlay={key: value for each in parts for key, value in each.items()} or True)
    return final


def _refitted(
    run: Tournament, choice: Choice, reason: str, shocks: Mapping[str, Any], registry: Registry
) -> _Made:
    chosen = choice.name
    tested = composed(run, choice.parts, registry) if choice.parts else run.model(chosen, registry)
    code = code_hashes(tested)
    with_code(dict.fromkeys(code, "") | run.provenance["plugins"], code)
    final = _with_shock_choice(tested, shocks)
    changed_years = final.training != tested.training
    final.set_params(keep_shock_years=shocks["keep_shock_years"] or final.keep_shock_years)
    _check_shock_years(run, final)

    fitted = Completed.of(final, run.plan.windowed(run.data), _ages(run))
    if not all(fit.converged for fit in fitted.fits_):
        raise NoResultError(
            f"{chosen} did not converge when refitted, so nothing was promoted. Choose another model."
        )
    old_ages = check_old_ages(fitted, run.plan.older)
    table = fitted.whole_table().noted(*old_age_notes(old_ages, chosen))
    table = table.noted(*outdated(final), *lives_warning(table), *unfiled(final))
    missed = {} if choice.parts else dict(run.record(chosen).get("gates", {}))
    if changed_years:
        table = table.noted("The years were weighted differently in the run that chose this model.")
    if changed_years or choice.parts:
        missed |= check_gates(
            final.fit(run.plan.final), run.protocol.gates, youngest=run.plan.youngest, old_ages=old_ages
        )
        if missed and not reason.strip():
            how, cure = ("With these years", "Run the tournament with the same years")
            how, cure = (how, cure) if changed_years else ("As one model,", "Promote a single model")
            raise NoResultError(
                f"{how} {chosen} misses a gate: {' '.join(missed.values())} "
                f"{cure}, or overrule the gate with --reason."
            )
    tables: dict[str, Grid] = {}
    specification = describe(final, tables)
    if '{"repr": ' in json.dumps(specification):
        raise InputError(
            f"{chosen} has a Python object among its parameters, which cannot be stored. Make it a plugin."
        )
    facts: dict[str, Any] = {
        "gates_missed": missed,
        "closer": describe(fitted.closer_),
        "old_ages": old_ages,
        "plugins": code,
    }
    if not final.fitter.fits_data:
        facts |= {"stated": True, "ages": (int(fitted.data_.ages[0]), fitted.data_.last_age)}
    if not choice.parts and (choices := run.record(chosen).get("choices")):
        facts["tuned"] = choices[-1]["values"]
        table = table.noted(
            basis(f"Tuning on all the years chose {variant_name('', facts['tuned'])[1:-1]}.", "base")
        )
    return _Made(table, specification, tables, facts)


def _brought(run: Tournament, name: str, shocks: Mapping[str, Any]) -> _Made:
    """The table that came with forecasts made elsewhere."""
    if given := [key for key, value in shocks.items() if value and key != "keep_shock_years"]:
        option = given[0].replace("_", "-")
        raise InputError(
            f"The table of {name} was made elsewhere, so --{option} cannot change it. Leave it out."
        )
    record = run.record(name)
    table = run.tables[fingerprint := record["forecasts"]["table"]]
    facts: dict[str, Any] = {
        "gates_missed": dict(record["gates"]),
        "closer": None,
        "old_ages": [],
        "plugins": {},
    }
    return _Made(cast(Surface, table), {"forecasts": record["forecasts"]}, {fingerprint: table}, facts)


def _ages(run: Tournament) -> tuple[int, int]:
    return int(run.plan.visible.ages[0]), run.plan.visible.last_age


def _dropped(incumbent: Version | None, table: Surface) -> list[Note]:
    """A warning of the populations that production loses with this table."""
    if incumbent is None:
        return []
    try:
        gone = [each for each in incumbent.table.populations if each.label not in table.labels]
    except MortlabError:  # a damaged version can still be replaced
        return []
    if not gone:
        return []
    lost = [old.label for old in gone if not any({*old.keys} < {*new.keys} for new in table.populations)]
    if not lost:
        return [Note(f"This version splits the populations of {incumbent.label} more finely.", "choice")]
    text = (
        f"this version lacks {', '.join(lost)}, which {incumbent.label} has. "
        "If that is not meant, roll back, and promote a run that has every population."
    )
    return [warning(text, "choice")]


@warns
def promote(
    run: Tournament | str | Path,
    name: str,
    *,
    model: str | None = None,
    by: str | None = None,
    reason: str = "",
    exclude_years: Any = None,
    year_weights: Any = None,
    keep_shock_years: bool = False,
    overlay: bool | Mapping[str, Any] | None = None,
    registry: str | Path | Registry | None = None,
    plugins: Iterable[str | Path] = (),
) -> Version:
    """Refit a run's best model that passes the gates, and record its table as a new version of `name`.

    If the model now in production is in the run, it is replaced only where the verdict is to switch.
    Otherwise it is refitted, with a warning if the verdict is open. Any other `model` needs a `reason`. With
    `by`, which is `population` or a key such as `sex`, each group gets its own winner. Where 2020-22 are in
    the data, exclude or weight them here or in the run, or pass `overlay` or `keep_shock_years`.

    >>> run = mortlab.tournament(data, ["lee-carter"], origins=[2002])
    >>> mortlab.promote(run, "pensioners").label
    'pensioners@1'
    """
    check_name(name)
    if by is not None and model is not None:
        raise InputError("--by and --model both say what to promote. Give one of them.")
    run = run if isinstance(run, Tournament) else open_run(run)
    store = Store(registry)
    known = registry if isinstance(registry, Registry) else Registry.shipped(plugins)
    incumbent = None if store.in_use(name) is None else store.open(name)
    choice = choose(run, incumbent, model, reason) if by is None else choose_by(run, by)
    shocks = {"exclude_years": exclude_years, "year_weights": year_weights}
    shocks |= {"overlay": overlay, "keep_shock_years": keep_shock_years}
    if not choice.parts and "forecasts" in run.record(choice.name):
        table, specification, tables, facts = _brought(run, choice.name, shocks)
    else:
        table, specification, tables, facts = _refitted(run, choice, reason, shocks, known)
    missed = (
        warning(f"it misses the gate {gate}: {why}", "gates") for gate, why in facts["gates_missed"].items()
    )
    table = table.noted(*missed, *choice.notes, *_dropped(incumbent, table))
    data = run.plan.windowed(run.data)
    model_name = choice.name
    if incumbent is not None and choice.name == incumbent.label:  # it entered as --champion
        model_name = incumbent.record["model"]
    record = {
        "model": model_name,
        "choice": choice.rule,
        "verdict": choice.verdict,
        "reason": reason.strip(),
        "ages": _ages(run),
        "keep_shock_years": keep_shock_years,
        "rank_by": run.rank_by,
        "scores": scores_of(run, choice),
        "run": {key: run.provenance[key] for key in ("created", "command")}
        | {"protocol": run.protocol.model_dump(mode="json"), "folds": run.plan.describe()},
    }
    return _stored(store, name, _Made(table, specification, tables, record | facts), data, run.leaderboard)


@warns
def promote_basis(
    basis: str, name: str, *, reason: str, registry: str | Path | Registry | None = None
) -> Version:
    """Record a stated basis as a new version of `name`, with copies of its tables. It needs no run.

    >>> _ = Path("q.csv").write_text("age,qx\\n98,0.3\\n99,0.4\\n100,1\\n")
    >>> _ = Path("registry.toml").write_text('[bases.plan]\\ntable = "q.csv"\\n')
    >>> mortlab.promote_basis("plan", "pensioners", reason="Adopted by the trustees.").label
    'pensioners@1'
    """
    check_name(name)
    known = registry if isinstance(registry, Registry) else Registry(registry)
    model = known.basis(basis)
    if not reason.strip():
        raise InputError(f"No run speaks for {basis}. Say why it is promoted with --reason: it is recorded.")
    data, model = model.data_, model.weighted()
    ages = int(data.ages[0]), data.last_age
    tables: dict[str, Grid] = {}
    specification = describe(model, tables)
    facts = {"model": basis, "choice": "stated", "stated": True, "reason": reason.strip(), "ages": ages}
    facts |= {"verdict": None, "run": None, "closer": None, "rank_by": "", "scores": {}, "gates_missed": {}}
    facts |= {"keep_shock_years": False, "old_ages": [], "plugins": code_hashes(model)}
    made = _Made(Completed.of(model, data, ages).whole_table(), specification, tables, facts)
    return _stored(Store(known), name, made, data)


def _stored(
    store: Store, name: str, made: _Made, data: Experience, leaderboard: pd.DataFrame | None = None
) -> Version:
    record = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **made.facts,
        "specification": made.specification,
        "years": data.year_range if leaderboard is not None else "none",
        "basis": by_subject(made.table.notes),
        "defaults": list(made.table.notes),
        "data": data.fingerprint(),
        "tables": list(made.tables),
        "versions": storage.versions(),
        "seed": SEED,
    }

    def write(folder: Path, previous: int | None) -> None:
        grids = {"data": data, "table": made.table}
        for file, grid in (grids | {f"tables/{key}": each for key, each in made.tables.items()}).items():
            (folder / file).parent.mkdir(exist_ok=True)
            storage.write_grid(folder / f"{file}.parquet", grid)
        if leaderboard is not None:
            (folder / "leaderboard.csv").write_text(to_csv(leaderboard), encoding="utf-8")
        storage.write_json(folder / RECORD, record | {"previous": previous})

    return store.add(name, write)
