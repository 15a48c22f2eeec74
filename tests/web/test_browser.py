"""Every page in headless Chromium."""

import os
import re
import signal
from contextlib import contextmanager

import httpx
import pytest

import carrysim
from tests.support.browser import MARKS, chromium
from tests.support.markets import write_market
from tests.support.paper import Account, eventually
from tests.support.processes import exit_code, fork
from tests.support.reports import LINK, SCRIPT


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@contextmanager
def visiting(browser, address, width, **options):
    """Fails if the console reports anything, or a page asks another address for anything."""
    with browser.new_context(
        base_url=address, viewport={"width": width, "height": 800}, **options
    ) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(90_000)
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith(("data:", address)) or faults.append(sent.url))
        page.goto("/")
        yield settled(page)
        assert page.evaluate("() => window.attacked") is None
        assert faults == []


def settled(page):
    page.wait_for_selector("body.drawn.loaded")
    assert page.evaluate("() => document.documentElement.scrollWidth") == page.viewport_size["width"]
    assert page.evaluate(
        f"() => [...document.querySelectorAll('.chart')].every(each => each.querySelector('{MARKS}'))"
    )
    return page


def follow(page, selector):
    with page.expect_navigation():
        page.click(selector)
    settled(page)


def test_a_reader_goes_through_every_page(browser, on_sqlite):
    with visiting(browser, on_sqlite.listener.url, 1280) as page:
        assert page.inner_text(".health h2") == f"{LINK} is healthy"
        assert page.locator(".expected tbody tr").count() == 2

        follow(page, "nav :text('Runs')")
        follow(page, "th a:has-text('↓')")
        assert page.locator(".runs tbody th a").all_inner_texts() == [
            "Paper 1",
            "Replay 2",
            "Replay 3",
            "Sweep 4",
        ]
        follow(page, "a:text('Sweep 4')")
        with page.expect_navigation():
            page.select_option("[name=figure]", "growth")
        assert "Growth, % a year." in page.inner_text(".maps .block")

        page.goto("/runs?kind=replay")
        for box in page.locator("[type=checkbox]").all():
            box.check()
        follow(page, "button:text('Compare')")
        assert page.locator("#comparison tbody th").all_inner_texts() == [f"{SCRIPT} (3)", f"{SCRIPT} (2)"]

        follow(page, "header a:text('Run 2')")
        chart = page.locator("#equity .chart")
        chart.hover(position={"x": 600, "y": 100}, force=True)
        date = chart.locator(".hoverlayer .legendtitletext").text_content()
        page.mouse.down()
        page.mouse.up()
        assert page.inner_text("dialog[open] h1").endswith(date)
        books = carrysim.load_run(on_sqlite.account.ledger, 2).curves[SCRIPT]
        assert f"At the close it had equity of USD {books[date]:,.2f}" in page.inner_text("dialog")
        page.click("dialog [rel=next]")
        page.wait_for_selector(f"dialog h1:text('{books[date:].index[1].date()}')")
        page.keyboard.press("Escape")

        follow(page, "nav :text('SQL')")
        follow(page, "a:text('The stored data')")
        page.fill("textarea", "SELECT * FROM equity\nWHERE run = 2")
        follow(page, "button:text('Run')")
        follow(page, "[rel=next]")
        assert page.locator(".answer tbody tr").count() == len(books) - 100
        with page.expect_download() as download:
            page.click(":text('Download CSV')")
        assert len(download.value.path().read_text().splitlines()) == len(books) + 1


def test_a_phone_shows_health_equity_and_orders_without_scrolling_sideways(browser, on_sqlite):
    with visiting(browser, on_sqlite.listener.url, 360, has_touch=True, color_scheme="dark") as page:
        assert page.locator(".orders tbody tr").count() >= 2
        overflows = page.eval_on_selector_all(
            ".health, .card, .card .scroll", "all => all.map(each => each.scrollWidth - each.clientWidth)"
        )
        assert set(overflows) == {0}
        for path in ("/runs", "/runs/4", "/sql?q=SELECT+*+FROM+runs"):
            page.goto(path)
            settled(page)


def test_a_day_that_a_real_paper_process_books_appears_by_itself(browser, tmp_path):
    account = Account(tmp_path, str(tmp_path / "l.db"), days=3, paper={"retry_minutes": 0.005})
    write_market(account.market, account.history, until=str(account.days[1]))
    process = fork(account.log, *account.command("--serve", "--port", 0))
    try:
        eventually(lambda: account.booked() == account.days[:2])
        address = re.search(r"Dashboard: (\S+)", account.log.read_text())[1]
        with visiting(browser, address, 1280) as page:
            assert f"Booked to {account.days[1]:%a %d %b %Y}" in page.inner_text(".health")
            write_market(account.market, account.history)
            page.wait_for_selector(f".health :text('Booked to {account.days[2]:%a %d %b %Y}')")
            equity = carrysim.load_run(account.ledger).curves["irdav"].iloc[-1]
            assert page.inner_text(".equity") == f"{equity:,.0f} USD"
        os.kill(process.pid, signal.SIGTERM)
    finally:
        assert exit_code(process, timeout=30) == 0
    with pytest.raises(httpx.ConnectError):
        httpx.get(address, trust_env=False)
