"""Certificates and proxies, on loopback servers. Other hosts are only named, never connected to."""

import os
import ssl

import httpx
import pytest
import trustme

from carrysim.config.errors import SettingsError
from carrysim.config.sources import SourceSettings
from carrysim.feeds.live import client
from carrysim.feeds.live.client import make_client, proxy_for
from carrysim.feeds.live.poll import poll
from tests.support.loopback import Loopback, Response
from tests.support.polling import TODAY, only

VIX = Response("DATE,OPEN,HIGH,LOW,CLOSE\n06/11/2013,1,1,1,17.5\n")


@pytest.fixture(autouse=True)
def _no_variables(monkeypatch):
    for name in list(os.environ):
        if name.upper().endswith("_PROXY") or name.startswith("SSL_CERT_"):
            monkeypatch.delenv(name)
    client._certificates.cache_clear()
    yield
    client._certificates.cache_clear()


@pytest.fixture
def office(tmp_path):
    """A server whose certificate comes from a private authority, and that authority's file."""
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(file := tmp_path / "office.pem")
    with Loopback(lambda _: VIX, tls) as server:
        yield server.url, str(file)


def failures(url):
    return poll(SourceSettings(mirror=url, retries=0, **only("cboe")), ["USD"], {}, TODAY).failures


def test_an_unknown_certificate_is_refused_with_the_variable_that_would_let_it_in(office, monkeypatch):
    url, file = office
    assert "SSL_CERT_FILE" in failures(url)["cboe"]
    monkeypatch.setenv("SSL_CERT_FILE", file)
    assert failures(url) == {}
    monkeypatch.setenv("SSL_CERT_FILE", f"{file}.lost")
    assert f"SSL_CERT_FILE = {file}.lost cannot be used" in failures(url)["cboe"]


def test_a_certificate_that_only_the_systems_store_trusts_is_enough(office, monkeypatch):
    """A test may not write to the real store, so the places where Linux keeps it are redirected."""
    system = pytest.importorskip("truststore._openssl")
    url, file = office
    monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: ssl.DefaultVerifyPaths(*[None] * 6))
    monkeypatch.setattr(system, "_CA_FILE_CANDIDATES", [file])
    assert failures(url) == {}


@pytest.mark.parametrize(
    ("exceptions", "direct", "proxied"),
    [
        ("[::1],rates.test", "https://rates.test", "https://otherrates.test"),
        ("fd00::/8", "https://[fd00::5]", "https://[2001:db8::5]"),
        ("[fd00::]/8 ; 192.0.2.0/24", "https://192.0.2.7", "https://198.51.100.7"),
        ("[2001:db8::5]:8443", "https://[2001:db8::5]:8443", "https://[2001:db8::5]"),
        (".rates.test,,<local>", "https://a.RATES.test", "https://rates.test.example"),
        ("*.rates.test:443", "https://a.rates.test", "https://a.rates.test:444"),
        ("", "https://[::1]:8000", "https://rates.test"),
    ],
)
def test_no_proxy_takes_names_addresses_and_ranges(monkeypatch, exceptions, direct, proxied):
    monkeypatch.setenv("HTTPS_PROXY", "127.0.0.1:9")
    monkeypatch.setenv("NO_PROXY", exceptions)
    assert (proxy_for(direct), proxy_for(proxied)) == (None, ("HTTPS_PROXY", "http://127.0.0.1:9"))
    make_client(httpx.Client, proxied).close()


def test_a_request_goes_through_the_proxy_whatever_no_proxy_holds(monkeypatch):
    with Loopback(lambda _: VIX) as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        monkeypatch.setenv("NO_PROXY", "[::1],fd00::/8")
        assert failures("http://rates.invalid") == {}
        assert proxy.requests[0].headers["Host"] == "rates.invalid"
    assert "through HTTP_PROXY failed" in failures("http://rates.invalid")["cboe"]


@pytest.mark.parametrize("proxy", ["ftp://me:hunter22@127.0.0.1:9", "http://me:hunter22@127.0.0.1:port"])
def test_a_proxy_that_cannot_be_used_is_named_without_its_password(monkeypatch, proxy):
    monkeypatch.setenv("ALL_PROXY", proxy)
    with pytest.raises(SettingsError, match=r"ALL_PROXY = \w+://\*\*\*@127"):
        make_client(httpx.Client, "https://rates.invalid")
