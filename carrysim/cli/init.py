"""`carrysim init`."""

import locale
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from carrysim.cli.output import say
from carrysim.config.currencies import G10, REAL_CODES
from carrysim.config.errors import SettingsError, suggest

_PRESETS = {"USD": "retail_us", "AUD": "retail_au"}
# A dollar buys roughly ten to this power of each. The files' capitals are meant as dollars.
_ZEROS = {
    1: "AED BOB BRL BWP CNH CNY CZK DKK ERN GHS GTQ HKD HNL LSL LYD MAD MDL MOP MVR MXN MYR NAD NOK PEN PGK PLN "
    "QAR RON SAR SBD SCR SEK SLE STN SVC SZL TJS TMT TTD ZAR ZMW ZWG",
    2: "AFN ALL BDT BTN CUP CVE DJF DOP DZD EGP ETB GMD GYD HTG INR ISK JMD JPY KES KGS LKR LRD MKD MRU MUR MZN "
    "NIO NPR PHP PKR RSD RUB SRD THB TRY TWD UAH UYU VED VES VUV XPF YER",
    3: "AMD AOA ARS BIF CDF CLP CRC HUF IQD KMF KPW KRW KZT MMK MWK NGN RWF SDG SOS TZS XAF XOF",
    4: "COP GNF IDR KHR LAK MGA MNT PYG SSP SYP UGX UZS VND",
    5: "IRR LBP",
}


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
    zeros = next((count for count, codes in _ZEROS.items() if code in codes.split()), 0)
    text = re.sub(r"(?<=\ncapital = )\w+", lambda dollars: f"{int(dollars[0]) * 10**zeros:_}", text)
    try:
        with file.open("x", encoding="utf-8") as out:
            out.write(text)
    except FileExistsError:
        raise SettingsError(f"{file} already exists, and was left as it is. Name another file.") from None
    typed = f'"{file}"' if " " in str(file) else file
    say(f"Wrote {file}. Edit it, then run: carrysim replay {typed}")
    if retail and home is None:
        say(f"The account is in {code}. For another currency, change `home` and `capital` in the file.")
    if code not in (*G10, "SGD"):
        say(f"The built-in sample has no {code}. First run `carrysim fetch {typed}`, or replay with --data.")


def _local_currency() -> str | None:
    before, code = locale.setlocale(locale.LC_MONETARY), ""
    with suppress(locale.Error):  # the environment names a locale that is not installed
        locale.setlocale(locale.LC_MONETARY, "")
        code = locale.localeconv()["int_curr_symbol"][:3]
    locale.setlocale(locale.LC_MONETARY, before)
    return code if code in REAL_CODES else None
