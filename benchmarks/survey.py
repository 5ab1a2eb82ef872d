"""The protocol `survey` on eleven countries (docs/methods/survey.md). Name parts to run only those."""

import sys
import warnings
from functools import partial

import pandas as pd
from _harness import need_data

import mortlab
from mortlab.core.registry.registry import Registry

COUNTRIES = ("AUS", "CHE", "ESP", "FRATNP", "GBR_NP", "HUN", "JPN", "NLD", "POL", "SWE", "USA")
DESIGN = {"years": (1970, 2019), "origins": (1994, 1999, 2004, 2009), "rank_by": "amape"}


def read(*countries: str) -> mortlab.Experience:
    return mortlab.read(*(need_data() / "hmd" / name for name in countries), years=DESIGN["years"])


def contest(data: mortlab.Experience, **changes: object) -> None:
    """Each model's scores, and the populations in which it is first."""
    run = mortlab.tournament(data, protocol="survey", **DESIGN, **changes)
    board, parts = run.leaderboard.set_index("model"), run.by("population").dropna(subset="amape")
    first = parts.loc[parts.groupby("population")["amape"].idxmin()]
    table = board.filter(["amape", "coverage", "in_set"]).round(3)
    table["wins"] = first.groupby("model")["population"].agg(" ".join)
    print(table.fillna({"wins": ""}).to_string())
    print(run.by("origin").pivot(index="model", columns="origin", values="amape").round(2).to_string())
    print(*board["reason"].dropna().loc[lambda each: each != ""].items(), sep="\n")


def pension_ages() -> None:
    contest(read(*COUNTRIES), level=0.95, paths=200)


def whole_life() -> None:
    contest(read(*COUNTRIES), ages=(0, 99), level=0.95, paths=200)


def iceland() -> None:
    contest(read("ISL"))


def today() -> None:
    """From ages 55-89 up to 2019: the annuity at 2% in 2026, and the cohort's e65 in the published years."""
    data, rows = read(*COUNTRIES).select(ages=(55, 89)), {}
    expectancy = partial(mortlab.valuer, "life-expectancy", age=65, kind="complete")
    wanted = {
        "annuity": ("NLD", mortlab.valuer("annuity", age=65, year=2026, rate=0.02)),
        "NLD e65": ("NLD", expectancy(year=2021)),
        "UK e65": ("GBR_NP", expectancy(year=2019)),
    }
    for name in Registry().protocol("survey").models:
        model = mortlab.model(name).fit(data)
        rows[name] = {
            (title, sex): model.value(valuer).set_index("population")["value"][f"{country}/{sex}"]
            for title, (country, valuer) in wanted.items()
            for sex in ("male", "female")
        }
    print(pd.DataFrame(rows).T.round(2).to_string())


def limits() -> None:
    """Where some of the models mislead: the figures in professions.md, literature.md and engine.md."""
    expectancy = mortlab.valuer("life-expectancy", age=65, kind="complete")
    for country in ("ESP", "GBR_NP"):
        for ages in ((20, 100), (55, 100)):
            model = mortlab.model("cmi-style").fit(read(country).select(ages=ages, sex="male"))
            print(f"cmi-style, {country} men, ages {ages}: e65 {model.value(expectancy)['value'].item():.3f}")

    men = mortlab.read(need_data() / "hmd" / "USA").select(ages=(20, 100), years=(1970, 2021), sex="male")
    annuity = mortlab.valuer("annuity", age=65, rate=0.02)
    kept, left_out = (
        mortlab.model("cmi-style", **choice).fit(men).value(annuity)["value"].item()
        for choice in ({"keep_shock_years": True}, {"exclude_years": "2020-2021"})
    )
    print(f"cmi-style, US men: keeping 2020-21 lowers the annuity by {1 - kept / left_out:.2%}")

    data = read(*COUNTRIES).select(ages=(55, 89), years=(1978, 2018))
    for name in ("apci+random-walk", "apc+random-walk"):
        m = mortlab.model(name).fit(data).project(2058, 2038).select(ages=70).m[:, 0]
        falls = 1 - (m[:, -1] / m[:, 0]) ** (1 / 20)
        print(f"{name}: age 70 improves by {falls.min():.2%} to {falls.max():.2%} a year in 2038-2058")

    table = mortlab.model("oeppen").fit(read("JPN").select(ages=(0, 99), sex="male")).project(2060, 2020)
    m = table.select(ages=70).m.ravel()
    falls = 1 - m[1:] / m[:-1]
    print(f"oeppen, Japanese men: age 70 improves by {falls[0]:.2%} in 2021 and {falls[-1]:.2%} in 2060")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mortlab.MortlabWarning)
    parts = {each.__name__: each for each in (pension_ages, whole_life, iceland, today, limits)}
    for part in sys.argv[1:] or parts:
        print(f"\n{part}")
        parts[part]()
