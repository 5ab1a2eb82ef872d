"""The paths of a fitted model, in blocks."""

import copy
import hashlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from mortlab.core.base.arrays import Floats, Ints
from mortlab.core.base.errors import InputError, NoResultError, expect
from mortlab.core.base.notes import basis
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.noise import Noise, SharedNoise
from mortlab.core.interfaces.past_errors import past_errors
from mortlab.core.interfaces.projector import Projector
from mortlab.core.interfaces.sampler import Sampler

from ..model import Model
from ..steps import future_years
from .bootstrap import bootstrap, sampling_note
from .recalibration import Blocks, recalibrated
from .residuals import Residuals

BLOCK = 100
"""Paths drawn at a time. It is part of what a seed means."""
PATHS = 1000
MAX_PATHS = 1_000_000
APART = (
    "The pools' trends are simulated independently, so the interval of a total over them, or of two lives, "
    "is too narrow. To fit them together, pass --set pool=all."
)

_PROJECTOR, _RESAMPLES, _COMBINATIONS, DEATHS, _RESIDUALS, _PAST = range(6)


class Simulation:
    """`n` paths of a fitted model.

    Each block has its own random streams, made from the seed and the block's place. So a path is the same
    however many are asked for, and wherever it is computed. Several pools share the residuals' stream, and
    the trend's where their sampler allows it. Every other stream also takes the pool's label.
    """

    def __init__(self, model: Model, n: int = PATHS, seed: int = 0, noise: Noise | None = None) -> None:
        if not (isinstance(n, int | np.integer) and 1 <= n <= MAX_PATHS):
            raise InputError(f"Cannot simulate {n} paths. Choose a whole number from 1 to {MAX_PATHS:,}.")
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"The seed {seed} is not allowed. Choose a whole number from 0.")
        expect("noise", Noise() if noise is None else noise, Noise, "Write as in Noise(fit=False).")
        self.model, self.n, self.seed, self.noise = model, int(n), int(seed), noise or Noise()
        if len(model.fits_) > 1:
            self.noise = SharedNoise.of(self.noise)

    def rng(self, fit: Fit | None, purpose: int, block: int = 0) -> np.random.Generator:
        """The stream of one pool, or with None the one that all pools share."""
        pool = hashlib.sha256("+".join(sorted(fit.data.labels) if fit else ()).encode()).digest()[:8]
        key = int.from_bytes(pool), purpose, block
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def pool(self, fit: Fit, to: int) -> Iterator[Surface]:
        """Blocks of one pool's closed paths, from the year after its last to `to`, like `Model.future`."""
        for block in self.unclosed(fit, to):
            yield self.model.steps.finish(block)

    def unclosed(self, fit: Fit, to: int) -> Iterator[Surface]:
        """The same blocks before the closer."""
        model, years = self.model, future_years(fit, to)
        with np.errstate(over="ignore"):  # rates that explode are reported by `checked`
            blocks = self._own(fit, years)
            if model.recalibrate:
                blocks = recalibrated(blocks, self._past(fit, years), model.steps.trend(fit, to))
        for position, done in enumerate(range(0, self.n, BLOCK)):
            with np.errstate(over="ignore"):
                block = blocks(position)
            block = model.steps.checked(block.with_rates(block.m[: self.n - done]), years)
            yield model.steps.overlaid(fit, block)

    def _own(self, fit: Fit, years: Ints) -> Blocks:
        """The projector's paths, with the fit's errors."""
        model, sampler = self.model, self._sampler(fit, years)
        residuals = Residuals.of(fit) if self.noise.with_residual and not sampler.covers_fit else None
        spread, notes = self._bootstrap(fit, int(years[-1]), sampler)
        if sampler.random_trend and (self.noise.process or self.noise.drift):
            notes += () if sampler.covers_fit else sampling_note(fit)
            same_years = all(np.array_equal(each.data.years, fit.data.years) for each in model.fits_)
            if not (sampler.shared and same_years):
                notes += (APART,) * (len(model.fits_) > 1)

        def blocks(position: int) -> Surface:
            block = self._drawn(sampler, fit, _PROJECTOR, position)
            rates = block.m
            if spread is not None:
                scale = self.rng(fit, _COMBINATIONS, position).standard_normal((BLOCK, len(spread))) @ spread
                rates = rates * np.exp(scale, out=scale).reshape(rates.shape)
            if residuals is not None:
                rng, observed = self.rng(None, _RESIDUALS, position), model.projector_.jump_off == "observed"
                # A projector that closes its own table has more ages. They move with the nearest.
                rows = np.clip(np.searchsorted(fit.data.ages, block.ages, "right") - 1, 0, None)
                rates = rates * np.exp(residuals.draw(BLOCK, len(years), rng, observed))[:, :, rows]
            return block.with_rates(rates).noted(*notes)

        return blocks

    def _past(self, fit: Fit, years: Ints) -> Blocks:
        cause = "is recalibrated, which widens its intervals where they were too narrow"
        sampler = past_errors(self._projector(), fit, years, self.model.steps.close, cause)
        return partial(self._drawn, sampler, fit, _PAST)

    def _drawn(self, sampler: Sampler, fit: Fit, purpose: int, position: int) -> Surface:
        shared = sampler.shared and isinstance(self.noise, SharedNoise)
        block = sampler.draw(BLOCK, self.rng(None if shared else fit, purpose, position))
        if getattr(block, "n_paths", None) != BLOCK:
            raise NoResultError(
                f"{self.model.projector_.name} did not simulate the paths asked for. Return "
                "Surface.like(fit.data, rates, years), with rates [path, population, age, year]."
            )
        return block

    def _projector(self) -> Projector:
        projector = copy.copy(self.model.projector_)
        projector.noise_ = self.noise
        return projector

    def blocks(self, to: int, start: int | None = None) -> Iterator[Surface]:
        """Blocks of all populations, like `Model.project`. By default they start after the data.

        Years that were fitted are the same on every path.
        """
        model = self.model
        start = model.origin + 1 if start is None else start
        central = model.project(to, start)
        if not any(to > fit.data.years[-1] for fit in model.fits_):
            raise InputError(f"There is nothing to simulate up to {to}. Choose a year after {model.origin}.")
        streams = [self._spliced(fit, to, start) for fit in model.fits_]
        for parts in zip(*streams, strict=True):
            yield model.steps.assemble(parts).noted(*central.notes)

    def surface(self, to: int, start: int | None = None) -> Surface:
        """All the blocks as one."""
        blocks = self.blocks(to, start)
        first = next(blocks)
        rates, notes = np.empty((self.n, *first.shape)), list(first.notes)
        rates[:BLOCK] = first.m
        for position, block in enumerate(blocks, start=1):
            rates[position * BLOCK : (position + 1) * BLOCK] = block.m
            notes += block.notes
        return first.with_rates(rates).noted(*notes)

    def _spliced(self, fit: Fit, to: int, start: int) -> Iterator[Surface]:
        last = fit.data.years[-1]
        past = [self.model.steps.past(fit).select(years=(start, min(last, to)))] if start <= last else []
        if to <= last:
            yield from past * len(range(0, self.n, BLOCK))
            return
        for block in self.pool(fit, to):
            yield Surface.join([*past, block], "year").select(years=(start, to))

    def _sampler(self, fit: Fit, years: Ints) -> Sampler:
        projector, close = self._projector(), self.model.steps.close
        own = type(projector).simulate is not Projector.simulate
        noise = self.noise
        if not (noise.process or noise.drift or ((noise.fit or noise.with_residual) and not own)):
            central = self.model.steps.trend(fit, int(years[-1]))
            return Sampler(lambda n, _: central.with_rates(np.broadcast_to(central.m, (n, *central.shape))))
        if own:
            return Sampler(partial(projector.simulate, fit, years, close))
        with np.errstate(over="ignore"):
            return projector.sampler(fit, years, close)

    def _bootstrap(self, fit: Fit, to: int, sampler: Sampler) -> tuple[Floats | None, tuple[str, ...]]:
        noise, spread = self.noise, None
        notes: tuple[str, ...] = ()
        fitted = "the fit's error"
        if noise.fit and not sampler.covers_fit:
            if fit.data.has_counts:
                forecast = partial(self.model.steps.trend, to=to)
                spread, notes = bootstrap(fit, forecast, noise.refits, self.rng(fit, _RESAMPLES))
                fitted += f" ({noise.refits} bootstrap refits)"
            else:
                fitted, notes = "", ("The data has no deaths to resample, so the fit's error is left out.",)
        sources = [
            "the trend's randomness" * (noise.process and sampler.random_trend),
            "the drift's error" * (noise.drift and sampler.random_trend),
            fitted * noise.fit,
            "the residual error" * noise.with_residual,
        ]
        carried = ", ".join(filter(None, sources)) or "no source of noise"
        carried += ", recalibrated on the model's past errors" * self.model.recalibrate
        return spread, (basis(f"{self.n:,} paths from seed {self.seed}, with {carried}.", "paths"), *notes)
