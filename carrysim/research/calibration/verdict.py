"""Decide from the test span whether a calibration has shown an edge, and say so in one sentence."""

import math
from collections.abc import Sequence
from statistics import NormalDist

from carrysim.analysis.autocorrelation import long_run_variance
from carrysim.analysis.statistics import deviation, sharpe_influence
from carrysim.feeds.market import Floats
from carrysim.storage.calibrations import Score, Verdict

SIGNIFICANCE = 0.05
_ROUNDING = 1e-9


def p_of_lead(returns: Floats, rival: Floats | None = None) -> float | None:
    """The one-sided p-value of a higher Sharpe ratio than the rival's, or than cash's 0.

    Ledoit and Wolf's (2008) HAC test, on the daily excess returns from the first day until either ends.
    """
    signed = [(1, returns)] if rival is None else [(1, returns[: len(rival)]), (-1, rival[: len(returns)])]
    if not all(deviation(series) and len(series) > 2 for _, series in signed):
        return None
    lead = sum(sign * float(series.mean() / series.std()) for sign, series in signed)
    influence = sum((sign * sharpe_influence(series) for sign, series in signed), start=0 * signed[0][1])
    error = math.sqrt(long_run_variance(influence) / len(influence))
    return NormalDist().cdf(-lead / error) if error > _ROUNDING else 0.5


def judge(
    scores: Sequence[Score], p_cash: float | None, p_passive: float | None, overfit: float | None
) -> tuple[Verdict, str]:
    """An edge beats cash and the passive basket out of sample, for most seeds, with training to back it."""
    calibrated, passive = (next(s for s in scores if s.role == role) for role in ("calibrated", "passive"))
    ratio, rival = calibrated.test_ratio, passive.test_ratio
    if ratio is None:
        return "no_edge", "No edge shown: out of sample the calibrated account was ruined or never traded."
    facts = (
        f"an information ratio of {calibrated.train_ratio:z.2f} in training became {ratio:z.2f} out of sample"
    )
    basket = "the passive basket" if rival is None else f"the passive basket's {rival:z.2f}"
    if ratio <= 0:
        return "no_edge", f"No edge shown: {facts}, which is no better than cash."
    if rival is not None and ratio <= rival:
        return "no_edge", f"No edge shown: {facts}, which is no better than {basket}."
    for name, p_value in (("cash", p_cash), (basket, p_passive)):
        if p_value is None or p_value >= SIGNIFICANCE:
            odds = "" if p_value is None else f" (p = {p_value:.2f})"
            return "no_edge", f"No edge shown: {facts}, a lead over {name} that luck could give{odds}."

    lead = f"{facts}, ahead of cash and of {basket} by more than luck explains"
    seeds = [score.test_ratio for score in scores if score.role == "seed"]
    ahead = sum(other is not None and other > max(rival or 0.0, 0.0) for other in seeds)
    if 2 * ahead <= len(seeds):
        return "unclear", f"Unclear: {lead}, but only {ahead} of {len(seeds)} seeds are ahead of both."
    if overfit is not None and overfit >= 0.5:
        return "unclear", f"Unclear: {lead}, but the probability of overfitting is {overfit:.0%}."
    return "edge", f"Evidence of an edge: {lead}."
