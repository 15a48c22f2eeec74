"""Replay many settings on this machine's cores, with no ledger."""

from collections.abc import Sequence
from contextlib import closing

from carrysim.config.errors import StrategyError, Warn
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.research.sweep.cores import Lost, on_cores
from carrysim.research.sweep.study import Outcome, Study
from carrysim.simulator.replay import Progress, check_names


def replay_many(
    runs: Sequence[Settings],
    history: History,
    warn: Warn,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[dict[str, Outcome]]:
    """For each of `runs`, each strategy's statistics and daily equity, exactly as `replay` gives them.

    All are checked before any starts, and the first that fails raises. `workers` defaults to one a core.
    """
    study = Study(history, keep_days=True)
    accounts: list[Settings] = []
    for settings in runs:
        check_names(settings.strategies)
        for name, table in settings.strategies.items():
            accounts.append(settings.model_copy(update={"strategies": {name: table}}))
            study.check(accounts[-1], warn)
    outcomes: dict[int, Outcome] = {}
    with closing(on_cores(study, accounts, workers)) as arrivals:
        for index, outcome in arrivals:
            if isinstance(outcome, Lost):
                raise StrategyError(f"Strategy '{next(iter(accounts[index].strategies))}': {outcome.reason}")
            if outcome.error is not None:
                raise StrategyError(outcome.error)
            outcomes[index] = outcome
            if progress:
                progress(len(outcomes), len(accounts))
    in_order = (outcomes[index] for index in range(len(accounts)))
    return [{name: next(in_order) for name in settings.strategies} for settings in runs]
