"""Put a decision's recorded reasons into sentences. Each writer takes out the reasons that it has used."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from carrysim.analysis.explanation.record import Choice, ExplainedStrategy
from carrysim.analysis.explanation.text import Heading, Passage, beside, counted, listed, tabled, weights_text

Reasons = dict[str, Any]
_LONGEST_REASON = 300

_MONTHLY = "It decides on a month's first trading day."
_SCHEDULES = {
    **dict.fromkeys(("equal_weight", "long_short", "mean_variance", "fixed"), _MONTHLY),
    "irdav": "It gives an order when its side changes, and on a month's first trading day unless it is neutral.",
    "overlay": "It gives an order when its side changes, and when its strategy decides unless it is neutral.",
    "blend": "It gives an order when one of its parts decides.",
    "weights": "No new row of its table had fallen due.",
}
_SWARM_RULES = {
    "swarm": "by the particle swarm, for the highest ratio of expected return to risk",
    "swarm_equal": "equally",
    "swarm_random": "at random",
    "swarm_scale": "by rank, each getting half as much as the one above it",
    "swarm_return": "in proportion to their positive expected returns",
    "swarm_scaled_return": "by both their rank and their expected return",
}


def is_built_in(subject: ExplainedStrategy) -> bool:
    return subject.kind in _WRITERS


def schedule_of(subject: ExplainedStrategy) -> Iterator[str]:
    if subject.kind in _SWARM_RULES:
        every = subject.setting("every")
        yield (
            f"It decides every {counted(every, 'trading day')}."
            if every
            else "It decides at fixed intervals."
        )
    elif subject.kind == "fixed" and subject.setting("rebalance") != "monthly":
        yield 'It rebalances monthly, or with rebalance = "never" buys once.'
    elif subject.kind in _SCHEDULES:
        yield _SCHEDULES[subject.kind]


def reasons_of(subject: ExplainedStrategy, choice: Choice) -> Passage:
    sentences, left = (
        [f"On {choice.date} it chose {weights_text(choice.weights or {})}."],
        dict(choice.reasons),
    )
    if not is_built_in(subject):
        return Passage([*sentences, *(reasons_text(left) or ["It gave no reasons."])])
    if "cash" in left:
        sentences.append(f"That is because {left.pop('cash')}.")
    own = _WRITERS[subject.kind](subject, choice, left)
    sentences += [*own.sentences, *_sizing(left)]
    if "fallback" in left:
        sentences.append(f"It had to depart from its usual rule ({left.pop('fallback')}).")
    return own._replace(sentences=[*sentences, *reasons_text(left)])


def reasons_text(reasons: Reasons) -> list[str]:
    """Reasons as the strategy gave them. A long one is whole only in the JSON."""
    texts = {key: json.dumps(_rounded(value), ensure_ascii=False) for key, value in reasons.items()}
    given = [
        f"{key} = {text[:_LONGEST_REASON]}{'...' * (len(text) > _LONGEST_REASON)}"
        for key, text in texts.items()
    ]
    return [f"It noted: {'; '.join(given)}."] if given else []


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _sizing(left: Reasons) -> Iterator[str]:
    leverage, volatility = left.pop("leverage", 1), left.pop("unlevered_volatility", None)
    if volatility is not None:
        yield (
            f"The unscaled weights had a volatility of {volatility:.2%} a year, so they were multiplied by "
            f"{leverage:.3g} to meet target_volatility, as far as max_leverage allows."
        )
    elif leverage == 0:
        yield "It had too few returns to size its weights to target_volatility, so it multiplied them by 0."
    elif leverage != 1:
        yield f"The weights include a leverage of {leverage:g}."


def _equal_weight(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Passage:
    if (count := left.pop("currencies", None)) is None:
        return Passage([])
    return Passage(
        [f"It buys equal amounts of the foreign currencies that have a price and a rate: {count} then."]
    )


def _long_short(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Passage:
    rates, weights = left.pop("rates", {}), choice.weights or {}
    rows = [
        {"code": code, "rate": rates[code], "weight": weights.get(code, 0.0)}
        for code in left.pop("ranks", ())
    ]
    headings = (
        Heading("code", "currency"),
        Heading("rate", "rate %", ".2f"),
        Heading("weight", "weight", "+.1%"),
    )
    return tabled(["It lends in the highest rates and borrows in the lowest."], rows, *headings)


def _mean_variance(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Passage:
    if "expected_return" not in left:
        return Passage([])
    mean, volatility, sharpe = (left.pop(f"expected_{name}") for name in ("return", "volatility", "sharpe"))
    ratio = "" if sharpe is None else f", a Sharpe ratio of {sharpe:.2f}"
    return Passage(
        [
            f"Before any leverage, its best portfolio was expected to earn {mean:.2%} a year over cash with a "
            f"volatility of {volatility:.2%}{ratio}."
        ]
    )


def _funded(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Passage:
    sentences = []
    if "expected_return" in left:
        sentences.append(f"It borrows one currency and weights the others {_SWARM_RULES[subject.kind]}.")
        mean, risk = left.pop("expected_return"), left.pop("expected_volatility", None)
        sentences.append(
            f"Until its next decision, and before any leverage, it expected a return of {mean:.2%}"
            + ("." if risk is None else f" with a volatility of {risk:.2%}.")
        )
    left.pop("exact_ratio", None)
    if (ratio := left.pop("ratio", None)) is not None:
        sentences.append(f"The ratio that it maximised, after any penalty on turnover, was {ratio:.4f}.")
    if (gap := left.pop("gap", None)) is not None and gap >= 1e-6:
        sentences.append(f"That fell {gap:.4%} short of the exact optimum.")
    figures: dict[str, dict[str, Any]] = {}
    for signal in subject.signals(choice.date):
        if signal["name"] in ("forecast", "expected_return", "weight"):
            code = signal["currency"]
            figures.setdefault(code, {"code": code, "weight": 0.0})[signal["name"]] = signal["value"]
    blank = {"forecast": None, "expected_return": None}
    rows = sorted((blank | row for row in figures.values()), key=lambda row: -(row["expected_return"] or 0))
    headings = (
        Heading("expected_return", "expected return", "+.2%"),
        Heading("forecast", "of which price", "+.2%"),
    )
    return tabled(sentences, rows, Heading("code", "currency"), *headings, Heading("weight", "weight", ".1%"))


def _side(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Iterator[str]:
    side, is_managed = left.pop("side", None), "threshold" in left
    metric, threshold = left.pop("risk_metric", None), left.pop("threshold", None)
    if side == "neutral":
        yield "A stop had made it neutral."
    elif side and not is_managed:
        yield "With managed = false, it is always long the basket."
    elif side:
        yield f"That is {side} the basket, since {metric_text(metric, threshold)}."


def metric_text(metric: float | None, threshold: float) -> str:
    if metric is None:
        return "there was no risk metric: no indicator with a weight had a z-score"
    place = "below" if metric < threshold else "at or above"
    return f"the risk metric was {beside(metric, threshold)}, {place} the threshold of {threshold:g}"


def _irdav(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Passage:
    is_neutral, pairs = left.get("side") == "neutral", left.pop("pairs", None)
    sentences = list(_side(subject, choice, left))
    left.pop("ranks", None)
    if pairs and not is_neutral:
        sentences.append(f"The long basket buys the currency with the higher rate in {listed(pairs)}.")
    return Passage(sentences)


def _overlay(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Passage:
    decided = left.pop("parts", {}).get("strategy", {}).get("decided")
    basket = (
        f"the weights that its strategy chose on {decided}" if decided else "empty until its strategy decides"
    )
    return Passage([*_side(subject, choice, left), f"The basket is {basket}."])


def _blend(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Passage:
    rows = [
        {**part, "part": name, "weights": weights_text(part["weights"])}
        for name, part in left.pop("parts", {}).items()
    ]
    headings = Heading("factor", "share", "g"), Heading("decided", "decided"), Heading("weights", "weights")
    return tabled(
        ["That is the sum of share times each part's newest weights."],
        rows,
        Heading("part", "part"),
        *headings,
    )


def _fixed(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Passage:
    return Passage(["That is its fixed basket, without any holding that lacked a price or a rate."])


def _weights(subject: ExplainedStrategy, choice: Choice, left: Reasons) -> Passage:
    return Passage([f"That is the row of its table dated {left.pop('row')}."] if "row" in left else [])


_WRITERS: dict[str, Callable[[ExplainedStrategy, Choice, Reasons], Passage]] = {
    "equal_weight": _equal_weight,
    "long_short": _long_short,
    "mean_variance": _mean_variance,
    "irdav": _irdav,
    "overlay": _overlay,
    "blend": _blend,
    "fixed": _fixed,
    "weights": _weights,
    **dict.fromkeys(_SWARM_RULES, _funded),
}
