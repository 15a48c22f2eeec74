"""`carrysim init`."""

import locale
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from carrysim.cli.output import say
from carrysim.config.currencies import G10, REAL_CODES
from carrysim.config.errors import SettingsError, suggest

_PRESETS = {"USD": "retail_us", "AUD": "retail_au"}


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path("carrysim.toml"),
    retail: Annotated[
        bool,
        typer.Option("--retail", help="A leveraged basket at a retail broker: AUDJPY at 5 times equity."),
    ] = False,
    home: Annotated[
        str | None,
        typer.Option(
            metavar="CODE", help="The account's currency. Default: USD, or with --retail your locale's."
        ),
    ] = None,
) -> None:
    """Write a commented settings file to start from."""
    from carrysim.config.loading import preset_text

    code = home.strip().upper() if home is not None else (retail and _local_currency()) or "USD"
    if code not in REAL_CODES:
        raise SettingsError(f"--home {home} is not a currency's code. {suggest(code, G10)}")
    text = preset_text("retail" if retail else "starter").replace('home = "USD"', f'home = "{code}"')
    text = text.replace('= "retail_us"', f'= "{_PRESETS.get(code, "retail_eu")}"')
    try:
        with file.open("x", encoding="utf-8") as out:
            out.write(text)
    except FileExistsError:
        raise SettingsError(f"{file} already exists, and was left as it is. Name another file.") from None
    typed = f'"{file}"' if " " in str(file) else file
    say(f"Wrote {file}. Edit it, then run: carrysim replay {typed}")
    if retail and home is None:
        say(f"The account is in {code}. For another currency, change `home` in the file.")
    if code not in (*G10, "SGD"):
        say(f"The built-in sample has no {code}. First run `carrysim fetch {typed}`, or replay with --data.")


def _local_currency() -> str | None:
    before, code = locale.setlocale(locale.LC_MONETARY), ""
    with suppress(locale.Error):  # the environment names a locale that is not installed
        locale.setlocale(locale.LC_MONETARY, "")
        code = locale.localeconv()["int_curr_symbol"][:3]
    locale.setlocale(locale.LC_MONETARY, before)
    return code if code in REAL_CODES else None
