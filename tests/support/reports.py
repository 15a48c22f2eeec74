"""Runs worth reporting on, and a reader of the page's text."""

import datetime as dt
from html.parser import HTMLParser

from carrysim.storage.calibrations import Calibration, Candidate, Fold, Score, write_calibration
from carrysim.storage.ledger import Ledger
from tests.support.commands import succeeds
from tests.support.markets import random_history, write_market, write_settings

SCRIPT = "</script><script>window.attacked = 1</script>"
LINK = '<a href="x" onclick="window.attacked = 1">%{y} &amp; {{ 7 * 7 }}</a>'
VARIED = {
    SCRIPT: {"kind": "irdav", "threshold": 0.8},
    "=1+1": {"kind": "mean_variance", "window": 60},
    LINK: {"kind": "mean_variance", "min_expected_sharpe": 99},
    "reckless": {"kind": "long_short", "leverage": 500},
}


def replayed(folder, strategies, *arguments, **settings):
    """The ledger of a replay on 500 days from 2015-01-01, and its JSON."""
    market = write_market(folder / "market", random_history())
    file = write_settings(folder / "run.toml", strategies=strategies, **settings)
    ledger = folder / "ledger.db"
    return ledger, succeeds("replay", file, "--data", market, "--ledger", ledger, "--json", *arguments).json


def reported(ledger, *arguments):
    page = ledger.with_name("report.html")
    succeeds("report", "--ledger", ledger, "--out", page, *arguments)
    return page


def add_calibration(ledger):
    chosen = {"size": 4, "risk_weights": {"vix": 3.0, "high_yield": 1.0}}
    dates = (dt.date(2013, 1, 2), dt.date(2014, 12, 31), dt.date(2015, 1, 1), dt.date(2016, 11, 30))
    ratios = {"calibrated": (2.5, -0.25), "passive": (0.5, 0.4), "expert": (0.75, None)}
    found = Calibration(
        *("basket", "split", {"size": [2, 18]}, chosen, "no_edge", "No edge shown: it lost."),
        *(5000, 0.61, 0.72, 0.83, None),
        scores=[Score(role, None, *pair) for role, pair in ratios.items()],
        folds=[Fold(1, *dates, 5000, 1.9, 0.61, 0.72, 8)],
        candidates=[Candidate(1, role, None, {"size": 5}, *pair) for role, pair in ratios.items()],
    )
    with Ledger(ledger) as opened, opened.writing() as connection:
        write_calibration(connection, 1, found)


class Page(HTMLParser):
    """`text` is what a reader sees; `tables` has each table as rows of cells' text, by the heading above it."""

    def __init__(self, path):
        super().__init__()
        self.tables, self.tags, self._open, self._pieces = {}, [], None, []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = _tidy(self._pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open = tag
        if tag in ("h2", "h3", "summary", "th", "td"):
            self._start = len(self._pieces)
        elif tag == "table":
            self._rows = []
            self.tables.setdefault(self._heading, []).append(self._rows)
        elif tag == "tr":
            self._rows.append([])
        elif tag == "small":
            self._pieces.append(" ")

    def handle_endtag(self, tag):
        self._open = None
        if tag in ("h2", "h3", "summary"):
            self._heading = _tidy(self._pieces[self._start :])
        elif tag in ("th", "td"):
            self._rows[-1].append(_tidy(self._pieces[self._start :]))
        elif tag == "dt":
            self._pieces.append(": ")

    def handle_data(self, data):
        if self._open not in ("script", "style"):
            self._pieces.append(data)

    def table(self, heading, ordinal=0):
        """Cells by row heading and column heading."""
        header, *rows = self.tables[heading][ordinal]
        return {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows}


def _tidy(pieces):
    return " ".join("".join(pieces).replace("−", "-").split())
