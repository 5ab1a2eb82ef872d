from collections.abc import Mapping
from typing import ClassVar

from mortlab import CurveCloser, InputError, Law, MortlabError, Surface
from mortlab.toolkit import Floats, Omega, Span, Window

from ..fitters.gompertz import Gompertz


class LawCloser(CurveCloser):
    """Any mortality law, fitted on the oldest ages and extended (Flici, 2016; Planchet and Kamega).

    A table has no deaths or exposure, so the law is fitted to each year's rates as by its `method = ols`.
    After a fitter of the same law, it continues that fitter's curve.

    Parameters:
        law: a law among the fitters, such as `makeham` or `thatcher`. By default `gompertz`.
    """

    name = "law"
    nested: ClassVar[Mapping[str, str]] = {"law": "fitter"}

    def __init__(
        self,
        law: Law | None = None,
        omega: Omega = 120,
        ages: Span | None = None,
        oldest: Window | None = None,
        start: int | None = None,
    ) -> None:
        super().__init__(omega, ages, oldest, start)
        self.law = law

    @property
    def _law(self) -> Law:
        if not isinstance(self.law, Law | None):
            raise InputError(
                f"law: {getattr(self.law, 'name', self.law)!r} is not a mortality law. "
                "Set closer.law to one such as gompertz, makeham, kannisto or thatcher."
            )
        return self.law or Gompertz()

    @property
    def size(self) -> int:
        return len(self._law.parameters())

    def curve(self, known: Surface, x: Floats) -> Floats:
        try:
            return self._law.through(known, x)
        except MortlabError as error:
            raise type(error)(f"law: {error} Set other closer.ages, or choose another law.") from None
