"""Draw docs/images/forecast.png, the README's picture: `uv run python scripts/forecast_picture.py`."""

from pathlib import Path

from PIL import Image

import mortlab
from mortlab.core.analysis.plots import figure, rates
from mortlab.core.analysis.plots.chart import PALETTE, Lines, Series

ORIGIN, END, AGES = 2002, 2030, (60, 70, 80)
TARGET = Path(__file__).resolve().parents[1] / "docs" / "images" / "forecast.png"


def main() -> None:
    data = mortlab.read("denmark").select(ages=(55, 89))
    known = data.select(years=(data.years[0], ORIGIN))
    best = mortlab.model("recommended").fit(known).interval(END)
    classic = mortlab.model("poisson-lee-carter+random-walk").fit(known).project(END, ORIGIN + 1).to_frame()
    charts = []
    for label, title in (("female", "Danish women"), ("male", "Danish men")):
        series = []
        for age in AGES:
            own, other = (each[(each.population == label) & (each.age == age)] for each in (best, classic))
            band = 1000 * own.lower, 1000 * own.upper, f"age {age}"
            series += [
                *rates.observed(data, label, age),
                Series("recommended, with its 95% band", own.year, 1000 * own.m, PALETTE[0], "line", *band),
                Series("Lee-Carter", other.year, 1000 * other.m, PALETTE[1], "dashed"),
            ]
        charts.append(Lines(title, rates.YEAR, rates.RATE, series, log=True, rule=ORIGIN + 0.5))
    title = f"Models fitted up to {ORIGIN}, and what happened (data: Statistics Denmark)"
    figure.save(charts, title, TARGET, dpi=170)
    Image.open(TARGET).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
