"""A report in a real browser: `tox -e browser`. It needs Chromium or Chrome on the PATH, or in $BROWSER_PATH."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support import DATA, pspin

NAME = "<img src=x onerror=document.title=1><b id=injected>.txt"


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    shutil.copyfile(DATA / "sk6.txt", folder / NAME)
    assert pspin("check --epsilon 0.3 --draws 20000 --instance", folder / NAME, "--report", folder / "check").code == 0
    for kind in ("audit", "claims", "regress", "rounds", "sweep"):
        assert pspin("report", DATA / "stored" / f"report-{kind}-1.json", "--out", folder / kind).code == 0
    return folder


@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("BROWSER_PATH") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    assert found, "no Chromium or Chrome was found"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-quic"])


@pytest.mark.parametrize("width", [1300, 360])
@pytest.mark.parametrize("kind", ["check", "audit", "claims", "regress", "rounds", "sweep"])
def test_a_page_shows_its_pictures_offline_and_fits_the_window(kind, width, pages, browser):
    page, fetched, complaints = browser.new_page(viewport={"width": width, "height": 800}, offline=True), [], []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(address := (pages / kind / "index.html").as_uri())
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert min(widths) > 0
    assert page.eval_on_selector("html", "root => root.scrollWidth") <= width
    assert ([url for url in fetched if not url.startswith("data:")], complaints) == ([address], [])
    assert page.title().startswith(f"pspin {kind}")


def test_a_file_name_that_holds_html_shows_as_text(pages, browser):
    page = browser.new_page(offline=True)
    page.goto((pages / "check" / "index.html").as_uri())
    assert NAME in page.inner_text("body")
    assert (page.locator("#injected").count(), page.title()) == (0, "pspin check: pass")
