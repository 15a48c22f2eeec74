import pytest

from carrysim.feeds.pairs import parse_pair


@pytest.mark.parametrize(
    "text",
    [
        "EURUSD",
        "eur/usd",
        "EUR_USD",
        " EUR-USD ",
        "EURUSD=X",
        "EURUSD Curncy",
        "EURUSD BGN Curncy",
        "DEXUSEU",
        "FXEURUSD",
    ],
)
def test_each_spelling_gives_the_pair(text):
    assert parse_pair(text) == "EURUSD"


@pytest.mark.parametrize(
    ("text", "pair"),
    [
        ("DEXJPUS", "USDJPY"),
        ("DEXSZUS", "USDCHF"),
        ("DEXCHUS", "USDCNY"),
        ("EXUSUK", "GBPUSD"),
        ("JPY=X", "USDJPY"),
    ],
)
def test_a_vendors_id_gives_its_own_direction(text, pair):
    assert parse_pair(text) == pair


@pytest.mark.parametrize("text", ["", "EUR", "EURUS", "USDUSD", "EUR/USD/JPY", "DEXQQUS", "SIBOR 3M"])
def test_other_text_is_no_pair(text):
    assert parse_pair(text) is None
