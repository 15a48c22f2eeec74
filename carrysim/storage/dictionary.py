"""What the ledger's tables and columns mean, and queries to start from."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple


class DocumentedTable(NamedTuple):
    about: str
    columns: dict[str, str]


@cache
def documented_tables() -> dict[str, DocumentedTable]:
    """Tables and views by name, the most useful first."""
    found = _read("dictionary.toml")
    common = found.pop("common")
    return {
        name: DocumentedTable(
            table["about"],
            {column: meaning or common[column] for column, meaning in table["columns"].items()},
        )
        for name, table in found.items()
    }


@cache
def example_queries() -> dict[str, str]:
    """The docs' queries, by what they answer."""
    return {title: query.strip() for title, query in _read("queries.toml").items()}


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((files(__package__) / name).read_text(encoding="utf-8"))
