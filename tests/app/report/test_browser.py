"""The page in headless Chromium."""

import shutil

import numpy as np
import pandas as pd
import pytest

from mortlab.app.report.blocks import Section, TableBlock
from mortlab.app.report.contents import cover
from mortlab.app.report.page import render
from mortlab.app.report.study import Study
from mortlab.backtest.run_folder import open_run

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        profile = tmp_path_factory.mktemp("profile")
        context = playwright.chromium.launch_persistent_context(profile, executable_path=chromium, args=FLAGS)
        yield context
        context.close()


@pytest.fixture
def page(browser, folder):
    """The report. Leaving it checks that it raised no error and asked for nothing but itself."""
    page, address = browser.new_page(), (folder / "report.html").as_uri()
    faults, requests = [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append("a dialog opened"), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_a_population_named_like_a_script_is_text(page, names):
    assert page.locator("script").count() == 1
    for part in ("header", "#answer td", "#errors h5", "#model-1 h5", "#risk h5", "#record td"):
        assert names[0] in " ".join(page.locator(part).all_inner_texts()), part


def test_the_leaderboard_sorts_by_number_and_by_name(page):
    ranking, table = page.locator("#leaderboard table.sortable").all()
    titles = table.locator("th").all_inner_texts()

    def sort(title):
        table.locator("th button").nth(titles.index(title)).click()
        return table.locator(f"td:nth-child({titles.index(title) + 1})").all_inner_texts()

    assert sort("Model") == ["cbd", "ew-3", "lee-carter", "observed+constant"]
    assert sort("Model") == ["observed+constant", "lee-carter", "ew-3", "cbd"]
    aic = [float(text.replace(",", "")) for text in sort("AIC")]
    assert aic == sorted(aic) and aic[0] < aic[-1]
    assert ranking.locator("td:first-child").all_inner_texts() == ["1", "2", "3", "4"]


def test_a_laptop_shows_every_column(page):
    page.set_viewport_size({"width": 1280, "height": 800})
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth)"
    )


def test_a_long_table_folds_and_sorts_as_a_whole(browser, folder, registry, tmp_path):
    frame = pd.DataFrame({"Rank": range(1, 201), "Score": [np.nan, *range(199)]})
    sections = [Section("long", "Long", [TableBlock("", frame, fold=25, sortable=True)])]
    path, page = tmp_path / "long.html", browser.new_page()
    path.write_text(render(cover(Study(open_run(folder), registry, "3%")), sections), encoding="utf-8")
    page.goto(path.as_uri())
    ranks = page.locator("td:first-child:visible")
    page.get_by_role("button", name="Score").click(click_count=2)
    assert ranks.all_inner_texts() == [str(rank) for rank in range(200, 175, -1)]
    page.get_by_role("button", name="Show all 200 rows").click()
    assert ranks.all_inner_texts()[-2:] == ["2", "1"]  # the missing score is last


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_print_opens_every_model_and_cuts_no_table(page):
    assert page.locator("details[open]").count() == 1
    page.set_viewport_size({"width": 680, "height": 1000})  # A4 inside its margins
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("details[open]").count() == 3
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
