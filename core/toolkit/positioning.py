"""Thin experience positioned on a reference, by a few parameters that hold in every year."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mortlab.core.base.arrays import Floats, frozen
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import MortlabError, UnsupportedError
from mortlab.core.base.notes import as_notes, basis, warning
from mortlab.core.base.spans import format_runs
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.rates import Conversion
from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fitter import Fitter
from mortlab.core.interfaces.index import Index, period_years
from mortlab.core.model.model import Model

from .graduation import Age, middle_year, spanning
from .matching import Tables
from .reference import DEFAULT_MODEL, Reference
from .wide_reference import WideReference, whole_range

Link = Callable[[Floats, Sequence[Floats], Conversion], Floats]

_OVERLAP = 10
"""The data's own ages on which a national model of the younger ones is fitted too."""


@dataclass(frozen=True, eq=False)
class Positioned:
    """The map from a position's indices to m, through the reference's rates in the indices' years.

    >>> fit = mortlab.fitter("smr", reference=data).fit(data.select(years=(2008, 2012)))
    >>> isinstance(fit.rate_map, toolkit.Positioned)
    True
    """

    reference: Reference
    link: Link

    def __call__(self, indices: Sequence[Index]) -> Floats:
        return self.on(self.reference.m(period_years(indices)), indices)

    def on(self, rates: Floats, indices: Sequence[Index]) -> Floats:
        """m from the reference's `rates` [..., population, age, year]."""
        size = len(indices) // len(self.reference.positions)
        values = [np.stack([each.values for each in indices[first::size]], axis=-3) for first in range(size)]
        return self.link(rates, values, self.reference.grid.conversion)


class _PositionedFit(Fit):
    """Its indices have one point, but its fitted rates move with the reference from year to year."""

    @cached_property
    def m(self) -> Floats:
        assert isinstance(self.rate_map, Positioned)
        rates = self.rate_map.reference.m(self.data.years.astype(float))
        return frozen(self.rate_map.on(rates, self.indices))


class Referenced(Fitter):
    """A fitter that ties a whole pool to its reference. For one population at a time, see `Positioning`.

    >>> isinstance(mortlab.fitter("factors"), toolkit.Referenced)
    True
    """

    nested: ClassVar[Mapping[str, str]] = {
        "reference": "reference",
        "reference_model": "model",
        "scale": "scale",
        "reference_closer": "closer",
    }
    in_format: ClassVar = {1: {"same_years": False, "reference_closer": DEFAULTS["closer_in_format_1"]}}
    borrows_ages = True

    def __init__(
        self,
        reference: Tables | None = None,
        reference_model: Model | str = DEFAULT_MODEL,
        from_age: Age | None = None,
        to_age: Age | None = None,
        scale: Tables | None = None,
        same_years: bool = True,
        reference_closer: Closer | None = None,
    ) -> None:
        self.reference = reference
        self.reference_model = reference_model
        self.from_age = from_age
        self.to_age = to_age
        self.scale = scale
        self.same_years = same_years
        self.reference_closer = reference_closer

    @abstractmethod
    def link_on(self, grid: Grid) -> Link:
        """The map from the reference's rates at these ages, and the values of `position`, to m."""

    @abstractmethod
    def position(self, data: Experience, reference: Floats) -> tuple[dict[str, Floats], dict[str, Any]]:
        """Each value of the link by name [population], the level first; and further fields of the `Fit`."""

    @property
    def default_projector(self) -> str:
        return "reference"

    def fit(self, data: Experience) -> Fit:
        if data.own_ages is not None:
            fit = self.fit(data.select(ages=data.own_ages)._with(own_ages=None))
            return self._on_ages(fit, int(data.ages[0]), data.last_age)
        data = spanning(self.name, data, self.from_age, self.to_age)
        return self._fit(data, self._reference(data))

    def _reference(self, data: Experience) -> Reference:
        given = self.name, self.reference, self.reference_model, data
        return Reference.of(
            *given, closer=self.reference_closer, same_years=self.same_years, scale=self.scale
        )

    def widened(self, fit: Fit, older: bool) -> Fit:
        data = fit.data
        if not isinstance(fit.rate_map, Positioned) or data.grouped or data.own_ages is not None:
            return fit
        if (ages := whole_range(self.name, self.reference, fit.rate_map.reference)) is None:
            return fit
        first = int(data.ages[0]) if self.from_age is not None else min(ages[0], int(data.ages[0]))
        last = max(ages[1], data.last_age) if older else data.last_age
        try:
            return fit if (first, last) == (data.ages[0], data.last_age) else self._on_ages(fit, first, last)
        except MortlabError as error:
            doubt = f"the table does not follow its reference beyond ages {data.age_range}. {error}"
            return replace(fit, notes=(*fit.notes, warning(doubt, "old-ages")))

    def _on_ages(self, fit: Fit, first: int, last: int) -> Fit:
        """The same position, on the reference's rates from the age `first` to `last`."""
        assert isinstance(fit.rate_map, Positioned)
        own, inner = fit.data, fit.rate_map.reference
        own = own.take(ages=slice(-1)) if own.open_ended else own
        data = spanning(self.name, own, first, last)._with(own_ages=(int(own.ages[0]), own.last_age))
        below, above = own.ages[0] - first, last - own.last_age
        younger = self._reference(data.take(ages=slice(below + _OVERLAP))) if below else None
        older = self._reference(data.take(ages=slice(below, None))) if above else None
        margins = (0, 0), (below, above), (0, 0)
        covered = np.pad(inner.covered[:, : len(own.ages)], margins)
        reference = WideReference(
            data, inner.sources, inner.positions, covered, inner.notes, inner, younger, older
        )
        notes = [basis(f"Ages {first}-{own.ages[0] - 1} follow the reference.", "young-ages")] * bool(below)
        if older is not None:
            notes.append(basis(f"Above age {own.last_age} the table follows the reference.", "old-ages"))
            notes += [each for each in as_notes(older.notes) if each.kind == "old-ages"]
        used = np.pad(fit.cells[:, : len(own.ages)], margins)
        rate_map = Positioned(reference, self.link_on(data))
        return replace(fit, data=data, rate_map=rate_map, used=used, notes=(*fit.notes, *notes))

    def refit(self, fit: Fit, samples: Sequence[Experience]) -> list[Fit]:
        """Resamples of the same cells keep the fitted reference."""
        if isinstance(fit.rate_map, Positioned) and all(each.shape == fit.data.shape for each in samples):
            return [self._fit(sample, fit.rate_map.reference) for sample in samples]
        return super().refit(fit, samples)

    def _fit(self, data: Experience, reference: Reference) -> Fit:
        rates, notes = reference.m(data.years.astype(float)), reference.notes
        if (left := data.present & ~reference.covered).any():
            deaths = data.counts(self.name)[0] if data.has_counts else np.zeros(1)
            share = f", with {deaths[left].sum() / deaths.sum():.0%} of the deaths," if deaths.any() else ""
            notes += (
                f"{self.name}: {left.sum()} cells of {format_runs(data.years[left.any((0, 1))])}{share} lie "
                "outside the reference's years, and have no weight. To use them, give a reference "
                "that has those years.",
            )
        weighed = data._with(m=np.where(reference.covered, data.m, np.nan))
        values, fields = self.position(weighed, rates)
        year = middle_year(data.years)
        indices = [
            Index(name, year, [each[position]], population=position, role="other" if rank else "level")
            for position in range(len(data.populations))
            for rank, (name, each) in enumerate(values.items())
        ]
        settled = all(fit.converged for model in reference.models for fit in model.fits_)
        fields.setdefault("n_params", len(indices))
        fields["converged"] = fields.get("converged", True) and settled
        fields["notes"] = tuple(dict.fromkeys((*notes, *fields.get("notes", ()))))
        rate_map = Positioned(reference, self.link_on(data))
        return _PositionedFit(data=data, indices=indices, rate_map=rate_map, used=reference.covered, **fields)


class Positioning(Referenced):
    """A fitter that ties each population to its reference. A subclass gives the `link` and its `estimate`.

    Parameters:
        scale: a published scale that carries a reference of one year to each year of the data. By default
            the projector's, if it has one.
        same_years: compare like with like: apply the scale, and weigh national data's years as your own.
        reference_closer: closes a reference that ends too young. By default the default closer.

    >>> class Excess(toolkit.Positioning):
    ...     index_names = ("excess",)
    ...     @staticmethod
    ...     def link(reference, values, conversion):
    ...         return reference + values[0]
    ...     def estimate(self, data, reference):
    ...         deaths, exposure = data.counts(self.name)
    ...         return np.array([(deaths - exposure * reference).sum() / exposure.sum()]), True, ()
    >>> scheme = data.with_rates(data.m + 0.005)
    >>> mortlab.Model(Excess(data.to_surface())).fit(scheme).fits_[0].params["excess"]
    array([0.005])
    """

    index_names: ClassVar[tuple[str, ...]]
    """The parameters of the link. The first is the level."""

    @staticmethod
    @abstractmethod
    def link(reference: Floats, values: Sequence[Floats], conversion: Conversion) -> Floats:
        """m from the reference's rates and the parameters."""

    @abstractmethod
    def estimate(self, data: Experience, reference: Floats) -> tuple[Floats, bool, tuple[str, ...]]:
        """The parameters of one population, whether they converged, and notes."""

    def named(self, values: Floats) -> dict[str, Floats]:
        """The parameters [population, parameter] as the user reads them."""
        return dict(zip(self.index_names, values.T, strict=True))

    def link_on(self, grid: Grid) -> Link:
        return self.link

    def position(self, data: Experience, reference: Floats) -> tuple[dict[str, Floats], dict[str, Any]]:
        values, converged, notes = [], True, list[str]()
        for position, label in enumerate(data.labels):
            own = data.take(populations=[position])
            if (own.m > 0).any((0, 2)).sum() < len(self.index_names):
                cure = (
                    "Widen the ages or years" if own.present.any() else "Use a reference that has those years"
                )
                raise UnsupportedError(
                    f"{self.name}: {label} has too few deaths in the part of ages {data.age_range} and "
                    f"{data.year_range} that the reference covers. {cure}."
                )
            estimate, settled, more = self.estimate(own, reference[[position]])
            values.append(estimate)
            converged, notes = converged and settled, [*notes, *more]
        table = np.array(values)
        fields = {"converged": converged, "params": self.named(table), "notes": notes}
        return dict(zip(self.index_names, table.T, strict=True)), fields
