"""Fetches, outages, imports, corrections, edits of files and wakes, in any order.

One account trades the store and another a folder. Each value spells out its source and its own date, and the
strategy notes every value that it sees, so the ledger shows what counted on each day.
"""

import datetime as dt
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

import carrysim as api
from carrysim.config.errors import DataError
from carrysim.config.loading import load_settings
from carrysim.feeds.live.poll_results import Poll
from carrysim.feeds.series import Download, SeriesKey
from carrysim.observations import fetching
from carrysim.observations.corrections import correct
from carrysim.observations.intake import store
from carrysim.observations.loading import stored_history
from carrysim.paper.wake import Wake
from carrysim.storage.ledger import Ledger
from tests.support.paper import evening_of

WITNESS = """
from carrysim import Strategy

class Witness(Strategy):
    def decide(self, today, account):
        seen = {**today.rates_percent, **today.risk(1).iloc[0].dropna()}
        for name, value in sorted(seen.items()):
            account.signal(name, value)
        return {"EUR": (sum(seen.values()) + today.risk(4).sum().sum()) % 1}
"""
EPOCH, START = dt.date(2023, 1, 1), dt.date(2024, 2, 1)
DAY = dt.timedelta(days=1)
WEEKDAYS = list(pd.bdate_range("2023-12-11", "2025-06-30").date)
ECB_DAYS = [day for number, day in enumerate(WEEKDAYS) if number % 7 != 5]  # many holidays, but not START
MONTHS = list(pd.date_range("2023-10-01", "2025-06-01", freq="MS").date)
SOURCES = ("ecb", "oecd", "bis", "cboe", "ofr", "fred", "import", "file")
# Each series' own dates, its lag in days, and the service in whose place it is fetched.
SERIES = {
    SeriesKey("spot", "EURUSD", "ecb"): (ECB_DAYS, 0, None),
    SeriesKey("spot", "EURUSD", "fred"): (WEEKDAYS, 3, "ecb"),
    SeriesKey("rate", "USD", "oecd"): (MONTHS[1:], 50, None),
    SeriesKey("rate", "USD", "fred"): (MONTHS, 50, "oecd"),
    SeriesKey("rate", "USD", "bis"): (WEEKDAYS, 14, None),
    SeriesKey("rate", "EUR", "bis"): (WEEKDAYS, 14, None),
    SeriesKey("risk", "vix", "cboe"): (WEEKDAYS[5:], 1, None),
    SeriesKey("risk", "vix", "fred"): (WEEKDAYS, 1, "cboe"),
    SeriesKey("risk", "credit", "ofr"): (WEEKDAYS, 2, None),
    SeriesKey("risk", "high_yield", "fred"): (WEEKDAYS, 2, "ofr"),
}
FILES = {"spot": ["EURUSD"], "rates": ["USD", "EUR"], "risk": ["vix", "credit"]}
# The services that are down from now on; None changes nothing.
OUTAGES = st.none() | st.sets(st.sampled_from(SOURCES[:6]), max_size=3) | st.just({"ofr", "oecd"})
# A series, and the age of its newest value in days.
IMPORTS = st.tuples(
    st.sampled_from([("rate", "USD"), ("risk", "vix"), ("spot", "EURUSD")]),
    st.sampled_from([300, 120, 40, 9, 3, 0]),
)
# The file, or the column of it, that is away for one wake. A file may also lose its last rows by an edit.
LOSSES = st.none() | st.sampled_from([("risk", None), ("risk", "vix"), ("rates", "EUR")])


def value_of(source, day, kind=None):
    number = SOURCES.index(source) + (day - EPOCH).days / 1000
    return 1 + number / 100 if kind == "spot" else number


def origin_of(value):
    source, days = divmod(round(value * 1000), 1000)
    return SOURCES[source], EPOCH + days * DAY


def download(key, days, lag):
    dates = pd.to_datetime(days)
    values = [value_of(key.source, day, key.kind) for day in days]
    return Download(
        key, "one unit", pd.DataFrame({"date": dates, "published": dates + lag * DAY, "value": values})
    )


def write_folder(folder, tables):
    """`tables` has {part: {column: {day: value}}}."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for part, columns in tables.items():
        if columns:
            pd.DataFrame(columns).sort_index().to_csv(folder / f"{part}.csv", index_label="date")


class AnyOrder(RuleBasedStateMachine):
    def __init__(self, place, monkeypatch):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir=place))
        self.strategies = {"witness": {"kind": f"{place / 'witness.py'}:Witness"}}
        # `research` has no paper account, and `clean` has no outage either.
        self.paper, self.research, self.clean = (
            Ledger(shutil.copy(place / "empty.db", self.folder / f"{name}.db")) for name in range(3)
        )
        self.today, self.down, self.imports = START, set(), []
        self.books, self.last_day = {}, {}
        self.edits, self.risk_lag = {}, 0
        self.knew = {part: {name: {} for name in names} for part, names in FILES.items()}
        self.newest_known = {}
        monkeypatch.setattr(fetching, "poll", self.poll)

    def poll(self, settings, currencies, newest, today):
        downloads = [
            download(key, [day for day in days if day + lag * DAY <= today], lag)
            for key, (days, lag, primary) in SERIES.items()
            if key.source not in self.down and primary in (None, *self.down)
        ]
        return Poll(downloads, dict.fromkeys(self.down, "down"), [], [])

    def settings(self, name):
        data = {"folder": self.folder / "market"} if name == "folder" else {}
        common = {"start": START, "currencies": ["EUR"], "strategies": self.strategies}
        return {**common, "data": data, "paper": {"name": name}}

    def sql(self, query, *values):
        with closing(sqlite3.connect(self.paper.location.path)) as connection:
            return connection.execute(query, values).fetchall()

    @initialize(down=st.sets(st.sampled_from(["ecb", "oecd", "cboe", "ofr"]), max_size=2))
    def open_the_accounts(self, down):
        self.fetch(0, down)
        self.wake_on_the_store(0, None)
        self.wake_on_the_folder(0, None)

    @rule(days=st.integers(0, 5), down=OUTAGES)
    def fetch(self, days, down):
        self.go_on(days, down)
        self.fetch_into(self.paper, self.research)

    def go_on(self, days, down):
        self.today += days * DAY
        self.down = self.down if down is None else down

    def fetch_into(self, *ledgers):
        for ledger in ledgers:
            fetching.fetch(ledger, load_settings({}).sources, ["USD", "EUR"], evening_of(self.today))

    @rule(imported=IMPORTS)
    def import_(self, imported):
        series, age = imported
        days = [self.today - (age + back) * DAY for back in (2, 1, 0)]
        self.imports.append(download(SeriesKey(*series, "import"), days, 0))
        for ledger in (self.paper, self.research):
            store(ledger, self.imports[-1:], self.today)

    @rule(key=st.sampled_from(list(SERIES)), back=st.integers(0, 3))
    def correction(self, key, back):
        query = "SELECT date, value FROM observations WHERE name = ? AND source = ? ORDER BY date DESC LIMIT 1 OFFSET ?"
        for date, value in self.sql(query, key.name, key.source, back):
            with suppress(DataError):  # a booked day has used it
                correct(self.paper, key.name, dt.date.fromisoformat(date), value + 1e-6, key.source)

    @rule(days=st.sampled_from([1, 5, 18]), down=OUTAGES, imported=IMPORTS | st.none())
    def wake_on_the_store(self, days, down, imported=None):
        """An import and a wake as two steps would meet too seldom in a short run."""
        if imported:
            self.import_(imported)
        self.go_on(days, down)
        self.wake("store")
        self.check_what_counted()

    @rule(part=st.sampled_from(list(FILES)), back=st.integers(0, 12), risk_lag=st.integers(0, 3))
    def edit_a_file(self, part, back, risk_lag):
        """On a weekend, that inserts a row."""
        day = self.today - back * DAY
        self.edits[part, day] = value_of("file", day, part) + 1e-4
        self.risk_lag = risk_lag

    @rule(days=st.sampled_from([1, 2, 5]), away=LOSSES)
    def wake_on_the_folder(self, days, away):
        self.today += days * DAY
        tables, before = self.files(), self.last_day.get("folder")
        if is_away := away and before:
            part, lost = away
            tables[part] = {name: column for name, column in tables[part].items() if lost not in (None, name)}
        is_away = is_away or (before and max(tables["risk"]["vix"]) < self.newest_known["risk", "vix"])
        write_folder(self.folder / "market", tables)
        outcome = self.wake("folder")
        if is_away:
            assert outcome.run.last_day == before, "a day was booked without data that the account uses"
        elif outcome.run.last_day != before:
            self.learn(tables, before, outcome.run.last_day)

    def files(self):
        tables = {}
        for part, names in FILES.items():
            end = self.today - self.risk_lag * DAY * (part == "risk")
            column = {day: value_of("file", day, part) for day in WEEKDAYS if day <= end}
            column |= {day: value for (its, day), value in self.edits.items() if its == part}
            tables[part] = dict.fromkeys(names, column)
        return tables

    def learn(self, tables, before, last_day):
        """What the folder's account knew. A late value counts from the next day if it is news; a price never."""
        for part, columns in tables.items():
            for name, column in columns.items():
                for day in sorted(day for day in column if day <= last_day):
                    if before is None or day > before:
                        self.knew[part][name][day] = column[day]
                    elif part != "spot" and day > self.newest_known[part, name]:
                        self.knew[part][name][before + DAY] = column[day]
                newest = max(day for day in column if day <= last_day)
                self.newest_known[part, name] = max(newest, self.newest_known.get((part, name), newest))

    def wake(self, name):
        wake = Wake(load_settings(self.settings(name)), evening_of(self.today), lambda message: None)
        outcome = wake.perform(self.paper)
        if outcome.run.last_day:
            self.last_day[name] = outcome.run.last_day
        for table in ("equity", "positions", "signals", "fills"):
            rows = self.rows(name, table)
            assert self.books.get((name, table), set()) <= rows, "a booked day changed"
            self.books[name, table] = rows
        return outcome

    def rows(self, name, table, columns="t.*"):
        return set(
            self.sql(
                f"SELECT {columns} FROM {table} t JOIN paper_accounts p USING (run) WHERE p.name = ?", name
            )
        )

    def check_what_counted(self):
        seen, newest, in_use = {}, {}, {}
        for date, name, value in sorted(self.rows("store", "signals", "date, t.name, value")):
            day, (source, own_date) = dt.date.fromisoformat(date), origin_of(value)
            lags = [lag for key, (_, lag, _) in SERIES.items() if key[1:] == (name, source)]
            assert own_date + sum(lags) * DAY <= day, "a value counted before it was known"
            assert own_date >= newest.get((name, source), own_date), "a value counted after a newer one"
            if source == "import":
                assert own_date >= in_use.get(name, own_date), "an import counted after a newer value"
            if name not in ("USD", "EUR"):
                assert (day - own_date).days <= 14 + 10, "an indicator counted long after its own date"
            newest[name, source] = in_use[name] = own_date
            seen.setdefault(day, set()).add(name)
        assert not any({"credit", "high_yield"} <= names for names in seen.values()), "a fallback counted too"

    def teardown(self):
        try:
            # Whatever went before, old rates that arrive now must not count.
            self.wake_on_the_store(5, set(), imported=(("rate", "USD"), 200))
            self.fetch_into(self.paper, self.research, self.clean)
            self.check_the_replays()
            for each in reversed(self.imports):
                store(self.clean, [each], self.today)
            troubled, clean = (
                stored_history(load_settings({}), ledger, print) for ledger in (self.research, self.clean)
            )
            assert troubled.fingerprint() == clean.fingerprint(), "an outage left a trace"
        finally:
            for ledger in (self.paper, self.research, self.clean):
                ledger.close()

    def check_the_replays(self):
        write_folder(self.folder / "knew", self.knew if "folder" in self.last_day else {})
        where = {"store": {"ledger": self.paper.location.path}, "folder": {"data": self.folder / "knew"}}
        for name, last_day in self.last_day.items():
            replayed = api.replay(self.settings(name), end=last_day, **where[name])
            booked = [equity for _, equity in sorted(self.rows(name, "equity", "date, equity"))]
            assert booked == list(replayed.equity["equity"]), "the account is no replay of what it knew"


def test_what_counts_is_what_was_known_whatever_the_order(tmp_path, monkeypatch):
    Ledger(tmp_path / "empty.db", create=True).close()
    (tmp_path / "witness.py").write_text(WITNESS)
    examples = int(os.environ.get("CARRYSIM_TEST_ORDERS", "10"))
    # Shrinking a failure would take minutes, and 14 steps are few enough to read.
    chosen = settings(max_examples=examples, stateful_step_count=14, phases=[Phase.generate])
    run_state_machine_as_test(lambda: AnyOrder(tmp_path, monkeypatch), settings=chosen)
