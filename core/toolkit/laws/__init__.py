"""Mortality laws: a formula in age and its parameters, over one fitter."""

from .law import Estimation, Law
from .parameters import Parameter, ageing

__all__ = ["Estimation", "Law", "Parameter", "ageing"]
