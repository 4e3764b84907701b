"""The report that `make verify` wrote, in a real browser."""

import json
import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

OUT = Path(os.environ.get("MCVERIFY_REPORT", Path(__file__).parents[2] / "reports" / "out"))
REPORT = json.loads((OUT / "report.json").read_text("utf-8"))
SLIDERS = [block for case in REPORT["cases"] for block in case["blocks"] if block["kind"] == "slider"]
# Whatever reaches past the screen, unless it is inside something that scrolls.
OVERFLOWING = """[...document.querySelectorAll("body *")]
    .filter(e => e.getBoundingClientRect().right > innerWidth + 0.5)
    .filter(e => !e.parentElement.closest(".scroll, pre, .inline"))
    .map(e => e.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    assert found, "put Chromium on the PATH, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-quic"])


@pytest.fixture
def visit(browser):
    """Opens the page. Afterwards, there must have been no error and no request."""
    trouble, url = [], (OUT / "index.html").as_uri()

    def open_page(width=1200, height=800, **options):
        page = browser.new_page(viewport={"width": width, "height": height}, **options)
        page.on(
            "console", lambda message: message.type in ("error", "warning") and trouble.append(message.text)
        )
        page.on("pageerror", trouble.append)
        page.on("request", lambda r: r.url != url and not r.url.startswith("data:") and trouble.append(r.url))
        page.goto(url)
        return page

    yield open_page
    assert trouble == []


def test_one_small_file_with_its_figures_mathematics_and_links(visit):
    page = visit()
    assert (OUT / "index.html").stat().st_size < 5_000_000
    assert page.locator("article").count() == len(REPORT["cases"])
    assert page.evaluate(
        "document.images.length > 30 && [...document.images].every(i => i.naturalWidth && i.alt)"
    )
    assert page.locator("article > .formula math").count() == sum(
        bool(case["formula"]) for case in REPORT["cases"]
    )
    assert "\\" not in "".join(page.locator("math").all_text_contents())
    assert page.evaluate("[...document.links].every(a => document.getElementById(a.hash.slice(1)))")


@pytest.mark.parametrize("k", range(2))
def test_the_controls_show_the_librarys_values(visit, k):
    slider, frames = visit().locator(".slider").nth(k), SLIDERS[k]["frames"]
    slider.locator("input").focus()
    for key, frame in ("ArrowRight", frames[1]), ("End", frames[-1]), ("Home", frames[0]):
        slider.page.keyboard.press(key)
        assert slider.locator(".setting").inner_text() == frame["setting"]
        assert all(value in slider.locator("output").inner_text() for value in frame["readings"].values())
        heights = slider.locator(".bar").evaluate_all(
            "bars => bars.map(b => b.getBoundingClientRect().height)"
        )
        assert [h / sum(heights) for h in heights] == pytest.approx(frame["law"], abs=0.005)


@pytest.mark.parametrize(("width", "height"), [(390, 844), (1200, 800)])
def test_the_summary_fits_one_screen_and_nothing_overflows(visit, width, height):
    page = visit(width, height)
    assert page.evaluate("document.querySelector('header').getBoundingClientRect().bottom") <= height
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert page.evaluate(OVERFLOWING) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("medium", ["no script", "print"])
def test_a_control_becomes_a_table(visit, medium):
    page = visit(390, java_script_enabled=medium == "print")
    page.emulate_media(media="print" if medium == "print" else "screen")
    assert (
        page.locator(".slider table").first.is_visible()
        and not page.locator(".slider input").first.is_visible()
    )


def test_on_a_wide_screen_the_contents_stay_at_hand(visit):
    page = visit(1400)
    page.locator("article").last.scroll_into_view_if_needed()
    nav, article = page.locator("nav").bounding_box(), page.locator("article").last.bounding_box()
    assert nav["y"] == 0 and nav["x"] + nav["width"] <= article["x"]
