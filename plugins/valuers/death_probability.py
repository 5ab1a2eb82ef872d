import numpy as np

from mortlab.toolkit import Floats, Note

from ._lives import Ages, Ending, LifeValuer, Lives, Term, Year


class DeathProbability(LifeValuer):
    """The probability that a life dies within `term` years.

    nq = 1 − Π (1 − q), over the n years of age to come. Wendja (2007) takes ten years.

    Parameters:
        age: the exact age on 1 January, or several, as in 60,65 or 60-70.
        year: the year of that 1 January. By default the year after the data.
        term: the years, n.
        period: use the rates of that one year, in place of following the cohort.
        ending: for a table that ends before the life: `open` (its last rate goes on) or `truncate`.
        hold: let the table's last year stand for later ones.
    """

    name = "death-probability"

    def __init__(
        self,
        age: Ages,
        year: Year | None = None,
        term: Term = 1,
        period: bool = False,
        ending: Ending | None = None,
        hold: bool = False,
    ) -> None:
        super().__init__(age, year, period, ending, hold)
        self.term = term

    def of(self, lives: Lives) -> Floats:
        lives.notes.append(
            Note(
                f"The probability of dying within {self.term} year{'s' * (self.term != 1)}.",
                "benefits",
                "basis",
            )
        )
        return np.asarray(1 - lives.survival(self.term).alive[..., -1])
