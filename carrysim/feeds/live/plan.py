"""Which service is asked for each series, with which lag, and what stands in when it fails or is dead."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from carrysim.config.currencies import split_pair
from carrysim.config.sources import SourceSettings
from carrysim.feeds.live import bis, cboe, ecb, fred, nbp, oecd, ofr, singstat, yahoo
from carrysim.feeds.live.catalog import (
    BIS_AREAS,
    FRED_RATE_AREAS,
    H10_SERIES,
    OECD_AREAS,
    YEN_CALL_RATE_SOURCE,
    dead_after_days,
)
from carrysim.feeds.live.lags import Lag, business_days, calendar_days, tuesday_of_next_week, twentieth
from carrysim.feeds.live.poll_results import OVERLAP, PollResults
from carrysim.feeds.live.replies import SourceError, Values
from carrysim.feeds.live.service import Service, SwitchedOffError
from carrysim.feeds.series import SeriesKey

_PERCENT_A_YEAR = "percent a year"
_POINTS = "index points"
# How long a service is waited for when nothing is needed from it.
_PATIENCE_SECONDS = 3
# How far FRED's copy of an OECD series may be behind it.
_COPY_LAG = timedelta(days=92)

# Under other names than the OFR's, since their units differ.
_STRESS_FALLBACKS = {
    "credit": ("high_yield", "BAMLH0A0HYM2", "percent", business_days(2)),
    "emerging_markets": ("em_spread", "BAMLEMCBPIOAS", "percent", business_days(2)),
    "funding": ("financial_stress", "STLFSI4", _POINTS, calendar_days(7)),
}
_FUTURES = {"gold": ("GC=F", "USD per ounce"), "copper": ("HG=F", "USD per pound")}

YEN_CALL_RATE = SeriesKey("rate", "JPY", YEN_CALL_RATE_SOURCE)
_LAST_MONTH_WITHOUT_YEN_POLICY_RATE = date(2016, 9, 1)


@dataclass(frozen=True)
class PollPlan:
    settings: SourceSettings
    services: Mapping[str, Service]
    gathered: PollResults
    currencies: Sequence[str]
    today: date

    async def run(self) -> None:
        await asyncio.gather(
            self._spot(),
            self._rates(),
            self._singapore_rate(),
            self._vix(),
            self._stress(),
            self._commodities(),
        )
        # Last, so that trouble with one of these cannot mark FRED as down before a fallback needs it.
        needs_yen_history = not any(self.gathered.is_stored(_rate("JPY", each)) for each in ("oecd", "bis"))
        if needs_yen_history:
            await self._yen_call_rate()
        for name, indicator in self.settings.indicators.items():
            key, lag = SeriesKey("risk", name, "fred"), calendar_days(indicator.lag_days)
            await self._take_from_fred(key, indicator.series, f"units of {indicator.series}", lag)
        if not self.gathered.has_failed("fred"):
            with self.gathered.without_need_of("fred"):
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    await self._copied_rates(
                        [code for code in self.currencies if self._may_outlive_oecd(code)]
                    )
                    if not needs_yen_history:
                        await self._yen_call_rate()

    async def _spot(self) -> None:
        keys = {code: SeriesKey("spot", f"EUR{code}", "ecb") for code in self.currencies if code != "EUR"}
        if not keys:
            return
        with self.gathered.asking("ecb"):
            for code, values in (
                await self._ask_ecb(list(keys), self.gathered.since(*keys.values()))
            ).items():
                self.gathered.add(keys[code], f"{code} per EUR", calendar_days(0), values)
        if not any(map(self.gathered.is_alive, keys.values())):
            await self._h10()

    async def _h10(self) -> None:
        """Only later days: H.10 is fixed four hours after the ECB, so the two must not share a day."""
        known = [
            day for key, day in self.gathered.newest.items() if key.kind == "spot" and key.source != "fred"
        ]
        wanted = {"USD", *self.currencies}
        keys = [SeriesKey("spot", pair, "fred") for pair in H10_SERIES if wanted.issuperset(split_pair(pair))]
        for key in keys:
            base, quote = split_pair(key.name)
            after = max(filter(None, [*known, self.gathered.newest.get(key)]), default=None)
            since = after and min(after, self.today) - OVERLAP
            with self.gathered.asking("fred"):
                values = await self._ask_fred(H10_SERIES[key.name], since)
                self.gathered.add(key, f"{quote} per {base}", tuesday_of_next_week, values, after)
        self.gathered.note_fallback("ecb", "prices", keys)

    async def _rates(self) -> None:
        """The other kind of rate is kept up to date too, but is waited for only if it is new or stands in."""
        kinds = {"oecd": (OECD_AREAS, self._three_month_rates), "bis": (BIS_AREAS, self._policy_rates)}
        first, second = ("oecd", "bis") if self.settings.rates == "three_month" else ("bis", "oecd")
        reserve = asyncio.create_task(kinds[second][1]())
        await kinds[first][1]()
        if all(
            self.gathered.is_alive(_rate(code, first)) and self.gathered.is_stored(_rate(code, second))
            for code in self.currencies
            if code in kinds[second][0]
        ):
            with self.gathered.without_need_of(second):
                await asyncio.wait_for(reserve, _PATIENCE_SECONDS)
        else:
            await reserve
        await self._copied_rates([code for code in self.currencies if self._needs_copy(code)])

    def _needs_copy(self, code: str) -> bool:
        """FRED copies the OECD's series. Where one has ended, the policy rate covers, unless the copy goes on."""
        gathered, original = self.gathered, _rate(code, "oecd")
        if code not in FRED_RATE_AREAS or gathered.is_alive(original):
            return False
        if not gathered.is_alive(_rate(code, "bis")):
            return True
        is_wanted = self.settings.rates == "three_month"
        return is_wanted and (not gathered.was_answered(original) or gathered.is_recent(_rate(code, "fred")))

    def _may_outlive_oecd(self, code: str) -> bool:
        """Whether the OECD's series has ended, and FRED's copy is not yet known to have ended with it."""
        gathered, original, copy = self.gathered, _rate(code, "oecd"), _rate(code, "fred")
        has_ended = gathered.was_answered(original) and not gathered.is_alive(original)
        if code not in FRED_RATE_AREAS or not has_ended or gathered.was_answered(copy):
            return False
        return gathered.newest.get(copy, date.min) + _COPY_LAG < gathered.newest.get(original, date.max)

    async def _three_month_rates(self) -> None:
        keys = {code: SeriesKey("rate", code, "oecd") for code in self.currencies if code in OECD_AREAS}
        for codes, since in self._batches(keys):
            with self.gathered.asking("oecd"):
                for code, values in (
                    await oecd.three_month_rates(self.services["oecd"], codes, since)
                ).items():
                    self.gathered.add(keys[code], _PERCENT_A_YEAR, _three_month_lag(code), values)

    async def _copied_rates(self, codes: Sequence[str]) -> None:
        copies = [_rate(code, "fred") for code in codes]
        for key in copies:
            series_id = f"IR3TIB01{FRED_RATE_AREAS[key.name]}M156N"
            await self._take_from_fred(key, series_id, _PERCENT_A_YEAR, _three_month_lag(key.name))
        self.gathered.note_fallback("oecd", "rates", copies)

    async def _policy_rates(self) -> None:
        keys = {code: SeriesKey("rate", code, "bis") for code in self.currencies if code in BIS_AREAS}
        for codes, since in self._batches(keys):
            with self.gathered.asking("bis"):
                for code, values in (await bis.policy_rates(self.services["bis"], codes, since)).items():
                    self.gathered.add(keys[code], _PERCENT_A_YEAR, calendar_days(14), values)

    async def _yen_call_rate(self) -> None:
        """Covers the three stretches, the last of them ending in 2016, for which the BIS has no JPY rate."""
        key, last = YEN_CALL_RATE, _LAST_MONTH_WITHOUT_YEN_POLICY_RATE
        if "JPY" in self.currencies and self.gathered.newest.get(key, date.min) < last:
            with self.gathered.asking("fred"):
                values = await self._ask_fred("IRSTCI01JPM156N", self.gathered.since(key))
                needed = {day: value for day, value in values.items() if day <= last}
                self.gathered.add(key, _PERCENT_A_YEAR, twentieth(1), needed)

    async def _singapore_rate(self) -> None:
        if "SGD" in self.currencies:
            with self.gathered.asking("singstat"):
                values = await singstat.three_month_sora(self.services["singstat"])
                self.gathered.add(SeriesKey("rate", "SGD", "singstat"), _PERCENT_A_YEAR, twentieth(1), values)

    async def _vix(self) -> None:
        key, copy = SeriesKey("risk", "vix", "cboe"), SeriesKey("risk", "vix", "fred")
        with self.gathered.asking("cboe"):
            values = await cboe.vix(self.services["cboe"], self.gathered.since(key))
            self.gathered.add(key, _POINTS, calendar_days(1), values)
        if not self.gathered.is_alive(key):
            await self._take_from_fred(copy, "VIXCLS", _POINTS, calendar_days(1))
            self.gathered.note_fallback("cboe", "VIX", [copy])

    async def _stress(self) -> None:
        keys = {name: SeriesKey("risk", name, "ofr") for name in ofr.COLUMNS}
        with self.gathered.asking("ofr"):
            parts = await ofr.stress(self.services["ofr"], self.gathered.since(*keys.values()))
            for name, values in parts.items():
                self.gathered.add(keys[name], _POINTS, business_days(2), values)
        for name, (other_name, series_id, unit, lag) in _STRESS_FALLBACKS.items():
            if not self.gathered.is_alive(keys[name]):
                other = SeriesKey("risk", other_name, "fred")
                await self._take_from_fred(other, series_id, unit, lag)
                self.gathered.note_fallback("ofr", name, [other])

    async def _commodities(self) -> None:
        keys = {name: SeriesKey("commodity", name, "yahoo") for name in _FUTURES}
        for name, (symbol, unit) in _FUTURES.items():
            with self.gathered.asking("yahoo"):
                since = self.gathered.since(keys[name])
                values = await yahoo.closes(self.services["yahoo"], symbol, since, self.today)
                self.gathered.add(keys[name], unit, calendar_days(1), values)
        if not self.gathered.is_alive(keys["gold"]):
            await self._polish_gold()
        if not self.gathered.is_alive(keys["copper"]):
            monthly = SeriesKey("commodity", "copper", "fred")
            # Its lag is not documented; this one is an assumption on the late side.
            await self._take_from_fred(monthly, "PCOPPUSDM", "USD per tonne", twentieth(2))
            self.gathered.note_fallback("yahoo", "copper price", [monthly])

    async def _polish_gold(self) -> None:
        key = SeriesKey("commodity", "gold", "nbp")
        with self.gathered.asking("nbp"):
            gold = await nbp.gold_in_zloty(self.services["nbp"], self.gathered.since(key), self.today)
            if gold:
                try:
                    prices = await self._ask_ecb(["USD", "PLN"], min(gold) - timedelta(nbp.PRICE_REACH_DAYS))
                except SourceError:
                    raise SourceError(
                        "its price is in PLN, and the ECB gave no USDPLN to convert it"
                    ) from None
                gold = nbp.in_dollars(gold, prices["USD"], prices["PLN"])
            self.gathered.add(key, "USD per ounce at the NBP", calendar_days(1), gold)
        self.gathered.note_fallback("yahoo", "gold price", [key])

    def _batches(self, keys: Mapping[str, SeriesKey]) -> list[tuple[list[str], date | None]]:
        """New series go in a request of their own, so that they do not drag in the others' whole history."""
        new = [code for code in keys if self.gathered.since(keys[code]) is None]
        stored = [code for code in keys if code not in new]
        return [
            (codes, self.gathered.since(*(keys[code] for code in codes))) for codes in (stored, new) if codes
        ]

    async def _ask_ecb(self, codes: Sequence[str], since: date | None) -> dict[str, Values]:
        """The files, then the data API if they fail or have stopped moving."""
        files, api = self.services["ecb"], self.services["ecb_api"]
        if not files.enabled:
            return await ecb.from_api(api, codes, since)
        oldest_alive = self.today - timedelta(dead_after_days("spot", "", "ecb", self.settings))
        prices: dict[str, Values] = {}
        try:
            prices = await ecb.from_files(files, codes, since, self.today)
            if _last_day(prices) >= oldest_alive:
                return prices
            problem = "they have no recent prices"
        except SourceError as error:
            problem = str(error)
        try:
            second = await ecb.from_api(api, codes, since)
            if _last_day(second) > _last_day(prices):
                self.gathered.warn(f"ecb's files failed ({problem}); used its data API.")
                return second
            problem += "; its data API had no rows"
        except SwitchedOffError:
            pass
        except SourceError as error:
            problem += f"; its data API: {error}"
        if not prices:
            raise SourceError(problem)
        return prices

    async def _ask_fred(self, series_id: str, since: date | None) -> Values:
        """The API if there is a key, then the keyless download."""
        download, api = self.services["fred"], self.services["fred_api"]
        if api.secret and api.enabled:
            try:
                return await fred.from_api(api, series_id, since)
            except SourceError as error:
                if not download.enabled:
                    raise
                self.gathered.warn(f"fred's API failed ({error}); tried its keyless download.")
        return await fred.from_csv(download, series_id, since)

    async def _take_from_fred(self, key: SeriesKey, series_id: str, unit: str, lag: Lag) -> None:
        with self.gathered.asking("fred"):
            self.gathered.add(key, unit, lag, await self._ask_fred(series_id, self.gathered.since(key)))


def _rate(currency: str, source: str) -> SeriesKey:
    return SeriesKey("rate", currency, source)


def _three_month_lag(currency: str) -> Lag:
    return twentieth(2 if currency == "JPY" else 1)


def _last_day(prices: Mapping[str, Values]) -> date:
    return max((max(values) for values in prices.values() if values), default=date.min)
