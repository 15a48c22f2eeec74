"""The page in headless Chromium, with the network off."""

from contextlib import contextmanager
from itertools import pairwise

import pytest

from carrysim import load_run
from tests.support.browser import MARKS, chromium
from tests.support.reports import LINK, SCRIPT, VARIED, add_calibration, replayed, reported


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@contextmanager
def opened(browser, path, width, **options):
    """Fails if the console reports anything, or the page asks for anything but itself."""
    with browser.new_context(offline=True, viewport={"width": width, "height": 900}, **options) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(90_000)
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("pageerror", faults.append)
        page.on(
            "request", lambda sent: sent.url.startswith(("data:", path.as_uri())) or faults.append(sent.url)
        )
        page.goto(path.as_uri())
        assert faults == []
        page.wait_for_selector("body.drawn")
        yield page
        assert faults == []


@pytest.fixture(scope="module")
def desktop(browser, varied):
    with opened(browser, varied[2], 1280) as page:
        yield page


def marks_by_chart(page):
    return page.eval_on_selector_all(
        ".chart", f"all => all.map(each => each.querySelectorAll('{MARKS}').length)"
    )


def hover_text(page, chart, across, down):
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"], steps=2)
    return chart.locator(".hoverlayer .legend, .hoverlayer .hovertext").first.text_content()


def test_every_chart_draws(desktop):
    marks = marks_by_chart(desktop)
    # Equity and rolling Sharpe; three for each of three accounts that trade; IRDAV's; two mean-variance.
    assert len(marks) == 2 + 3 * 3 + 1 + 2
    assert all(marks)


def test_hover_shows_the_ledgers_values_and_names_as_text(desktop, varied):
    chart = desktop.locator("#equity .chart")
    shown = hover_text(desktop, chart, 0.6, 0.15)
    equity = load_run(varied[0]).curves.loc[shown[:10], "=1+1"]
    assert float(shown.split("=1+1 : ")[1].split("<")[0].replace(",", "")) == pytest.approx(equity, abs=1)
    assert SCRIPT in shown
    assert LINK in shown
    assert chart.locator("a").count() == 0
    assert desktop.evaluate("() => window.attacked") is None


def test_a_drag_zooms_and_a_button_undoes_it(desktop):
    chart = desktop.locator("#equity .chart")

    def dates():
        return chart.evaluate("plot => plot.layout.xaxis.range.map(end => end.slice(0, 10))")

    hover_text(desktop, chart, 0.5, 0.15)
    box = chart.bounding_box()
    desktop.mouse.down()
    desktop.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 0.15 * box["height"], steps=3)
    desktop.mouse.up()
    desktop.wait_for_selector("#equity .spans [aria-pressed=false]:text('All')")
    assert "2015-10-01" < dates()[0] < dates()[1] < "2016-07-01"
    # The ruined account has gone by then, so the axis no longer reaches down to it.
    assert chart.evaluate("plot => plot.layout.yaxis.range[0]") > 500_000
    desktop.click("#equity .spans :text('All')")
    assert dates() == ["2015-01-01", "2016-11-30"]
    desktop.click("a:text('Swiss franc floor ends')")
    assert dates() == ["2014-12-16", "2015-03-01"]
    desktop.click("#equity .spans :text('All')")


def test_a_tab_shows_its_strategy_alone_and_the_legend_hides_one(desktop):
    desktop.click("#tab-2")
    assert [desktop.is_visible(f"#panel-{at} .blocks") for at in (1, 2, 3, 4)] == [False, True, False, False]
    lines, entry = (
        desktop.locator("#equity .scatterlayer .trace"),
        desktop.locator("#equity .legend button").first,
    )
    before = lines.count()
    entry.click()
    assert lines.count() == before - 2  # its equity and its drawdown
    entry.click()


def test_a_phone_shows_equity_and_drawdown_and_log_labels_keep_apart(browser, tmp_path):
    wild = {"a_long_name_for_a_strategy": {"kind": "long_short", "leverage": 40}}
    ledger, printed = replayed(tmp_path, wild, capital=50_000_000)
    assert -100 < printed["strategies"]["a_long_name_for_a_strategy"]["max_drawdown"] < -90
    with opened(browser, reported(ledger), 360) as page:
        for heading in ("Final equity", "Drawdown"):
            box = page.locator("#comparison thead th", has_text=heading).bounding_box()
            assert box["x"] + box["width"] <= 360 - 14
        assert page.eval_on_selector("#equity .chart", "plot => plot.layout.yaxis.type") == "log"
        labels = [label.bounding_box() for label in page.locator("#equity .ytick text").all()]
        labels.sort(key=lambda box: box["y"])
        assert len(labels) >= 3
        assert all(upper["y"] + upper["height"] < lower["y"] for upper, lower in pairwise(labels))


def test_a_calibration_with_one_booked_day_draws_and_fits_a_phone(browser, tmp_path):
    ledger, _ = replayed(
        tmp_path, {SCRIPT: VARIED[SCRIPT]}, start="2016-06-01", end="2016-06-01", fill_delay=0
    )
    add_calibration(ledger)
    with opened(browser, reported(ledger), 360, has_touch=True, color_scheme="dark") as page:
        assert len(marks := marks_by_chart(page)) == 6
        assert all(marks)
        assert page.evaluate("() => document.documentElement.scrollWidth") == 360
        assert page.eval_on_selector("#equity .chart", "plot => plot.layout.dragmode") is False
