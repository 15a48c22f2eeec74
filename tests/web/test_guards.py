"""What the dashboard refuses, on SQLite and on PostgreSQL."""

import csv
import io
import json
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from carrysim.config import secrets
from carrysim.storage import engines, limited_query
from carrysim.storage.ledger import Ledger
from tests.support.commands import refusal
from tests.support.dashboard import serving
from tests.support.databases import execute, fetch
from tests.support.paper import Account
from tests.support.reports import LINK, SCRIPT

COUNTING = "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c {}) "
ENDLESS = COUNTING.format("") + "SELECT MAX(n) FROM c, runs"
PAGES = ("/runs", "/runs/1", "/runs/4", "/runs/1/days/2017-02-01", "/compare?run=2&run=3")


def ask(site, query, route="/api/sql", **more):
    return site.get(route, params={"q": query, **more})


def refused(site, query):
    reply = ask(site, query)
    assert reply.status_code == 400, (query, reply.text)
    return reply.json()["error"]


def is_postgresql(site):
    return site.account.ledger.startswith("postgresql")


def test_it_listens_on_loopback_with_no_token_and_refuses_a_foreign_host(site):
    assert (site.listener.socket.getsockname()[0], site.listener.token) == ("127.0.0.1", None)
    assert site.get("/health", headers={"Host": "localhost:1234"}).status_code == 200
    for host in ("example.org", "127.0.0.1.example.org", "localhost:80@example.org", "192.0.2.1", ""):
        for path in ("/", "/api/accounts", "/static/report.js"):
            reply = site.get(path, headers={"Host": host})
            assert (reply.status_code, "host name" in reply.text) == (400, True)


def test_another_site_may_link_to_it_but_not_load_it(site):
    for kind, code in (("document", 200), ("script", 403), ("iframe", 403)):
        assert (
            site.get("/sql", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": kind}).status_code
            == code
        )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a second loopback address by default")
def test_any_other_address_needs_the_token_that_it_made(site):
    with serving(site.account.ledger, "127.0.0.2") as client:
        token = client.listener.token
        assert client.listener.url.endswith(f"/?token={token}")
        assert len(token) >= 32
        for path in ("/", "/health", "/api/sql?q=SELECT+1", "/?token=", "/?token=é", f"/?token={token[:-1]}"):
            assert client.get(path).status_code == 401
        assert client.get("/health", headers={"Authorization": f"Bearer {token}"}).status_code == 200
        assert client.get(f"/health?token={token}", headers={"Host": "example.org"}).status_code == 400
        page = client.get(
            f"/sql?q=SELECT+1&token={token}", headers={"Accept": "text/html"}, follow_redirects=True
        )
        assert (page.status_code, dict(page.url.params)) == (200, {"q": "SELECT 1"})
        assert token not in page.text
        assert "httponly" in page.history[0].headers["set-cookie"].lower()


def test_a_chosen_token_must_be_long(monkeypatch):
    monkeypatch.setenv("CARRYSIM_DASHBOARD_TOKEN", "short")
    assert "at least 16" in refusal("serve", "--host", "127.0.0.2", "--port", 0)


def test_nothing_writes_to_the_ledger_or_to_a_file(site, tmp_path):
    before, target = fetch(site.account.ledger, "SELECT * FROM runs"), tmp_path / "written"
    for query in (
        "DELETE FROM runs",
        "SELECT 1; DELETE FROM runs",
        "COMMIT; DELETE FROM runs",
        "WITH gone AS (DELETE FROM runs RETURNING id) SELECT * FROM gone",
        "SELECT * INTO copied FROM runs",
        "SELECT * FROM runs FOR UPDATE",
        "SELECT 1) AS one, (SELECT 2",
        "CREATE TEMP TABLE t AS SELECT 1",
        "PRAGMA journal_mode = DELETE",
        "SELECT nextval('runs_id_seq')",
        "SELECT lo_create(0)",
        "SELECT set_config('transaction_read_only', 'off', true)",
        f"VACUUM INTO '{target}'",
        f"ATTACH '{target}' AS other",
        f"COPY runs TO '{target}'",
    ):
        refused(site, query)
    assert "read-only" in refused(site, "DELETE FROM runs")
    assert site.post("/sql", data={"q": "DELETE FROM runs"}).status_code == 405
    assert fetch(site.account.ledger, "SELECT * FROM runs") == before
    assert not target.exists()


def test_no_other_file_or_table_can_be_read(site, tmp_path):
    file = tmp_path / "private.db"
    Ledger(file, create=True).close()
    for query in (
        f"ATTACH '{file}' AS other",
        f"SELECT readfile('{file}')",
        f"SELECT load_extension('{file}')",
    ):
        refused(site, query)
    assert site.get("/static/..%2Fapp.py").status_code == 404
    if not is_postgresql(site):
        return
    for query in (
        f"SELECT pg_read_binary_file('{file}')",
        f"SELECT PG_CATALOG.PG_LS_DIR('{tmp_path}')",
        f"SELECT U&\"lo\\005fimport\"('{file}')",
        f"SELECT (CAST('{file}' AS text)).\"lo_import\"",
        "SELECT query_to_xml('SELECT ' || 1, true, true, '')",
        "SELECT table_to_xml('p' || 'g_authid', true, true, '')",
        "SELECT * FROM pg_shadow",
        "SELECT current_setting('data_directory')",
    ):
        assert "may not use the word" in refused(site, query)
    execute(site.account.ledger, "CREATE TABLE salaries AS SELECT 1 AS amount")
    assert "salaries is not the ledger's" in refused(
        site, "SELECT (SELECT MAX(amount) FROM salaries) FROM runs"
    )
    execute(site.account.ledger, "DROP TABLE salaries")


def test_no_secret_is_shown_even_if_an_older_version_stored_it(site, monkeypatch):
    monkeypatch.setattr(secrets, "_known", {})
    ledger = site.account.ledger
    [(stored,)] = fetch(ledger, "SELECT settings FROM runs WHERE id = 3")
    settings = json.loads(stored)
    settings["strategies"][SCRIPT] |= {"api_key": "k3y-of-mine", "feed": "https://ann:pa55-word@example.org/"}
    execute(ledger, "UPDATE runs SET settings = :text WHERE id = 3", text=json.dumps(settings))
    try:
        with serving(f"{ledger}?password=server-pa55" if is_postgresql(site) else ledger) as client:
            replies = [client.get(path) for path in ("/runs/3", "/api/runs/3", "/compare?run=2&run=3")]
            replies += [
                ask(client, "SELECT settings FROM runs", route) for route in ("/sql", "/api/sql", "/sql.csv")
            ]
    finally:
        execute(ledger, "UPDATE runs SET settings = :text WHERE id = 3", text=stored)
    for reply in replies:
        assert "api_key" in reply.text, reply.url
        assert not [each for each in ("k3y-of-mine", "pa55-word", "server-pa55") if each in reply.text], (
            reply.url
        )


def test_users_text_stays_text(site):
    query = f"SELECT name AS \"<script>\", '</textarea>{SCRIPT}', '=1+1', -1 FROM paper_accounts"
    replies = [
        *map(site.get, ("/", *PAGES)),
        ask(site, query, "/sql"),
        ask(site, f'SELECT * FROM "{SCRIPT}"', "/sql"),
    ]
    replies.append(site.get("/runs", params={"find": f'">{SCRIPT}'}))
    for reply in replies:
        assert reply.status_code in (200, 400)
        assert "<script>" not in reply.text
        assert 'onclick="' not in reply.text
        assert "script-src 'self';" in reply.headers["content-security-policy"]
    _, row = csv.reader(io.StringIO(ask(site, query, "/sql.csv").text))
    assert row == [LINK, f"</textarea>{SCRIPT}", "'=1+1", "-1"]


def test_a_query_has_limits_on_time_rows_and_size(site, monkeypatch):
    numbers = COUNTING.format("WHERE n < {}") + "SELECT {} FROM c"
    doubled = "WITH RECURSIVE d(n, s) AS (SELECT 0, 'x' UNION ALL SELECT n + 1, s || s FROM d WHERE n < {0}) "
    text_of = (doubled + "SELECT s FROM d WHERE n = {0}").format
    assert "larger than 1 MB" in refused(site, text_of(20))
    assert "larger than 20 MB" in refused(site, numbers.format(50, f"({text_of(19)})"))
    monkeypatch.setattr(limited_query, "MAX_ROWS", 200)
    assert len(ask(site, numbers.format(200, "n"), "/sql.csv").text.splitlines()) == 201
    too_many = ask(site, numbers.format(201, "n"), "/sql.csv")
    assert (too_many.status_code, "more than 200 rows" in too_many.text) == (400, True)
    assert "first 200 rows" in ask(site, numbers.format(999, "n"), page=3).json()["error"]
    monkeypatch.setattr(limited_query, "SECONDS", 0.1)
    assert "stopped after 0.1 s" in refused(site, ENDLESS)


def test_a_running_query_holds_up_neither_a_wake_nor_a_monitor(site, monkeypatch):
    name = "postgresql" if is_postgresql(site) else "sqlite"
    if name == "postgresql":
        key = int.from_bytes(b"carrysim")
        for call in (
            f"pg_advisory_lock({key})",
            f"pg_try_advisory_xact_lock({key})",
            "pg_terminate_backend(0)",
        ):
            assert "may not use" in refused(site, f"SELECT {call}")
        refused(site, "LOCK TABLE equity")
    else:
        refused(site, "BEGIN IMMEDIATE")
    # The query stays open, with its snapshot, until the write is done.
    source, is_open, is_written = getattr(limited_query, f"_on_{name}"), threading.Event(), threading.Event()

    def paused(*arguments):
        for ordinal, row in enumerate(source(*arguments)):
            if ordinal == 1:
                is_open.set()
                assert is_written.wait(60)
            yield row

    monkeypatch.setattr(limited_query, f"_on_{name}", paused)
    monkeypatch.setattr(limited_query, "SECONDS", 60)
    monkeypatch.setattr(engines, "LOCK_WAIT_SECONDS", 1)
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(ask, site, "SELECT * FROM positions, paper_accounts")
        assert is_open.wait(60)
        try:
            assert site.account.wake(-1).hold is None
            assert site.get("/health").status_code == 200
        finally:
            is_written.set()
    assert reply.result().status_code == 200


def test_a_wake_gives_a_copied_ledger_the_log_that_keeps_readers_out_of_its_way(tmp_path):
    Ledger(tmp_path / "first.db", create=True).close()
    connection = engines.open_sqlite(tmp_path / "first.db")
    connection.execute(f"VACUUM INTO '{tmp_path / 'copy.db'}'")
    connection.close()
    account = Account(tmp_path, str(tmp_path / "copy.db"), days=1)
    assert fetch(account.ledger, "PRAGMA journal_mode") == [("delete",)]
    account.wake(0)
    assert fetch(account.ledger, "PRAGMA journal_mode") == [("wal",)]


def test_a_bad_query_or_address_gets_a_clear_message(site):
    assert "equitty" in refused(site, "SELECT * FROM equitty")
    assert "empty" in refused(site, " ; ")
    assert "NUL" in refused(site, "SELECT '\0'")
    page = ask(site, "SELECT nope FROM runs", "/sql")
    assert (page.status_code, "SELECT nope FROM runs</textarea>" in page.text) == (400, True)
    for path, code, words in (
        ("/runs/99", 404, "no run 99"),
        ("/runs/x", 400, "should be a number"),
        ("/runs/2/days/2001-01-01", 404, "no booked day up to"),
        ("/runs/2/days/2016-13-01", 400, "not a date"),
        ("/runs/2/expected", 404, "Only a paper account"),
        ("/runs?sort=x", 400, "Choose from"),
        ("/compare", 400, "Tick from 1"),
        ("/compare?run=2&run=4", 404, "a sweep keeps only"),
        ("/nowhere", 404, "no such page"),
    ):
        for reply in (site.get(path), site.get(f"/api{path}")):
            assert (reply.status_code, words in reply.text) == (code, True), path


def test_a_busy_port_is_told_before_any_trading(ledger_address, tmp_path):
    account = Account(tmp_path, ledger_address, days=1)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for command in (("serve", "--ledger", ledger_address), account.command("--serve")):
            assert f"Port {port} on 127.0.0.1 is in use" in refusal(*command, "--port", port)
    assert "no ledger" in refusal("runs", "--ledger", ledger_address)
    assert "Add --serve" in refusal(*account.command("--port", 1))
    assert "carrysim serve" in refusal(*account.command("--serve", "--once"))


def test_a_lost_database_is_told_and_its_return_is_seen(site):
    ledger = site.account.ledger
    if is_postgresql(site):
        import psycopg

        server, _, name = ledger.rpartition("/")

        def make_reachable(is_reachable):
            with psycopg.connect(f"{server}/postgres", autocommit=True) as admin:
                admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS {is_reachable}")
    else:

        def make_reachable(is_reachable):
            here, away = Path(ledger), Path(f"{ledger}.away")
            away.rename(here) if is_reachable else here.rename(away)

    assert site.get("/health").status_code == 200
    make_reachable(False)
    try:
        for path in ("/", "/health", "/runs", "/sql?q=SELECT+1", "/api/stamp"):
            reply = site.get(path)
            assert reply.status_code == 503
            assert ("The connection to the ledger" if is_postgresql(site) else "has gone") in reply.text
    finally:
        make_reachable(True)
    assert site.get("/health").status_code == 200


def test_no_other_command_imports_the_web_framework():
    code = (
        "import sys, carrysim.cli.app, carrysim.web.server; print({'starlette', 'uvicorn'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
