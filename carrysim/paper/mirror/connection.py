"""HTTP to a practice account. It follows no redirect, repeats only reads, and keeps the token out of messages.

It is asynchronous inside, because that lets one time limit end an exchange however slowly it trickles.
"""

import asyncio
import json
import os
import re
from contextlib import aclosing
from typing import Any, NamedTuple, Self

import httpx
from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential

from carrysim.config.errors import SettingsError
from carrysim.config.mirror import TOKEN_VARIABLE, MirrorSettings, practice_address
from carrysim.config.secrets import MASK, remember
from carrysim.config.version import VERSION
from carrysim.feeds.live.client import connection_problem, make_client
from carrysim.paper.mirror.interface import BrokerError
from carrysim.storage.bulk import storable

FIRST_RETRY_SECONDS = 0.5
_MAX_BYTES = 20 * 2**20
_MAX_MESSAGE_LENGTH = 300


class NoAnswerError(BrokerError):
    """The request may or may not have had its effect. Another read may do better."""


class NotSentError(NoAnswerError):
    """No connection was made, so the request had no effect."""


class BrokerReply(NamedTuple):
    """`body` is empty unless it is a JSON object."""

    status: int
    body: dict[str, Any]


class BrokerConnection:
    def __init__(self, settings: MirrorSettings) -> None:
        self._settings = settings
        self._url = practice_address(settings.url)
        self._token = _token()
        self._client = make_client(httpx.AsyncClient, self._url, timeout=None, follow_redirects=False)
        self._runner = asyncio.Runner()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._runner:
            self._runner.run(self._client.aclose())

    def get(self, path: str, **query: str) -> dict[str, Any]:
        retrying = Retrying(
            retry=retry_if_exception_type(NoAnswerError),
            stop=stop_after_attempt(1 + self._settings.retries),
            wait=wait_exponential(multiplier=FIRST_RETRY_SECONDS),
            reraise=True,
        )
        return retrying(self._get, path, query)

    def post(self, path: str, body: dict[str, Any]) -> BrokerReply:
        return self._runner.run(self._exchange("POST", path, json=body))

    def fit_to_show(self, text: object) -> str:
        """For any words of the broker's, which may repeat the request."""
        return storable(" ".join(str(text).replace(self._token, MASK).split())[:_MAX_MESSAGE_LENGTH]) or ""

    def describe(self, answer: BrokerReply) -> str:
        said = answer.body.get("errorMessage")
        words = f"HTTP {answer.status}" + (f": {self.fit_to_show(said).rstrip('.')}" if said else "")
        if answer.status in (401, 403):
            return f"{words}. Check {TOKEN_VARIABLE}, and `account` under [paper.mirror]"
        return f"{words}, a redirect, which is never followed" if 300 <= answer.status < 400 else words

    def _get(self, path: str, query: dict[str, str]) -> dict[str, Any]:
        answer = self._runner.run(self._exchange("GET", path, params=query))
        if answer.status == 200 and answer.body:
            return answer.body
        if answer.status == 200:
            raise NoAnswerError("The broker's reply was cut short, or is not JSON.")
        # Even a good token meets a passing 401.
        may_pass = answer.status in (401, 408, 429) or answer.status >= 500
        raise (NoAnswerError if may_pass else BrokerError)(f"The broker answered {self.describe(answer)}.")

    async def _exchange(self, method: str, path: str, **content: Any) -> BrokerReply:
        headers = {
            "Authorization": f"Bearer {self._token}",
            "Accept-Datetime-Format": "RFC3339",
            "User-Agent": f"carrysim/{VERSION}",
        }
        limit = self._settings.timeout_seconds
        request = self._client.build_request(method, self._url + path, headers=headers, **content)
        body = bytearray()
        try:
            async with (
                asyncio.timeout(limit),
                aclosing(await self._client.send(request, stream=True)) as response,
            ):
                async for chunk in response.aiter_bytes():
                    body += chunk
                    if len(body) > _MAX_BYTES:
                        raise NoAnswerError(f"The broker's reply is over {_MAX_BYTES // 2**20} MB.")
        except TimeoutError:
            raise NoAnswerError(f"The broker gave no answer within {limit:g} s.") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            kind = NotSentError if isinstance(error, httpx.ConnectError) else NoAnswerError
            reason = self.fit_to_show(connection_problem(error, self._url)).rstrip(".")
            raise kind(f"The broker cannot be reached: {reason}.") from None
        try:
            parsed = json.loads(body)
        except (ValueError, RecursionError):
            parsed = None
        return BrokerReply(response.status_code, parsed if isinstance(parsed, dict) else {})


def _token() -> str:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token:
        raise SettingsError(
            f"Set the environment variable {TOKEN_VARIABLE} to your practice account's token."
        )
    if not re.fullmatch("[!-~]+", token):
        raise SettingsError(
            f"{TOKEN_VARIABLE} holds a space or a character that no token has. Copy it again."
        )
    remember(token)
    return token
