import shutil

import pytest

from tests.test_vqa.test_audit.made_up import METHOD, finding, many_rows, rows_of
from vqa.audit.finding import Finding
from vqa.audit.report import render_report
from vqa.audit.summary import summarise

MARKUP = '</script><!--<img src=x class="injected">{{ 1 }}'
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
QUIET += "--disable-component-update --disable-sync"


def report(rows, name="data"):
    return render_report(rows, summarise(name, rows, METHOD, strict=False), {})


def odd_rows():
    findings = {MARKUP: Finding.failed("unreadable", MARKUP), "b": finding(), "c": finding()}
    return rows_of(findings, {MARKUP: MARKUP + "!"}, {name: {MARKUP: MARKUP} for name in findings})


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("no chromium is on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET.split())


@pytest.fixture
def show(browser, tmp_path):
    page, complaints, requests = browser.new_page(), [], []
    page.set_default_timeout(120_000)
    page.on("console", complaints.append)
    page.on("pageerror", complaints.append)
    page.on("request", requests.append)

    def load(text):
        (tmp_path / "report.html").write_text(text, encoding="utf-8")
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield load
    page.close()
    assert not complaints and len(requests) == 1


def test_users_text_is_never_markup():
    text = report(odd_rows(), MARKUP)
    assert "<img" not in text and "<!--" not in text and text.count("</script>") == 2


@pytest.mark.parametrize(
    "found", [finding(), finding("no_reading", reference_bpm=None), Finding.failed("hung", "Why.")]
)
def test_one_recording_of_any_kind_makes_a_report(found):
    text = report(rows_of({"a": found}))
    assert "of 1 recording<" in text and "nan" not in text.split() and ">None<" not in text


def test_users_text_is_shown_as_written(show):
    page = show(report(odd_rows(), MARKUP))
    assert page.inner_text("h1") == page.inner_text("#table tbody bdi") == MARKUP
    assert page.locator(".injected").count() == 0
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_ten_thousand_rows_can_be_sorted_searched_and_paged(show):
    rows = many_rows(10_000)
    page = show(report(rows))

    def column(number):
        return page.locator(f"#table tbody td:nth-child({number})").all_inner_texts()

    assert column(3) == ["error"] * 50 and page.inner_text("#place").endswith("50 of 10,000")
    scores = sorted(row.finding.score for row in rows if row.finding.score is not None)
    page.click("[data-sort=score]")
    assert list(map(int, column(5))) == scores[:50]
    page.click("[data-sort=score]")
    page.click("#next")
    assert list(map(int, column(5))) == scores[::-1][50:100]
    page.fill("#search", "PERSON1234/ take3")
    assert [text.split()[0] for text in column(1)] == ["person1234/take3.mp4"]
    page.click("[data-code=unreadable]")
    assert page.inner_text("#place").endswith(f"of {sum(row.finding.status == 'error' for row in rows)}")
