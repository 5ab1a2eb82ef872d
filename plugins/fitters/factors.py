from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool

from mortlab import Closer, Experience, Fit, Index, InputError, Model, Population, UnsupportedError
from mortlab.toolkit import (
    Age,
    Conversion,
    Floats,
    Grid,
    Note,
    Referenced,
    Span,
    Tables,
    first_few,
    on_groups,
    spanning,
    table_ages,
)

from ._effects import Effects
from ._keys import Key, check_deaths, check_names, keys_of, unweighted
from ._regression import Regression, Term

_USUAL = "poisson-lee-carter+random-walk"
_LISTED = 12


def _names(value: Any) -> Any:
    names = value.strip("[]").split(",") if isinstance(value, str) else value
    if not isinstance(names, list | tuple):
        return names
    return [*dict.fromkeys(str(name).strip().casefold() for name in names if str(name).strip())]


Level = Annotated[str, BeforeValidator(str)]


@dataclass(frozen=True, eq=False)
class _Scaled:
    """m = the reference × exp(Σ value × its profile over age)."""

    profiles: Floats

    def __call__(self, reference: Floats, values: Sequence[Floats], conversion: Conversion) -> Floats:
        logs = sum(value * profile[:, None] for value, profile in zip(values, self.profiles, strict=True))
        return np.asarray(reference * np.exp(logs))


@dataclass(eq=False, repr=False)
class Factors(Referenced):
    """Rating factors: one baseline, and an effect for each level of each key, over all populations together.

        ln m(x, t) = ln baseline(x, t) + Σ effect(the population's level of each key)

    The baseline is a multiple θ of the reference, or without one Gompertz's B c^x on the pooled years. All is
    fitted by Poisson likelihood. `mortlab fit` prints each effect with its standard error, and tests each
    key. A combination of levels that the data lacks gets rates too.

    Parameters:
        keys: the keys that have effects, as in sex,region. By default all. With `[]`, none has.
        base: the level that a key's others are measured against, as in `{region="town"}`. By default the one
            with the most deaths. It changes no rate.
        fade: effects are whole up to the first age, and fall in a line to nothing at the second: 60-100. A
            table such as `{pension_band="60-100"}` fades those keys alone.
        shrink: draw each key's levels towards their mean, thin ones the most. `true` estimates how far the
            levels truly differ. A number states that, as a standard deviation of ln m.
        reference: a published table, used whole; or national deaths and exposure, cut at the last training
            year. Each sex is measured against its own.
        reference_model: the model of national data, fitted on its latest 50 years and the ages needed.
        from_age: the table's first age, which may lie below the data's.
        to_age: follow the baseline up to this age before a closer starts.
        scale: a published scale that carries a reference of one year to each year of the data.
        same_years: compare like with like: apply the scale, and weigh national data's years as your own.
        reference_closer: closes a reference that ends too young. By default the default closer.

    Source: the Poisson regression of Nelder and Wedderburn (1972); shrinkage after Schall (1991).
    """

    name = "factors"
    rates_keys = True
    in_format: ClassVar = {}

    keys: Annotated[list[str], BeforeValidator(_names)] | None = None
    base: dict[str, Level] | None = None
    fade: Span | dict[str, Span] | None = None
    shrink: StrictBool | Annotated[float, Field(ge=0.001, le=10)] = False
    reference: Tables | None = None
    reference_model: Model | str = _USUAL
    from_age: Age | None = None
    to_age: Age | None = None
    scale: Tables | None = None
    same_years: bool = True
    reference_closer: Closer | None = None

    @property
    def default_projector(self) -> str:
        return "constant" if self.reference is None else "reference"

    def fit(self, data: Experience) -> Fit:
        data.counts(self.name)
        self._keys(data)  # a fault here should not wait for the reference's fit
        return self._gompertz(data) if self.reference is None else super().fit(data)

    def link_on(self, grid: Grid) -> _Scaled:
        return _Scaled(np.array([_kept(span, grid.mid_ages) for span in self._spans]))

    def position(self, data: Experience, reference: Floats) -> tuple[dict[str, Floats], dict[str, Any]]:
        constant = Term(np.ones((len(data.populations), 1)), np.ones(len(data.ages)))
        effects, fields = self._regress(data, reference, [constant], {"theta": np.ones(1)})
        spans = [None, *(self._span(key.name) for key in effects.keys)]
        levels = effects.regression.levels(effects.found.beta)
        names = {span: f"fading at {span[0]}-{span[1]}" if span else "ln theta" for span in self._spans}
        values = {name: levels @ [each == span for each in spans] for span, name in names.items()}
        return values, fields

    def _gompertz(self, data: Experience) -> Fit:
        data = spanning(self.name, data, self.from_age, self.to_age)
        used = data.present & data.ages_within(None)[:, None]
        weighed = data.with_rates(np.where(used, data.m, np.nan))
        dying = weighed.counts(self.name)[0].sum((0, 2)) > 0
        if dying.sum() < 2:
            raise UnsupportedError(
                f"{self.name}: Gompertz needs deaths at two ages, but {data.age_range} in {data.year_range} "
                f"has deaths at {dying.sum()}. Widen the ages, or give a --reference."
            )
        middle, ones = data.mid_ages[dying].mean(), np.ones((len(data.populations), 1))
        terms = [Term(ones, np.ones(len(data.ages))), Term(ones, (data.mid_ages - middle) / 10)]
        baseline = {"B": np.array([1, -middle / 10]), "c": np.array([0, 1 / 10])}
        effects, fields = self._regress(weighed, np.ones(data.shape), terms, baseline)
        x = table_ages(data)
        profiles = [np.ones(len(x)), (x - middle) / 10, *(_kept(self._span(k.name), x) for k in effects.keys)]
        logs = effects.regression.levels(effects.found.beta) @ np.array(profiles)
        level = np.log(on_groups(np.exp(logs)[..., None], len(data.ages)))[..., 0]
        date = data.years.mean()
        said = (
            f"The baseline is Gompertz, fitted once on {data.year_range}" + f", dated {date:g}" * data.dated
        )
        fields["notes"] = (Note(f"{said}.", "base", "basis"), *fields["notes"])
        if isinstance(model := self.reference_model, Model) and (
            f"{model.fitter.name}+{model.projector.name}" != _USUAL
        ):
            idle = "there is no --reference, so the baseline is Gompertz and --reference-model has no effect."
            fields["notes"] += (Note(idle, "no-effect", "warning"),)
        return Fit.linear(data, level, [(1, Index("level", [date], [0.0]))], used=used, **fields)

    def _keys(self, data: Experience) -> list[Key]:
        fading = self.fade if isinstance(self.fade, dict) else {}
        for parameter, given in {"keys": self.keys, "base": self.base, "fade": fading}.items():
            check_names(data, parameter, given or ())
        names = Population.key_names(data.populations) if self.keys is None else self.keys
        return keys_of(data, names, self.base or {})

    def _span(self, key: str) -> tuple[int, int] | None:
        return self.fade.get(key) if isinstance(self.fade, dict) else self.fade

    @property
    def _spans(self) -> list[tuple[int, int] | None]:
        """The ways in which effects fade. None is for those that do not."""
        given = self.fade.values() if isinstance(self.fade, dict) else [self.fade]
        return list(dict.fromkeys([None, *given]))

    def _regress(
        self, data: Experience, rates: Floats, terms: list[Term], baseline: dict[str, Floats]
    ) -> tuple[Effects, dict[str, Any]]:
        """The regression on these rates, and the fields of its fit. Years add up, as no term has one."""
        deaths, exposure = data.counts(self.name)
        if not deaths.any():
            raise UnsupportedError(
                f"{self.name}: there is no death at ages {data.age_range} in the years of {data.year_range} "
                "that have a weight. Widen the ages or years, or use a reference that has those years."
            )
        keys, offset = self._keys(data), exposure * rates
        variance, offset = (offset * data.dispersion).sum(-1), offset.sum(-1)
        dispersion = np.divide(variance, offset, out=np.ones_like(offset), where=offset > 0)
        terms = terms + [Term(key.columns, _kept(self._span(key.name), data.mid_ages)) for key in keys]
        regression = Regression(deaths.sum(-1), offset, dispersion, terms)
        notes = []
        if shrunk := bool(self.shrink and keys):
            stated = None if self.shrink is True else self.shrink
            found, spreads = regression.shrunk(range(len(baseline), len(terms)), stated)
            listed = ", ".join(f"{key.name} {each:.2f}" for key, each in zip(keys, spreads, strict=True))
            how = "stated" if stated else "estimated"
            notes.append(f"Levels are drawn towards their mean. The {how} spread of ln m is: {listed}.")
        else:
            check_deaths(data, keys)
            self._check_rank(regression, keys)
            found = regression.solve()
        effects = Effects(regression, found, keys, baseline, shrunk)
        notes = [*self._statement(data, effects), *notes]
        return effects, {
            "n_params": effects.n_params,
            "converged": found.converged,
            "params": effects.params(),
            "level_errors": effects.level_errors(),
            "findings": effects.tables,
            "notes": (
                *(Note(each, "factors", "basis") for each in notes),
                *effects.doubts(data.labels),
                *unweighted(data, keys),
            ),
        }

    def _check_rank(self, regression: Regression, keys: Sequence[Key]) -> None:
        if regression.rank() == regression.size:
            return
        for count, key in enumerate(keys, len(regression.terms) - len(keys) + 1):
            part = replace(regression, terms=regression.terms[:count])
            if not (part.terms[-1].profile * part.offset).any():
                raise InputError(f"{self.name}: {key.name} has faded before the data's ages. Fade it later.")
            if part.rank() < part.size:
                raise UnsupportedError(
                    f"{self.name}: the effects of {key.name} cannot be told from those of the other keys, as "
                    "when each town lies in one region. Leave one of them out of fitter.keys, or pass --set "
                    "fitter.shrink=true."
                )

    def _statement(self, data: Experience, effects: Effects) -> list[str]:
        params, keys, parts = effects.params(), effects.keys, []
        for key in keys:
            ratios = np.exp([params[f"{key.name}={level}"] for level in key.levels])
            if sum(len(each.levels) for each in keys) <= 2 * _LISTED and len(key.levels) <= _LISTED:
                text = ", ".join(f"{key.levels[each]} {ratios[each]:.0%}" for each in key.others)
            else:
                text = f"{len(key.levels)} levels at {ratios.min():.0%} to {ratios.max():.0%}"
            span = self._span(key.name)
            fades = f", fading from age {span[0]} to {span[1]}" if span else ""
            parts.append(f"by {key.name}, {text} of {key.levels[key.base]}{fades}")
        said = [f"The effects are {'; '.join(parts)}." if keys else "No key has an effect."]
        if keys and not all(self._span(key.name) for key in keys):
            said.append(f"{'The others' if self.fade else 'They'} hold at every age (see fitter.fade).")
        if self.reference is not None:
            who = "Lives at all the base levels" if keys else "All lives"
            said.append(f"{who} have {np.exp(params['ln theta']):.1%} of the reference's mortality.")
        if lacking := [data.labels[each] for each in np.flatnonzero(~data.present.any((1, 2)))]:
            said.append(f"There is no data for {first_few(lacking, 1)}: the effects give those rates.")
        return said


def _kept(span: tuple[int, int] | None, x: Floats) -> Floats:
    """The share of an effect that is left at each age."""
    return np.ones(len(x)) if span is None else np.clip((span[1] - x) / max(span[1] - span[0], 1), 0, 1)
