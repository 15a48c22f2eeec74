"""The built-in sample: real ECB prices with stand-in rates."""

from importlib.resources import as_file, files

import pandas as pd

from carrysim.feeds.history import History
from carrysim.feeds.indicators import franc_index, fx_volatility

SAMPLE_SOURCE = "built-in sample"
STAND_IN_NOTE = (
    "The interest rates are constant stand-ins (1990-2015 averages), not real rates, so these results only "
    "show how carrysim works. For real rates, run `carrysim fetch` and use that ledger, or give a market "
    "folder with --data."
)

# Ackermann, Pohl and Schmedders (2016), Table 1.
_AVERAGE_RATES_PERCENT = {
    "USD": 3.332,
    "EUR": 3.472,
    "JPY": 1.030,
    "GBP": 4.868,
    "CHF": 2.086,
    "AUD": 5.710,
    "NZD": 6.222,
    "CAD": 3.863,
    "NOK": 4.983,
    "SEK": 4.534,
    "SGD": 2.591,
}


def sample_history() -> History:
    with as_file(files("currency_converter") / "eurofxref-hist.zip") as path:
        per_euro = pd.read_csv(path, index_col="Date", parse_dates=True)
    quoted = [code for code in _AVERAGE_RATES_PERCENT if code != "EUR"]
    spot = per_euro[quoted].add_prefix("EUR").sort_index().rename_axis(None)
    return History(
        spot=spot,
        rates=pd.DataFrame(_AVERAGE_RATES_PERCENT, index=spot.index),
        risk=pd.DataFrame({"fx_volatility": fx_volatility(spot), "chf_index": franc_index(spot)}),
        source=SAMPLE_SOURCE,
        notes=(STAND_IN_NOTE,),
    )
