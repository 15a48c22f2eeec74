"""IRDAV's figures for a day, also in an overlay: the z-scores, the stops, the wait and the pairs' ranks."""

from collections.abc import Iterator
from typing import Any

from carrysim.analysis.explanation.older_stops import rebuilt_states
from carrysim.analysis.explanation.reasons import is_built_in, metric_text
from carrysim.analysis.explanation.record import ExplainedStrategy
from carrysim.analysis.explanation.text import Heading, StrategyExplanation, counted, tabled
from carrysim.storage import schema
from carrysim.strategies.irdav_basket import SIX_MONTHS, RankedPair
from carrysim.strategies.irdav_machine import NEUTRAL
from carrysim.strategies.risk_managed import SIDE_NAMES

State = dict[str, Any]
"""A row of `risk_states`."""


def explain_risk(subject: ExplainedStrategy, section: StrategyExplanation) -> None:
    states = schema.risk_states
    if rows := subject.record.rows(states, states.c.date == subject.day, states.c.part == subject.path):
        state = rows[0]._asdict()
        sentences = [_side_text(state)]
        if not is_built_in(subject):
            sentences.insert(
                0, "It uses IRDAV's rules. These are their figures, whatever it then did with them."
            )
        _z_scores(subject, sentences, section)
        _stops(state, _stop_behind(subject) if state["side"] == NEUTRAL else None, section)
    elif subject.kind in ("irdav", "overlay"):
        _explain_older_day(subject, section)


def _stop_behind(subject: ExplainedStrategy) -> State | None:
    """The first day of the wait. A paper account's may be from before the ledger kept these rows."""
    record, states = subject.record, schema.risk_states
    own = states.c.part == subject.path
    if held := record.last(states, subject.day, own, states.c.side != NEUTRAL):
        return record.rows(states, own, states.c.date > held.date, states.c.date <= subject.day)[0]._asdict()
    return next(iter(rebuilt_states(subject)), None)


def _explain_older_day(subject: ExplainedStrategy, section: StrategyExplanation) -> None:
    noted = {row["name"]: row["value"] for row in subject.signals(subject.day)}
    if "side" not in noted:  # managed = false
        return
    section.figures["not_recorded"] = ["z_scores", "stops"]
    missing = "An earlier version of carrysim booked this day, and did not record the z-scores or the stops."
    if states := rebuilt_states(subject):
        rebuilt = "The stops below are worked out again from the equity and the risk metric in the ledger."
        section.say(_side_text(states[-1]), missing, rebuilt)
        _stops(states[-1], states[0], section)
        return
    side, metric = SIDE_NAMES[int(noted["side"])], noted.get("risk_metric")
    section.figures["risk"] = {"side": side, "risk_metric": metric}
    reading = "no risk metric" if metric is None else f"a risk metric of {metric:.2f}"
    section.say(f"On {subject.day} its side was {side}, with {reading}.", missing)


def _side_text(state: State) -> str:
    reading = metric_text(state["risk_metric"], state["threshold"])
    if state["side"] == NEUTRAL:
        return f"On {state['date']} it was neutral, so it made no difference that {reading}."
    return f"On {state['date']} its side was {SIDE_NAMES[state['side']]}, since {reading}."


def _z_scores(subject: ExplainedStrategy, sentences: list[str], section: StrategyExplanation) -> None:
    scores = schema.z_scores
    rows = section.figures["z_scores"] = [
        {"indicator": row.indicator, "value": row.value, "z_score": row.z_score, "share": row.share}
        for row in subject.record.rows(scores, scores.c.date == subject.day, scores.c.part == subject.path)
    ]
    sentences.append(
        f"The metric is the weighted mean of the indicators' z-scores, each over {SIX_MONTHS} trading days."
        if rows
        else "The market has no risk indicator."
    )
    if any(row["z_score"] is None for row in rows):
        sentences.append(
            "An indicator has no z-score if it lacks any of those days, or never varies in them."
        )
    headings = Heading("value", "value", ".6g"), Heading("z_score", "z-score", "+.2f")
    section.passages.append(
        tabled(
            sentences, rows, Heading("indicator", "indicator"), *headings, Heading("share", "share", ".0%")
        )
    )


def _stops(state: State, stop: State | None, section: StrategyExplanation) -> None:
    distances = _distances(state)
    section.figures["risk"] = {
        "side": SIDE_NAMES[state["side"]],
        **{
            key: state[key]
            for key in ("risk_metric", "threshold", "stop_loss", "take_profit", "days_to_wait")
        },
        **(dict.fromkeys(distances) if state["side"] == NEUTRAL else distances),
    }
    section.say(
        *(_wait_text(state, stop) if state["side"] == NEUTRAL else _distance_text(state, **distances))
    )


def _distances(state: State) -> dict[str, float]:
    """As in the view `stops`."""
    index, peak, trough = state["excess_index"], state["peak"], state["trough"]
    return {
        "from_peak": index / peak - 1,
        "from_trough": index / trough - 1,
        "to_stop_loss": peak * (1 + state["stop_loss"]) / index - 1,
        "to_take_profit": trough * (1 + state["take_profit"]) / index - 1,
    }


def _distance_text(
    state: State, from_peak: float, from_trough: float, to_stop_loss: float, to_take_profit: float
) -> Iterator[str]:
    passed = "It was past that, and a wait of 0 days kept it in."
    yield "The stops watch its equity over cash, since it last entered."
    place = f"{-from_peak:.2%} below" if from_peak else "at"
    yield f"That was {place} its peak, and the stop-loss is {_percent(-state['stop_loss'])} below the peak."
    yield f"A fall of {-to_stop_loss:.2%} would reach it." if from_peak > state["stop_loss"] else passed
    place = f"{from_trough:.2%} above" if from_trough else "at"
    yield f"It was {place} its trough, and the take-profit is {_percent(state['take_profit'])} above the trough."
    yield f"A rise of {to_take_profit:.2%} would reach it." if from_trough < state["take_profit"] else passed


def _wait_text(state: State, stop: State | None) -> Iterator[str]:
    if stop:
        moves = _distances(stop)
        if moves["from_peak"] <= stop["stop_loss"]:
            fired, move = (
                f"stop-loss of {_percent(-stop['stop_loss'])}",
                f"{-moves['from_peak']:.2%} below the peak",
            )
        else:
            fired, move = (
                f"take-profit of {_percent(stop['take_profit'])}",
                f"{moves['from_trough']:.2%} above the trough",
            )
        yield f"Its {fired} fired on {stop['date']}, with its equity over cash {move}."
    if days := state["days_to_wait"]:
        yield f"It had {counted(days, 'more trading day')} to wait, and would choose a side on the day after."
    else:
        yield "This was the last day of its wait, so it would choose a side on the next trading day."


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.4g}%"


def explain_ranks(subject: ExplainedStrategy, section: StrategyExplanation) -> None:
    """The month's ranking is among the reasons of its first day, whether or not that day had an order."""
    record, pattern = subject.record, '%"ranks": [%'
    found = [subject.inner_choice(subject.day, schema.inner_decisions.c.reasons.like(pattern))]
    if subject.is_whole and (
        row := record.last(schema.decisions, subject.day, schema.decisions.c.reasons.like(pattern))
    ):
        found.append(record.choice(row))
    ranking = max(filter(None, found), key=lambda choice: choice.date, default=None)
    if ranking is None or ranking.date < subject.day.replace(day=1):
        if subject.kind == "irdav":
            section.figures.setdefault("not_recorded", []).append("ranks")
            section.say(
                "The month's ranks were not recorded: it was neutral on the month's first day, "
                "and an earlier version of carrysim kept them only with an order."
            )
        return
    ranks, basket = ranking.reasons.get("ranks"), ranking.reasons.get("pairs")
    if not ranks or not all(
        isinstance(each, dict) and each.keys() == {*RankedPair._fields, "irdav"} for each in ranks
    ):
        return
    rows = [
        {"rank": rank, **each, "in_basket": None if basket is None else each["pair"] in basket}
        for rank, each in enumerate(ranks, 1)
    ]
    section.figures |= {"ranked_on": str(ranking.date), "ranks": rows}
    remarks = (
        [
            word
            for word, key in (("in the basket", "in_basket"), ("implied volatility", "implied"))
            if row[key]
        ]
        for row in rows
    )
    section.passages.append(
        tabled(
            [
                f"It ranked the pairs on {ranking.date}, by the size of the rate gap over the volatility.",
                "The gap is the first currency's rate less the second's.",
            ],
            [row | {"remark": ", ".join(words)} for row, words in zip(rows, remarks, strict=True)],
            *(
                Heading("rank", "rank", ".0f"),
                Heading("pair", "pair"),
                Heading("gap_percent", "gap %", "+.2f"),
            ),
            *(Heading("volatility_percent", "volatility %", ".2f"), Heading("irdav", "ratio", ".3f")),
            Heading("remark", ""),
        )
    )
