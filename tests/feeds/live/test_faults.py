"""Each client against each kind of fault. All the bodies here are self-made."""

import gzip
import re
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import pytest

from tests.support.loopback import Response
from tests.support.polling import ask, keys, only, values
from tests.support.services import DOWN, MAINTENANCE, THROTTLED


class Client(NamedTuple):
    service: str
    key: tuple
    newest: dict | None = None
    also: tuple = ()

    @property
    def source(self):
        return self.key[2]

    def ask(self, services, **settings):
        currencies = ["SGD"] if self.service == "singstat" else ["USD"]
        return ask(services, currencies, self.newest, **only(self.service, *self.also), **settings)


EURUSD = ("spot", "EURUSD", "ecb")
CLIENTS = {
    "ecb zip": Client("ecb", EURUSD),
    "ecb xml": Client("ecb", EURUSD, newest={EURUSD: date(2013, 5, 1)}),
    "ecb api": Client("ecb_api", EURUSD),
    "oecd": Client("oecd", ("rate", "USD", "oecd")),
    "bis": Client("bis", ("rate", "USD", "bis")),
    "singstat": Client("singstat", ("rate", "SGD", "singstat")),
    "fred": Client("fred", ("risk", "vix", "fred")),
    "fred api": Client("fred_api", ("risk", "vix", "fred")),
    "cboe": Client("cboe", ("risk", "vix", "cboe")),
    "ofr": Client("ofr", ("risk", "emerging_markets", "ofr")),
    "yahoo": Client("yahoo", ("commodity", "gold", "yahoo")),
    "nbp": Client("nbp", ("commodity", "gold", "nbp"), also=("ecb",)),
}


@pytest.fixture(params=CLIENTS)
def client(request, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "0123456789abcdef" * 2)
    return CLIENTS[request.param]


@pytest.fixture
def healthy(client, services):
    """The client's series when nothing is wrong."""
    result = client.ask(services)
    assert (result.failures, len(values(result, client.key)) > 3) == ({}, True)
    services.requests.clear()
    return values(result, client.key)


def failure(client, services, outage, **settings):
    services.outages[client.service] = outage
    result = client.ask(services, **settings)
    assert keys(result, client.source) == set()
    return result.failures[client.source]


def assert_no_rows(client, services, outage):
    services.outages[client.service] = outage
    result = client.ask(services)
    assert (result.failures, values(result, client.key)) == ({}, {})


def test_an_empty_200_means_no_rows_only_where_the_service_says_so(client, services):
    if client.service == "ecb_api":
        assert_no_rows(client, services, Response())
    else:
        assert failure(client, services, Response()) == "the reply was empty"


def test_a_404_means_no_rows_only_where_the_service_says_so(client, services):
    not_found = Response("NoRecordsFound", 404)
    if client.service in ("ecb_api", "oecd", "bis", "nbp"):
        assert_no_rows(client, services, not_found)
    else:
        assert "HTTP 404" in failure(client, services, not_found)


def test_a_404_web_page_is_a_failure(client, services):
    assert "HTTP 404" in failure(client, services, replace(MAINTENANCE, status=404))


def test_html_with_a_200_is_a_failure(client, services):
    assert failure(client, services, MAINTENANCE) == "a web page came in place of the data"


@pytest.mark.parametrize(
    "body", ['{"a": [1]}', "[1]", "a,b\n1,2\n", "<a/>", b"\xff\x00\x1b[2J\n", "[" * 9999]
)
def test_a_body_of_another_shape_is_a_failure(client, services, body):
    assert failure(client, services, Response(body)).isprintable()


@pytest.mark.parametrize(
    ("outage", "message", "requests"),
    [(DOWN, "HTTP 503", 3), (THROTTLED, "HTTP 429", 2), (Response("", 403), "user_agent", 1)],
)
def test_a_service_that_is_down_costs_its_retries_once_for_all_series(
    client, services, outage, message, requests
):
    assert message in failure(client, services, outage)
    assert len(services.asked(client.service)) == requests


@pytest.mark.parametrize("outage", [THROTTLED, Response(delivery="drop")], ids=["429", "dropped"])
def test_a_passing_fault_is_retried(client, services, healthy, outage):
    pending = [outage]
    services.outages[client.service] = lambda request: pending.pop() if pending else services.reply(request)
    result = client.ask(services)
    assert (pending, result.failures, values(result, client.key)) == ([], {}, healthy)


def test_a_redirect_is_followed(client, services, healthy):
    def moved(request):
        if request.path == "new-home":
            return services.reply(services.asked(client.service)[-2])
        return Response("moved", 307, {"Location": f"/{client.service}/new-home"})

    services.outages[client.service] = moved
    assert values(client.ask(services), client.key) == healthy


def test_a_hang_times_out(client, services):
    message = failure(client, services, Response(delivery="hang"), timeout_seconds=0.05, retries=0)
    assert message == "no answer for 0.05 s (sources.timeout_seconds)"


def test_a_body_shorter_than_its_length_is_a_failure(client, services):
    message = failure(client, services, lambda request: replace(services.reply(request), delivery="short"))
    assert "the connection failed" in message


def test_a_whole_body_with_no_length_reads(client, services, healthy):
    services.outages[client.service] = lambda request: replace(services.reply(request), delivery="unframed")
    assert values(client.ask(services), client.key) == healthy


def cut_in_the_last_number(services, delivery):
    def answer(request):
        body = services.reply(request).content
        numbers = list(re.finditer(rb"\d\.\d(?=\d{2})", body))
        return Response(body[: numbers[-1].end() if numbers else -30], delivery=delivery)

    return answer


def test_a_body_with_no_length_that_is_cut_in_a_number_is_a_failure(client, services):
    assert "cut off" in failure(client, services, cut_in_the_last_number(services, "unframed"))


def test_a_number_cut_short_is_not_stored_even_if_the_length_agrees(client, services, healthy):
    services.outages[client.service] = cut_in_the_last_number(services, "whole")
    result = client.ask(services)
    if client.source not in result.failures:
        found = values(result, client.key)
        assert found.items() < healthy.items()
        assert len(found) == len(healthy) - 1


def test_gzip_reads_and_cut_gzip_is_a_failure(client, services, healthy):
    def packed(end):
        return lambda request: Response(
            gzip.compress(services.reply(request).content)[:end],
            200,
            {"Content-Encoding": "gzip"},
            "unframed",
        )

    services.outages[client.service] = packed(None)
    assert values(client.ask(services), client.key) == healthy
    assert failure(client, services, packed(-4)) == "the reply was cut off"


@pytest.mark.parametrize(
    "outage",
    [
        Response(b"0" * 200_000),
        Response(b"0" * 200_000, delivery="trickle"),
        Response(gzip.compress(b"0" * 5_000_000), headers={"Content-Encoding": "gzip"}),
    ],
    ids=["plain", "endless", "gzip"],
)
def test_an_oversize_body_is_a_failure(client, services, outage):
    message = failure(client, services, outage, max_megabytes=0.1)
    assert message == "the reply is over 0.1 MB (sources.max_megabytes)"


def test_a_dead_series_keeps_its_rows_and_is_named(client, services):
    monthly = client.source in ("oecd", "singstat")
    last = {"oecd": "2013-01-01", "singstat": "2013-01-31"}[client.source] if monthly else "2013-05-10"
    services.stopped[client.source] = last
    result = client.ask(services)
    kind, name, source = client.key
    assert (max(values(result, client.key)), result.failures) == (last, {})
    assert f"{source}'s {kind} {name} looks dead: its newest value is of {last}." in result.warnings
