"""The likelihood engine beneath the age-period-cohort family. See docs/methods/engine.md."""

from .family import AgePeriodCohort, Link
from .terms import FREE, Terms

__all__ = ["FREE", "AgePeriodCohort", "Link", "Terms"]
