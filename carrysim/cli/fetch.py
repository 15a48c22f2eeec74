"""`carrysim fetch` and `carrysim correct`."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlsplit

import typer

from carrysim.cli.options import LedgerOption, OptionalSettingsFile, parse_date
from carrysim.cli.output import print_table, say, tell, warn
from carrysim.config.errors import DataError

if TYPE_CHECKING:
    from carrysim.config.settings import Settings
    from carrysim.storage.ledger import Ledger


def fetch(
    settings: OptionalSettingsFile = None,
    ledger: LedgerOption = None,
    export: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write all the stored data as a market folder.")
    ] = None,
    offline: Annotated[bool, typer.Option("--offline", help="Ask no service; only export.")] = False,
) -> None:
    """Download prices, interest rates and risk indicators into the ledger. Later runs fetch only what is new.

    It takes the settings' currencies, or else the G10 and SGD. If a source fails, the others' data is kept
    and the exit status is 1.
    """
    from carrysim.config.loading import load_settings
    from carrysim.feeds.export import check_export_folder, export_market
    from carrysim.observations.loading import lacking_parts, stored_history
    from carrysim.storage.ledger import Ledger
    from carrysim.strategies.suspicious_settings import settings_warnings

    if offline and export is None:
        raise typer.BadParameter("--offline needs --export DIR.")
    loaded = load_settings(settings)
    for note in settings_warnings(loaded) if settings else ():
        warn(note)
    if export is not None:
        check_export_folder(export)
    with Ledger(ledger, create=not offline) as opened:
        failure = None if offline else _fetch(loaded, opened)
        if export is not None:
            if lacking := lacking_parts(opened, ()):
                raise DataError(f"There is nothing to export: no {' or '.join(lacking)} are stored.")
            everything = loaded.model_copy(update={"currencies": None})
            for path in export_market(stored_history(everything, opened, warn), export):
                say(f"Wrote {path}")
    say(f"Ledger: {opened.location}")
    if failure:
        raise DataError(failure)


def _fetch(settings: "Settings", ledger: "Ledger") -> str | None:
    """Returns what failed, if anything did."""
    from carrysim.config.currencies import G10
    from carrysim.observations import fetching
    from carrysim.storage.observations import newest_dates

    tell("Fetching.")
    currencies = (settings.home, *(settings.currencies or (*G10, "SGD")))
    fetched = fetching.fetch(ledger, settings.sources, currencies, dt.datetime.now(dt.UTC))
    with ledger.reading() as connection:
        newest = newest_dates(connection)
    if changed := [each for each in fetched.stored if each.added or each.revised]:
        rows = ([*each.key, each.added, each.revised, newest.get(each.key)] for each in changed)
        print_table(["kind", "name", "source", "new", "revised", "newest"], rows)
    elif fetched.stored:
        say("Nothing is new.")
    for message in fetched.messages:
        warn(message)
    if not fetched.failures:
        return None
    if not fetched.stored:
        host = urlsplit(settings.sources.base_url("ecb")).hostname
        return f"No source answered, so nothing was stored. Check the network, and any proxy or mirror, for {host}."
    return (
        f"No answer could be used from {', '.join(fetched.failures)}. What the others sent is stored. Try again "
        "later, or switch a source off with `enabled = false` under [sources.NAME]."
    )


def correct(
    series: Annotated[
        str, typer.Argument(metavar="SERIES", help="A stored pair, currency or indicator, such as EURJPY.")
    ],
    date: Annotated[dt.date, typer.Argument(parser=parse_date, metavar="DATE", help="The value's own date.")],
    value: Annotated[float, typer.Argument(metavar="VALUE", help="The right value.")],
    source: Annotated[str | None, typer.Option(help="Which source's value, if several have one.")] = None,
    ledger: LedgerOption = None,
) -> None:
    """Correct one stored value. No later fetch undoes it."""
    from carrysim.observations import corrections
    from carrysim.storage.ledger import Ledger

    with Ledger(ledger) as opened:
        key, before = corrections.correct(opened, series, date, value, source)
    say(f"{key.name} from {key.source} on {date} was {before:.10g} and is now {value:.10g}.")
