"""The figures that the dashboard gives."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import carrysim
from carrysim.web.run_list import _cells
from carrysim.web.sweep import _heat_maps
from tests.support.commands import succeeds
from tests.support.dashboard import DEPOSIT, DEPOSIT_DAY, serving
from tests.support.databases import execute, fetch
from tests.support.markets import FREE, random_history
from tests.support.mirroring import Mirrored
from tests.support.paper import Account
from tests.support.practice_broker import TOKEN, PracticeBroker
from tests.support.reports import LINK, SCRIPT, Page

approx = pytest.approx


def read(site, path, tmp_path):
    (tmp_path / "page.html").write_text(site.get(path).raise_for_status().text, encoding="utf-8")
    return Page(tmp_path / "page.html")


def signed(amount, places=2):
    return f"{amount:+,.{places}f}"


def test_profit_is_the_change_of_equity_without_deposits(site):
    account = site.get("/api/accounts").json()["accounts"][LINK]
    days = carrysim.load_run(site.account.ledger, 1).rows("equity", "=1+1")
    equity, profit = days["equity"].to_numpy(), account["profit"]["=1+1"]
    assert profit["day"]["total"] == approx(equity[-1] - equity[-2])
    assert profit["month"] == profit["day"]  # the last day is the first of February
    assert (profit["all"]["total"], profit["all"]["deposits"]) == approx(
        (equity[-1] - 20_000 - DEPOSIT, DEPOSIT)
    )
    before = equity[DEPOSIT_DAY] - DEPOSIT
    assert profit["all"]["percent"] == approx(100 * (before / 20_000 * equity[-1] / equity[DEPOSIT_DAY] - 1))
    for part in ("carry", "currency_gain"):
        assert (profit["day"][part], profit["all"][part]) == approx((days[part].iloc[-1], days[part].sum()))
    printed = succeeds("status", "--ledger", site.account.ledger, "--json").json["accounts"][LINK]
    assert account["status"] == printed


def test_a_card_shows_the_margin_and_the_move_that_closes_the_account(on_sqlite, tmp_path):
    rows = on_sqlite.account.sql(
        "SELECT currency, value FROM current_positions WHERE run = 1 AND strategy = '=1+1'"
    )
    equity, gross = sum(value for _, value in rows), sum(abs(value) for code, value in rows if code != "USD")
    used, text = 0.05 * gross, read(on_sqlite, "/", tmp_path).text
    assert (
        f"Margin is {used / equity:.0%} of equity. {used:,.2f} is in use and {equity - used:,.2f} is left"
        in text
    )
    assert f"closes all at an equity below {used / 2:,.2f}. A move of" in text


def test_health_says_behind_or_held_and_why_and_a_months_profit_has_its_days(tmp_path):
    account = Account(tmp_path, str(tmp_path / "l.db"), days=25)
    with serving(account.ledger) as client:
        for path in ("/", "/runs", "/sql"):
            assert "carrysim replay" in read(client, path, tmp_path).text
        assert not Path(account.ledger).exists()
        account.wake(-1)
        health = client.get("/health")
        assert (health.status_code, health.json()["accounts"]["paper"]["state"]) == (503, "behind")
        assert "paper is behind Booked to Wed 19 Aug 2015, but" in read(client, "/", tmp_path).text
        curve = carrysim.load_run(account.ledger).curves["irdav"]
        month = client.get("/api/accounts").json()["accounts"]["paper"]["profit"]["irdav"]["month"]
        assert month["total"] == approx(curve.iloc[-1] - curve["2015-07-31"])
        assert "fewer than 250 trading days" in client.get("/api/runs/1/expected").json()["irdav"]["basis"]

        stamp = client.get("/api/stamp").json()
        assert client.get("/api/stamp").json() == stamp
        execute(
            account.ledger,
            "UPDATE paper_accounts SET hold = 'AUD jumped.', next_wake = '2015-08-20T15:00+00:00'",
        )
        assert client.get("/api/stamp").json() != stamp
        text = read(client, "/", tmp_path).text
        assert "paper is held AUD jumped." in text
        assert "The wake of Thu 20 Aug, 17:00 CEST did not come." in text


def test_runs_are_sorted_and_filtered_with_the_reports_figures(site):
    def listed(**asked):
        return site.get("/api/runs", params=asked).json()["runs"]

    assert [each["run"] for each in listed()] == [4, 3, 2, 1, 1]
    assert [each["run"] for each in listed(kind="replay", find="eur")] == [3]
    assert [each["account"] for each in listed()] == [None, None, None, LINK, LINK]
    *ranked, sweep = listed(sort="growth")
    assert sweep["kind"] == "sweep"
    assert [each["growth"] for each in ranked] == sorted(each["growth"] for each in ranked)
    figures = carrysim.load_run(site.account.ledger, 3).statistics[SCRIPT]
    assert figures.items() <= listed()[1].items()
    assert site.get("/api/runs/3").json()["strategies"][SCRIPT] == approx(figures)


def test_a_few_weeks_growth_is_marked_as_short_and_ruin_is_named_among_the_first_figures():
    days = {"first_day": dt.date(2020, 3, 2), "last_day": dt.date(2020, 3, 27)}
    run = {**days, "strategy": "s", "home": "USD", "created": "", "data_source": "", "sharpe": None}
    assert _cells(run | {"growth": 200.0, "final_equity": 108.0})[2].note == "short run"
    assert _cells(run | {"growth": None, "final_equity": -5.0})[2].text == "ruined"


def test_a_run_is_its_report_and_runs_stand_side_by_side_in_their_own_currencies(on_sqlite, tmp_path):
    succeeds("report", "--ledger", on_sqlite.account.ledger, "--run", 3, "--out", tmp_path / "report.html")
    report = Page(tmp_path / "report.html")
    assert read(on_sqlite, "/runs/3", tmp_path).tables == report.tables
    both = read(on_sqlite, "/compare?run=2&run=3", tmp_path)
    alone = report.table("Comparison")[SCRIPT]
    row = both.table("Comparison")[f"{SCRIPT} (3)"]
    assert (row["Final equity"], row["Sharpe ratio"]) == (
        f"{alone['Final equity EUR']} EUR",
        alone["Sharpe ratio"],
    )
    assert both.table("Settings that differ")[f"strategies.{SCRIPT}.size"] == {"Run 2": "1", "Run 3": "2"}


def test_a_sweep_is_a_heat_map_and_a_table(site, tmp_path):
    points = site.get("/api/runs/4").json()["points"]
    [(probability,)] = fetch(site.account.ledger, "SELECT overfit_probability FROM sweeps")
    assert f"overfitted is {probability:.2f}" in read(site, "/runs/4", tmp_path).text
    page = read(site, "/runs/4?rows=size&columns=fill_delay&figure=growth&sort=growth", tmp_path)
    for point in points:
        size, delay = (str(point["parameters"][name]) for name in ("size", "fill_delay"))
        assert page.table("s")[size][delay] == f"{point['growth']:.2f}"
    assert list(page.table("Points")) == [
        str(each["point"]) for each in sorted(points, key=lambda each: each["growth"])
    ]
    mean = np.mean([point["growth"] for point in points if point["parameters"]["size"] == 1])
    assert (
        read(site, "/runs/4?rows=size&columns=size&figure=growth", tmp_path).table("s")["1"][""]
        == f"{mean:.2f}"
    )


def test_a_sweep_of_margins_shows_its_close_outs(tmp_path):
    market, ledger = random_history(days=60, pairs=1), str(tmp_path / "l.db")
    settings = {"strategies": {"s": {"kind": "fixed", "weights": {"EUR": 50}}}, "broker": {"close_out": 1}}
    data = {"spot": market.spot, "rates": market.rates}
    swept = carrysim.sweep(settings, vary={"broker.margin": [0.02, 0.5]}, data=data, ledger=ledger)
    with serving(ledger) as client:
        points = read(client, "/runs/1", tmp_path).table("Points")
    assert swept["close_outs"].any()
    assert [int(points[str(point)]["Close-outs"]) for point in swept.index] == swept["close_outs"].tolist()


def test_heat_maps_share_a_scale_and_do_not_hide_ruin_or_failure_in_a_mean():
    points = [
        {"strategy": name, "parameters": keys, "growth": growth, "final_equity": equity, "error": error}
        for name, keys, growth, equity, error in (
            ("s", {"size": 1}, 50.0, 200.0, None),
            ("s", {"size": 1}, None, -3.0, None),
            ("s", {"size": 2}, 9.0, 200.0, None),
            ("s", {"size": 2}, None, None, "It raised."),
            ("s", {"size": 3}, 4.0, 200.0, None),
            ("t", {"window": 5}, -1.0, 90.0, None),
            ("t", {"window": 6}, 2.0, 110.0, None),
        )
    ]
    maps = _heat_maps(points, "growth", "size", "size")
    assert [
        [(row, cell.text, cell.note, cell.shade) for row, cell in each.content.rows] for each in maps
    ] == [
        [("1", "50.00", "1 ruined", 0), ("2", "9.00", "1 failed", 0), ("3", "4.00", "", 1)],
        [("5", "−1.00", "", -0.25), ("6", "2.00", "", 0.5)],
    ]


def test_a_heat_map_has_its_own_strategys_keys_in_rising_order():
    point = {"strategy": "s", "growth": 1.0, "final_equity": 1.0}
    points = [point | {"parameters": {"home": "EUR", "size": size}} for size in (10, 0.5, None, 2)]
    [found] = _heat_maps(points, "growth", "home", "another_strategys")
    assert found.content.header[1:] == ["default", "0.5", "2", "10"]


def test_the_banner_warns_of_a_close_out_and_a_refused_withdrawal_and_alike_events_are_one(tmp_path):
    history = random_history(days=120, pairs=4)
    history.spot.iloc[-2:, 0] *= 0.8
    history = replace(history, rates=history.rates.iloc[:1])
    held = {"kind": "fixed", "weights": {"EUR": 4}, "rebalance": "never"}
    settings = {"broker": {"margin": 0.2}, "strategies": {"a": held, "b": held}}
    account = Account(tmp_path, str(tmp_path / "l.db"), 5, history, **settings)
    account.edit(deposits=[{"date": account.days[-1], "amount": -900_000}])
    account.wake(-2)
    [(spare,)] = account.sql("SELECT MIN(equity) FROM equity")
    [(warnings,)] = account.sql("SELECT COUNT(DISTINCT message) FROM events WHERE kind = 'warning'")
    with serving(account.ledger) as client:
        text, found = (
            read(client, "/", tmp_path).text,
            client.get("/api/accounts").json()["accounts"]["paper"],
        )
    assert "a has been closed out by the broker, and holds only cash." in text
    assert f"refuse the withdrawal of 900,000.00 and book nothing: a can spare {spare:,.2f}." in text
    assert warnings > 1
    assert sorted((each["kind"], each["strategies"], each["more"]) for each in found["events"]) == [
        ("margin_close_out", ["a", "b"], 0),
        ("order", ["a", "b"], 0),
        ("warning", ["a", "b"], warnings - 1),
    ]


def test_a_retired_account_comes_last_and_has_no_order_to_place(tmp_path):
    account = Account(tmp_path, str(tmp_path / "l.db"), days=3, paper={"name": "old"})
    account.edit(end=account.days[0])
    account.wake(0)
    assert "It is retired" in succeeds(*account.status(-1)).out
    with serving(account.ledger) as client:
        assert "rders to place" not in read(client, "/", tmp_path).text
        account.edit(end=None, paper={"name": "late"})
        account.wake(0)
        text = read(client, "/", tmp_path).text
        assert text.index("late is behind") < text.index("Orders to place") < text.rindex("No order to place")
        assert text.index("late is behind") < text.index("old is retired")
        assert "<small>late</small>" in client.get("/runs").text


def test_a_weekend_shows_the_fridays_explanation_fills_and_positions(site, tmp_path):
    day = site.get("/api/runs/2/days/2016-09-04").json()
    options = ("--ledger", site.account.ledger, "--run", 2, "--date", "2016-09-04")
    assert day["explanation"] == succeeds("explain", *options, "--json").json
    text = read(site, "/runs/2/days/2016-09-04", tmp_path).text
    sentences = day["explanation"]["strategies"][SCRIPT]["sentences"]
    assert len(sentences) > 3
    assert [each for each in sentences if each not in text] == []
    assert (day["previous"], day["date"], day["next"]) == ("2016-09-01", "2016-09-02", "2016-09-05")
    for table, column in (("fills", "amount"), ("positions", "balance")):
        stored = fetch(
            site.account.ledger, f"SELECT {column} FROM {table} WHERE run = 2 AND date = '2016-09-02'"
        )
        assert stored
        assert sorted(row[column] for row in day["strategies"][SCRIPT][table]) == sorted(
            each for (each,) in stored
        )


def test_a_blend_shows_its_parts_and_the_risk_metric_of_one_within_it(tmp_path):
    alone = {"timed": {"kind": "irdav", "size": 2, "threshold": 0.5}, "fixed": {"kind": "equal_weight"}}
    parts = {"timed": alone["timed"] | {"share": 0.25}, "fixed": alone["fixed"] | {"share": -0.5}}
    strategies = {"mix": {"kind": "blend", "parts": parts}, **alone}
    account = Account(tmp_path, str(tmp_path / "l.db"), days=25, strategies=strategies)
    account.wake(-1)
    with serving(account.ledger) as client:
        found, page = client.get("/api/accounts").json()["accounts"]["paper"], read(client, "/", tmp_path)
    standing, [(name, blend)] = found["status"]["strategies"], found["blends"].items()
    assert (name, blend["factors"]) == ("mix", {"fixed": -0.5, "timed": 0.25})
    risk = standing["timed"]["risk"]
    assert standing["mix"]["part_risks"] == {"timed": risk}
    assert f"timed is {risk['side']}" in page.text
    assert "Part timed. Side:" in succeeds(*account.status(-1)).out
    rows = carrysim.load_run(account.ledger).rows("parts", "mix")
    for period, start in (("day", "2015-08-19"), ("month", "2015-08"), ("all", "2015")):
        sums = rows.loc[start:].groupby("part")[["gain", "cost", "netting_saved"]].sum()
        assert blend["netting_saved"][period] == approx(sums["netting_saved"]["mix"])
        for part in parts:
            assert blend["profit"][part][period] == approx((sums["gain"] - sums["cost"])[f"mix/{part}"])
    assert page.table("Parts")["timed × 0.25"]["In all"] == signed(blend["profit"]["timed"]["all"], 0)


def test_a_mirror_shows_its_gap_in_parts_and_warns_when_it_is_out_of_line(tmp_path, monkeypatch):
    monkeypatch.setenv("OANDA_TOKEN", TOKEN)
    with PracticeBroker() as broker, serving(tmp_path / "l.db") as client:
        account = Mirrored(tmp_path, str(tmp_path / "l.db"), broker, costs=FREE)
        for day in (10, 11, 12):  # the last is the first of August
            account.wake(day)
        page = read(client, "/", tmp_path)
        assert "It is in line." in page.text
        gap, spread = (
            page.table("The gap"),
            sum(float(each["halfSpreadCost"]) for each in broker.of_type("ORDER_FILL")),
        )
        assert gap["Broker's profit"]["In all"] == signed(broker.value() - 100_000)
        assert list(gap["Spread"].values()) == ["0.00", "0.00", signed(-spread)]
        broker.fail("reject")
        account.wake(13)
        warnings = client.get("/health").json()["accounts"]["paper"]["warnings"]
        assert [each for each in warnings if each.startswith("The practice account is not in line.")]
        assert TOKEN not in client.get("/api/accounts").text


def test_a_run_made_from_frames_has_every_page(tmp_path):
    history, ledger = random_history(days=60, pairs=4), tmp_path / "l.db"
    weights = pd.DataFrame({"EUR": [1.0, -1.0]}, history.spot.index[[0, 30]])
    frames = {"spot": history.spot, "rates": history.rates}
    equity = carrysim.replay(data=frames, strategies={"mine": weights}, ledger=ledger).curves["mine"]
    carrysim.replay(data=frames, strategies={"mine": weights / 2}, ledger=ledger)
    with serving(ledger) as client:
        for path in ("/runs", "/runs/1", "/compare?run=1&run=2", f"/runs/1/days/{equity.index[-1].date()}"):
            assert f"{equity.iloc[-1]:,.0f}"[:-2] in client.get(path).raise_for_status().text, path
            client.get(f"/api{path}").raise_for_status()
