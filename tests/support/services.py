"""Every live service on one loopback server, publishing a market day by day in each one's own format.

    with Services(spot, rates, risk) as services:
        services.today = date(2008, 3, 3)
        services.outages["cboe"] = DOWN                     # or any Response; delete the entry to end it
        services.stopped["oecd", "GBR"] = date(2007, 6, 1)  # a dead series; a service's name stops all of its
        poll(services.settings(), ["USD", "JPY"], {}, services.today)

Another process reaches it through CARRYSIM_SOURCES_URL=services.url. The lags are written here a second
time, with pandas, so that they check the product's.
"""

import io
import json
import zipfile
from bisect import bisect_left, bisect_right
from datetime import UTC, datetime
from functools import cached_property

import pandas as pd
from pandas.tseries.offsets import BDay

from carrysim.config.sources import SourceSettings
from carrysim.feeds.live.catalog import BIS_AREAS, FRED_RATE_AREAS, H10_SERIES, OECD_AREAS
from tests.support.loopback import Loopback, Response

DOWN = Response("Service Unavailable", 503)
THROTTLED = Response("Edge: Too Many Requests", 429)
MAINTENANCE = Response("<!DOCTYPE html>\n<html><body>Back soon, at 10.30</body></html>\n")

_OFR_COLUMNS = {"Credit": "high_yield", "Funding": "swap_spread", "Emerging markets": "em_spread"}
_COPPER = 4.0  # USD a pound; gold is this times gold_copper


def _days_later(count):
    return lambda days: days + pd.Timedelta(days=count)


def _twentieth(months):
    return lambda days: (days.to_period("M") + months).to_timestamp() + pd.Timedelta(days=19)


def _two_business_days(days):
    return days - pd.to_timedelta((days.day_of_week - 4).to_numpy().clip(0), "D") + BDay(2)


def _next_tuesday(days):
    return days + pd.to_timedelta(8 - days.day_of_week, "D")


def _iso(days):
    return days.to_numpy().astype("datetime64[D]").astype(str).tolist()


class _Series:
    """Values as text, with the days on which they come out."""

    def __init__(self, values, lag):
        self._values, self._lag = values.dropna(), lag

    @cached_property
    def _columns(self):
        days = _iso(self._values.index)
        rows = list(zip(days, (f"{value:.12g}" for value in self._values), strict=True))
        return days, _iso(self._lag(self._values.index)), rows

    def rows(self, since, until, today):
        days, published, rows = self._columns
        return rows[bisect_left(days, since) : min(bisect_right(days, until), bisect_right(published, today))]


class Services(Loopback):
    """Each frame is indexed by date, or has a `date` column.

    spot   a column a pair against USD, either way round. Without EUR or PLN, they are constant.
    rates  a column a currency, each value carried on. The BIS has it daily, the others at month ends.
    risk   any of vix, high_yield, em_spread, swap_spread (which the OFR gives as Credit, Emerging markets
           and Funding) and gold_copper. FRED also serves every column under its name in capitals.
    """

    def __init__(self, spot, rates, risk=None, today=None):
        spot, rates = _by_date(spot), _by_date(rates)
        risk = _by_date(risk) if risk is not None else spot.iloc[:, :0]
        self.today = today or spot.index[-1].date()
        self._has_gold = "gold_copper" in risk
        self.outages = {}
        self.stopped = {}
        self._series = {
            name: {} for name in ("ecb", "oecd", "bis", "singstat", "fred", "cboe", "ofr", "yahoo", "nbp")
        }
        self._add_rates(rates, spot.index[-1])
        self._add_risk(risk, usdpln=self._add_spot(spot))
        super().__init__(self._answer)

    def settings(self, **changes):
        # With no gold, every poll would search the NBP's whole history for it, a quarter at a time.
        nbp = {"enabled": self._has_gold}
        return SourceSettings(**{"mirror": self.url, "max_wait_seconds": 0, "nbp": nbp, **changes})

    def reply(self, request):
        """What the service says when all is well."""
        return getattr(self, f"_{request.service}")(request.path, request.query)

    def _answer(self, request):
        """An outage is a Response, or a function from the request to one."""
        outage = self.outages.get(request.service, self.reply)
        return outage(request) if callable(outage) else outage

    def _add_spot(self, spot):
        per_usd = pd.DataFrame({"USD": 1.0, "EUR": 0.8, "PLN": 4.0}, index=spot.index)
        for pair in spot:
            per_usd[pair.replace("USD", "")] = spot[pair] if pair.startswith("USD") else 1 / spot[pair]
        for code in per_usd.columns.drop("EUR"):
            self._series["ecb"][code] = _Series(per_usd[code] / per_usd["EUR"], _days_later(0))
        quotes = per_usd.reindex(columns=[pair.replace("USD", "") for pair in H10_SERIES])
        for (pair, series_id), code in zip(H10_SERIES.items(), quotes, strict=True):
            prices = quotes[code] if pair.startswith("USD") else 1 / quotes[code]
            self._series["fred"][series_id] = _Series(prices, _next_tuesday)
        return per_usd["PLN"]

    def _add_rates(self, rates, end):
        rates = rates.reindex(columns=[*BIS_AREAS, "SGD"]).ffill()
        daily = rates.reindex(pd.date_range(rates.index[0], end + pd.offsets.MonthEnd(0)), method="ffill")
        month_ends, weekdays = daily[daily.index.is_month_end], daily[daily.index.day_of_week < 5]
        monthly = month_ends.set_axis(month_ends.index.to_period("M").to_timestamp())
        for code, area in BIS_AREAS.items():
            self._series["bis"][area] = _Series(weekdays[code], _days_later(14))
        for code, area in OECD_AREAS.items():
            self._series["oecd"][area] = _Series(monthly[code], _twentieth(2 if code == "JPY" else 1))
        for code, area in FRED_RATE_AREAS.items():
            self._series["fred"][f"IR3TIB01{area}M156N"] = self._series["oecd"][OECD_AREAS[code]]
        self._series["fred"]["IRSTCI01JPM156N"] = _Series(monthly["JPY"], _twentieth(1))
        self._series["singstat"]["23"] = _Series(month_ends["SGD"], _twentieth(1))

    def _add_risk(self, risk, usdpln):
        self._series["fred"] |= {name.upper(): _Series(risk[name], _days_later(1)) for name in risk}
        risk = risk.reindex(columns=["vix", "gold_copper", *_OFR_COLUMNS.values()])
        gold = risk["gold_copper"].dropna() * _COPPER
        copper = pd.Series(_COPPER, gold.index)
        self._series["cboe"]["VIX"] = _Series(risk["vix"], _days_later(1))
        self._series["ofr"] = {
            part: _Series(risk[name], _two_business_days) for part, name in _OFR_COLUMNS.items()
        }
        self._series["yahoo"] = {
            "GC=F": _Series(gold, _days_later(1)),
            "HG=F": _Series(copper, _days_later(1)),
        }
        self._series["nbp"]["gold"] = _Series((gold * usdpln / 31.1034768).dropna().shift(), _days_later(1))
        self._series["fred"] |= {
            "VIXCLS": self._series["cboe"]["VIX"],
            "BAMLH0A0HYM2": _Series(risk["high_yield"], _two_business_days),
            "BAMLEMCBPIOAS": _Series(risk["em_spread"], _two_business_days),
            "STLFSI4": _Series(risk["swap_spread"][risk.index.day_of_week == 4], _days_later(7)),
            "PCOPPUSDM": _Series(copper.resample("MS").mean() * 2204.62262, _twentieth(2)),
        }

    def _rows(self, service, code, since="", until="9999"):
        if code not in self._series[service]:
            return []
        end = self.stopped.get((service, code), self.stopped.get(service, until))
        return self._series[service][code].rows(str(since), min(until, str(end)), f"{self.today:%Y-%m-%d}")

    def _by_day(self, service, since=""):
        days = {}
        for code in self._series[service]:
            for day, value in self._rows(service, code, since):
                days.setdefault(day, {})[code] = value
        return sorted(days.items())

    def _ecb(self, path, _):
        if path == "eurofxref-hist-90d.xml":
            days = self._by_day("ecb", (pd.Timestamp(self.today) - pd.Timedelta(days=89)).date())
            cubes = "".join(
                f'<Cube time="{day}">'
                + "".join(f'<Cube currency="{code}" rate="{value}"/>' for code, value in row.items())
                + "</Cube>"
                for day, row in reversed(days)
            )
            return Response(
                '<?xml version="1.0" encoding="UTF-8"?>'
                '<gesmes:Envelope xmlns:gesmes="http://www.gesmes.org/xml/2002-08-01" '
                f'xmlns="http://www.ecb.int/vocabulary/2002-08-01/eurofxref"><Cube>{cubes}</Cube></gesmes:Envelope>'
            )
        codes = list(self._series["ecb"])
        rows = ([day, *(row.get(c, "N/A") for c in codes), ""] for day, row in reversed(self._by_day("ecb")))
        return Response(zipped(_csv(",".join(["Date", *codes, ""]), map(",".join, rows)).body))

    def _ecb_api(self, path, query):
        lines = [
            f"EXR.D.{code}.EUR.SP00.A,D,{code},EUR,SP00,A,{day},{value}"
            for code in path.split(".")[1].split("+")
            for day, value in self._rows("ecb", code, query.get("startPeriod", ""))
        ]
        header = "KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,EXR_SUFFIX,TIME_PERIOD,OBS_VALUE"
        return _csv(header, lines) if lines else Response()

    def _oecd(self, path, query):
        lines = [
            f"OECD.SDD.STES:DSD_STES@DF_FINMARK(4.0),{area},M,IR3TIB,PA,_Z,_Z,_Z,_Z,N,{day[:7]},{value},A,0,2,"
            for area in path.rpartition("/")[2].split(".")[0].split("+")
            for day, value in reversed(self._rows("oecd", area, query.get("startPeriod", "")))
        ]
        header = (
            "DATAFLOW,REF_AREA,FREQ,MEASURE,UNIT_MEASURE,ACTIVITY,ADJUSTMENT,TRANSFORMATION,TIME_HORIZ,"
            "METHODOLOGY,TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT,DECIMALS,BASE_PER"
        )
        return _csv(header, lines, "\r\n") if lines else Response("NoRecordsFound", 404)

    def _bis(self, path, query):
        lines = [
            f"D,{area},{day},{value}"
            for area in path.rpartition(".")[2].split("+")
            for day, value in self._rows("bis", area, query.get("startPeriod", ""))
        ]
        no_rows = Response('<?xml version="1.0"?><Error><ErrorMessage code="100"/></Error>', 404)
        return _csv("FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE", lines) if lines else no_rows

    def _singstat(self, *_):
        months = "JanFebMarAprMayJunJulAugSepOctNovDec"
        cells = [
            {"key": f"{day[:4]} {months[3 * int(day[5:7]) - 3 :][:3]}", "value": value}
            for day, value in self._rows("singstat", "23")
        ]
        return _json({"Data": {"row": [{"seriesNo": "23", "rowText": "3 Month SORA", "columns": cells}]}})

    def _fred(self, _, query):
        if query["id"] not in self._series["fred"]:
            return Response(MAINTENANCE.body, 404)
        rows = self._rows("fred", query["id"], query.get("cosd", ""))
        return _csv(f"observation_date,{query['id']}", map(",".join, rows))

    def _fred_api(self, _, query):
        if query["series_id"] not in self._series["fred"]:
            return _json({"error_code": 400, "error_message": "The series does not exist."}, 400)
        rows = self._rows("fred", query["series_id"], query.get("observation_start", ""))
        observations = [{"date": day, "value": value} for day, value in rows]
        return _json({"count": len(rows), "offset": 0, "limit": 100_000, "observations": observations})

    def _cboe(self, *_):
        lines = (f"{day[5:7]}/{day[8:]}/{day[:4]},0,0,0,{value}" for day, value in self._rows("cboe", "VIX"))
        return _csv("DATE,OPEN,HIGH,LOW,CLOSE", lines)

    def _ofr(self, *_):
        lines = (
            f"{day},0,{row.get('Credit', '')},0,0,{row.get('Funding', '')},0,0,0,"
            + row.get("Emerging markets", "")
            for day, row in self._by_day("ofr")
        )
        header = (
            "Date,OFR FSI,Credit,Equity valuation,Safe assets,Funding,Volatility,United States,"
            "Other advanced economies,Emerging markets"
        )
        return _csv(header, lines)

    def _yahoo(self, path, query):
        since, until = (str(datetime.fromtimestamp(int(query[f"period{n}"]), UTC).date()) for n in (1, 2))
        rows = self._rows("yahoo", path.rpartition("/")[2], since, until)
        meta = {"dataGranularity": "1d", "exchangeTimezoneName": "America/New_York"}
        chart = {"meta": meta, "indicators": {"quote": [{}]}}
        if rows:
            chart["timestamp"] = [int(datetime.fromisoformat(f"{day}T05:00Z").timestamp()) for day, _ in rows]
            chart["indicators"]["quote"] = [{"close": [float(value) for _, value in rows]}]
        return _json({"chart": {"result": [chart], "error": None}})

    def _nbp(self, path, _):
        since, until = path.split("/")[1:3]
        if (pd.Timestamp(until) - pd.Timestamp(since)).days >= 93:
            return Response("400 BadRequest", 400)
        prices = [
            {"data": day, "cena": float(value)} for day, value in self._rows("nbp", "gold", since, until)
        ]
        return _json(prices) if prices else Response("404 NotFound", 404)


def zipped(history):
    """The ECB's history file as it is sent."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("eurofxref-hist.csv", history)
    return packed.getvalue()


def _by_date(frame):
    frame = frame.set_index("date") if "date" in frame.columns else frame
    return frame.set_axis(pd.to_datetime(frame.index)).sort_index().astype(float)


def _csv(header, lines, end="\n"):
    return Response(end.join([header, *lines, ""]), headers={"Content-Type": "text/csv"})


def _json(content, status=200):
    return Response(json.dumps(content), status, {"Content-Type": "application/json"})
