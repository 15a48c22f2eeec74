import datetime as dt

import pytest

from carrysim import SettingsError
from carrysim.config.loading import load_settings, settings_json, with_options

PLAIN = 'home = "JPY"\ncurrencies = ["USD", "JPY"]\nstart = 2020-01-31\n[data]\nfolder = "märkte"\n'


def load(tmp_path, content):
    path = tmp_path / "settings.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(path)


def test_defaults_and_paths_relative_to_the_file(tmp_path):
    settings = load(tmp_path, '[data]\nrates = "../r.csv"\n[strategies.a]\nkind = "sub/mine.py:Mine"')
    assert (settings.home, settings.capital, settings.fill_delay) == ("USD", 1_000_000, 1)
    assert settings.data.rates == tmp_path.parent / "r.csv"
    assert settings.strategies["a"]["kind"] == f"{tmp_path}/sub/mine.py:Mine"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.lower(),
        PLAIN.replace("2020-01-31", '"2020-01-31"'),
        PLAIN.replace("2020-01-31", "2020-01-31T00:00:00"),
    ],
)
def test_a_file_reads_the_same_however_an_editor_saved_it(tmp_path, content):
    settings = load(tmp_path, content)
    assert (settings.home, settings.currencies) == ("JPY", ("USD", "JPY"))
    assert (settings.start, settings.data.folder) == (dt.date(2020, 1, 31), tmp_path / "märkte")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("fill_dealy = 2", "unknown key 'fill_dealy'. Did you mean 'fill_delay'"),
        ("[costs]\nspot_pb = 2", "unknown key 'costs.spot_pb'. Did you mean 'spot_bp'"),
        ("[costs]\nspot_bp = -1", "costs.spot_bp = -1: it should be greater than or equal to 0"),
        ("[costs.swap_bp]\nAUD = 'x'", "costs.swap_bp.AUD = 'x'"),
        ("capital = 0", "capital = 0: it should be greater than 0"),
        ("capital = 1e-320", "below the limit"),
        ("[costs]\nstart = 2020-01-01", "'start' belongs at the top, above the first"),
        ("leverage = 2", r"'leverage' belongs under \[strategies.NAME\]"),
        ("spot_bp = 2", r"'spot_bp' belongs under \[costs\]"),
        ('data = "market"', "data = 'market': it should be a table"),
        ('[strategies]\nkind = "irdav"', r"under its own \[strategies.NAME\]"),
        ("[data]\naccept_jumps = 2020-01-02", "accept_jumps = 2020-01-02: it should be a list"),
        ("capital = nan", "capital = nan"),
        ("fill_delay = true", "fill_delay = True: it should be a number"),
        ("fill_delay = 1.5", "fill_delay = 1.5"),
        ('home = "dollar"', "three-letter code"),
        ('start = "01/02/2020"', "year-month-day"),
        ("start = 2020", "year-month-day"),
        ("start = 2021-01-01\nend = 2020-01-01", "start 2021-01-01 is after end 2020-01-01"),
        ('currencies = ["EUR", "eur"]', "lists EUR twice"),
        ('currencies = ["USD"]', "at least one besides the home currency"),
        ('[paper]\ntimezone = "Mars/Olympus"', "IANA time zone"),
        ("home = ", "not valid TOML.*line 1"),
        ("home = \u201cUSD\u201d", "curly quotes"),
        ('[data]\nfolder = "C:\\Users\\me"', "forward slashes"),
        ('[data]\nfolder = "C:\\new\\table"', "forward slashes"),
        ("[data]\nfolder = 'C:\\data'", "is a Windows path"),
        (PLAIN.encode("cp1252"), "line 5: the text is not UTF-8"),
        pytest.param("#" * 2**21, "over the limit", id="huge"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, content, message):
    with pytest.raises(SettingsError, match=f"settings.toml.*{message}"):
        load(tmp_path, content + ("\n" if isinstance(content, str) else b""))


def test_options_win_over_the_file_and_are_validated(tmp_path):
    settings = load(tmp_path, PLAIN)
    assert with_options(settings, data=tmp_path, start="2021-01-01").data.folder == tmp_path
    with pytest.raises(SettingsError, match="start 2020-01-31 is after end 2019-01-01"):
        with_options(settings, end="2019-01-01")


def test_stored_settings_hold_no_secret():
    settings = load_settings(
        {"paper": {"notify": "json://127.0.0.1/SECRET"}, "strategies": {"a": {"db": "x://me:SECRET@h/"}}}
    )
    assert "SECRET" not in settings_json(settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"paper": {"notify": [["tgram://s3cret"]]}},
        {"paper": {"notify": {"url": "tgram://s3cret"}}},
        {"sources": {"mirror": "ftp://ann:s3cret@127.0.0.1"}},
        {"sources": {"fred": {"url": "http://127.0.0.1/?key=s3cret"}}},
    ],
)
def test_a_wrong_setting_that_may_hold_a_secret_is_named_but_not_shown(settings):
    with pytest.raises(SettingsError, match=r"paper\.notify|sources\.") as raised:
        load_settings(settings)
    assert "s3cret" not in str(raised.value)
