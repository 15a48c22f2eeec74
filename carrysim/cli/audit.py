"""`carrysim audit`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carrysim.cli.options import DataOption, EndOption, JsonOption, LedgerOption, SettingsFile, StartOption
from carrysim.cli.output import figure, print_json, print_notes, print_table, progress_bar, say, warn
from carrysim.config.errors import StrategyError

if TYPE_CHECKING:
    from carrysim.research.audit.findings import Audit

_REPLAYS = {"as_given": "as given", "later_fill": "fill a day later", "doubled_costs": "costs doubled"}
_SHOWN = {
    "excess": "excess\n% a year",
    "sharpe": "Sharpe",
    "information_ratio": "info.\nratio",
    "max_drawdown": "drawdown\n%",
}


def audit(
    settings: SettingsFile,
    data: DataOption = None,
    ledger: LedgerOption = None,
    start: StartOption = None,
    end: EndOption = None,
    days: Annotated[
        int,
        typer.Option(min=8, metavar="N", help="On how many days to reload a strategy and alter its files."),
    ] = 200,
    as_json: JsonOption = False,
) -> None:
    """Test strategies for look-ahead, unsaved state and unseeded randomness. Exits 0 only if all pass.

    It also shows what a fill one day later, and doubled costs, do to each result. It stores nothing.
    """
    from carrysim.api.auditing import audit_results
    from carrysim.config.loading import load_settings, with_options
    from carrysim.research.stored_history import read_history

    loaded = with_options(load_settings(settings), data, start, end)
    history = read_history(loaded, ledger, warn)
    with progress_bar("Auditing") as progress:
        audits, first, last, notes = audit_results(loaded, history, days, progress)
    if as_json:
        strategies = {name: _as_json(found) for name, found in audits.items()}
        span = {"first_day": first, "last_day": last, "data_source": history.source}
        print_json({**span, "notes": notes, "strategies": strategies})
    else:
        say(f"Audit of {first} to {last}, on {history.source}")
        for name, found in audits.items():
            _print_audit(name, found)
        say()
        _print_results(audits)
        say()
        print_notes(notes)
    if faulty := [f"'{name}' {found.outcome}" for name, found in audits.items() if found.verdict != "passed"]:
        raise StrategyError(f"The audit did not pass: {'; '.join(faulty)}.")


def _as_json(found: "Audit") -> dict[str, Any]:
    return {
        "verdict": found.verdict,
        "first_difference": found.first_difference,
        "decisions": found.decisions,
        "checks": {
            each.check: {key: value for key, value in asdict(each).items() if key != "check"}
            for each in found.findings
        },
        "results": found.results,
        "notes": found.notes,
    }


def _print_audit(name: str, found: "Audit") -> None:
    say(f"\n{name} {found.outcome} ({found.decisions:,} decisions)")
    for finding in found.findings:
        say(f"  {finding.check:<9}{finding.status:<10}{finding.summary}")
        if finding.difference:
            say(f"{'':<21}First on {finding.difference.date}. {finding.difference}")
    for note in found.notes:
        say(f"  Note: {note}")


def _print_results(audits: "dict[str, Audit]") -> None:
    print_table(
        ["strategy", "replay", *_SHOWN.values()],
        (
            [name, label, *(figure(found.results[replay][key]) for key in _SHOWN)]
            for name, found in audits.items()
            for replay, label in _REPLAYS.items()
        ),
    )
