"""The contract that every method keeps, as checks that can be run. See docs/reference/plugin-checks.md."""

from .run import check_plugin, example, run_checks

__all__ = ["check_plugin", "example", "run_checks"]
