"""Check a whole grid against the data before any point runs."""

import hashlib
import json
import uuid
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from carrysim.config.errors import CarrysimError, Warn
from carrysim.config.secrets import masked
from carrysim.config.settings import Settings
from carrysim.observations.loading import MarketData, load_market_data
from carrysim.research.process_pool import packed
from carrysim.research.shared_plans import market_key
from carrysim.research.sweep.axes import Axis
from carrysim.research.sweep.grid import Point, expand
from carrysim.research.sweep.overfitting import Blocks
from carrysim.research.sweep.recording import can_record
from carrysim.research.sweep.replays import decision_key
from carrysim.research.sweep.sources import engine_digest
from carrysim.research.sweep.study import Study
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import SAME_DAY_NOTE, Run, new_run
from carrysim.strategies.base import Strategy, is_built_in, parts_of
from carrysim.strategies.irdav import Irdav
from carrysim.strategies.registry import describe
from carrysim.strategies.suspicious_settings import settings_warnings

# A day of the swarm's decisions takes about as long as this many days of another built-in strategy's.
_SWARM_DAYS = 20


@dataclass(frozen=True)
class Sweep:
    """A grid that has passed every check.

    `order` lists the points' indices so that those which share work come together. `days` counts the days of
    all their accounts, and `deciding_days` those on which a strategy is run in Python.
    """

    settings: Settings
    run: Run
    axes: Sequence[Axis]
    points: list[Point]
    study: Study
    order: list[int]
    days: int
    deciding_days: int

    @property
    def grid(self) -> str:
        """The axes as the ledger keeps them."""
        return json.dumps(
            {axis.key: masked(axis.values, axis.path[-1]) for axis in self.axes}, ensure_ascii=False
        )

    def fingerprint(self) -> str:
        """It covers all that the results depend on. With a user's object, whose code is unknown, it never repeats."""
        study = self.study
        is_known = all(is_built_in(each) for whole in study.objects.values() for each in _nested(whole))
        inputs = [
            [(axis.key, axis.values) for axis in self.axes],
            self.settings.model_dump(mode="json", exclude={"paper", "sources"}),
            [sorted(table.model_fields_set) for table in (self.settings.costs, self.settings.broker)],
            self.run.data_fingerprint,
            [source.digest() for source in study.sources.values()],
            [table.to_csv() for table in study.tables.values()],
            packed(dict(study.objects)).hex() if is_known else uuid.uuid4().hex,
            engine_digest(),
        ]
        return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()


def plan_sweep(
    settings: Settings,
    axes: Sequence[Axis],
    ledger: Ledger | None,
    warn: Warn,
    data: MarketData | None = None,
    objects: Mapping[str, Strategy] | None = None,
) -> Sweep:
    """`ledger` is only read, for stored data. `objects` are the strategies whose tables have the kind OBJECT."""
    objects = objects or {}
    points = expand(settings, axes, [name for name, each in objects.items() if each.seed is not None])
    loaded, history = load_market_data(_with_every_currency(settings, points), data, ledger, warn)
    settings = settings.model_copy(update={"data": loaded.data})
    study = Study(history, objects)
    warnings: list[str] = []
    notes: list[str] = []
    spans, groups = {}, dict[Hashable, dict[Hashable, list[int]]]()
    days = deciding_days = 0
    for index, point in enumerate(points):
        try:
            plan, strategy = study.check(point.settings, warnings.append)
        except CarrysimError as error:
            raise type(error)(f"At {point}: {error}") from None
        notes += settings_warnings(point.settings, {point.strategy: strategy}, plan.context.market)
        market, accounts = market_key(point.settings), list(_nested(strategy))
        spans[market] = plan.context.market.dates[plan.rows.start : plan.rows.stop]
        group = groups.setdefault(market, {}).setdefault(decision_key(point.settings), [])
        if type(strategy) is not Irdav and not (group and can_record(strategy)):
            effort = sum(_SWARM_DAYS if type(each).__name__ == "Swarm" else 1 for each in accounts)
            deciding_days += effort * len(plan.rows)
        group.append(index)
        days += len(accounts) * len(plan.rows)
        study.has_user_code |= not all(map(is_built_in, accounts))
    for message in dict.fromkeys(warnings):
        warn(message)
    study.blocks = Blocks(list(spans.values()))

    tables = settings.strategies | {name: describe(each) for name, each in study.objects.items()}
    recorded = settings.with_preset().model_copy(update={"strategies": tables})
    run = new_run("sweep", recorded, history, min(dates[0] for dates in spans.values()).item())
    run = replace(run, last_day=max(dates[-1] for dates in spans.values()).item(), notes=[*history.notes])
    if any(point.settings.fill_delay == 0 for point in points):
        run.notes.append(SAME_DAY_NOTE)
    run.notes.extend(dict.fromkeys(notes))
    order = [index for market in groups.values() for group in market.values() for index in group]
    return Sweep(settings, run, axes, points, study, order, days, deciding_days)


def _nested(strategy: Strategy) -> Iterator[Strategy]:
    yield strategy
    for part in parts_of(strategy).values():
        yield from _nested(part)


def _with_every_currency(settings: Settings, points: Sequence[Point]) -> Settings:
    """Stored data is loaded for the settings' currencies alone, and the points may need others."""
    if any(point.settings.currencies is None for point in points):
        return settings.model_copy(update={"currencies": None})
    codes = {code for point in points for code in (point.settings.home, *(point.settings.currencies or ()))}
    return settings.model_copy(update={"currencies": tuple(sorted(codes))})
