import runpy
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_the_reference_page_is_what_the_docstrings_give():
    made = runpy.run_path(str(DOCS / "make_reference.py"))["page"]()
    page = (DOCS / "reference.md").read_text(encoding="utf-8")
    assert page == made, "Run `python docs/make_reference.py`."
