"""Reach behind the product, into a SQLite or PostgreSQL ledger."""

import os
import uuid
from contextlib import contextmanager

import pytest
from sqlalchemy import text

from carrysim.storage.ledger import Ledger


def execute(where, statement, **values):
    """Run one statement that writes, and return how many rows it touched."""
    with Ledger(where) as ledger, ledger.writing() as connection:
        return connection.execute(text(statement), values).rowcount


def fetch(where, query, **values):
    with Ledger(where) as ledger, ledger.reading() as connection:
        return [tuple(row) for row in connection.execute(text(query), values)]


@contextmanager
def new_database():
    server = os.environ.get("CARRYSIM_TEST_POSTGRES")
    if not server:
        pytest.skip("CARRYSIM_TEST_POSTGRES names no server")
    import psycopg

    name = f"carrysim_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield f"{server.rpartition('/')[0]}/{name}"
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
