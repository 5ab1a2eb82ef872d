from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from mortlab import Closer, Fit, Model, Projector, Surface
from mortlab.toolkit import (
    Close,
    Floats,
    Ints,
    Note,
    Positioned,
    Positioning,
    Reference,
    Sampler,
    Tables,
    once_per_fit,
)

from ._fixed_trend import base

_USUAL = "poisson-lee-carter+random-walk"


def _prints(tables: Tables | None) -> list[str]:
    listed = tables if isinstance(tables, Sequence) else [tables]
    return [each.fingerprint() for each in listed if each is not None]


def _name(model: Model | str | None) -> str | None:
    return f"{model.fitter.name}+{model.projector.name}" if isinstance(model, Model) else model


@dataclass(eq=False, repr=False)
class FollowReference(Projector):
    """Follow a reference's future, since a small scheme's own trend is noise (Planchet and Kamega).

    After `smr` or `brass`, their parameters are held and applied to their reference's projected rates. After
    any other fitter, m(x, t) = m(x, T) m_ref(x, t) / m_ref(x, T), where T is the last fitted year, or the
    middle of the pooled ones. Simulated paths are those of the reference's model.

    Parameters:
        reference: after a fitter that has none, a published table with years, or national data.
        reference_model: the model of that national data.
        same_years: weigh the years of national data as your own.
        reference_closer: closes a reference that ends too young. By default the default closer.
    """

    name = "reference"
    nested: ClassVar[Mapping[str, str]] = {
        "reference": "reference",
        "reference_model": "model",
        "reference_closer": "closer",
    }
    in_format: ClassVar = Positioning.in_format

    reference: Tables | None = None
    reference_model: Model | str = _USUAL
    same_years: bool = True
    reference_closer: Closer | None = None
    _revised: Reference | None = field(default=None, init=False)

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        reference, follow = self._tie(fit, years)
        return follow(reference.m(years.astype(float)))

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        reference, follow = self._tie(fit, years)
        fixed = "A published reference has no random trend: the paths carry the fit's error alone."
        notes = [] if reference.models else [fixed]
        return Sampler(
            lambda n, rng: follow(reference.paths(years.astype(float), n, rng, self.noise_)).noted(*notes),
            shared=True,
            random_trend=bool(reference.models),
        )

    def leaders(self, fit: Fit) -> list[Model]:
        return self._reference(fit).models

    def led_by(self, fit: Fit, tables: Sequence[Surface]) -> tuple[Self, Fit]:
        led = copy(self)
        led._revised = reference = self._reference(fit).with_tables(tables)
        if isinstance(fit.rate_map, Positioned):
            fit = replace(fit, rate_map=replace(fit.rate_map, reference=reference))
        return led, fit

    @once_per_fit
    def _reference(self, fit: Fit) -> Reference:
        if isinstance(fit.rate_map, Positioned):
            return fit.rate_map.reference
        given = self.name, self.reference, self.reference_model, fit.data
        return Reference.of(*given, closer=self.reference_closer, same_years=self.same_years)

    @once_per_fit
    def _idle(self, fit: Fit) -> list[Note]:
        """After a positioned fit, a warning where its own reference or model is not the fitter's."""
        found, theirs = [], getattr(fit.fitter, "reference", None)
        if self.reference is not None and _prints(self.reference) != _prints(theirs):
            found.append("reference")
        if _name(self.reference_model) not in (_USUAL, _name(getattr(fit.fitter, "reference_model", None))):
            found.append("reference_model")
        text = "the projector follows the fitter's reference, so projector.{0} has no effect. Set fitter.{0}."
        return [Note(text.format(each), "no-effect", "warning") for each in found]

    def _tie(self, fit: Fit, years: Ints) -> tuple[Reference, Callable[[Floats], Surface]]:
        """The reference, and the forecast that follows from its rates in `years`."""
        position = fit.rate_map if isinstance(fit.rate_map, Positioned) else None
        reference = self._revised or self._reference(fit)
        idle = self._idle(fit) if position and not self._revised else []
        if not position:
            date, table = base(fit)
            multiple = table / reference.m(np.array([date]))

        def follow(rates: Floats) -> Surface:
            rates = position.on(rates, fit.indices) if position else multiple * rates
            notes = *reference.notes, *reference.limits(int(years[-1])), *idle
            return Surface.like(fit.data, rates, years).noted(*notes)

        return reference, follow
