"""Each default behind a value, against data that it did not see. See docs/methods/assumptions.md."""

import runpy
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
from _harness import need_data

import mortlab
from mortlab.backtest.production.completion import Completed

STANDARD = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "standard_pattern.py"))
LEE_CARTER = "poisson-lee-carter+random-walk"


def over_expected(table, data, ages, years):
    seen = data.select(ages=ages, years=years)
    return np.nansum(seen.deaths, (1, 2)) / np.nansum(seen.exposure * table.on(seen).m, (1, 2))


def annuity(table, year, **terms):
    valuer = mortlab.valuer("annuity", **{"age": 65, "rate": 0.02, "year": year, "period": True} | terms)
    return valuer.value(table)["value"].to_numpy()


def table(name, data, ages, years, to=2019, **changes):
    return mortlab.model(name, **changes).fit(data.select(ages=ages, years=years)).closed().project(to)


def trials(data):
    """Each test's figure for both sexes of one country."""
    for name in ("standard-pattern", "denuit-goderniaux", "kannisto"):
        closed = table(f"{LEE_CARTER}+{name}", data, (55, 89), (1970, 2019))
        yield f"{name}: A/E at 90-104 in 2015-19", over_expected(closed, data, (90, 104), (2015, 2019))
        yield f"{name}: the same in 1980-84", over_expected(closed, data, (90, 104), (1980, 1984))
    early = table("recommended", data, (55, 89), (1960, 1999))
    yield "recommended from 1999: A/E at 90-99 in 2010-19", over_expected(early, data, (90, 99), (2010, 2019))
    whole = annuity(table(LEE_CARTER, data, (55, 99), (1970, 2019)), 2019)
    for last in (64, 74, 84):
        short = annuity(table(LEE_CARTER, data, (55, last), (1970, 2019)), 2019)
        yield f"annuity fitted to age {last}, over that fitted to 99", short / whole

    seen = table("observed", data, (20, 99), (2010, 2019))
    for name, label, ages, years, changes in (
        ("recommended", "55-89, 50 years", (55, 89), (1960, 2009), {}),
        ("recommended", "all ages and years", None, (data.years[0], 2009), {}),
        (LEE_CARTER, "55-89, 50 years", (55, 89), (1960, 2009), {}),
        (
            LEE_CARTER,
            "55-89, 50 years, observed jump-off",
            (55, 89),
            (1960, 2009),
            {"projector__jump_off": "observed"},
        ),
        (LEE_CARTER, "all ages, 50 years", None, (1960, 2009), {}),
        (LEE_CARTER, "all ages and years", None, (data.years[0], 2009), {}),
    ):
        ahead = table(name, data, ages, years, **changes)
        yield (
            f"{name} on {label} to 2009: annuity of 2014 over the observed",
            annuity(ahead, 2014) / annuity(seen, 2014),
        )

    young = Completed.of(mortlab.model("recommended"), data.select(years=(1960, 1999)), (55, 89)).project(
        2019
    )
    yield "young ages from 1999: A/E at 30-54 in 2010-19", over_expected(young, data, (30, 54), (2010, 2019))
    alive = [np.exp(-each.select(ages=(30, 54), years=2015).m.sum((1, 2))) for each in (young, seen)]
    yield "young ages from 1999: survival from 30 to 55 in 2015, over the observed", alive[0] / alive[1]
    uniform = table("observed", data, (20, 99), (2010, 2019), conversion="uniform")
    yield "annuity under uniform deaths, over constant force", annuity(uniform, 2019) / annuity(seen, 2019)
    yield "monthly annuity, over yearly in advance", annuity(seen, 2019, frequency=12) / annuity(seen, 2019)


def main():
    warnings.simplefilter("ignore", mortlab.MortlabWarning)
    countries = {name: mortlab.read(need_data() / "hmd" / name) for name in STANDARD["COUNTRIES"]}
    found = {}
    for name, data in countries.items():
        female, male = np.log(STANDARD["pattern"]([each for key, each in countries.items() if key != name]))
        with patch("mortlab.core.data.standard._logs", return_value={"female": female, "male": male}):
            for label, figures in trials(data):
                found.setdefault(label, []).extend(figures)
    print("Each country is left out of the standard pattern. Mean, lowest and highest of 22 populations:")
    for label, figures in found.items():
        print(f"{np.mean(figures):6.3f} {min(figures):6.3f} {max(figures):6.3f}  {label}")


if __name__ == "__main__":
    main()
