"""Read the replies of OANDA's v20 API. Numbers come as text or as numbers, and unknown fields are ignored."""

import datetime as dt
import math
from typing import Any, TypeAlias

from carrysim.paper.mirror.interface import BrokerAccount, Instrument, Quote
from carrysim.storage.mirror import BrokerTransaction, stamp

Json: TypeAlias = dict[str, Any]

_KINDS = {
    "MARKET_ORDER": "order",
    "MARKET_ORDER_REJECT": "refusal",
    "ORDER_CANCEL": "cancellation",
    "ORDER_FILL": "fill",
    "DAILY_FINANCING": "financing",
    "TRANSFER_FUNDS": "transfer",
}


def read_time(value: str | float) -> dt.datetime:
    """RFC 3339 or seconds since 1970, each with nine decimals."""
    if "T" in str(value):
        return dt.datetime.fromisoformat(str(value))
    return dt.datetime.fromtimestamp(_number(value), dt.UTC)


def read_account(summary: Json, positions: Json) -> BrokerAccount:
    account = summary["account"]
    return BrokerAccount(
        currency=_currency(account["currency"]),
        balance=_number(account["balance"]),
        # `NAV` values each position at the price that would close it.
        value=_number(account.get("marginCloseoutNAV", account["NAV"])),
        margin_rate=_number(account.get("marginRate", 0)),
        positions=read_positions(positions),
        last_transaction=max(
            int(part["lastTransactionID"])
            for part in (summary, account, positions)
            if "lastTransactionID" in part
        ),
    )


def read_positions(reply: Json) -> dict[str, float]:
    nets = {
        str(each["instrument"]): _number(each["long"]["units"]) + _number(each["short"]["units"])
        for each in reply["positions"]
    }
    return {name: units for name, units in nets.items() if units}


def read_instruments(reply: Json) -> dict[str, Instrument]:
    return {each["name"]: _instrument(each) for each in reply["instruments"]}


def _instrument(entry: Json) -> Instrument:
    base, _, quote = entry["name"].rpartition("_")
    rates = [_number((entry.get("financing") or {}).get(side, 0)) for side in ("longRate", "shortRate")]
    # OANDA always keeps a fee, so two rates of "0" stand for rates that it has not given.
    long_rate, short_rate = rates if any(rates) else (None, None)
    return Instrument(
        name=entry["name"],
        base=base,
        quote=quote,
        price_decimals=int(entry["displayPrecision"]),
        unit_decimals=int(entry["tradeUnitsPrecision"]),
        min_units=_number(entry.get("minimumTradeSize", 1)),
        max_order_units=_number(entry.get("maximumOrderUnits", 0)) or math.inf,
        margin_rate=_number(entry["marginRate"]),
        long_rate=long_rate,
        short_rate=short_rate,
    )


def read_quotes(reply: Json, currency: str) -> dict[str, Quote]:
    values = {each["currency"]: _positive(each["positionValue"]) for each in reply.get("homeConversions", ())}
    quotes = {}
    for price in reply["prices"]:
        if not (price.get("bids") and price.get("asks")):
            continue
        bid, ask = _best_prices(price)
        base, _, quote = price["instrument"].rpartition("_")
        if base == currency:
            base_value = 1.0
        elif quote == currency:
            base_value = (bid + ask) / 2
        elif quote in values:
            base_value = (bid + ask) / 2 * values[quote]
        else:
            factors = price["quoteHomeConversionFactors"]
            base_value = (
                (bid + ask) * (_positive(factors["positiveUnits"]) + _positive(factors["negativeUnits"])) / 4
            )
        is_tradeable = price.get("tradeable", price.get("status") == "tradeable") is True
        quotes[price["instrument"]] = Quote(bid, ask, is_tradeable, base_value)
    return quotes


def read_transaction(entry: Json) -> BrokerTransaction:
    kind = _KINDS.get(entry["type"], "other")
    order = entry["id"] if kind == "order" else entry.get("orderID")
    return BrokerTransaction(
        id=int(entry["id"]),
        time=stamp(read_time(entry["time"])),
        kind=kind,
        reason=entry["type"] if kind == "other" else entry.get("rejectReason", entry.get("reason")),
        client_id=entry.get("clientOrderID") or (entry.get("clientExtensions") or {}).get("id"),
        broker_order=None if order is None else int(order),
        instrument=entry.get("instrument"),
        units=_optional(entry.get("units")),
        financing=_number(entry.get("financing", 0)),
        commission=_number(entry.get("commission", 0)),
        transfer=_number(entry["amount"]) if kind == "transfer" else 0.0,
        balance=_optional(entry.get("accountBalance")),
        by_instrument={
            str(each["instrument"]): _number(each["financing"])
            for each in entry.get("positionFinancings", ())
        }
        or None,
        **(_fill(entry) if kind == "fill" else {}),
    )


def _fill(entry: Json) -> Json:
    """The spread is measured from the middle price, so it includes what a large order pays beyond the best."""
    units, price = _number(entry["units"]), _positive(entry.get("fullVWAP") or entry["price"])
    figures = {
        "price": price,
        "profit": _number(entry["pl"]),
        "spread": _optional(entry.get("halfSpreadCost")),
    }
    if factors := _quote_factors(entry):
        if (book := entry.get("fullPrice") or {}).get("bids") and book.get("asks"):
            figures["spread"] = spread_cost(units, price, *_best_prices(book), *factors)
        if "quotePL" in entry:
            quote_profit = _number(entry["quotePL"])
            figures["conversion_cost"] = quote_profit * sum(factors) / 2 - converted(quote_profit, *factors)
    return figures


def _quote_factors(entry: Json) -> tuple[float, float] | None:
    if "gainQuoteHomeConversionFactor" in entry:
        return _positive(entry["gainQuoteHomeConversionFactor"]), _positive(
            entry["lossQuoteHomeConversionFactor"]
        )
    if factors := entry.get("homeConversionFactors"):
        return _positive(factors["gainQuoteHome"]["factor"]), _positive(factors["lossQuoteHome"]["factor"])
    return None


def converted(amount: float, gain_factor: float, loss_factor: float) -> float:
    """Into the account's currency. The factors lie either side of the middle price, which is OANDA's fee."""
    return amount * (gain_factor if amount > 0 else loss_factor)


def spread_cost(
    units: float, price: float, bid: float, ask: float, gain_factor: float, loss_factor: float
) -> float:
    return units * (price - (bid + ask) / 2) * (gain_factor + loss_factor) / 2


def financing(units: float, rate: float, days: int, gain_factor: float, loss_factor: float) -> float:
    """OANDA counts 365 days for every pair. The factors are the base currency's."""
    return converted(abs(units) * rate * days / 365, gain_factor, loss_factor)


def _best_prices(book: Json) -> tuple[float, float]:
    return _positive(book["bids"][0]["price"]), _positive(book["asks"][0]["price"])


def _currency(code: str) -> str:
    if not (len(code) == 3 and code.isalpha()):
        raise ValueError(f"{code!r} is not a currency")
    return code


def _number(value: str | float) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(f"{value!r} is not a number")
    return number


def _positive(value: str | float) -> float:
    if (number := _number(value)) <= 0:
        raise ValueError(f"{value!r} is not a price")
    return number


def _optional(value: str | float | None) -> float | None:
    return None if value is None else _number(value)
