"""The ledger's rows of how a strategy and its parts reached each day's choice. `carrysim explain` reads them."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.simulator.decisions import reasons_json
from carrysim.simulator.events import Decision
from carrysim.simulator.journal import Journal
from carrysim.storage.bulk import Columns
from carrysim.strategies.events import RiskState


def working_rows(journal: Journal) -> Iterator[tuple[str, str, Columns]]:
    """Each is a table's name, a part's path and its rows. Parts run on after the whole is ruined, and are cut."""
    last = journal.keeper.date_of(journal.days)
    for path, own, decisions in _with_parts(journal.name, journal, ()):
        if states := [(date, state) for date, state in own.risk_states.items() if date <= last]:
            dates = np.array([date.isoformat() for date, _ in states], dtype=object)
            figures = dict(
                zip(RiskState._fields, zip(*(state for _, state in states), strict=True), strict=True)
            )
            scores, weights = np.array(figures.pop("scores")), np.array(figures.pop("weights"))
            figures["risk_metric"] = tuple(_with_nulls(np.array(figures["risk_metric"])))
            yield (
                "risk_states",
                path,
                {"date": dates, **{name: list(cells) for name, cells in figures.items()}},
            )
            if scores.size:
                yield "z_scores", path, _z_scores(journal, dates, scores, weights)
        inner: list[tuple[Any, ...]] = [(date, None, reasons) for date, reasons in own.idle_reasons]
        inner += [(each.date, json.dumps(each.weights), reasons_json(each.reasons)) for each in decisions]
        if inner := [(date.isoformat(), *rest) for date, *rest in inner if date <= last]:
            cells = map(list, zip(*inner, strict=True))
            yield "inner_decisions", path, dict(zip(("date", "weights", "reasons"), cells, strict=True))


def _with_parts(
    path: str, journal: Journal, decisions: Sequence[Decision]
) -> Iterator[tuple[str, Journal, Sequence[Decision]]]:
    yield path, journal, decisions
    for name, part in journal.parts.items():
        yield from _with_parts(f"{path}/{name}", part.journal, part.decisions)


def _z_scores(journal: Journal, dates: np.ndarray, scores: Floats, weights: Floats) -> Columns:
    market = journal.keeper.context.market
    rows = market.dates.searchsorted(dates.astype("M8[D]"))
    values = np.where(market.indicator_seen[rows], market.risk[rows], np.nan)
    counted = np.where(np.isnan(scores), 0.0, weights)
    totals = counted.sum(axis=1, keepdims=True)
    shares = np.divide(counted, totals, out=np.zeros(counted.shape), where=totals > 0)
    by_name = np.argsort(market.indicators)  # the order of the table's key, which SQLite takes fastest
    return {
        "date": np.repeat(dates, len(by_name)),
        "indicator": np.tile(np.array(market.indicators, dtype=object)[by_name], len(dates)),
        "value": _with_nulls(values[:, by_name]),
        "z_score": _with_nulls(scores[:, by_name]),
        "share": shares[:, by_name].ravel(),
    }


def _with_nulls(values: Floats) -> list[float | None]:
    """PostgreSQL would store a NaN."""
    return [value if value == value else None for value in values.ravel().tolist()]
