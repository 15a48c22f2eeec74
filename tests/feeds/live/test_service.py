"""The HTTP layer and the reading of bodies, through one client or another."""

import asyncio
import json
import logging
import socket
import time
import traceback
from email.utils import formatdate

import pytest

from carrysim.config.sources import SourceSettings
from carrysim.feeds.live import fred
from carrysim.feeds.live.poll import poll
from carrysim.feeds.live.replies import SourceError
from carrysim.feeds.live.service import Service
from tests.support.loopback import Loopback, Response
from tests.support.polling import TODAY, ask, keys, only, values
from tests.support.services import DOWN, zipped

VIX, FRED_VIX = ("risk", "vix", "cboe"), ("risk", "vix", "fred")
KEY = "5ec2e75ec2e75ec2e75ec2e75ec2e7ab"


@pytest.fixture
def waits(monkeypatch):
    """The waits that were asked for, none of which takes any time."""
    asked, sleep = [], asyncio.sleep

    async def note(seconds):
        asked.extend([seconds] if seconds else [])
        await sleep(0)

    monkeypatch.setattr(asyncio, "sleep", note)
    return asked


def ask_cboe(services, outage, **settings):
    services.outages["cboe"] = outage
    return ask(services, [], **only("cboe"), **settings)


@pytest.mark.parametrize("delivery", ["trickle", "dribble"])
def test_the_deadline_ends_a_reply_that_never_falls_silent(services, delivery):
    result = ask_cboe(services, Response("DATE,CLOSE\n", delivery=delivery), deadline_seconds=0.1, retries=0)
    assert result.failures == {"cboe": "the reply took over 0.1 s (sources.deadline_seconds)"}


def test_waits_double_up_to_the_limit(services, waits):
    ask_cboe(services, DOWN, retries=5, max_wait_seconds=6)
    assert (waits, len(services.requests)) == ([1, 2, 4, 6, 6], 6)


@pytest.mark.parametrize(
    ("header", "wait"), [("17", 17), ("soon", 1), ("-5", 1), ("nan", 1), ("Wed, 21 Oct 2015 07:28:00 GMT", 1)]
)
def test_retry_after_is_honoured_if_it_makes_sense(services, waits, header, wait):
    ask_cboe(services, Response("", 429, {"Retry-After": header}), max_wait_seconds=60)
    assert waits == [wait]


def test_retry_after_may_be_a_date(services, waits):
    later = formatdate(time.time() + 3000, usegmt=True)
    ask_cboe(services, Response("", 429, {"Retry-After": later}), max_wait_seconds=3600)
    assert waits == [pytest.approx(3000, abs=60)]


def test_a_retry_after_beyond_the_limit_ends_the_tries(services, waits):
    result = ask_cboe(services, Response("", 503, {"Retry-After": "3600"}), max_wait_seconds=60)
    assert (waits, len(services.requests)) == ([], 1)
    assert result.failures == {"cboe": "HTTP 503, asking for a wait of 3600 s"}


@pytest.mark.parametrize(
    ("location", "message"), [("/cboe/again", "more than 5 times"), ("ftp://127.0.0.1/x", "insecure")]
)
def test_a_bad_redirect_is_a_failure(services, location, message):
    assert message in ask_cboe(services, Response("", 302, {"Location": location})).failures["cboe"]


def test_a_redirects_endless_body_is_not_read(services):
    def moved(request):
        endless = Response("", 307, {"Location": "/cboe/new"}, "trickle")
        return services.reply(request) if request.path == "new" else endless

    assert keys(ask_cboe(services, moved, deadline_seconds=5, retries=0)) == {VIX}


def test_a_refused_connection_is_a_failure(services):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        result = ask(services, mirror=f"http://127.0.0.1:{not_listening.getsockname()[1]}")
    assert set(result.failures) == {"ecb", "oecd", "bis", "singstat", "fred", "cboe", "ofr", "yahoo", "nbp"}
    assert result.downloads == []


def test_the_size_limit_holds_inside_a_zip(services):
    services.outages["ecb"] = Response(zipped("Date,USD,\n" + "2013-06-12,1.3,\n" * 100_000))
    result = ask(services, ["USD"], **only("ecb"), max_megabytes=0.1)
    assert result.failures == {"ecb": "the reply is over 0.1 MB (sources.max_megabytes)"}


def test_columns_are_read_by_name_with_a_bom_crlf_and_any_order(services):
    body = "\ufeffCLOSE,DATE\r\n16.5,06/11/2013\r\n\r\nNaN,06/07/2013\r\n15.5,06/10/2013\r\n17,06/13/2013\r\n"
    found = values(ask_cboe(services, Response(body)), VIX)
    assert list(found.items()) == [("2013-06-10", 15.5), ("2013-06-11", 16.5)]  # 13 June is after today


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("06/11/2013,inf", "not finite"),
        ("06/11/2013,high", "'high'"),
        ("06/11/2013,16,5", "line 2 has 3 cells, not 2"),
        ("13/06/2013,16", "month"),
        ("06/11/2013,16\n06/11/2013,17", "two different values for 2013-06-11"),
    ],
)
def test_a_doubtful_row_fails_the_reply(services, rows, message):
    result = ask_cboe(services, Response(f"DATE,CLOSE\n{rows}\n"))
    assert (message in result.failures["cboe"], result.downloads) == (True, [])


def test_freds_older_layout_reads(services):
    services.outages["fred"] = Response("DATE,VIXCLS\n2013-06-10,.\n2013-06-11,17.07\n")
    assert values(ask(services, [], **only("fred")), FRED_VIX) == {"2013-06-11": 17.07}


def test_the_fred_api_is_paged_and_its_calls_are_spaced(services, monkeypatch, waits):
    def page(request):
        row = {"date": f"2013-06-{10 + int(request.query.get('offset', 0))}", "value": "1.5"}
        return Response(json.dumps({"count": 2, "observations": [row]}))

    monkeypatch.setenv("FRED_API_KEY", KEY)
    services.outages["fred_api"] = page
    result = ask(services, [], **only("fred_api"), max_wait_seconds=60)
    assert list(values(result, FRED_VIX)) == ["2013-06-10", "2013-06-11"]
    assert 0.3 < max(waits) <= 0.6


def test_each_service_gets_its_user_agent(services):
    ask(services, cboe={"user_agent": "my desk/2"})
    agents = {request.service: request.headers["User-Agent"] for request in services.requests}
    assert agents["cboe"] == "my desk/2"
    assert (agents["yahoo"].split("/")[0], agents["fred"].split("/")[0]) == ("carrysim", "python-httpx")
    assert services.asked("oecd")[0].headers["Accept"] == "application/vnd.sdmx.data+csv; charset=utf-8"


def test_a_service_can_have_its_own_address(services, monkeypatch):
    monkeypatch.delenv("CARRYSIM_SOURCES_URL")
    settings = SourceSettings(**only("cboe"), cboe={"url": f"{services.url}/cboe/copies/"})
    assert keys(poll(settings, [], {}, TODAY)) == {VIX}
    assert [request.path for request in services.requests] == ["copies/VIX_History.csv"]


def test_loopback_does_not_go_through_a_proxy(services, monkeypatch):
    with Loopback(lambda _: DOWN) as proxy:
        for name in ("http_proxy", "HTTP_PROXY", "all_proxy"):
            monkeypatch.setenv(name, proxy.url)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        assert (ask(services).failures, proxy.requests) == ({}, [])


def test_a_poll_works_inside_a_running_event_loop(services):
    async def notebook_cell():
        return ask(services)

    assert VIX in keys(asyncio.run(notebook_cell()))


ECHOES = {
    "down": DOWN,
    "drop": Response(delivery="drop"),
    "error": Response(json.dumps({"error_message": "x" * 270 + KEY}), 400),
    "value": Response(json.dumps({"count": 1, "observations": [{"date": "2013-06-11", "value": KEY}]})),
    "redirect": Response("", 302, {"Location": f"/fred_api/again?api_key={KEY}"}),
    "header": Response("", 200, {f"bad header {KEY}": ""}),
}


@pytest.mark.parametrize("echo", ECHOES)
def test_the_fred_key_is_in_no_message_or_log(services, monkeypatch, caplog, echo):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    caplog.set_level(logging.DEBUG)
    services.outages["fred_api"] = ECHOES[echo]
    alone = ask(services, [], **only("fred_api"))
    backed = ask(services, [], **only("fred_api", "fred"))
    assert services.requests[0].query["api_key"] == KEY
    assert ("fred" in alone.failures, FRED_VIX in keys(backed)) == (True, True)
    assert "HTTP Request" in caplog.text
    records = [(record.msg, record.args) for record in caplog.records]
    assert KEY[:12] not in repr((alone.failures, alone.warnings, backed.failures, backed.warnings, records))


@pytest.mark.parametrize("echo", ECHOES)
def test_the_fred_key_is_in_no_exception_chain(services, echo):
    async def fetch():
        service = Service("fred_api", services.settings(), KEY)
        try:
            await fred.from_api(service, "VIXCLS", None)
        finally:
            await service.aclose()

    services.outages["fred_api"] = ECHOES[echo]
    with pytest.raises(SourceError) as caught:
        asyncio.run(fetch())
    assert (caught.value.__cause__, caught.value.__context__) == (None, None)
    assert KEY[:12] not in "".join(traceback.format_exception(caught.value))


def test_with_a_key_fred_is_asked_through_its_api_alone(services, monkeypatch, caplog):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    caplog.set_level(logging.INFO)
    assert FRED_VIX in keys(ask(services, cboe={"enabled": False}))
    assert {request.service for request in services.requests if KEY in repr(request)} == {"fred_api"}
    assert (services.asked("fred"), "api_key=***" in caplog.text, KEY in caplog.text) == ([], True, False)
