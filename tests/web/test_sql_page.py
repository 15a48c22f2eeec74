"""The SQL page's results, and its description of the ledger."""

import csv
import json
import re
from pathlib import Path

from sqlalchemy import inspect

from carrysim.storage.dictionary import documented_tables, example_queries
from carrysim.storage.ledger import Ledger

DOCS = Path(__file__).parents[2] / "docs"


def test_the_pages_of_a_query_add_up_to_its_csv(site):
    query = (
        "SELECT date, equity, equity, NULL AS nothing_ FROM equity WHERE run = 2 ORDER BY equity DESC; -- all"
    )
    pages = [site.get("/api/sql", params={"q": query, "page": page}).json() for page in (1, 2)]
    assert [(len(page["rows"]), page["has_more"]) for page in pages] == [(100, True), (76, False)]
    rows = [row for page in pages for row in page["rows"]]
    assert [row[1] for row in rows] == sorted((row[1] for row in rows), reverse=True)
    lines = site.get("/sql.csv", params={"q": query}).text.splitlines()
    assert lines == ["date,equity,equity,nothing_", *(f"{date},{value},{value}," for date, value, *_ in rows)]


def test_a_json_column_is_json_in_the_csv(site):
    text = site.get("/sql.csv", params={"q": "SELECT parameters FROM sweep_results ORDER BY point"}).text
    assert [json.loads(row["parameters"]) for row in csv.DictReader(text.splitlines())] == [
        point["parameters"] for point in site.get("/api/runs/4").json()["points"]
    ]


def test_every_table_and_column_is_documented_and_can_be_read(site):
    with Ledger(site.account.ledger) as ledger, ledger.reading() as connection:
        found = inspect(connection)
        names = {*found.get_table_names(), *found.get_view_names()} - {"alembic_version"}
        columns = {name: {column["name"] for column in found.get_columns(name)} for name in names}
    assert columns == {name: set(table["columns"]) for name, table in site.get("/api/tables").json().items()}
    every = [
        f"SELECT {', '.join(table.columns)} FROM {name} LIMIT 1"
        for name, table in documented_tables().items()
    ]
    for query in (*every, *example_queries().values()):
        reply = site.get("/api/sql", params={"q": query})
        assert reply.status_code == 200, reply.text


def test_the_docs_agree_with_the_shipped_tables_and_queries():
    pages = {page.name: page.read_text(encoding="utf-8") for page in DOCS.glob("*.md")}
    queries = {
        name: {each.strip() for each in re.findall(r"^```sql\n(.*?)^```$", text, re.M | re.S)}
        for name, text in pages.items()
    }
    assert queries["ledger.md"] <= set(example_queries().values()) <= set().union(*queries.values())
    tables = documented_tables()
    assert [name for name in tables if not any(f"`{name}`" in text for text in pages.values())] == []
    section = pages["ledger.md"].partition("\n## Tables\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \|(.*)", section, re.M)
    assert len(rows) > 10
    for name, rest in rows:
        assert set(re.findall(r"`(\w+)`", re.sub(r"\(.*?\)", "", rest))) <= set(tables[name].columns), name
