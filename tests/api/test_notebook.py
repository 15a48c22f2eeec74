"""examples/blend.ipynb, in a real kernel."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

from tests.support.reports import Page

FILE = Path(__file__).parents[2] / "examples" / "blend.ipynb"
NO_NETWORK = """
import sys

def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise RuntimeError("the notebook uses the network")

sys.addaudithook(refuse)
"""


class Client(NotebookClient):
    """It also keeps what was shown only for a while."""

    def process_message(self, message, cell, cell_index):
        if message["msg_type"] == "update_display_data":
            self.passing.append(message["content"]["data"]["text/plain"])
        return super().process_message(message, cell, cell_index)


def test_the_notebook_runs_with_no_network_and_shows_each_step(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))  # hides a user's own "python3" kernel
    notebook = nbformat.read(FILE, 4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(NO_NETWORK))
    client = Client(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}})
    client.passing = []
    client.execute()

    def shown_by(words, kind="text/plain"):
        (cell,) = (each for each in notebook.cells if each.cell_type == "code" and words in each.source)
        return cell.outputs[-1].data[kind]

    result = shown_by("guarded = ", "text/html")
    assert all(each in result for each in ("<table", " guarded</th>", "image/svg+xml"))
    assert "blend/value" in shown_by("by_part = ")
    assert "NaN" not in shown_by("carrysim.sweep(")
    assert 0 < float(shown_by("overfit_probability")) < 1
    verdicts = [line.split()[:2] for line in shown_by("carrysim.audit(").splitlines()[2:]]
    assert verdicts == [["guarded", "passed"], ["hindsight", "failed"]]
    assert {text.partition(":")[0] for text in client.passing} == {"Sweeping", "Auditing", ""}
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    (warning,) = (
        each.text for each in outputs if each.get("name") == "stderr" and "Compiling" not in each.text
    )
    assert "in a copy of the DataFrame `spot`" in warning

    page = Page(tmp_path / "report.html")
    assert list(page.table("Comparison")) == ["carry (A)", "blend (A)", "guarded (A)", "guarded (B)"]
    assert {"carry", "momentum", "value", "Saved by netting"} <= set(page.table("Within strategy"))
    assert page.table("Alpha and beta")["Months"]["blend (A)"] == "72"
