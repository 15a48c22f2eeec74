"""No password or token in a setting reaches an output."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import carrysim as api
from carrysim.config import secrets
from carrysim.config.secrets import masked, redacted
from tests.support.commands import carrysim, refusal, succeeds

OLD, NEW = "hunter2old", "hunter2new"
TALKATIVE = """
from carrysim import Strategy

class Own(Strategy):
    url: str = "https://me:hunter2default@127.0.0.1/signal"
    headers: dict = {}
    fails_on: int = -1

    def decide(self, today, account):
        account.warn(f"cannot reach {self.url} with {self.headers}")
        account.explain(source=self.url)
        if today.day_number == self.fails_on:
            raise OSError(f"refused: {self!r}")
        return {"EUR": 0.1}
"""


@pytest.fixture(autouse=True)
def _nothing_known(monkeypatch):
    monkeypatch.setattr(secrets, "_known", {})


@pytest.mark.parametrize(
    ("key", "value", "shown"),
    [
        ("url", "postgresql://me:{}@host:5432/db", "postgresql://***@host:5432/db"),
        ("url", "https://me:a@/?#{}@host/x", "https://***@host/x"),
        ("url", "https://{}@host", "https://***@host"),
        ("url", "https://host/x?series=a&api_key={}&n=1", "https://host/x?series=a&api_key=***&n=1"),
        ("url", "https://host/bot12:{}/send", "https://host/bot12:***"),
        ("dsn", "me:{}@host/db", "me:***@host/db"),
        ("dsn", "host=h password='a {}' user=me", "host=h password=*** user=me"),
        ("dsn", "Server=h;Pwd={};Uid=me", "Server=h;Pwd=***;Uid=me"),
        ("header", "Authorization: Bearer {}", "Authorization: Bearer ***"),
        ("header", "X-Api-Key: {}", "X-Api-Key: ***"),
        ("body", '{{"token": "{}"}}', '{"token": ***}'),
        *((key, "{}", "***") for key in ("password", "apiKey", "client_secret", "db_pass", "access_token")),
    ],
)
def test_a_secret_is_found_by_its_key_or_its_place(key, value, shown):
    assert masked({"a": [{key: value.format(OLD)}]}) == {"a": [{key: shown}]}
    assert OLD not in redacted(f"failed on {value.format(OLD)!r}")


def test_ordinary_settings_are_left_alone():
    kinds = ["C:\\me@work\\token.py:Own", "/home/me@work/a.py:Own", "my_token:Own", "http://host:80/a@b"]
    plain = {"kind": kinds, "key": "rate", "bypass": "AUD", "tokens": 5, "capital": 10**6}
    assert masked(plain) == plain
    masked({"password": "carry", "token": 123456})
    assert redacted("carrysim has 0.123456, carry and 123456.") == "carrysim has 0.123456, *** and ***."


def use(account, password=None, **options):
    (account.file.parent / "own.py").write_text(TALKATIVE)
    if password:
        options |= {"url": f"https://me:{password}@127.0.0.1/x", "headers": {"X-Token": f"{password}-t"}}
    account.edit(strategies={"own": {"kind": "own.py:Own", **options}})


def everything_stored(account):
    page = account.file.with_name("r.html")
    outcomes = [
        carrysim(*command, "--ledger", account.ledger)
        for command in (["status"], ["status", "--json"], ["runs"], ["report", "--out", page])
    ]
    files = [page, *Path(account.ledger).parent.glob("ledger.db*")]
    return str(outcomes) + "".join(file.read_bytes().decode("latin-1") for file in files)


def test_a_changed_password_is_refused_and_shown_nowhere(local_account, monkeypatch, caplog):
    sent = []
    monkeypatch.setattr(
        pytest.importorskip("apprise").Apprise, "notify", lambda _, text, *a, **k: sent.append(text)
    )
    account = local_account
    account.edit(paper={"notify": "json://127.0.0.1:9"})
    use(account, OLD)
    shown = [succeeds(*account.once(1))]
    use(account, NEW)
    shown.append(message := refusal(*account.once(2)))
    assert "a setting of strategies.own that holds a password or token has changed" in message
    use(account, NEW, fails_on=4)
    shown.append(message := refusal(*account.once(5, "--accept-changes")))
    assert "https://***@127.0.0.1/x" in message
    assert "refused: Own(" in sent[-1]
    assert len(account.booked()) == 4
    assert "hunter2" not in f"{shown}{sent}{caplog.text}{everything_stored(account)}"


def test_terms_that_hold_a_plain_password_are_no_change_and_lose_it(local_account):
    use(local_account, OLD)
    succeeds(*local_account.once(1))
    terms = json.loads(local_account.sql("SELECT terms FROM paper_accounts")[0][0])
    own = terms["strategies"]["own"]
    own |= {**local_account.settings["strategies"]["own"], "code": own.pop("<code>")}
    del terms["format"], own["<secrets>"]
    with closing(sqlite3.connect(local_account.ledger)) as ledger, ledger:
        ledger.execute("UPDATE paper_accounts SET terms = ?", [json.dumps(terms)])
    succeeds(*local_account.once(2))
    assert OLD not in local_account.sql("SELECT terms FROM paper_accounts")[0][0]


def test_no_other_command_shows_a_secret_or_a_default_one(local_account):
    account, vary = local_account, f"strategies.own.url='x://a:{OLD}@h','x://a:{NEW}@h'"
    common = (account.file, "--data", account.market, "--ledger", account.ledger, "--end", account.days[2])
    use(account)
    shown = [succeeds("replay", *common, "--json")]
    shown.append(succeeds("sweep", *common, "--vary", vary, "--json", "--workers", 1))
    use(account, fails_on=1)
    shown += [refusal("replay", *common), refusal("audit", *common)]
    use(account, url=[f"x://a:{OLD}@h"], pasword=NEW)
    shown.append(refusal("replay", *common))
    assert "hunter2" not in f"{shown}{everything_stored(account)}"


def test_a_strategy_made_in_python_keeps_its_secret_out_of_the_error(local_account):
    class Own(api.Strategy):
        api_key: str

        def decide(self, today, account):
            raise ValueError(f"{self.api_key} was refused")

    with pytest.raises(api.StrategyError, match=r"ValueError: \*\*\* was refused"):
        api.replay(strategies={"own": Own(api_key=OLD)}, data=local_account.market)
