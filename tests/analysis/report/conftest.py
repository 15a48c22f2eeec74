import pytest

from tests.support.reports import VARIED, replayed


@pytest.fixture(scope="package")
def varied(tmp_path_factory):
    """The ledger, JSON and page of a run with awkward names, an idle account and a ruined one."""
    folder = tmp_path_factory.mktemp("varied")
    ledger, printed = replayed(folder, VARIED, "--report", folder / "varied.html", fill_delay=0)
    return ledger, printed, folder / "varied.html"
