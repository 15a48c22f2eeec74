"""How near a strategy is to its limits: the risk metric's threshold, and the broker's close-out."""

from typing import NamedTuple

from carrysim.analysis.report.elements import counted, number
from carrysim.paper.status import RiskStatus, StrategyStatus


class Gauge(NamedTuple):
    """`value` and `limit` are places on a bar, in percent of its width. With no value there is no bar."""

    title: str
    text: str
    value: float | None = None
    limit: float = 0.0


def of(strategy: StrategyStatus, places: int) -> list[Gauge]:
    if strategy.ruined:
        return [Gauge("Stopped", "It lost all its equity, and trades no more.")]
    risks = {"": strategy.risk, **strategy.part_risks}
    found = [_risk(path, risk) for path, risk in risks.items() if risk]
    return [*found, *_margin(strategy, places)]


def _risk(path: str, risk: RiskStatus) -> Gauge:
    side = f"{path} is {risk.side}" if path else risk.side.capitalize()
    if risk.side == "neutral" and risk.days_left_neutral:
        side += f" for {counted(risk.days_left_neutral, 'more trading day')}"
    if risk.risk_metric is None or risk.distance is None:
        return Gauge(side, "There is no risk metric, so it cannot flip short.")
    low, high = min(-2.0, risk.risk_metric, risk.threshold - 1), max(risk.threshold + 1, risk.risk_metric)
    relation = f"{number(abs(risk.distance))} {'below' if risk.distance > 0 else 'above'}"
    return Gauge(
        side,
        f"The risk metric is {number(risk.risk_metric)}, which is {relation} its threshold of {risk.threshold:g}.",
        *(100 * (mark - low) / (high - low) for mark in (risk.risk_metric, risk.threshold)),
    )


def _margin(strategy: StrategyStatus, places: int) -> list[Gauge]:
    margin, sentences = strategy.margin, []
    if strategy.closing_move is not None:
        outcome = "get there" if margin else "take all its equity"
        sentences.append(
            f"A move of {strategy.closing_move:.1%} against every position at once would {outcome}."
        )
    if strategy.close_outs:
        sentences.append(f"It has had {counted(strategy.close_outs, 'close-out')}.")
    if margin is None:
        return [Gauge("No margin is set", " ".join(sentences))] if sentences else []
    if not margin.used:
        return [Gauge("No margin is in use", " ".join(sentences))]
    used, left, closing = (
        number(each, places) for each in (margin.used, margin.left, margin.close_out_equity)
    )
    text = f"{used} is in use and {left} is left. The broker closes all at an equity below {closing}."
    share = margin.used / strategy.equity
    # The bar ends at the close-out, or with no close-out at twice equity. Past its mark, margin exceeds equity.
    end = max(margin.used / margin.close_out_equity if margin.close_out_equity else 2.0, share)
    return [
        Gauge(f"Margin is {share:.0%} of equity", " ".join([text, *sentences]), 100 * share / end, 100 / end)
    ]
