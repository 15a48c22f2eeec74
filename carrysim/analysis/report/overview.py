"""The top of the page: what must be known first, the comparison, and what the run assumed."""

import pandas as pd

from carrysim.analysis.report.broker_terms import terms_in_words
from carrysim.analysis.report.contents import ReportedAccount, ReportedRun
from carrysim.analysis.report.elements import (
    Banner,
    Block,
    Cell,
    CellTable,
    Facts,
    Range,
    Row,
    Section,
    counted,
    interval,
    number,
    setting,
)
from carrysim.analysis.statistics import FEWEST_FOR_INFERENCE
from carrysim.analysis.summary import HIDDEN_LOSS, TIME_WEIGHTED, mean_hides_loss, total_cost
from carrysim.config.errors import is_about_settings
from carrysim.config.secrets import masked

_WARNINGS = ("ruin", "margin_close_out", "forced_close", "warning", "settings_change")
_WARNINGS_UNFOLDED = 3
_UNDECIDED = "Too close to cash to tell"


def name_cell(account: ReportedAccount, note: str = "") -> Cell:
    return Cell(account.name, note, account.colour)


def banners(report: ReportedRun) -> list[Banner]:
    found = [Banner("alarm", "Paper account", text) for text in report.paper_warnings]
    found += [Banner("caution", "Note", note) for note in report.run.notes if not is_about_settings(note)]
    found += [Banner("caution", "Warning", note) for note in report.run.notes if is_about_settings(note)]
    for account in report.accounts:
        for date, message in account.events["message"][account.events["kind"] == "ruin"].items():
            found.append(Banner("alarm", "Ruined", f"{account.name}, on {date:%Y-%m-%d}: {message}"))
    for account in filter(_hides_loss, report.accounts):
        text = (
            f"{account.name} ended {number(100 * (1 - account.index.iloc[-1]), 1)}% behind cash, though its mean "
            "return and its Sharpe ratio are positive."
        )
        found.append(Banner("caution", "The mean hides a loss", text))
    if report.is_short:
        days = counted(max(len(account.days) for account in report.accounts), "trading day")
        text = f"The run has only {days}. Its yearly figures are scaled up from that, and say little."
        found.append(Banner("caution", "Short run", text))
    return found


def _hides_loss(account: ReportedAccount) -> bool:
    """Ruin has its own, graver, warning."""
    return mean_hides_loss(account.summary) and account.days["equity"].iloc[-1] > 0


def comparison(report: ReportedRun) -> Section:
    ends = [
        account.summary[end] or 0.0 for account in report.accounts for end in ("sharpe_low", "sharpe_high")
    ]
    least, most = min(0.0, *ends), max(0.0, *ends)
    homes = {account.home for account in report.accounts}
    rows: list[Row] = []
    for account in report.accounts:
        summary, dates = account.summary, account.days.index
        is_whole = (dates[0], dates[-1]) == (report.first_day, report.last_day)
        is_misleading = mean_hides_loss(summary)
        marks = [summary["sharpe_low"], summary["sharpe"], summary["sharpe_high"], 0.0]
        places = [100 * (mark - least) / (most - least or 1) for mark in marks if mark is not None]
        rows.append(
            [
                name_cell(account, "" if is_whole else f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"),
                Cell(number(summary["final_equity"], 0), account.home if len(homes) > 1 else ""),
                number(summary["max_drawdown"], 1),
                number(summary["growth"]),
                number(summary["peak_leverage"], 1),
                Cell(
                    number(summary["sharpe"]),
                    "misleads" if is_misleading else "",
                    is_strong=not (report.is_short or is_misleading),
                ),
                Cell(
                    interval(*marks[:3:2]),
                    colour=account.colour if len(places) == 4 else None,
                    range=Range(*places) if len(places) == 4 else None,
                ),
                *(number(summary[key]) for key in ("excess", "volatility", "information_ratio")),
                number(total_cost(summary)),
            ]
        )
    header = [
        Cell("Strategy"),
        Cell("Final equity", report.run.home if len(homes) == 1 else ""),
        Cell("Drawdown", "worst, %"),
        Cell("Growth", "% a year"),
        Cell("Leverage", "peak"),
        Cell("Sharpe", "ratio"),
        Cell("95% interval", "of the Sharpe ratio"),
        Cell("Excess", "% a year"),
        Cell("Volatility", "% a year"),
        Cell("Info.", "ratio"),
        Cell("Costs", "% a year"),
    ]
    if report.is_short:  # how far it has come says more than any ratio
        header.insert(3, Cell("Over cash", "% so far"))
        for account, row in zip(report.accounts, rows, strict=True):
            so_far = Cell(number(100 * (account.index.iloc[-1] - 1), signed=True), is_strong=True)
            row.insert(3, so_far)
    text = _finding(report.accounts)
    if report.has_deposits:
        text += f" {TIME_WEIGHTED}"
        for account, row in zip(report.accounts, rows, strict=True):
            paid_in = number(account.capital + account.summary["deposits"], 0)
            home = f"{account.home}, " if len(homes) > 1 else ""
            row[1] = Cell(number(account.summary["final_equity"], 0), f"{home}paid in {paid_in}")
    block = Block("", text, CellTable(header, rows, "headline"))
    return Section("comparison", "Comparison", "Comparison", [block])


def _finding(accounts: list[ReportedAccount]) -> str:
    """What the intervals allow one to say."""
    groups: dict[str, list[str]] = {}
    for account in accounts:
        if verdict := _verdict(account):
            groups.setdefault(verdict, []).append(account.name)
    sentences = [f"{verdict}: {', '.join(names)}." for verdict, names in sorted(groups.items())]
    if len(groups.get(_UNDECIDED, ())) == len(accounts):
        sentences = ["Every interval includes zero, so no strategy here is shown to beat cash."]
    return " ".join(
        [
            "Returns are after costs. Growth is of equity; the excess return and the ratios are over what cash earned.",
            *sentences,
        ]
    )


def _verdict(account: ReportedAccount) -> str | None:
    low, high = account.summary["sharpe_low"], account.summary["sharpe_high"]
    if account.days["equity"].iloc[-1] <= 0:
        return "Ruined"
    if low is None or high is None or len(account.monthly) < FEWEST_FOR_INFERENCE:
        return None
    if low > 0 and mean_hides_loss(account.summary):
        return "Behind cash, despite the mean"
    if low > 0 or high < 0:
        return f"{'Ahead of' if low > 0 else 'Behind'} cash at 95% confidence"
    return _UNDECIDED


def assumptions(report: ReportedRun) -> Section:
    run = report.run
    delay = f"{counted(run.fill_delay, 'trading day')} after each decision."
    facts = {
        "Data": run.data_source,
        "Currencies": " ".join(run.settings.get("currencies") or [run.home]),
        "Capital": f"{number(run.capital, 0)} {run.home} for each strategy",
        "Fills": delay if run.fill_delay else "At the signal's own price (fill_delay = 0).",
        **terms_in_words(run),
    }
    if report.paper:
        wakes = {"Last poll": report.paper.last_wake, "Next poll": report.paper.next_wake}
        facts |= {name: when.replace("T", " ") for name, when in wakes.items() if when}
    warnings = _warnings(report)
    if not warnings:
        facts["Warnings"] = "None."
    blocks = [Block("", content=Facts(facts))]
    header = [Cell("From"), Cell("Warning", is_prose=True)]
    first, rest = warnings[:_WARNINGS_UNFOLDED], warnings[_WARNINGS_UNFOLDED:]
    if first:
        blocks.append(Block("", content=CellTable(header, first)))
    if rest:
        blocks.append(
            Block(counted(len(rest), "more warning"), content=CellTable(header, rest), is_folded=True)
        )
    return Section("assumptions", "Assumptions", "What the run assumed", [*blocks, *_details(report)])


def _warnings(report: ReportedRun) -> list[list[Cell]]:
    """Each distinct message once, with its first date. The gravest kinds come first."""
    accounts = report.accounts
    kinds = _WARNINGS[:-1] if report.calibration else _WARNINGS  # a walk-forward changes settings by design
    found: dict[tuple[int, str], tuple[pd.Timestamp, dict[str, None]]] = {}
    for account in accounts:
        events = account.events[account.events["kind"].isin(kinds)]
        listed = list(zip(events.index, events["kind"], events["message"], strict=True))
        if _hides_loss(account):
            listed.append((account.days.index[-1], "ruin", HIDDEN_LOSS))
        for date, kind, text in listed:
            message = masked(text) if kind == "settings_change" else text  # carrysim 0.1 stored secrets
            first, names = found.get(key := (_WARNINGS.index(kind), message), (date, {}))
            found[key] = min(first, date), {**names, account.name: None}
    standing = [(report.last_day, text) for text in report.paper_warnings]
    standing += [(report.first_day, note) for note in report.run.notes if is_about_settings(note)]
    return [[Cell(f"{date:%Y-%m-%d}"), Cell(text, is_prose=True)] for date, text in standing] + [
        [
            Cell(f"{date:%Y-%m-%d}"),
            Cell(message, "" if len(names) == len(accounts) else ", ".join(names), is_prose=True),
        ]
        for (_, message), (date, names) in sorted(found.items(), key=lambda item: (item[0][0], item[1][0]))
    ]


def _details(report: ReportedRun) -> list[Block]:
    tables = masked(report.run.settings["strategies"])
    rows = [
        [
            name_cell(account),
            Cell(", ".join(f"{key} = {setting(value)}" for key, value in table.items()), is_prose=True),
        ]
        for account in report.accounts
        if (table := tables.get(account.name))
    ]
    header = [Cell("Strategy"), Cell("Settings", is_prose=True)]
    blocks = [Block("Each strategy's settings", content=CellTable(header, rows), is_folded=True)]
    if fills := [account.fills for account in report.accounts if len(account.fills)]:
        paid = pd.concat(fills).sort_index(kind="stable").groupby(["kind", "currency"])["spread_bp"].last()
        codes = sorted(set(paid.index.get_level_values("currency")))
        spreads = [
            [kind.title(), *(number(paid.get((kind, code)), 1) for code in codes)]
            for kind in ("spot", "swap")
        ]
        table = CellTable(["bp", *codes], spreads, "dense")
        blocks.append(Block("Half-spreads paid, by currency", content=table, is_folded=True))
    return blocks
