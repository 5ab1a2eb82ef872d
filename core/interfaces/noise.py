"""The sources of uncertainty in a simulation."""

from dataclasses import dataclass

from mortlab.core.base.errors import InputError


@dataclass(frozen=True)
class Noise:
    """The sources of uncertainty that simulated paths include.

    Attributes:
        process: the year-to-year randomness of the trend.
        drift: the error in the estimated pace of the trend.
        fit: the sampling error of the fit, by bootstrap.
        refits: the number of resamples in that bootstrap.
        residual: how far the true rates stand from the fitted ones. By default it is on if `fit` is.

    >>> model = mortlab.model("cbd").fit(data)
    >>> model.simulate(2020, n=10, noise=mortlab.Noise(fit=False)).n_paths
    10
    """

    process: bool = True
    drift: bool = True
    fit: bool = True
    refits: int = 50
    residual: bool | None = None

    def __post_init__(self) -> None:
        if not 10 <= self.refits <= 10_000:
            raise InputError(f"A bootstrap cannot have {self.refits} refits. Choose from 10 to 10,000.")

    @property
    def with_residual(self) -> bool:
        return self.fit if self.residual is None else self.residual


class SharedNoise(Noise):
    """The same sources, for one of several pools that draw the same random numbers.

    A sampler then draws a number for each past year. A lone pool needs only one for each series.
    """

    @classmethod
    def of(cls, noise: Noise) -> "SharedNoise":
        return cls(**vars(noise))
