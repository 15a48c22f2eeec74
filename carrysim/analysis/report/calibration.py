"""A calibration: what the search found in sample, and what was left of it out of sample."""

import numpy as np

from carrysim.analysis.report.elements import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Banner,
    Block,
    Cell,
    CellTable,
    Chart,
    Facts,
    Key,
    Section,
    counted,
    number,
    probability,
    setting,
)
from carrysim.analysis.report.figures import Trace
from carrysim.storage.calibrations import Calibration

_METHODS = {
    "split": "One training span, then one test span",
    "rolling": "Walk-forward on a rolling window",
    "expanding": "Walk-forward on an expanding window",
}
_UNMEASURED = (
    "An earlier version of carrysim took luck from a formula that sets it too low, so that pure noise often "
    "passed. Calibrate again to measure it."
)
# By role, in drawing order: the name, colour, Plotly's symbol and size, and the legend's mark.
_ROLES = {
    "sampled": ("Drawn at random", GREY, "circle", 5, "●"),
    "searched": ("Tried by the search", "#22aac4", "circle", 5, "●"),
    "seed": ("Each seed's best", PURPLE, "circle", 9, "●"),
    "passive": ("Passive basket", ORANGE, "square", 11, "■"),
    "expert": ("Expert settings", GREEN, "triangle-up", 13, "▲"),
    "calibrated": ("Calibrated", BLUE, "diamond", 13, "◆"),
}


def verdict(found: Calibration) -> Banner:
    if found.verdict == "edge":
        return Banner("good", "Verdict", found.sentence)
    return Banner("alarm" if found.verdict == "no_edge" else "caution", "Verdict", found.sentence)


def section(found: Calibration) -> Section:
    blocks = [_scores(found), _evidence(found), _candidates(found), _parameters(found), _folds(found)]
    return Section("calibration", "Calibration", "In sample against out of sample", blocks)


def _scores(found: Calibration) -> Block:
    rows = [
        [
            Cell(f"Seed {score.seed}" if score.role == "seed" else _ROLES[score.role][0]),
            Cell(number(score.train_ratio)),
            Cell(number(score.test_ratio), is_strong=score.role == "calibrated"),
        ]
        for score in found.scores
    ]
    text = "The search saw only the training days."
    if len(found.folds) > 1:
        text += " In sample is the mean over the folds; out of sample is the joined account."
    return Block(
        "Information ratios", text, CellTable(["Settings", "In sample", "Out of sample"], rows), is_half=True
    )


def _evidence(found: Calibration) -> Block:
    meaning = (
        "the confidence that the training result beats what the same search finds on shuffled prices."
        if found.luck_is_measured
        else f"do not rely on it. {_UNMEASURED}"
    )
    facts = {
        "Method": f"{_METHODS[found.method]}; {counted(found.evaluations, 'evaluation')}.",
        "Deflated Sharpe ratio": f"{number(found.deflated_sharpe)}: {meaning}",
        "Probability of overfitting": f"{number(found.overfit_probability)}: how often the best settings on half "
        "of the training days rank below the median on the other half.",
        "Against cash": f"p {probability(found.p_against_cash)}, out of sample and one-sided.",
        "Against the passive basket": f"p {probability(found.p_against_passive)}, out of sample and one-sided.",
    }
    return Block("Skill or luck?", content=Facts(facts), is_half=True)


def _candidates(found: Calibration) -> Block:
    title = "Did a better fit mean a better result?"
    scored = [
        each for each in found.candidates if each.train_ratio is not None and each.test_ratio is not None
    ]
    if not scored:
        return Block(title, "No settings have a ratio on both spans.")
    traces: list[Trace] = []
    legend: list[Key] = []
    for role, (name, colour, symbol, size, mark) in _ROLES.items():
        if chosen := [each for each in scored if each.role == role]:
            traces.append(
                {
                    "type": "scatter",
                    "mode": "markers",
                    "x": np.array([each.train_ratio for each in chosen]),
                    "y": np.array([each.test_ratio for each in chosen]),
                    "customdata": [each.fold for each in chosen],
                    "legendgroup": role,
                    "marker": {
                        "color": colour,
                        "symbol": symbol,
                        "size": size,
                        "opacity": 0.4 if size < 9 else 1,
                    },
                    "hovertemplate": f"{name}, fold %{{customdata}}<br>in %{{x:.2f}}, out %{{y:.2f}}<extra></extra>",
                }
            )
            legend.insert(0, Key(name, colour, role, mark))
    fits = [each.train_ratio or 0.0 for each in scored]
    diagonal = {"type": "line", "x0": min(fits), "y0": min(fits), "x1": max(fits), "y1": max(fits)}
    layout = {
        "hovermode": "closest",
        "xaxis": {"title": {"text": "Information ratio in sample"}, "zeroline": True},
        "yaxis": {"title": {"text": "Information ratio out of sample"}, "zeroline": True},
        "shapes": [{**diagonal, "line": {"color": RED, "width": 1, "dash": "dot"}, "layer": "below"}],
    }
    text = "A point is one choice of settings in one fold. On the dotted line, the test matched the training."
    return Block(title, text, Chart({"": {"data": traces, "layout": layout}}, legend, height=440))


def _parameters(found: Calibration) -> Block:
    last = max((each.fold for each in found.candidates), default=0)
    expert = next(
        (each.parameters for each in found.candidates if (each.role, each.fold) == ("expert", last)), {}
    )
    chosen, expert = _flat(found.parameters), _flat(expert)
    rows = [
        [
            Cell(name),
            Cell(setting(value), is_strong=True),
            Cell(setting(expert.get(name, ""))),
            Cell(" to ".join(map(setting, found.bounds.get(name, [0, 1] if "." in name else [])))),
        ]
        for name, value in chosen.items()
    ]
    text = "The last fold's choice." if len(found.folds) > 1 else ""
    return Block(
        "The settings chosen", text, CellTable(["Setting", "Calibrated", "Expert", "Searched"], rows)
    )


def _flat(parameters: dict[str, object]) -> dict[str, object]:
    """Only the proportions of the risk weights matter, so they are shown as shares."""
    flat: dict[str, object] = {}
    for name, value in parameters.items():
        flat |= (
            {f"{name}.{key}": round(each / sum(value.values()), 4) for key, each in value.items()}
            if isinstance(value, dict)
            else {name: value}
        )
    return flat


def _folds(found: Calibration) -> Block:
    chosen = {each.fold: each for each in found.candidates if each.role == "calibrated"}
    rows = [
        [
            str(fold.fold),
            f"{fold.test_start} to {fold.test_end}",
            f"{fold.train_start} to {fold.train_end}",
            number(chosen[fold.fold].train_ratio if fold.fold in chosen else None),
            number(chosen[fold.fold].test_ratio if fold.fold in chosen else None),
            *map(number, (fold.luck_sharpe, fold.deflated_sharpe, fold.overfit_probability)),
        ]
        for fold in found.folds
    ]
    header: list[Cell | str] = [
        "Fold",
        "Test",
        "Training",
        Cell("In sample", "info. ratio"),
        Cell("Out of sample", "info. ratio"),
    ]
    header += [
        Cell("Luck alone", "Sharpe ratio"),
        Cell("Deflated", "Sharpe ratio"),
        Cell("Overfitting", "probability"),
    ]
    text = (
        "Luck alone is what the same search reaches in training when the days of the prices are shuffled."
        if found.luck_is_measured
        else f"Do not rely on luck alone or the deflated ratio. {_UNMEASURED}"
    )
    return Block("Fold by fold" if len(rows) > 1 else "The spans", text, CellTable(header, rows))
