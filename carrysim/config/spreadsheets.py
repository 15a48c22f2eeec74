"""Keep users' text as text in a CSV file that a spreadsheet may open."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def inert(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
