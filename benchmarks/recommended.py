"""The accuracy, coverage and speed of `recommended`. Name parts to run only those.

Under `standard` each country is forecast alone, and the pace comes from the other countries.
"""

import sys
import warnings
from functools import cache

import pandas as pd
from _harness import best_time, need_data, report

import mortlab

HELD_OUT = ("USA", "GBR_NP", "JPN")
DEVELOPMENT = ("FRATNP", "SWE", "CHE", "NLD", "ESP", "AUS", "POL", "HUN")
EVERY = (*HELD_OUT, *DEVELOPMENT)
FIXED = {"fixed": mortlab.model("recommended", {"projector.vintage": "fixed"})}
ABLATIONS = {
    "as shipped": {},
    "no cohort effects": {"projector.cohorts": False},
    "no recent trend of its own": {"projector.fade": 0},
    "the data's drift alone": {"projector.credibility": 1},
    "shocks at face value": {"projector.robust": False},
    "each population alone": {"pool": []},
}


@cache
def read(*countries: str) -> mortlab.Experience:
    return mortlab.read(*(need_data() / "hmd" / country for country in countries))


def left_out(country: str) -> dict[str, mortlab.Model]:
    others = [read(name) for name in EVERY if name != country]
    return {"recommended": mortlab.model("recommended", {"projector.reference": others})}


def named(*names: str) -> dict[str, mortlab.Model]:
    return {name: mortlab.model(name) for name in names}


def each_alone(models: dict, countries: tuple[str, ...] = EVERY, **changes: object) -> pd.DataFrame:
    """The scores by country, model and origin. `recommended` always enters."""
    boards = {
        name: mortlab.tournament(read(name), left_out(name) | models, gates={}, **changes).by("origin")
        for name in countries
    }
    return pd.concat(boards, names=["country"]).reset_index("country")


def show(title: str, scores: pd.DataFrame, column: str = "amape") -> pd.DataFrame:
    table = scores.pivot_table(column, "model", "country", sort=False)
    table["mean"] = table.mean(axis=1)
    print(f"\n{title}\n{table.round(2).to_string()}")
    return table


def tsai_wu() -> None:
    models = named("recommended", "ew-5", "lc1-ind") | FIXED
    board = mortlab.tournament(read(*HELD_OUT), models, "tsai-wu").by("origin")
    table = board.pivot(index="origin", columns="model", values="amape").sort_index(ascending=False)
    print(table.round(2))
    for origin, row in table.iterrows():
        report(f"tsai-wu: AMAPE over {2013 - origin} years", row["recommended"], "%", most=row["ew-5"])


def standard() -> None:
    scores = each_alone(named("ew-4", "plat+random-walk", "poisson-lee-carter+random-walk") | FIXED)
    means = show("Every origin", scores)["mean"]
    report("standard: AMAPE, as a ratio to ew-4", means["recommended"] / means["ew-4"], "x", most=0.75)
    means = show("Origins since 2004", scores[scores.origin >= 2004])["mean"]
    report(
        "  since 2004, as a ratio to the fixed vintage", means["recommended"] / means["fixed"], "x", most=1
    )


def latest() -> None:
    """The last origins before the pandemic, with the bias: actual deaths over those forecast, in percent."""
    rows = []
    for country in EVERY:
        data = read(country).select(ages=(55, 89), years=(1970, 2019))
        for name, model in (left_out(country) | named("ew-4", "plat+random-walk") | FIXED).items():
            for origin in (2009, 2014):
                later = data.select(years=(origin + 1, 2019))
                table = model.fit(data.select(years=(1970, origin))).project(2019, origin + 1).on(later)
                ratio = later.deaths.sum() / (table.m * later.exposure).sum()
                rows.append((country, name, origin, abs(table.q / later.q - 1).mean(), ratio))
    scores = pd.DataFrame(rows, columns=["country", "model", "origin", "amape", "ratio"])
    scores[["amape", "ratio"]] *= 100
    for origin, part in scores.groupby("origin"):
        show(f"AMAPE from {origin} to 2019", part)
        show(f"Actual over expected from {origin} to 2019", part, "ratio")


def coverage() -> None:
    plain = "poisson-lee-carter+random-walk"
    models = named(plain) | {"recalibrated": mortlab.model(plain, {"recalibrate": True})}
    scores = each_alone(models, level=0.95)
    table = show(
        "Observed rates inside the 95% interval", scores.assign(share=100 * scores.coverage), "share"
    )
    ours = table.loc["recommended"]
    report("recommended: coverage", ours["mean"], "%", least=93)
    report("recommended: coverage", ours["mean"], "%", most=97)
    report("  in the lowest country", ours.min(), "%", least=90)
    report("  in the highest country", ours.max(), "%", most=98)
    report("Lee-Carter, recalibrated, in the lowest country", table.loc["recalibrated"].min(), "%", least=85)


def ablation() -> None:
    models = {name: mortlab.model("recommended", settings) for name, settings in ABLATIONS.items()}
    show("One setting changed", each_alone(models, DEVELOPMENT))


def speed() -> None:
    data = read(*DEVELOPMENT[:3]).select(ages=(20, 84), years=(1951, 2003))
    seconds = best_time(lambda: mortlab.model("recommended").fit(data).project(2033))
    report("fit and forecast of six populations, 65 ages, 53 + 30 years", 1000 * seconds, "ms", most=100)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mortlab.MortlabWarning)
    parts = {each.__name__: each for each in (speed, tsai_wu, standard, latest, coverage, ablation)}
    for part in sys.argv[1:] or parts:
        parts[part]()
