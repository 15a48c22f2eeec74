"""One round of questions to the live services."""

import asyncio
import logging
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date

from carrysim.config.sources import DEFAULT_URLS, SourceSettings
from carrysim.feeds.live import fred
from carrysim.feeds.live.catalog import CURRENCIES, WITH_HISTORY
from carrysim.feeds.live.plan import YEN_CALL_RATE, PollPlan
from carrysim.feeds.live.poll_results import Poll, PollResults
from carrysim.feeds.live.service import Service
from carrysim.feeds.series import SeriesKey

__all__ = ["CURRENCIES", "Poll", "poll"]


def poll(
    settings: SourceSettings, currencies: Sequence[str], newest: Mapping[SeriesKey, date], today: date
) -> Poll:
    """Fetch spot and rates for `currencies`, and the risk indicators, dated up to `today`.

    `newest` is the newest own date stored of each series. Such a series is fetched from 35 days before it,
    and any other whole. A service's fault goes into `failures` and is never raised.
    """
    gathered = PollResults(settings, newest, today)
    for currency in set(currencies) - WITH_HISTORY:
        gathered.warn(f"No live source has prices and rates for {currency}. Import them from files.")
    key = os.environ.get(fred.KEY_VARIABLE, "").strip()
    services = {name: Service(name, settings) for name in DEFAULT_URLS}
    services["fred_api"] = Service("fred_api", settings, key, fred.API_SPACING_SECONDS)
    plan = PollPlan(settings, services, gathered, sorted(WITH_HISTORY.intersection(currencies)), today)
    if _in_event_loop():
        # A notebook has a loop running already, and a thread can hold only one.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, _run(plan)).result()
    else:
        asyncio.run(_run(plan))
    result = gathered.result(ended=[YEN_CALL_RATE])
    for note in result.notes:
        logging.getLogger("carrysim").info("Note: %s", note)
    return result


async def _run(plan: PollPlan) -> None:
    try:
        await plan.run()
    finally:
        for service in plan.services.values():
            await service.aclose()


def _in_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
