"""The table `parts` follows from the account's books and decisions.

The ledger has no books of a part's own account. So a part's weights and its equity are taken as given.
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.due_trades import DueTrades
from carrysim.storage.reconcile.rows import TOLERANCE, AccountRows, UnreadableError
from carrysim.storage.reconcile.shares import Ordered, rebuild_share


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
    dates: dict[str, str | None]


def check_parts(
    rows: AccountRows, due: DueTrades, name: str, tables: dict[str, pd.DataFrame]
) -> Iterator[str]:
    table, reasons = tables["parts"], tables["decisions"]["reasons"]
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
    inner = tables["inner_decisions"]
    inner = inner[inner["weights"].notna() & inner["part"].isin({path.rpartition("/")[0] for path in parts})]
    within = {
        (path, str(date)[:10]): _decided(text)
        for path, date, text in inner[["part", "date", "reasons"]].to_numpy()
    }
    orders = {day: dict(_ordered(name, decision, 1.0, within)) for day, decision in decided.items()}
    for path, part in parts.items():
        yield from _check_netting(rows, path, parts)
        if path != name:
            own = {day: order[path] for day, order in orders.items() if path in order}
            yield from _check_share(rows, due, path, part, own)
        yield from _check_sum(rows, name, path, parts)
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
            {name: part["decided"] and str(part["decided"]) for name, part in parts.items()},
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
    if not _is_built_in(rows, name, name):
        return
    table = rows.run.settings["strategies"][name]
    shares = {part: each.get("share") for part, each in table.get("parts", {}).items()}
    for day, (leverage, factors, weights, _) in decided.items():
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


def _ordered(
    path: str, decision: _Decided, above: float, within: dict[tuple[str, str], _Decided]
) -> Iterator[tuple[str, Ordered]]:
    """`within` has the decisions of the parts that have parts, by path and date."""
    for name, factor in decision.factors.items():
        own, times = f"{path}/{name}", above * decision.leverage * factor
        yield own, Ordered(times, decision.weights[name])
        if inner := within.get((own, decision.dates[name] or "")):
            yield from _ordered(own, inner, times, within)


def _check_share(
    rows: AccountRows, due: DueTrades, path: str, part: _Part, ordered: dict[int, Ordered]
) -> Iterator[str]:
    share = rebuild_share(rows, due, ordered)
    factor = share.factor * part.has_row
    yield from rows.compare(f"the factor of '{path}'", part.factor, factor, TOLERANCE * np.abs(factor))
    for what, recorded, rebuilt in (("gain", part.gain, share.gain), ("cost", part.cost, share.cost)):
        expected = np.where(np.isnan(rebuilt), recorded, rebuilt)
        yield from rows.compare(f"the {what} of '{path}'", recorded, expected, rows.slack)


def _check_sum(rows: AccountRows, name: str, path: str, parts: dict[str, _Part]) -> Iterator[str]:
    """Unless lots have rounded the real positions, the parts' gains add up, also where a price is not recorded."""
    within = [part.gain for each, part in parts.items() if each.rpartition("/")[0] == path]
    has_lots = path == name and rows.setting(lambda settings: bool(settings.broker.lot)).any()
    if within and not has_lots and _is_built_in(rows, name, path):
        total = np.sum(within, axis=0)
        yield from rows.compare(
            f"the gain of '{path}'", parts[path].gain, total, rows.slack, "its parts give"
        )


def _is_built_in(rows: AccountRows, name: str, path: str) -> bool:
    """A user's subclass may combine its parts as it likes."""
    table = rows.run.settings.get("strategies", {}).get(name, {})
    for part in path.removeprefix(name).split("/")[1:]:
        table = table.get("parts", table).get(part, {})
    return table.get("kind") in ("blend", "overlay")


def _check_netting(rows: AccountRows, path: str, parts: dict[str, _Part]) -> Iterator[str]:
    own, within = parts[path], [part for each, part in parts.items() if each.rpartition("/")[0] == path]
    saved = sum(part.cost for part in within) - own.cost
    # One part alone saves nothing, but a second one that has been ruined has no rows.
    is_alone = (sum(part.has_row for part in within) <= 1) & (own.netting_saved == 0)
    expected = np.where(is_alone | (not within), 0.0, saved)
    yield from rows.compare(f"netting_saved of '{path}'", own.netting_saved, expected, rows.slack)
