"""OANDA's real replies, served on loopback. They may not be passed on, so these tests skip without them."""

import csv
import datetime as dt
import json

import pytest

from carrysim.config.mirror import MirrorSettings
from carrysim.paper.mirror import oanda_replies as replies
from carrysim.paper.mirror.brokers import open_broker
from carrysim.paper.mirror.interface import BrokerError, Instrument
from carrysim.paper.mirror.sizing import route
from carrysim.storage.mirror import BrokerOrder
from tests.support.loopback import Loopback, Response

ORDER = BrokerOrder("id", dt.date(2020, 1, 1), "", "EUR_USD", 1000, 1000, 1.2)
EURUSD = Instrument("EUR_USD", "EUR", "USD", 5, 0, 1, 1e8, 0.02, None, None)


@pytest.fixture
def recorded(shared):
    return lambda name: json.loads((shared / "brokers" / "oanda" / f"{name}.json").read_text())


@pytest.fixture
def serve(recorded, monkeypatch):
    """A client whose calls get the named recordings."""
    monkeypatch.setenv("OANDA_TOKEN", "made-up-token")
    answers = {"accounts": ("accounts", 200)}

    def answer(request):
        name, status = answers[request.path.rpartition("/")[2]]
        return Response(json.dumps(recorded(name)), status)

    def choose(status=200, **names):
        answers.update({call: (name, status) for call, name in names.items()})
        return client

    with Loopback(answer) as server:
        account = recorded("accounts")["accounts"][0]["id"]
        with open_broker(
            MirrorSettings(broker="oanda", account=account, strategy="s", url=server.url, retries=0)
        ) as client:
            yield choose


@pytest.mark.parametrize("summary", ["summary_2016_with_margin", "summary_2023_flat", "account_2023"])
def test_accounts(serve, recorded, summary):
    account, given = (
        serve(summary=summary, openPositions="open_positions_2019").account(),
        recorded(summary)["account"],
    )
    assert (account.currency, account.value) == (given["currency"], float(given["NAV"]))
    assert (account.positions, account.last_transaction) == ({}, int(given["lastTransactionID"]))


def test_positions(recorded):
    assert replies.read_positions(recorded("open_positions_2016")) == {"DE30_EUR": 10, "EUR_USD": -100}
    assert replies.read_positions(recorded("positions_2016")) == {"DE30_EUR": -20}


def test_instruments_and_rates_of_zero(serve):
    old, new = (serve(instruments=f"instruments_{year}").instruments() for year in (2023, 2026))
    assert (len(old), len(new)) == (68, 27)
    assert old["NZD_USD"].long_rate is old["NZD_USD"].short_rate is None
    assert new["USD_JPY"].short_rate < 0 < new["USD_JPY"].long_rate
    assert [(leg.instrument.name, leg.side) for leg in route("NOK", "JPY", old)] == [
        ("USD_NOK", -1),
        ("USD_JPY", 1),
    ]
    assert route("BRL", "USD", old) == []


def test_prices(serve):
    quotes = serve(pricing="pricing_2016").quotes([EURUSD], "EUR")
    assert all(
        each.is_tradeable and each.base_value == 1 and 0 < each.half_spread_bp < 1 for each in quotes.values()
    )
    # The recorded factors are into euros, so they must value a euro at 1.
    assert [each.base_value for each in serve().quotes([EURUSD], "XXX").values()] == pytest.approx(
        [1, 1], rel=1e-4
    )
    assert not serve(pricing="pricing_closed_2019").quotes([EURUSD], "USD")["EUR_USD"].is_tradeable


@pytest.mark.parametrize(
    ("name", "status", "state", "reason"),
    [
        ("order_filled_client_id_2018", 201, "accepted", None),
        ("order_halted_2017", 201, "cancelled", "MARKET_HALTED"),
        ("order_halted_client_id_2018", 201, "cancelled", "MARKET_HALTED"),
        ("order_rejected_precision_2019", 400, "refused", "PRICE_PRECISION_EXCEEDED"),
        ("error_instrument", 400, "refused", "order.instrument"),
        ("error_unauthorized", 401, "refused", "OANDA_TOKEN"),
    ],
)
def test_answers_to_an_order(serve, name, status, state, reason):
    receipt = serve(status, orders=name).send(ORDER, EURUSD)
    assert receipt.state == state
    assert receipt.reason == reason or reason in receipt.reason


@pytest.mark.parametrize("name", ["error_count", "error_future", "error_unauthorized"])
def test_errors_are_passed_on_in_the_brokers_words(serve, recorded, name):
    with pytest.raises(BrokerError, match=recorded(name)["errorMessage"].rstrip(".")):
        serve(400, instruments=name).instruments()


def test_a_page_that_ends_before_the_last_transaction_is_not_taken_for_all(serve):
    assert [
        each.kind for page in serve(sinceid="transactions_2019_sinceid").transactions(412) for each in page
    ] == [
        "refusal",
        "financing",
    ]
    with pytest.raises(BrokerError, match="up to 580, but sent none after 564"):
        list(serve(sinceid="transactions_2023_idrange").transactions(532))


def all_transactions(value):
    if isinstance(value, dict) and {"id", "type", "time"} <= value.keys():
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from all_transactions(each)


def test_every_recorded_transaction_in_both_time_formats(recorded, shared):
    entries = [
        each
        for file in (shared / "brokers" / "oanda").glob("*.json")
        for each in all_transactions(recorded(file.stem))
    ]
    assert len(entries) > 85
    for entry in entries:
        read = replies.read_transaction(entry)
        second = (
            entry["time"][:19]
            if "T" in entry["time"]
            else (
                dt.datetime(1970, 1, 1) + dt.timedelta(seconds=int(entry["time"].partition(".")[0]))
            ).isoformat()
        )
        assert (read.id, read.time[:19]) == (int(entry["id"]), second)
        if read.kind == "fill":
            assert (read.units, read.price, read.profit) == tuple(
                float(entry[key]) for key in ("units", "price", "pl")
            )
        if "quotePL" in entry:
            assert read.spread == pytest.approx(float(entry["halfSpreadCost"]), abs=5.1e-5)
            assert read.conversion_cost == pytest.approx(
                -float(entry.get("plHomeConversionCost", 0)), abs=0.01
            )


@pytest.mark.parametrize("name", ["transactions_2017_idrange", "transactions_2023_idrange"])
def test_the_transactions_explain_each_change_of_the_balance(recorded, name):
    first, *later = (
        each for each in map(replies.read_transaction, recorded(name)["transactions"]) if each.balance
    )
    booked = sum(each.profit + each.financing - each.commission + each.transfer for each in later)
    assert first.balance + booked == pytest.approx(later[-1].balance, abs=1e-6)


def test_our_arithmetic_gives_the_11_real_fills(shared):
    rows = [
        row
        for file in (shared / "brokers").glob("oanda_fills_*.csv")
        for row in csv.DictReader(file.read_text().splitlines())
    ]
    assert len(rows) == 11
    for row in rows:
        factors = float(row["gain_factor"]), float(row["loss_factor"])
        fill = [float(row[key]) for key in ("units", "price", "bid", "ask")]
        assert round(replies.converted(float(row["quote_pl"]), *factors), 4) == float(row["pl_usd"])
        assert round(replies.spread_cost(*fill, *factors), 4) == float(row["half_spread_cost"])


def test_our_arithmetic_gives_the_real_financing_entry(recorded):
    entry = recorded("daily_financing_2024")["transaction"]
    position = entry["positionFinancings"][0]
    trade = position["openTradeFinancings"][0]
    factors = [
        float(position["homeConversionFactors"][key]["factor"]) for key in ("gainBaseHome", "lossBaseHome")
    ]
    assert round(replies.financing(100_000, float(trade["financingRate"]), 1, *factors), 4) == float(
        trade["financing"]
    )
    read = replies.read_transaction(entry)
    assert (read.financing, read.by_instrument) == (
        float(entry["financing"]),
        {"USD_JPY": float(position["financing"])},
    )
