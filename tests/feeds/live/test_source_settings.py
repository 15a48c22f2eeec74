import subprocess
import sys

import pytest

from carrysim.config.errors import SettingsError
from carrysim.config.model import validate
from carrysim.config.sources import DEFAULT_URLS, SourceSettings


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"yaho": {}}, "Did you mean 'yahoo'"),
        ({"ecb": {"enable": False}}, "Did you mean 'enabled'"),
        ({"mirror": "example.org"}, "sources.mirror = 'example.org': it should be an http"),
        ({"fred": {"url": "http://127.0.0.1/?a=1"}}, "no query"),
        ({"fred": {"url": "http://127.0.0.1:99999"}}, "sources.fred.url"),
        ({"cboe": {"user_agent": "a\nb"}}, "one line of ASCII"),
        ({"retries": -1}, "sources.retries"),
        ({"indicators": {"vix": {"series": "VXVCLS", "lag_days": 1}}}, "a built-in indicator has that name"),
        ({"indicators": {"baa": {"series": "A,B", "lag_days": 1}}}, "one FRED series id"),
        ({"indicators": {"baa": {"series": "BAA10Y"}}}, "'sources.indicators.baa.lag_days' is missing"),
    ],
)
def test_a_wrong_key_is_named(table, message):
    with pytest.raises(SettingsError, match=message):
        validate(SourceSettings, table, "run.toml", "sources")


def test_a_mirror_outranks_every_services_own_address(monkeypatch):
    own = {"ecb": {"url": "http://127.0.0.1:1/own"}}
    monkeypatch.setenv("CARRYSIM_SOURCES_URL", "http://127.0.0.1:2/")
    for name in DEFAULT_URLS:
        assert SourceSettings(**own).base_url(name) == f"http://127.0.0.1:2/{name}"
    assert SourceSettings(**own, mirror="http://127.0.0.1:3").base_url("ecb") == "http://127.0.0.1:3/ecb"


def test_a_malformed_mirror_in_the_environment_is_an_error_and_not_ignored(monkeypatch):
    monkeypatch.setenv("CARRYSIM_SOURCES_URL", "localhost:8000")
    with pytest.raises(SettingsError, match="CARRYSIM_SOURCES_URL"):
        SourceSettings().base_url("ecb")


def test_the_catalog_imports_nothing_heavy():
    code = "import sys, carrysim.feeds.live.catalog; print({'numpy', 'pydantic', 'httpx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
