"""Make an HTTP client that trusts the machine's certificates and follows its proxy settings."""

import ipaddress
import os
import re
import ssl
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar
from urllib.request import getproxies, proxy_bypass

import certifi
import httpx
import truststore

from carrysim.config.errors import SettingsError
from carrysim.config.secrets import masked, redacted

AnyClient = TypeVar("AnyClient", httpx.Client, httpx.AsyncClient)


def make_client(kind: type[AnyClient], url: str, **options: Any) -> AnyClient:
    """A client for the service at `url`. A SettingsError names a variable that cannot be used."""
    certificates = _certificates(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR"))
    variable, proxy = proxy_for(url) or ("", None)
    try:
        # httpx's own reading of NO_PROXY fails on IPv6 addresses, and knows no ranges.
        return kind(verify=certificates, proxy=proxy, trust_env=False, **options)
    except (ImportError, ValueError, httpx.InvalidURL) as error:
        if proxy is None:
            raise
        reason = 'SOCKS needs `pip install "httpx[socks]"`' if isinstance(error, ImportError) else ""
        raise SettingsError(
            f"{variable} = {masked(proxy)} cannot be used: {reason or 'write it as http://host:port'}"
        ) from None


def connection_problem(error: Exception, url: str) -> str:
    """Why a request to `url` got no reply, with the variable that may be at fault."""
    reason = str(error) or type(error).__name__
    if is_untrusted(error):
        return (
            "its certificate is not trusted. If an office proxy signs it, add the proxy's certificate to the "
            f"system's store, or name its file in SSL_CERT_FILE ({reason})"
        )
    found = proxy_for(url)
    return f"the connection{f' through {found[0]}' if found else ''} failed: {redacted(reason)}"


def is_untrusted(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


def proxy_for(url: str) -> tuple[str, str] | None:
    """The variable that names the proxy for `url`, and the proxy. Loopback is always reached directly."""
    target, proxies = httpx.URL(url), getproxies()
    scheme = next((each for each in (target.scheme, "all") if proxies.get(each)), None)
    exceptions = re.split(r"[,;\s]+", f"localhost,127.0.0.0/8,::1,{proxies.get('no', '')}".lower())
    if scheme is None or any(_covers(entry, target) for entry in exceptions if entry):
        return None
    if "no" not in proxies and proxy_bypass(target.host):  # the exceptions of Windows and macOS
        return None
    proxy = proxies[scheme] if "://" in proxies[scheme] else f"http://{proxies[scheme]}"
    masked(proxy)
    return f"{scheme.upper()}_PROXY", proxy


def _covers(entry: str, target: httpx.URL) -> bool:
    """An entry is `*`, a name with all below it, an address or a range. A name or address may have a port."""
    scheme, _, entry = entry.rpartition("://")
    port = target.port or (443 if target.scheme == "https" else 80)
    if with_port := re.fullmatch(r"(\[.*\]|[^:]*):(\d+)", entry):
        entry, port = with_port[1], port - int(with_port[2])
    if (with_port and port) or scheme not in ("", "all", target.scheme):
        return False
    with suppress(ValueError):
        network = ipaddress.ip_network(re.sub(r"[][]", "", entry), strict=False)
        return ipaddress.ip_address(target.host) in network
    return entry == "*" or f".{target.host}".endswith(f".{entry.lstrip('*.')}")


@cache
def _certificates(file: str | None, folder: str | None) -> ssl.SSLContext:
    """Loading them takes longer than a small request, so every client shares one set."""
    if file or folder:
        try:
            return ssl.create_default_context(cafile=file or None, capath=folder or None)
        except OSError as error:
            raise SettingsError(
                f"SSL_CERT_FILE = {file} cannot be used: {error.strerror}. Name a file of PEM certificates"
            ) from None
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())  # a bare container has no store of its own
    return context
