"""Skip work that a thousand tests would each repeat. The processes that tests start take none of these shortcuts."""

import functools
import gc

import pytest
import typer.main

from carrysim.storage import engines, upgrade


@pytest.fixture(autouse=True, scope="session")
def _shortcuts():
    gc.freeze()
    gc.set_threshold(100_000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engines, "SYNCHRONOUS", "OFF")  # it matters only in a power cut
        patch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
        patch.setattr(upgrade, "migrate", _from_first_ledger(upgrade.migrate))
        yield


def _from_first_ledger(migrate):
    """The migrations make the first new SQLite ledger, and later ones copy it. Upgrades are left to them."""
    statements = []

    def quicker(connection, location):
        if location.path is None or upgrade.format_of(connection, location) is not None:
            migrate(connection, location)
        elif statements:
            for statement in statements:
                connection.exec_driver_sql(statement)
        else:
            migrate(connection, location)
            made = "SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite_%' ORDER BY rowid"
            statements.extend(connection.exec_driver_sql(made).scalars())
            statements.append(f"INSERT INTO alembic_version VALUES ('{upgrade.known_formats()[-1]}')")

    return quicker
