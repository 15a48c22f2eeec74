"""Check a request, read its files, and recompute the paper's tables."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Protocol

import pandas as pd

from carrysim.analysis.correlations import check_assets
from carrysim.config.errors import DataError, SettingsError, Warn
from carrysim.config.loading import revise
from carrysim.config.paths import user_path
from carrysim.config.reading import ReadOptions
from carrysim.feeds.assets import read_assets
from carrysim.feeds.folder import read_risk, read_series_table
from carrysim.feeds.history import no_series
from carrysim.research.calibration.spans import DateRange
from carrysim.research.reproduce.ackermann import Ackermann
from carrysim.research.reproduce.caglayan import FEWEST_EVALUATIONS, Caglayan
from carrysim.research.reproduce.comparison import ComparisonTable, Measured, compare, paper_names
from carrysim.research.reproduce.coverage import cover
from carrysim.research.reproduce.kendall import Kendall
from carrysim.research.reproduce.preset import Preset, load_paper
from carrysim.research.reproduce.reid import Reid
from carrysim.research.reproduce.replays import SampleReplays
from carrysim.research.stored_history import read_history
from carrysim.simulator.replay import Progress
from carrysim.storage.runs import SAME_DAY_NOTE

_ON_A_MARKET = ("data", "rates", "start", "end", "fill_delay")
_OPTIONS = {
    "ackermann": (*_ON_A_MARKET, "assets", "level"),
    "caglayan": (*_ON_A_MARKET, "indices", "evaluations"),
    "reid": (*_ON_A_MARKET, "seeds", "workers"),
    "kendall": ("assets",),
}


@dataclass(frozen=True)
class Options:
    """The flags that only some papers take, each named as on the command line."""

    data: Path | None = None
    rates: Path | None = None
    start: dt.date | None = None
    end: dt.date | None = None
    fill_delay: int | None = None
    assets: Path | None = None
    level: Sequence[str] | None = None
    indices: Path | None = None
    evaluations: int | None = None
    seeds: int | None = None
    workers: int | None = None


@dataclass(frozen=True)
class Reproduction:
    """`sample` is the paper's span and `span` ours. `differences` are what our inputs lack of the paper's."""

    citation: str
    printed_source: str
    source: str
    tables: dict[str, ComparisonTable]
    differences: list[str]
    notes: list[str] = field(default_factory=list)
    sample: DateRange | None = None
    span: DateRange | None = None
    currencies: tuple[str, ...] = ()
    fill_delay: int | None = None


class _Paper(Protocol):
    def measure(self, key: str) -> Measured: ...


def reproduce(
    name: str,
    numbers: Sequence[str],
    options: Options,
    reading: ReadOptions,
    ledger: str | None,
    warn: Warn,
    progress: Progress | None = None,
) -> Reproduction:
    """The tables with `numbers`, or all. `ledger` is only read, for stored data.

    `reading` is for the file of assets or indices if there is one, and otherwise for the market's files.
    """
    preset = load_paper(name)
    keys = preset.keys_of(numbers)
    _check(name, options)
    if name == "kendall":
        assert options.assets is not None
        kendall = Kendall(preset, read_assets(options.assets, reading, warn))
        tables = _tables(preset, kendall, keys)
        return Reproduction(preset.citation, preset.source, str(options.assets), tables, kendall.differences)

    data = {} if options.assets or options.indices else dict(reading)
    fill_delay = preset.settings.fill_delay if options.fill_delay is None else options.fill_delay
    files = {"folder": options.data, "rates": options.rates}
    data |= {key: user_path(path) for key, path in files.items() if path is not None}
    settings = revise(preset.settings, data=data, fill_delay=fill_delay)
    history = read_history(settings, ledger, warn)
    replays = SampleReplays(settings, history, cover(preset, history, options.start, options.end))
    if fill_delay != preset.settings.fill_delay:
        replays.differences.append(
            f"The fill delay is {fill_delay}, in place of {preset.settings.fill_delay}."
        )
    paper: _Paper
    if name == "ackermann":
        paper = Ackermann(preset, replays, *_other_assets(preset, options, reading, warn))
    elif name == "caglayan":
        indices = _indices(preset, options.indices, reading, warn)
        paper = Caglayan(preset, replays, indices, options.evaluations or preset.evaluations, progress)
    else:
        paper = Reid(preset, replays, keys, options.seeds or preset.seeds, options.workers, progress)
    tables = _tables(preset, paper, keys, progress if name == "ackermann" else None)
    for message in replays.warnings():
        warn(message)
    return Reproduction(
        preset.citation,
        preset.source,
        history.source,
        tables,
        list(dict.fromkeys(replays.differences)),
        [*history.notes, *([SAME_DAY_NOTE] if fill_delay == 0 else [])],
        preset.sample,
        replays.coverage.span,
        replays.coverage.currencies,
        fill_delay,
    )


def _check(name: str, options: Options) -> None:
    for option in (each.name for each in fields(options)):
        if getattr(options, option) not in (None, [], ()) and option not in _OPTIONS[name]:
            takers = ", ".join(paper for paper, taken in _OPTIONS.items() if option in taken)
            raise SettingsError(f"--{option.replace('_', '-')} does nothing for {name}. It is for {takers}.")
    if options.level and options.assets is None:
        raise SettingsError("--level names a column of the file given with --assets. Give that file too.")
    if name == "kendall" and options.assets is None:
        raise SettingsError(
            "The paper prints no correlations, so give --assets a file as for `carrysim optimize`. "
            "Its seven countries are those of the textbook Investments, by Bodie, Kane and Marcus."
        )
    if options.evaluations is not None and options.evaluations < FEWEST_EVALUATIONS:
        raise SettingsError(
            f"--evaluations {options.evaluations} is too few. Give at least {FEWEST_EVALUATIONS}, "
            "and thousands for a good result."
        )


def _tables(
    preset: Preset, paper: _Paper, keys: Sequence[str], progress: Progress | None = None
) -> dict[str, ComparisonTable]:
    tables = {}
    for done, key in enumerate(keys):
        if progress:
            progress(done, len(keys))
        tables[key] = compare(preset, key, paper.measure(key))
    return tables


def _other_assets(
    preset: Preset, options: Options, reading: ReadOptions, warn: Warn
) -> tuple[pd.DataFrame, list[str]]:
    """The file's columns, with the paper's under their rows' keys, and which of them are levels."""
    if options.assets is None:
        return no_series(), []
    assets = read_series_table(options.assets, reading, warn)
    names = paper_names(assets.columns, preset.tables["12"].printed)
    levels = [*(options.level or ()), *(name for name, key in names.items() if key in preset.levels)]
    try:
        check_assets(assets, levels)
    except DataError as error:
        raise DataError(f"{options.assets}: {error}") from None
    return assets.rename(columns=names), [names[name] for name in levels]


def _indices(preset: Preset, path: Path | None, reading: ReadOptions, warn: Warn) -> pd.DataFrame:
    if path is None:
        return no_series()
    indices = read_risk(path, reading, warn)
    banks = [row for row in preset.tables["5"].printed if row not in preset.settings.strategies]
    for name in indices.columns:
        if name in preset.tables["5"].printed and name not in banks:
            raise DataError(f"{path}: '{name}' is the name of another row of Table 5. Rename the column.")
    return indices.rename(columns=paper_names(indices.columns, banks))
