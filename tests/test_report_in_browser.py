"""The report as a real browser lays it out and prints it."""

import io
import os
import shutil
import warnings

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from pypdf import PdfReader

import tailshift as ts

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(
    not BROWSER and not os.environ.get("TAILSHIFT_NEEDS_BROWSER"), reason="there is no Chromium"
)

A4 = (595, 842)  # in points
PRINTED_WIDTH = 672  # A4 less its margins, in CSS pixels
MARKUP = '</title><script>document.title = "ran"</script><img src=x.png> & "Sons"'
LONG = "Anglo-Continental Shipping, Warehousing and General Trading Company (Holdings) Limited"
UNBROKEN = "W" * 150

# The elements that reach past the page, or whose content does not fit them.
OVERFLOWING = """() => [...document.body.querySelectorAll(':not(svg *)')]
    .filter(e => e.getBoundingClientRect().right > innerWidth + 1
        || e.clientWidth && e.scrollWidth > e.clientWidth + 1)
    .map(e => e.outerHTML.slice(0, 80))"""
# The figures in tables and tiles that are broken over two lines.
BROKEN_NUMBERS = """() => [...document.querySelectorAll('td, td *, .tiles b')].filter(e => {
    const range = document.createRange();
    range.selectNodeContents(e);
    return !e.children.length && /^[-\\d,.%]+$/.test(e.textContent)
        && range.getClientRects().length > 1
}).map(e => e.textContent)"""


@pytest.fixture(scope="module")
def browser():
    assert BROWSER, "TAILSHIFT_NEEDS_BROWSER is set, but Chromium is not on the PATH"
    with sync_playwright() as driver:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        with driver.chromium.launch(executable_path=BROWSER, args=offline) as launched:
            yield launched


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Amounts in the trillions, and long or hostile text wherever a user's text can go."""
    book = ts.CreditPortfolio(
        1e9 * np.arange(1, 41) ** 2,
        0.02,
        loading=0.5,
        names=[*(f"{LONG} {i}" for i in range(38)), UNBROKEN, MARKUP],
        sector=[LONG, UNBROKEN, MARKUP, "Food"] * 10,
        correlation=0.4,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.TailshiftWarning)
        result = ts.estimate(book, [0.99, 0.999, 0.9999], samples=8000, seed=1)
    result.warnings.append(f"{MARKUP} {UNBROKEN}")
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.report(path, title=MARKUP, currency=f"<i>{'rupiah ' * 5}", by={UNBROKEN: "sector"})
    return path.as_uri()


@pytest.fixture
def page(browser):
    with browser.new_page() as opened:
        yield opened


def test_users_text_stays_text_and_nothing_is_fetched(page, report):
    requests, messages = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: messages.append(message.text))
    page.goto(report)
    assert (requests, messages) == ([report], [])
    assert page.title().startswith(MARKUP)
    assert page.inner_text("h1") == MARKUP
    assert "<i>rupiah" in page.inner_text("header")
    assert page.get_by_role("cell", name=MARKUP, exact=True).count() == 4
    assert page.locator("script, img").count() == 0


@pytest.mark.parametrize(("media", "width"), [("print", PRINTED_WIDTH), ("screen", 1280)])
def test_everything_fits_and_no_number_is_broken(page, report, media, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.emulate_media(media=media)
    page.goto(report)
    assert page.evaluate(OVERFLOWING) == []
    assert page.evaluate(BROKEN_NUMBERS) == []


def test_on_a_phone_only_tables_scroll_sideways(page, report):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(report)
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_it_prints_on_a4_with_the_committees_questions_first(page, report):
    page.goto(report)
    sheets = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True))).pages
    for sheet in sheets:
        assert (sheet.mediabox.width, sheet.mediabox.height) == pytest.approx(A4, abs=1)
    texts = ["".join(sheet.extract_text().split()) for sheet in sheets]
    for first in ("Reportdate", "Currency", "Shareofexposure", "Economiccapital"):
        assert first in texts[0]
    assert "AppendixA" in texts[-1]
    assert "Herfindahl" not in texts[-1]
    assert len(texts) <= 8
    for name in (f"{LONG} 37", UNBROKEN):
        assert name.replace(" ", "") in "".join(texts)
