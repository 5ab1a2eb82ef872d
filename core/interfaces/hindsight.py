"""What a method knew in advance of the years that it may be scored on."""

from collections.abc import Sequence
from dataclasses import dataclass

from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import check_years
from mortlab.core.data.population import Population


@dataclass(frozen=True)
class Hindsight:
    """The data behind a method's constants. A tournament flags the folds that score any of it.

    Give it, or a list of them, as the method's `hindsight`. Make that a property where it depends on the
    parameters.

    Args:
        last_year: the last year of that data. None if it is not known.
        populations: labels such as `SWE/male`, or values of a key such as `SWE`, in any case. Without any,
            it is about all. Data that names only its sex could be any of them, and so is flagged too.
        what: the start of the flag, such as `has constants chosen on`. The years and populations follow.
        form_only: the data guided the method's form, but gave it no figure. The flag is then only a
            caution, and those folds still count in a verdict.

    >>> str(mortlab.Hindsight(2019, ["SWE", "NLD"]))
    'knows the years to 2019 in SWE, NLD'
    """

    last_year: int | None
    populations: Sequence[str] = ()
    what: str = "knows"
    form_only: bool = False

    def __post_init__(self) -> None:
        if self.last_year is not None:
            check_years(last_year=self.last_year)
        names = (self.populations,) if isinstance(self.populations, str) else tuple(self.populations)
        if not all(isinstance(each, str) for each in names):
            raise InputError(f'populations: {names!r} are not names. Write as in ["SWE", "NLD/male"].')
        object.__setattr__(self, "populations", names)

    def names(self, population: Population) -> bool:
        """Whether the population is surely one of those that it knows."""
        own = {value.casefold() for _, value in population.keys} | {population.label.casefold()}
        return not self.populations or any(each.casefold() in own for each in self.populations)

    def covers(self, population: Population) -> bool:
        """Whether the population is one of those that it knows, or could be."""
        return self.names(population) or all(key == "sex" for key, _ in population.keys)

    def __str__(self) -> str:
        years = "unknown years" if self.last_year is None else f"the years to {self.last_year}"
        names = self.populations
        where = ", ".join(names) if len(names) <= 3 else f"{len(names)} populations"
        return f"{self.what} {years}" + f" in {where}" * bool(names)
