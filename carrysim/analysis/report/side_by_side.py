"""Several runs as one: their accounts together, their warnings, and the settings in which they differ."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from carrysim.analysis.report import accounts, broker, calibration, overview
from carrysim.analysis.report.contents import ReportedAccount, ReportedRun
from carrysim.analysis.report.elements import Banner, Block, Cell, CellTable, Section, colour_of, setting
from carrysim.config.secrets import masked

MOST_COMPARED = 10


def all_banners(report: ReportedRun) -> list[Banner]:
    return [
        *([calibration.verdict(report.calibration)] if report.calibration else []),
        *overview.banners(report),
        *broker.banners(report),
    ]


class SideBySide:
    """`runs` are by number, or by letter unless each has a number of its own. `joined` holds all their accounts."""

    def __init__(self, reports: Sequence[ReportedRun]) -> None:
        numbers = [report.run.id for report in reports]
        is_numbered = len(set(numbers) - {None}) == len(reports)
        self.runs: dict[str, ReportedRun] = {}
        together: list[ReportedAccount] = []
        for at, report in enumerate(reports):
            label = str(numbers[at]) if is_numbered else chr(ord("A") + at)
            own = [
                replace(each, colour=colour_of(ordinal))
                for ordinal, each in enumerate(report.accounts, len(together))
            ]
            self.runs[label] = replace(report, accounts=own)
            together += [replace(each, name=f"{each.name} ({label})") for each in own]
        self.joined = replace(reports[0], accounts=together, paper=None, calibration=None)

    def banners(self) -> list[Banner]:
        """One that several runs have is shown once."""
        having: dict[Banner, list[str]] = {}
        for label, report in self.runs.items():
            for banner in all_banners(report):
                having.setdefault(banner, []).append(label)
        found = [
            banner._replace(label=f"Run {', '.join(labels)}. {banner.label}")
            for banner, labels in having.items()
        ]
        if len({(report.first_day, report.last_day) for report in self.runs.values()}) > 1:
            text = "Each figure is over its own run's days, so a difference may come from the days alone."
            found.insert(0, Banner("caution", "These runs cover different days", text))
        return found

    def differences(self, link: str | None = None) -> Section:
        """`link` is the address of each run's page, before its number."""
        runs = [report.run for report in self.runs.values()]
        tables = [
            {
                "data source": run.data_source,
                "data fingerprint": run.data_fingerprint[:16],
                **masked(run.settings),
            }
            for run in runs
        ]
        if any(run.kind != "paper" for run in runs):
            tables = [{**table, "paper": None} for table in tables]
        shared = [
            name for name in tables[0]["strategies"] if all(name in each["strategies"] for each in tables)
        ]
        # These would be long, and have nothing to be compared with.
        lone = [
            [Cell(f"{name} ({label})", is_prose=True), Cell(setting(settings), is_prose=True)]
            for label, table in zip(self.runs, tables, strict=True)
            for name, settings in table["strategies"].items()
            if name not in shared
        ]
        tables = [
            {**each, "strategies": {name: each["strategies"][name] for name in shared}} for each in tables
        ]
        rows = [
            [
                Cell(key, is_prose=True),
                *(Cell("" if each is None else setting(each), is_prose=True) for each in values),
            ]
            for key, values in _differing(tables)
        ]
        header = [
            Cell("Setting"),
            *(Cell(f"Run {label}", is_prose=True, link=link and link + label) for label in self.runs),
        ]
        blocks = [Block("", content=CellTable(header, rows))] if rows else []
        if lone:
            listed = CellTable(["Strategy", Cell("Settings", is_prose=True)], lone)
            blocks.append(Block("Strategies that only some of the runs have", content=listed, is_folded=True))
        return Section("differences", "Settings", "Settings that differ", blocks or [Block("", "None.")])

    def strategies(self) -> Section:
        sections = {label: accounts.strategies(report) for label, report in self.runs.items()}
        tabs = [
            replace(tab, name=f"{tab.name} ({label})") for label in sections for tab in sections[label].tabs
        ]
        return replace(next(iter(sections.values())), tabs=tabs)

    def each_run(self) -> Iterator[Section]:
        """What it assumed, with its warnings, and any calibration and broker's account."""
        for label, report in self.runs.items():
            found = [calibration.section(report.calibration)] if report.calibration else []
            blocks = [
                block if at or block.title else replace(block, title=section.title)
                for section in (overview.assumptions(report), *found, *broker.sections(report))
                for at, block in enumerate(section.blocks)
            ]
            yield Section(f"run-{label}", f"Run {label}", f"Run {label}", blocks)


def _differing(tables: Sequence[Mapping[str, Any]], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """A table that every run has is compared key by key."""
    for key in dict.fromkeys(key for table in tables for key in table):
        values: list[Any] = [table.get(key) for table in tables]
        if all(isinstance(each, Mapping) for each in values):
            yield from _differing(values, f"{prefix}{key}.")
        elif any(each != values[0] for each in values) and f"{prefix}{key}" != "data.folder":
            yield f"{prefix}{key}", values
