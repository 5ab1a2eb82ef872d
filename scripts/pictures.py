"""Draw the manual's pictures into docs/images: `uv run python scripts/pictures.py`."""

import re
import shlex
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import mortlab
from mortlab.app.main import run
from mortlab.backtest.plots import error_chart
from mortlab.core.analysis.plots import figure, rates
from mortlab.core.analysis.plots.chart import PALETTE, Chart, Dots, Lines, Row, Series

DOCS = Path(__file__).resolve().parents[1] / "docs"
SEXES = {"female": "Danish women", "male": "Danish men"}


def follow(guide: str) -> None:
    """Save a guide's files and run its commands, up to its picture."""
    text = (DOCS / "guides" / guide).read_text(encoding="utf-8").partition("\n![")[0]
    for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if file := re.match(r"# file: (\S+)", block):
            Path(file[1]).write_text(block, encoding="utf-8")
        elif kind == "sh":
            for line in block.replace("\\\n", " ").splitlines():
                if run(shlex.split(line)[1:]):
                    raise SystemExit(f"{guide}: this failed: {line}")


def save(name: str, charts: Sequence[Chart], title: str) -> None:
    target = DOCS / "images" / f"{name}.png"
    figure.save(charts, title, target, dpi=130)
    Image.open(target).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def forecast(origin: int = 2002, end: int = 2030) -> None:
    data = mortlab.read("denmark").select(ages=(55, 89))
    known = data.select(years=(data.years[0], origin))
    best = mortlab.model("recommended").fit(known).interval(end)
    classic = mortlab.model("poisson-lee-carter+random-walk").fit(known).project(end, origin + 1).to_frame()
    charts = []
    for label, title in SEXES.items():
        series = []
        for age in (60, 70, 80):
            own, other = (each[(each.population == label) & (each.age == age)] for each in (best, classic))
            band = 1000 * own.lower, 1000 * own.upper, f"age {age}"
            series += [
                *rates.observed(data, label, age),
                Series("recommended, with its 95% band", own.year, 1000 * own.m, PALETTE[0], "line", *band),
                Series("Lee-Carter", other.year, 1000 * other.m, PALETTE[1], "dashed"),
            ]
        charts.append(Lines(title, rates.YEAR, rates.RATE, series, log=True, rule=origin + 0.5))
    save("forecast", charts, f"Models fitted up to {origin}, and what happened (data: Statistics Denmark)")


def horizon() -> None:
    follow("compare-models.md")
    save("horizon", [error_chart(mortlab.open_run("runs/denmark"), "horizon")], "")


def origins() -> None:
    follow("add-a-model.md")
    save("origins", [error_chart(mortlab.open_run("runs/paper"), "origin")], "")


def study() -> None:
    follow("review-a-basis.md")
    found = mortlab.study("sample-factors", "plan", by="smoker", bands={"pension": [6000, 15000]})
    rows = []
    for each in found.to_dict("records"):
        ratio, lower, upper = (100 * each[f"{name}_amounts"] for name in ("ae", "lower", "upper"))
        label = f"{'Smokers' if each['smoker'] == 'yes' else 'Non-smokers'}, pension {each['pension_band']}"
        rows.append(Row(label, ratio, PALETTE[each["smoker"] == "yes"], lower, upper))
    chart = Dots("", "Actual over expected deaths, by amounts (%)", rows, rule=100, digits=".0f")
    save("study", [chart], "The scheme against its basis, with 95% intervals")


def versions() -> None:
    follow("production.md")
    data, charts = mortlab.read("denmark").select(years=(1995, 2012)), []
    for label, title in SEXES.items():
        series = []
        for age in (65, 75):
            series += rates.observed(data, label, age)
            for name, first, colour in (("pensioners@1", 2008, 1), ("pensioners@2", 2013, 0)):
                table = mortlab.production(name).table.select(population=label, years=(first, 2035))
                own = table.to_frame().query(f"age == {age}")
                tag = f"age {age}" * (not colour)
                series.append(Series(name, own.year, 1000 * own.m, PALETTE[colour], tag=tag))
        charts.append(Lines(title, rates.YEAR, rates.RATE, series, log=True))
    save("versions", charts, "Two versions of one model (data: Statistics Denmark)")


if __name__ == "__main__":
    for picture in (forecast, horizon, origins, study, versions):
        with TemporaryDirectory() as folder, chdir(folder):
            picture()
