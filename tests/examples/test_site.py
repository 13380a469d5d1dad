"""The site that `make site` built, in a browser that has no network."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.examples.notebooks import ROOT

SITE, PHONE = ROOT / "out/site", {"width": 375, "height": 700}
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")


@pytest.fixture(scope="module")
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield browser.new_context(viewport=PHONE, offline=True).new_page()


def test_every_page_fits_a_phone_and_asks_for_nothing_that_is_not_there(page):
    failed, too_wide, paths = [], [], [SITE / "index.html", *SITE.glob("docs/*.html"), *SITE.glob("notebooks/*.html")]
    page.on("requestfailed", lambda request: failed.append(request.url))
    for path in paths:
        page.goto(path.as_uri())
        too_wide += [path.name] * (page.evaluate("document.documentElement.scrollWidth") > PHONE["width"])
    assert len(paths) > 25 and not failed and not too_wide


def test_search_finds_a_page(page):
    page.goto(f"{(SITE / 'search.html').as_uri()}?q=flocks")
    page.wait_for_selector("ul.search a[href*='scans.html']")
