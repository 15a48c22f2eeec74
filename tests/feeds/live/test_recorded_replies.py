"""The services' real replies, served over loopback. Expected values are read by eye or with pandas."""

import json
from datetime import date

import pandas as pd
import pytest

from carrysim.feeds.live.poll import CURRENCIES
from tests.support.loopback import Response
from tests.support.polling import ask, download, keys, only, published, values
from tests.support.services import zipped

GOLD = ("commodity", "gold", "yahoo")
EXTRA = ("risk", "extra", "fred")


@pytest.fixture
def replies(shared):
    return shared / "sources" / "responses"


@pytest.fixture
def replay(services, replies):
    """Polls one service, which answers every request with a recorded body."""

    def replay(service, name, today, currencies=(), status=200, pack=bytes, **options):
        services.today = date.fromisoformat(today)
        services.outages[service] = Response(pack((replies / name).read_bytes()), status)
        return ask(services, currencies, **{**only(service), **options})

    return replay


def column(path, day, name, date_format="%Y-%m-%d"):
    table = pd.read_csv(path, dtype=str).dropna(subset=name)
    days = pd.to_datetime(table[day], format=date_format).dt.strftime("%Y-%m-%d")
    return dict(zip(days, map(float, table[name]), strict=True))


def extra(series_id):
    return {"extra": {"series": series_id, "lag_days": 1}}


def test_the_ecb_daily_file_reads(replay):
    newest = {("spot", pair, "ecb"): date(2025, 6, 17) for pair in ("EURUSD", "EURZAR")}
    result = replay("ecb", "ecb/eurofxref-daily_2025-06-18.xml", "2025-06-18", ["USD", "ZAR"], newest=newest)
    assert values(result, ("spot", "EURUSD", "ecb")) == {"2025-06-18": 1.1508}
    assert values(result, ("spot", "EURZAR", "ecb")) == {"2025-06-18": 20.8021}


def test_the_ecb_90_day_file_reads_oldest_first(replay):
    key, name = ("spot", "EURJPY", "ecb"), "ecb/eurofxref-hist-90d_2025-06-18.xml"
    yen = list(
        values(replay("ecb", name, "2025-06-18", ["JPY"], newest={key: date(2025, 4, 29)}), key).items()
    )
    # 35 days before 29 April is 25 March, which leaves out 21 and 24 March of the file's 61 days.
    assert (len(yen), yen[0][0], yen[-1]) == (59, "2025-03-25", ("2025-06-18", 166.67))
    assert yen == sorted(yen)


def test_the_ecb_history_reads_for_every_currency(replay, replies):
    name = "ecb/eurofxref-hist_2026-04-13_cut.csv"
    result = replay("ecb", name, "2026-04-13", CURRENCIES, pack=zipped)
    assert (result.failures, result.warnings, len(result.downloads)) == ({}, [], len(CURRENCIES) - 1)
    for key in keys(result):
        assert values(result, key) == column(replies / name, "Date", key.name[3:])
    assert values(result, ("spot", "EURJPY", "ecb"))["2023-01-02"] == 139.62


def test_a_currency_that_the_ecb_marks_as_missing_has_no_rows(replay):
    result = replay("ecb", "ecb/eurofxref-hist_2026-04-13_cut.csv", "2026-04-13", ["USD", "RUB"], pack=zipped)
    assert values(result, ("spot", "EURRUB", "ecb")) == {}
    assert result.warnings == ["ecb has no values of spot EURRUB."]


def test_the_ecb_api_reads_with_all_columns_or_few(replay):
    result = replay("ecb_api", "ecb/api_EXR_full_columns.csv", "2024-10-04", ["CAD", "JPY"])
    assert list(values(result, ("spot", "EURCAD", "ecb")).values()) == [1.4986, 1.4932, 1.4945, 1.4952]
    assert list(values(result, ("spot", "EURJPY", "ecb")).values()) == [159.37, 160.26, 161.98, 161.69]
    result = replay("ecb_api", "ecb/api_EXR_dataonly_2026-08-14.csv", "2026-08-08", ["PLN"])
    assert values(result, ("spot", "EURPLN", "ecb")) == {"2026-08-07": 4.2983}


@pytest.mark.parametrize(
    ("service", "name", "status", "key"),
    [
        ("ecb_api", "ecb/api_200_empty_window.csv", 200, ("spot", "EURUSD", "ecb")),
        ("ecb_api", "ecb/api_404_no_series_2026-10-18.json", 404, ("spot", "EURUSD", "ecb")),
        ("ecb_api", "ecb/api_404_trailing_slash_2025-03-03.json", 404, ("spot", "EURUSD", "ecb")),
        ("oecd", "oecd/404_no_records.txt", 404, ("rate", "USD", "oecd")),
        ("yahoo", "yahoo/GC=F_200_empty_window_2026-10.json", 200, GOLD),
        ("yahoo", "yahoo/400_no_data_in_range_2026-10-20.json", 400, GOLD),
    ],
)
def test_a_reply_that_means_no_rows_is_an_empty_series_with_a_warning(replay, service, name, status, key):
    result = replay(service, name, "2026-10-20", ["USD"], status)
    assert (values(result, key), result.failures) == ({}, {})
    assert f"{key[2]} has no values of {key[0]} {key[1]}." in result.warnings


@pytest.mark.parametrize(
    ("name", "day", "value"),
    [
        ("BAMLH0A0HYM2_2026-05-27.csv", "2026-05-25", 2.74),
        ("DEXKOUS_2026-05-27.csv", "1981-04-13", 675.4),
        ("IR3TIB01KRM156N_2026-05-27.csv", "2026-04-01", 2.82),
        ("STLFSI4_2026-05-27.csv", "1993-12-31", -0.293),
        ("DEXUSEU_to_2025-12-31.csv", "2025-12-31", 1.1736),
    ],
)
def test_a_fred_download_reads_without_its_blanks(replay, replies, name, day, value):
    series_id = name.split("_")[0]
    found = values(replay("fred", f"fred_csv/{name}", "2026-05-27", indicators=extra(series_id)), EXTRA)
    assert found == column(replies / "fred_csv" / name, "observation_date", series_id)
    assert found[day] == value


@pytest.mark.parametrize(
    ("series_id", "currency", "pair", "last"),
    [
        ("DEXJPUS", "JPY", "USDJPY", 159.54),
        ("DEXSIUS", "SGD", "USDSGD", 1.2823),
        ("DEXSZUS", "CHF", "USDCHF", 0.7898),
        ("DEXUSAL", "AUD", "AUDUSD", 0.7004),
    ],
)
def test_h10_from_the_fred_api_keeps_its_direction(
    replay, services, monkeypatch, series_id, currency, pair, last
):
    monkeypatch.setenv("FRED_API_KEY", "a" * 32)
    result = replay(
        "fred_api", f"fred_api/observations_{series_id}_2026-03-19.json", "2026-03-19", [currency]
    )
    prices = values(result, ("spot", pair, "fred"))
    assert (len(prices), prices["2026-03-13"]) == (10, last)
    assert series_id in [request.query["series_id"] for request in services.requests]


def test_the_fred_api_reads_without_its_dots(replay, replies, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "a" * 32)
    name = "fred_api/observations_GDP_with_dots_2025-01-20.json"
    found = values(replay("fred_api", name, "2025-01-20", indicators=extra("GDP")), EXTRA)
    rows = json.loads((replies / name).read_text())["observations"]
    assert len(found) == 315 - sum(row["value"] == "." for row in rows) < 315
    assert ("1946-01-01" in found, found["2024-07-01"]) == (False, 29374.914)
    result = replay("fred_api", "fred_api/observations_VIXCLS_2026-10-15.json", "2026-10-15")
    vix = values(result, ("risk", "vix", "fred"))
    assert (vix["2026-09-28"], vix["2026-10-14"]) == (16.07, 16.87)


def test_a_bad_fred_key_is_reported_in_freds_words(replay, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "a" * 32)
    result = replay("fred_api", "fred_api/400_bad_key_2026-10-15.json", "2026-10-15", status=400)
    assert "api_key is not registered" in result.failures["fred"]


def test_bis_policy_rates_read_past_their_quoted_notes(replay):
    result = replay("bis", "bis/WS_CBPOL_daily.csv", "2024-10-10", ["AUD", "CAD", "CHF", "GBP"])
    for code, rate in {"AUD": 4.35, "CAD": 4.25, "CHF": 1, "GBP": 5}.items():
        assert values(result, ("rate", code, "bis")) == {"2024-10-01": rate, "2024-10-02": rate}


def test_oecd_rates_read_sorted_and_sterling_is_dead(replay):
    result = replay("oecd", "oecd/IR3TIB_2026-11-20.csv", "2026-11-20", ["EUR", "CHF", "JPY", "GBP", "NOK"])
    assert list(values(result, ("rate", "NOK", "oecd")).items()) == [
        ("2026-07-01", 4.62),
        ("2026-08-01", 4.51),
        ("2026-09-01", 4.8),
        ("2026-10-01", 4.78),
    ]
    assert values(result, ("rate", "CHF", "oecd"))["2026-10-01"] == -0.0415
    assert values(result, ("rate", "EUR", "oecd"))["2026-10-01"] == 2.634682
    assert published(result, ("rate", "JPY", "oecd"), "2026-09-01") == "2026-11-20"
    assert result.warnings == ["oecd's rate GBP looks dead: its newest value is of 2026-02-01."]


def test_singstat_gives_three_month_sora_at_month_ends(replay):
    result = replay("singstat", "singstat/M700071_2026-11-21.json", "2026-11-21", ["SGD"])
    expected = {"2026-08-31": 1.1863, "2026-09-30": 1.2336, "2026-10-31": 1.297}
    assert values(result, ("rate", "SGD", "singstat")) == expected


def test_cboe_closes_read_month_first(replay, replies):
    name = "cboe/VIX_History_2026-07-07_cut.csv"
    vix = values(replay("cboe", name, "2026-07-07"), ("risk", "vix", "cboe"))
    assert vix == column(replies / name, "DATE", "CLOSE", "%m/%d/%Y")
    assert (vix["2025-01-02"], vix["2026-07-06"]) == (17.93, 15.57)


def test_the_three_ofr_columns_read(replay, replies):
    name = "ofr/fsi_2025-09_cut.csv"
    result = replay("ofr", name, "2025-09-17")
    parts = [("credit", "Credit", -1.066), ("funding", "Funding", -0.154)]
    for part, heading, last in [*parts, ("emerging_markets", "Emerging markets", -0.352)]:
        found = values(result, ("risk", part, "ofr"))
        assert found == column(replies / name, "Date", heading)
        assert found["2025-09-11"] == last


@pytest.mark.parametrize("today", ["2026-11-20", "2026-11-21"], ids=["in New York", "in Singapore"])
def test_yahoos_unfinished_bar_is_dropped(replay, today):
    gold = list(values(replay("yahoo", "yahoo/GC=F_daily_2026-11-20_cut.json", today), GOLD).items())
    assert (len(gold), gold[0], gold[-1]) == (7, ("2026-11-11", 4000.5), ("2026-11-19", 3685.5))


def test_yahoo_dates_are_the_exchanges_and_nulls_are_skipped(replay):
    # The first stamp is 23:00 UTC on 9 July, which is midnight on the 10th in London.
    found = values(replay("yahoo", "yahoo/INR=X_daily_with_null_2024-09.json", "2017-07-14"), GOLD)
    assert found == pytest.approx({"2017-07-10": 64.6117, "2017-07-12": 64.5256, "2017-07-13": 64.365})


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [("GC=F_range-max_came-back-monthly_2026-05-27.json", 200, "'1mo', not daily"), ("429.txt", 429, "429")],
)
def test_yahoos_monthly_bars_and_refusal_are_failures(replay, name, status, message):
    result = replay("yahoo", f"yahoo/{name}", "2026-05-27", status=status)
    assert message in result.failures["yahoo"]
    assert result.downloads == []


def test_polish_gold_is_converted_at_the_previous_days_rate(replay, services, replies):
    key, history = ("commodity", "gold", "nbp"), replies / "ecb/eurofxref-hist_2026-04-13_cut.csv"
    table = pd.read_csv(history).query("'2026-02-20' < Date <= '2026-03-05'")
    lines = [
        f"{code},{row.Date},{getattr(row, code)}\n" for code in ("USD", "PLN") for row in table.itertuples()
    ]
    services.outages["ecb_api"] = Response("".join(["CURRENCY,TIME_PERIOD,OBS_VALUE\n", *lines]))
    name, newest = "nbp/cenyzlota_2026-03-01_2026-03-05.json", {key: date(2026, 2, 27)}
    result = replay("nbp", name, "2026-03-05", newest=newest, ecb_api={})
    assert download(result, key).unit == "USD per ounce at the NBP"
    assert values(result, key) == pytest.approx(
        {
            "2026-03-02": 595.71 * 31.1034768 / (4.2243 / 1.1805),  # Friday 27 February's rates
            "2026-03-03": 624.92 * 31.1034768 / (4.244 / 1.1698),
            "2026-03-04": 624.32 * 31.1034768 / (4.2865 / 1.1606),
            "2026-03-05": 612.51 * 31.1034768 / (4.2588 / 1.1649),
        }
    )
