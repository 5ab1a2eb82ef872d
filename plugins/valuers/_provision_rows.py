"""A provision as rows: in total, by population, by status, by member or by year."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from mortlab.toolkit import Floats, Ints, ratio

from ._cash_flows import CashFlows
from ._membership import STATUSES, Membership

Rows = Literal["total", "population", "status", "member", "year"]

_MONEY = ("value", "pension", "spouse_value", "cash_flow", "lower", "upper", "run_off", "one_year", "shock")


def _frame(columns: dict[str, Any]) -> pd.DataFrame:
    """The rows of each path in turn."""
    shape = columns["value"].shape
    frame = pd.DataFrame({name: np.broadcast_to(each, shape).ravel() for name, each in columns.items()})
    if len(shape) > 1:
        frame["path"] = np.repeat(np.arange(shape[0]), shape[1])
    frame.attrs["digits"] = dict.fromkeys(_MONEY, ",.2f") | {"age": ".1f", "duration": ".2f", "members": ","}
    return frame


def by_year(flows: CashFlows, count: int, first: int) -> pd.DataFrame:
    """Each twelve months from the date, named by the calendar year in which they begin."""
    short = [(0, 0)] * (flows.paid.ndim - 1) + [(0, max(count - flows.paid.shape[-1], 0))]
    paid, present = (np.pad(each, short)[..., :count] for each in (flows.paid, flows.present))
    years = first + np.arange(count)
    return _frame({"population": "all", "age": np.nan, "year": years, "value": present, "cash_flow": paid})


def by_members(
    rows: Rows, scheme: Membership, labels: list[str], places: Ints, pension: Floats, flows: CashFlows
) -> pd.DataFrame:
    """Sums over groups of members. By status and by member, those who are not valued are listed at 0."""
    groups: dict[str, Any] = {"population": "all"}
    if rows == "member":
        group, count = scheme.rows, len(scheme.status)
        groups = {"id": scheme.members.frame["id"].astype(object).to_numpy()}
        groups["id"] = np.where(pd.isna(groups["id"]), np.array(None), groups["id"])
        groups["line"] = scheme.members.frame["line"].to_numpy()
        groups["status"] = np.array(STATUSES, dtype=object)[scheme.status]
        groups["population"] = np.full(count, None)
        groups["population"][group] = np.array(labels, dtype=object)[places]
    elif rows == "status":
        found, members = np.unique(scheme.status, return_counts=True)
        group, count = np.searchsorted(found, scheme.status[scheme.rows]), len(found)
        groups["status"] = np.array(STATUSES, dtype=object)[found]
    elif rows == "population":
        found, group = np.unique(places, return_inverse=True)
        groups["population"], count = np.array(labels, dtype=object)[found], len(found)
    else:
        group, count = np.zeros_like(places), 1

    def total(values: Floats) -> Floats:
        sums = [np.bincount(group, path, count) for path in values.reshape(-1, len(group))]
        return np.reshape(sums, (*values.shape[:-1], count))

    heads, value = np.bincount(group, minlength=count), total(flows.own + flows.spouse)
    groups |= {"age": ratio(total(scheme.age), heads), "year": scheme.year, "value": value}
    if rows != "member":
        groups["members"] = members if rows == "status" else heads
    groups |= {"pension": total(pension), "duration": ratio(total(flows.timed), value)}
    return _frame(groups | ({"spouse_value": total(flows.spouse)} if rows == "member" else {}))
