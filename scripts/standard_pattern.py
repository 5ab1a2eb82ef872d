"""Rebuilds the standard pattern of mortality by age from the Human Mortality Database.

Run `uv run python scripts/standard_pattern.py ../shared/data/hmd > core/data/standard.csv`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import mortlab

COUNTRIES = ("AUS", "CHE", "ESP", "FRATNP", "GBR_NP", "HUN", "JPN", "NLD", "POL", "SWE", "USA")
YEARS = (2000, 2019)


def pattern(countries, years=YEARS):
    """m [sex, age 0-120]: the countries' geometric mean to 100, then Kannisto's curve through 92-100."""
    parts = [each.select(ages=(0, 100), years=years) for each in countries]
    rates = np.exp(np.mean([np.log(each.deaths.sum(-1) / each.exposure.sum(-1)) for each in parts], axis=0))
    slope, level = np.polyfit(np.arange(92, 101), logit(rates[:, 92:]).T, 1)
    return np.hstack([rates, expit(level[:, None] + slope[:, None] * np.arange(101, 121))])


if __name__ == "__main__":
    female, male = pattern([mortlab.read(Path(sys.argv[1], name)) for name in COUNTRIES])
    print("# Central death rates, 2000-2019: the mean of 11 countries. See scripts/standard_pattern.py.")
    print("# From the Human Mortality Database (MPIDR, UC Berkeley and INED), www.mortality.org, CC BY 4.0.")
    print(
        pd.DataFrame({"female": female, "male": male}).to_csv(index_label="age", float_format="%.5g"), end=""
    )
