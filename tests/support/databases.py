"""Reach behind the product, into a SQLite or PostgreSQL ledger."""

from sqlalchemy import text

from carrysim.storage.ledger import Ledger


def execute(where, statement, **values):
    """Run one statement that writes, and return how many rows it touched."""
    with Ledger(where) as ledger, ledger.writing() as connection:
        return connection.execute(text(statement), values).rowcount


def fetch(where, query, **values):
    with Ledger(where) as ledger, ledger.reading() as connection:
        return [tuple(row) for row in connection.execute(text(query), values)]
