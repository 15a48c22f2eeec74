import pytest

from tests.support.commands import succeeds


class Reproduced(dict):
    """The JSON of `carrysim reproduce`."""

    def ours(self, table, row, column):
        return self["tables"][table]["rows"][row][column]["ours"]

    def printed(self, table, row, column):
        return self["tables"][table]["rows"][row][column]["printed"]

    def cells(self, *tables):
        chosen = [self["tables"][key] for key in tables or self["tables"]]
        return [cell for table in chosen for row in table["rows"].values() for cell in row.values()]


@pytest.fixture(scope="session")
def reproduced(tmp_path_factory):
    """Runs the command. Module fixtures call it too, so it hides the user's own ledger itself."""
    ledger = tmp_path_factory.mktemp("reproduce") / "absent.db"

    def run(*arguments):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("CARRYSIM_LEDGER", str(ledger))
            return Reproduced(succeeds("reproduce", *arguments, "--json").json)

    return run
