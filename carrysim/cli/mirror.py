"""`carrysim broker-terms`, and the mirror's part of `carrysim status`."""

import datetime as dt
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carrysim.cli.options import DataOption, LedgerOption, SettingsFile
from carrysim.cli.output import figure, print_table, say, tell, warn
from carrysim.config.errors import SettingsError

if TYPE_CHECKING:
    from carrysim.config.settings import Settings
    from carrysim.paper.mirror.status import MirrorStatus


def broker_terms(
    settings: SettingsFile,
    data: DataOption = None,
    ledger: LedgerOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a copy of SETTINGS that has these terms.")
    ] = None,
) -> None:
    """Print the margin rates, markups and spreads of the account under [paper.mirror], as settings.

    It sends no order. Run it while the market is open, at the time of day at which you would trade.
    """
    import tomli_w

    from carrysim.config.loading import load_settings, with_options
    from carrysim.config.paths import user_path
    from carrysim.paper.mirror.broker_terms import read_terms
    from carrysim.paper.mirror.brokers import open_broker

    loaded = with_options(load_settings(settings), data)
    if (mirror := loaded.paper.mirror) is None:
        raise SettingsError(f"{settings} has no [paper.mirror], which names the broker and the account.")
    if out is not None and os.path.lexists(out := user_path(out)):
        raise SettingsError(f"--out {out} exists, so it was left as it is. Name a new file.")
    currencies, now = _currencies(loaded, ledger), dt.datetime.now(dt.UTC)
    with open_broker(mirror) as broker:
        terms = read_terms(broker, loaded.home, currencies, now, warn)
    heading = (
        f"# The terms of account {mirror.account} at {now:%Y-%m-%d %H:%M} UTC, for home = {loaded.home}.\n\n"
    )
    if out is None:
        say(heading + tomli_w.dumps(terms).rstrip())
        return
    text = heading + tomli_w.dumps(_with_terms(loaded, terms))
    # The copy is as private as the settings, whose secrets it may repeat.
    opener = partial(os.open, mode=user_path(settings).stat().st_mode & 0o666 | 0o600)
    with open(out, "x", encoding="utf-8", opener=opener) as file:
        file.write(text)
    tell(f"Wrote {out}. `carrysim replay {out}` uses these terms.")


def _currencies(settings: "Settings", where: str | None) -> tuple[str, ...]:
    """Those that a replay of the settings would trade, since its spreads may name no others."""
    from carrysim.feeds.market import Market
    from carrysim.observations.loading import load_history, uses_files_alone
    from carrysim.storage.ledger import Ledger

    if settings.currencies:
        return settings.currencies
    if uses_files_alone(settings.data):
        return Market(load_history(settings, None, warn), settings.home).currencies
    with Ledger(where, create=True) as ledger:
        return Market(load_history(settings, ledger, warn), settings.home).currencies


def _with_terms(settings: "Settings", terms: dict[str, dict[str, Any]]) -> dict[str, Any]:
    document = settings.model_dump(mode="json", exclude_defaults=True)
    if settings.paper.notify:
        document["paper"]["notify"] = list(settings.paper.notify)
    for name, table in terms.items():
        # A key that was given at its default still wins over a preset.
        given = getattr(settings, name).model_dump(mode="json", exclude_unset=True, exclude_none=True)
        document[name] = given | table
    return document


def print_mirror(mirror: "MirrorStatus") -> None:
    verdict = f"NOT IN LINE. {mirror.problem}" if mirror.problem else "in line."
    say(f"\nMirror of {mirror.strategy} to {mirror.broker} account {mirror.account}: {verdict}")
    for note in mirror.notes:
        say(f"Note: {note}")
    for order in mirror.unsettled_orders:
        say(f"An order for {order.units:+,.10g} {order.instrument} may yet be filled ({order.client_id}).")
    if mirror.value is not None:
        say(
            f"After {mirror.valued} it was worth {mirror.value:,.2f} {mirror.currency}, "
            f"with a balance of {mirror.balance:,.2f}."
        )
    if mirror.positions:
        print_table(
            ["instrument", "units"],
            ([name, figure(units, ",.10g")] for name, units in mirror.positions.items()),
        )
    if gap := mirror.gap:
        lines = {
            "profit at the broker": gap.broker_profit,
            "profit on paper, at that size": gap.paper_profit,
            "gap": gap.gap,
            "  timing": gap.timing,
            "  spread": gap.spread,
            "  financing": gap.financing,
            "  the rest": gap.rest,
            "    of which interest on cash": -gap.paper_cash_interest,
        }
        say()
        print_table(
            [f"since {mirror.since}", mirror.currency or ""],
            ([name, figure(amount, "+,.2f")] for name, amount in lines.items()),
        )
