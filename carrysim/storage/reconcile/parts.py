"""The table `parts` follows from the account's books and decisions.

The ledger has no books of a part's own account. So a part's weights are taken as given, and its gain and
cost are held to the change in its equity.
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.deposits import deposits_due
from carrysim.storage.reconcile.rows import TOLERANCE, AccountRows, UnreadableError, day_before


class _Part(NamedTuple):
    """By day. All are 0 on a day for which the part has no row."""

    has_row: Floats
    factor: Floats
    equity: Floats
    gain: Floats
    cost: Floats
    netting_saved: Floats


class _Decided(NamedTuple):
    """What a decision says of its parts. Each part's weights were multiplied by its factor and by `leverage`."""

    leverage: float
    factors: dict[str, float]
    weights: dict[str, dict[str, float]]


def check_parts(rows: AccountRows, name: str, table: pd.DataFrame, reasons: pd.Series) -> Iterator[str]:
    """`reasons` are those of the account's decisions."""
    if not rows.saved["part_equities"]:
        if len(table):
            yield "parts: it has rows, but is no blend or overlay"
        return
    for path, parent in table[["part", "parent"]].drop_duplicates().fillna("").astype(str).to_numpy():
        if parent != ("" if path == name else path.rpartition("/")[0]):
            raise UnreadableError(f"parts: '{path}' has the wrong parent")
    decided = dict(zip(rows.decisions, map(_decided, reasons), strict=True))
    saved = {name + path: equity for path, equity in rows.saved["part_equities"].items()}
    parts = {
        path: _part(rows, table[table["part"] == path]) for path in sorted({name, *saved, *table["part"]})
    }
    yield from _check_whole(rows, parts[name])
    yield from _check_decisions(rows, name, decided)
    for path, part in parts.items():
        yield from _check_netting(rows, path, parts)
        if path != name:
            yield from _check_own_account(rows, path, part)
        if path.rpartition("/")[0] == name:
            yield from _check_factor(rows, path, part, decided)
        # The parts of an account that was ruined may have run on.
        is_running = not rows.is_ruined and parts.get(path.rpartition("/")[0], part).equity[-1] > 0
        if is_running and saved.get(path, 0) > 0 and saved[path] != part.equity[-1]:
            yield f"{rows.place(-1)}: the saved equity of '{path}' is {saved[path]:.12g}, not {part.equity[-1]:.12g}"


def _part(rows: AccountRows, table: pd.DataFrame) -> _Part:
    return _Part(*(rows.by_day(table, table.get(name, np.ones(len(table)))) for name in _Part._fields))


def _decided(text: str) -> _Decided:
    try:
        reasons = json.loads(text)
        parts = reasons.get("parts", {})
        return _Decided(
            float(reasons.get("leverage", 1)),
            {name: float(part["factor"]) for name, part in parts.items()},
            {name: {code: float(x) for code, x in part["weights"].items()} for name, part in parts.items()},
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        raise UnreadableError(f"decisions: a row's reasons are malformed: {text}") from None


def _check_whole(rows: AccountRows, whole: _Part) -> Iterator[str]:
    days = rows.equity
    cost = (
        days["spot_cost"] + days["swap_cost"] + days["markup_cost"] - days["cash_interest"] * ~rows.pays_cash
    )
    for what, recorded, expected, slack in (
        ("factor", whole.factor, np.ones(len(days)), 0.0),
        ("equity", whole.equity, days["equity"].to_numpy(), 0.0),
        ("gain", whole.gain, (days["currency_gain"] + days["carry"]).to_numpy(), rows.slack),
        ("cost", whole.cost, cost.to_numpy(), rows.slack),
    ):
        yield from rows.compare(f"the whole's {what} in `parts`", recorded, expected, slack)


def _check_decisions(rows: AccountRows, name: str, decided: dict[int, _Decided]) -> Iterator[str]:
    table = rows.run.settings.get("strategies", {}).get(name, {})
    if table.get("kind") not in ("blend", "overlay"):  # a user's subclass may combine its parts as it likes
        return
    shares = {part: each.get("share") for part, each in table.get("parts", {}).items()}
    for day, (leverage, factors, weights) in decided.items():
        # The ledger keeps only the newest settings of a strategy.
        if shares and rows.period[day] == rows.last_period and factors != shares:
            yield f"{rows.place(day)}: the parts' shares are {factors}, but the settings give {shares}"
            return
        for code in sorted(set(rows.decisions[day]).union(*weights.values())):
            terms = [leverage * factor * weights[part].get(code, 0.0) for part, factor in factors.items()]
            if not abs((weight := rows.decisions[day].get(code, 0.0)) - sum(terms)) <= TOLERANCE * sum(
                map(abs, terms)
            ):
                yield f"{rows.place(day)}, {code}: the weight is {weight:.12g}, but the parts give {sum(terms):.12g}"
                return


def _check_factor(rows: AccountRows, path: str, part: _Part, decided: dict[int, _Decided]) -> Iterator[str]:
    """It is that of the newest order that has fallen due, if the part has been there since it was given."""
    factors, given = np.zeros((2, len(rows.dates)))
    for day, decision in decided.items():
        due = day + rows.settings_on(day).fill_delay
        factors[due:] = decision.leverage * decision.factors.get(path.rpartition("/")[2], 0.0)
        given[due:] = day
    last_absent = np.maximum.accumulate(np.where(part.has_row, -1, np.arange(len(factors))))
    expected = np.where(given > last_absent, factors, 0.0)
    yield from rows.compare(f"the factor of '{path}'", part.factor, expected, TOLERANCE * np.abs(expected))


def _check_netting(rows: AccountRows, path: str, parts: dict[str, _Part]) -> Iterator[str]:
    own, within = parts[path], [part for each, part in parts.items() if each.rpartition("/")[0] == path]
    saved = sum(part.cost for part in within) - own.cost
    # One part alone saves nothing, but a second one that has been ruined has no rows.
    is_alone = (sum(part.has_row for part in within) <= 1) & (own.netting_saved == 0)
    expected = np.where(is_alone | (not within), 0.0, saved)
    yield from rows.compare(f"netting_saved of '{path}'", own.netting_saved, expected, rows.slack)


def _check_own_account(rows: AccountRows, path: str, part: _Part) -> Iterator[str]:
    size = day_before(rows.equity["equity"].to_numpy(), rows.run.capital)
    held, traded = day_before(part.factor, 0.0) * size, np.abs(part.factor) * size
    for what, recorded, scale in (("gain", part.gain, held), ("cost", part.cost, traded)):
        yield from rows.compare(f"the {what} of '{path}'", recorded, np.where(scale, recorded, 0.0), 0.0)

    opening = day_before(part.equity, 0.0)
    is_told = (held != 0) & (traded != 0) & (part.equity > 0)
    gain, cost = (
        np.divide(amount, scale, out=np.zeros(len(size)), where=is_told)
        for amount, scale in ((part.gain, held), (part.cost, traded))
    )
    grown, due = opening * (1 + rows.home_return * rows.pays_cash + gain - cost), deposits_due(rows)
    slack = TOLERANCE * (np.abs(opening) + np.abs(part.equity))
    # A part's own account may skip a withdrawal.
    is_skipped = (due < 0) & (np.abs(part.equity - grown) <= slack)
    expected = np.where(is_told & ~is_skipped, grown + due, part.equity)
    yield from rows.compare(f"the equity of '{path}'", part.equity, expected, slack, "its gain and cost give")
