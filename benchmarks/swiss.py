"""The Swiss test of Richman and Wüthrich (2019): ages 0-99, fitted on 1950-1999 and scored on 2000-2016.

It is a held-out test. Do not tune a model on it.
"""

import numpy as np
import pandas as pd
from _harness import need_data, report

import mortlab
from mortlab import toolkit

if __name__ == "__main__":
    rows = pd.read_csv(need_data() / "benchmarks" / "CHE_mort.csv", sep=";")
    rows = rows.rename(columns={"Gender": "sex", "Year": "year", "Age": "age", "mx": "m"})
    data = toolkit.as_experience(rows[["sex", "year", "age", "m"]]).select(ages=(0, 99))
    known, later = data.select(years=(1950, 1999)), data.select(years=(2000, 2016))
    for name in ("lee-carter", "recommended", "neural"):
        errors = mortlab.model(name).fit(known).project(2016, 2000).m - later.m
        for label, error in zip(data.labels, np.mean(errors**2, axis=(1, 2)), strict=True):
            report(f"{name}, {label}: mean squared error of m, times 10⁴", 1e4 * error, "")
