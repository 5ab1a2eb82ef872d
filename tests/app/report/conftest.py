import html
import re

import pytest

import mortlab
from mortlab.app.main import run
from mortlab.core.data.population import Population

SCRIPT, FORMULA = "<script>alert(1)</script>", '=HYPERLINK("x")'
MODELS = ("lee-carter", "ew-3", "observed+constant", "cbd")


@pytest.fixture(scope="session")
def names():
    """Two populations' names that a page or a spreadsheet might run."""
    return SCRIPT, FORMULA


@pytest.fixture(scope="session")
def folder(tmp_path_factory, simulated, registry):
    """A run on populations with those names, one of whose models fails, with its page and workbook."""
    made = simulated(ages=range(60, 90), years=range(1990, 2012), lives=5000)
    data = mortlab.Experience(
        populations=[Population.of(scheme=name) for name in (SCRIPT, FORMULA)],
        ages=made.ages,
        years=made.years,
        deaths=made.deaths,
        exposure=made.exposure,
    )
    out = tmp_path_factory.mktemp("report") / "run"
    models = {name: name for name in MODELS}
    models["trendless"] = registry.model("pooled-gompertz", {"projector": "random-walk"})
    command = ["mortlab", "tournament", "my file.csv", "--out", "run", "--resume", "--horizon", "2"]
    mortlab.tournament(data, models, horizon=2, min_years=10, jobs=1, out=out, command=command)
    assert run(["report", str(out), "--rate", "2.25%"]) == 0
    return out


@pytest.fixture(scope="session")
def words():
    """The text of a run's page, or of one of its sections."""

    def read(folder, section=None):
        page = (folder / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
        if section:
            page = page.partition(f'<section id="{section}"')[2].partition("</section>")[0]
        page = re.sub(r"<script>.*?</script>|</?(b|i|wbr|code)\b[^>]*>", "", page, flags=re.DOTALL)
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())

    return read
