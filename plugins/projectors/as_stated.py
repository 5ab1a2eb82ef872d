from mortlab import Fit, Projector, Surface, UnsupportedError
from mortlab.toolkit import Close, Ints, Sampler

from ..fitters.stated import Stated
from ._fixed_trend import still


class AsStated(Projector):
    """After the fitter `stated`: the basis's own improvement. An assumption has no simulated paths."""

    name = "as-stated"
    needs_fitter = Stated

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        if not isinstance(fit.fitter, Stated):
            raise UnsupportedError(f"{self.name} cannot follow this fitter. Use the fitter {Stated.name}.")
        return fit.fitter.on(fit.data, years)

    def fitted_table(self, fit: Fit, close: Close) -> Surface:
        return self.project(fit, fit.data.years, close)

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        if fit.data.has_counts:  # in a tournament, its intervals are those of chance deaths alone
            table = self.project(fit, years, close).noted("A stated basis is the same on every path.")
            return still(table, covers_fit=True)
        raise UnsupportedError(
            "A stated basis has no simulated paths, so it has no interval, and no capital but the shock. "
            "See what its assumptions are worth with `mortlab value --sensitivity`."
        )
