"""What a tournament's result is worth in money: leaving the model in production, and a scheme's own level."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, MortlabError, reason
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.nesting import describe
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.level_risk import level_risk
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry

from .entrants import Entrant
from .gates import pension_age
from .production import production
from .production.choice import entrant_of, fixed_specifications
from .production.completion import Completed
from .result import Tournament
from .verdict import verdict

_LISTED = 8
SWITCH_COLUMNS = (
    "The column refitted is the production model on this run's data. Refit % is the change from production "
    "to refitted, and switch % is the further change to the challenger."
)


def measures(age: int, year: int | None, rate: float | str | None, registry: Registry) -> dict[str, Valuer]:
    """A cohort's life expectancy, and its annuity if there is a rate."""
    specs: dict[str, dict[str, Any]] = {
        "life expectancy": {"name": DEFAULTS["life_expectancy"], "kind": "complete"}
    }
    if rate is not None:
        specs["annuity"] = {"name": DEFAULTS["annuity"], "rate": rate}
    return {
        name: registry.built_in_first().method("valuer", spec | {"age": age, "year": year})
        for name, spec in specs.items()
    }


def _measures(run: Tournament, rate: float | str | None, registry: Registry) -> dict[str, Valuer]:
    return measures(pension_age(run.plan.visible), int(run.data.years[-1]) + 1, rate, registry)


@dataclass(frozen=True)
class Champion:
    """A version or a stated basis with its table, the entrant that stands for it, and that entrant if new."""

    label: str
    table: Surface
    name: str
    entering: Sequence[Entrant] = ()
    stated: bool = False

    @classmethod
    def among(
        cls,
        label: str,
        entrants: Sequence[Entrant],
        base: Tournament | None,
        rules: Protocol,
        registry: Registry,
    ) -> "Champion":
        """The entrant that is this model, as `promote` would find it, or else a new one."""
        stored = fixed_specifications(base) if base else {}
        if registry.is_basis(label) and label not in registry.own.production:
            basis = registry.basis(label)
            entered = label in stored or any(each.name == label for each in entrants)
            model = basis.weighted(rules.exclude_years, rules.year_weights)
            table = Completed.of(model, basis.data_, (0, 0)).whole_table()
            return cls(label, table, label, [] if entered else [Entrant(label, model)], True)
        version = production(label, registry)
        stated = bool(version.record.get("stated"))
        fixed = {each.name: None if each.tuner else describe(each.model) for each in entrants}
        if name := entrant_of(version, stored | fixed):
            return cls(version.label, version.table, name, (), stated)
        if "forecasts" in version.record["specification"]:
            raise InputError(
                f"{version.label} was made elsewhere, so it cannot be refitted. Enter its forecasts with "
                f"--forecasts, under the name {version.record['model']}."
            )
        model = version.model(registry).weighted(rules.exclude_years, rules.year_weights)
        return cls(version.label, version.table, version.label, [Entrant(version.label, model)], stated)

    def challenge(self, run: Tournament, rate: float | str | None, registry: Registry) -> dict[str, Any]:
        """Whether the best other model that passes the gates should replace it, and what that would move."""
        decision, challenger, text, gap, se = verdict(run, self.name, self.label)
        found: dict[str, Any] = {"label": self.label, "model": self.name, "challenger": challenger}
        found |= {key: None if np.isnan(x) else x for key, x in {"gap": gap, "gap_se": se}.items()}
        found |= {"decision": decision, "better": decision == "switch", "verdict": text}
        found |= {"values": [], "notes": []}
        if challenger is None:
            return found
        try:
            valuers = _measures(run, rate, registry)
            found["values"] = self._switch(run, challenger, valuers, found["notes"], registry)
        except MortlabError as error:
            found["notes"].append(f"A switch cannot be valued: {reason(error)}")
        if rate is None:
            found["notes"].append("Give --rate to see what the switch does to an annuity.")
        return found

    def _switch(
        self,
        run: Tournament,
        challenger: str,
        valuers: Mapping[str, Valuer],
        notes: list[str],
        registry: Registry,
    ) -> list[dict[str, Any]]:
        """Values on the stored table, on its model refitted to the run's data, and on the challenger."""
        stored, longest = self.table, valuers["life expectancy"]

        def refitted(name: str) -> Surface:
            if brought := run.record(name).get("forecasts", {}).get("table"):
                return cast(Surface, run.tables[brought])
            return run.model(name, registry).fit(run.plan.final).table(longest)

        tables = {"production": stored, "challenger": refitted(challenger)}
        if run.record(self.name)["status"] == "ok" and run.has_table(self.name):
            tables["refitted"] = refitted(self.name)
        if run.record(self.name)["status"] == "ok" and self.stated:  # no data changes it
            stored = tables["production"] = tables["refitted"]
        if lacking := [label for label in run.data.labels if label not in stored.labels]:
            notes.append(f"{self.label} has no table for {', '.join(lacking)}.")
        rows = []
        for measure, valuer in valuers.items():
            frames = {key: valuer.value(table).set_index("population") for key, table in tables.items()}
            for label, who in frames["challenger"].iterrows():
                age, year = int(who["age"]), int(who["year"])
                row = {"measure": measure, "population": label, "age": age, "year": year}
                for key in ("production", "refitted", "challenger"):
                    row[key] = frames[key]["value"].to_dict().get(label) if key in frames else None
                old: Any = row["production"]
                rows.append(row | {"change": 100 * (float(who["value"]) / old - 1) if old else None})
        return rows


def switch_tables(found: Mapping[str, Any]) -> Iterator[tuple[str, pd.DataFrame, dict[str, str]]]:
    """For each measure of a `challenge`: its title, its table, and the formats of the columns."""
    tables = dict.fromkeys(("production", "refitted", "challenger"), ".3f")
    for measure in dict.fromkeys(row["measure"] for row in found.get("values", ())):
        rows = [row for row in found["values"] if row["measure"] == measure]
        frame = (
            pd.DataFrame(rows).reindex(columns=["population", *tables]).astype(dict.fromkeys(tables, float))
        )
        frame["refit %"] = 100 * (frame["refitted"] / frame["production"] - 1)
        frame["switch %"] = 100 * (frame["challenger"] / frame["refitted"].fillna(frame["production"]) - 1)
        name = "Annuity" if measure == "annuity" else f"Complete cohort {measure}"
        title = f"{name} at {rows[0]['age']} in {rows[0]['year']}"
        yield title, frame, tables | dict.fromkeys(("refit %", "switch %"), "+z.2f")


def scheme_level(run: Tournament, rate: float | str | None, registry: Registry) -> list[str]:
    """For each population, what the sampling error of its level of mortality does to the winner's value."""
    if run.winner is None or not run.data.has_counts:
        return []
    measure, valuer = list(_measures(run, rate, registry).items())[-1]
    try:
        frame = level_risk(model := run.model(registry=registry).fit(run.plan.final), valuer)
    except MortlabError as error:
        return [f"The uncertainty of the scheme's level cannot be valued: {reason(error)}"]
    more = ["Give --rate to see that for an annuity."] * (rate is None)
    if len(frame) > _LISTED:
        more.insert(0, f"Of the {len(frame):,} populations, those are the most and the least certain.")
        widths = frame["level_high"] / frame["level_low"]
        frame = frame.loc[[widths.idxmin(), widths.idxmax()]]
    shared = [fit.data.labels for fit in model.fits_ if fit.level_errors is not None]
    whose = {x: f" in {len(pool)} populations together" for pool in shared if len(pool) > 1 for x in pool}
    return [
        f"{row['population']}: {row['deaths']:,.0f} deaths{whose.get(row['population'], '')} fix the level "
        f"to {row['level_low'] - 1:+.1%} / {row['level_high'] - 1:+.1%} (95%), "
        f"which moves the {measure} at {row['age']}, "
        f"{row['value']:.2f}, by {row['lower_pct']:+.1f}% / {row['upper_pct']:+.1f}%."
        for row in frame.to_dict("records")
    ] + more
