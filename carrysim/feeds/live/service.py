"""HTTP to one service during one poll: time-outs, retries, redirects and the size limit.

It is asynchronous because that lets one deadline cover a whole exchange, however slowly it trickles.
"""

import asyncio
import csv
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import aclosing
from email.utils import mktime_tz, parsedate_tz
from typing import TypeVar
from xml.etree.ElementTree import ParseError

import httpx
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type

from carrysim.config.errors import SettingsError
from carrysim.config.secrets import redacted, remember
from carrysim.config.sources import SourceSettings
from carrysim.config.version import VERSION
from carrysim.feeds.live.client import connection_problem, is_untrusted, make_client
from carrysim.feeds.live.replies import Reply, SourceError, UnavailableError

Parsed = TypeVar("Parsed")

_MAX_REDIRECTS = 5
_MAX_MESSAGE_LENGTH = 300
# What reading a body of the wrong shape can raise.
_MALFORMED = (
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, OSError),
    *(csv.Error, ParseError),
)


class SwitchedOffError(SourceError):
    """The settings switch the service off."""


class _RefusedError(SourceError):
    """The service refuses us, and asking again today would not help."""


class _BusyError(UnavailableError):
    def __init__(self, response: httpx.Response, hint: str) -> None:
        self.status = response.status_code
        self.retry_after = _seconds_from_now(response.headers.get("Retry-After", ""))
        advice = f", asking for a wait of {self.retry_after:.0f} s" if self.retry_after else ""
        super().__init__(f"HTTP {self.status}{advice}{hint if self.status == 429 else ''}")


class Service:
    """Requests go one at a time. Once the service is found to be down, the rest fail at once."""

    def __init__(
        self, name: str, settings: SourceSettings, secret: str = "", spacing_seconds: float = 0
    ) -> None:
        self.enabled = settings.service(name).enabled
        self.secret = secret
        remember(secret)
        self.max_bytes = int(settings.max_megabytes * 2**20)
        self._name = name
        self._settings = settings
        self._base_url = settings.base_url(name)
        self._spacing_seconds = min(spacing_seconds, settings.max_wait_seconds)
        self._next_turn = 0.0
        self._turn = asyncio.Lock()
        self._client: httpx.AsyncClient | None = None
        self._outage: str | None = None

    async def get(
        self,
        path: str,
        read: Callable[[Reply], Parsed],
        query: Mapping[str, object] | None = None,
        accept: str = "*/*",
    ) -> Parsed:
        """Ask for `path` and `read` the reply, or raise a SourceError. None is left out of `query`."""
        if not self.enabled:
            raise SwitchedOffError
        params = {name: str(value) for name, value in (query or {}).items() if value is not None}
        retrying = AsyncRetrying(
            retry=retry_if_exception_type(UnavailableError), stop=self._give_up, wait=self._wait, reraise=True
        )
        async with self._turn:
            problem = self._outage
            if problem is None:
                try:
                    return await retrying(self._attempt, path, params, accept, read)
                except SourceError as error:
                    problem = self._fit_to_show(str(error))
                    if isinstance(error, UnavailableError | _RefusedError):
                        self._outage = problem
        # Raised out here so that no exception that holds the URL stays chained to it.
        raise SourceError(problem)

    async def aclose(self) -> None:
        if self._client is not None:
            await self._client.aclose()

    async def _attempt(
        self, path: str, params: dict[str, str], accept: str, read: Callable[[Reply], Parsed]
    ) -> Parsed:
        await asyncio.sleep(max(0, self._next_turn - time.monotonic()))
        try:
            async with asyncio.timeout(self._settings.deadline_seconds):
                reply = await self._exchange(path, params, accept)
        except TimeoutError:
            limit = self._settings.deadline_seconds
            raise UnavailableError(f"the reply took over {limit:g} s (sources.deadline_seconds)") from None
        except httpx.TimeoutException:
            limit = self._settings.timeout_seconds
            raise UnavailableError(f"no answer for {limit:g} s (sources.timeout_seconds)") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError, zlib.error) as error:
            failure = _RefusedError if is_untrusted(error) else UnavailableError
            raise failure(connection_problem(error, self._base_url)) from None
        finally:
            self._next_turn = time.monotonic() + self._spacing_seconds
        try:
            return read(reply)
        except _MALFORMED as error:
            reason = f"{type(error).__name__}: {error}"
        if reply.framed:
            raise SourceError(f"the reply is not in the expected format ({reason})")
        raise UnavailableError(f"the reply was cut off, or is not in the expected format ({reason})")

    async def _exchange(self, path: str, params: dict[str, str], accept: str) -> Reply:
        client = self._client = self._client or self._open()
        url = f"{self._base_url}/{path}"
        request = client.build_request("GET", url, params=params, headers={"Accept": accept})
        # httpx would read a redirect's body with no limit, so redirects are followed here.
        for _ in range(_MAX_REDIRECTS + 1):
            async with aclosing(await client.send(request, stream=True)) as response:
                if response.next_request is None:
                    return await self._receive(response)
            request = response.next_request
            if request.url.scheme not in ("https", response.url.scheme) or (request.url.port or 0) > 65535:
                raise _RefusedError("it redirects to an insecure or invalid address")
        raise _RefusedError(f"it redirects more than {_MAX_REDIRECTS} times")

    async def _receive(self, response: httpx.Response) -> Reply:
        status = response.status_code
        hint = f"; another sources.{self._name}.user_agent may be let in"
        if status in (408, 429) or status >= 500:
            raise _BusyError(response, hint)
        if status in (401, 403):
            raise _RefusedError(f"HTTP {status}{hint}")
        body = bytearray()
        async for chunk in response.aiter_raw():
            body += chunk
            self.check_size(len(body))
        if body and response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip"):
            return Reply(status, self._gunzip(body), framed=True)
        framed = "Content-Length" in response.headers or "Transfer-Encoding" in response.headers
        return Reply(status, bytes(body), framed)

    def _gunzip(self, packed: bytes | bytearray) -> bytes:
        """Unlike httpx's decoder, this stops at the limit and notices a missing end."""
        body = bytearray()
        while packed:
            member = zlib.decompressobj(zlib.MAX_WBITS | 16)
            body += member.decompress(packed, self.max_bytes + 1 - len(body))
            self.check_size(len(body))
            if not member.eof:
                raise UnavailableError("the reply was cut off")
            packed = member.unused_data
        return bytes(body)

    def check_size(self, size: int) -> None:
        if size > self.max_bytes:
            raise SourceError(
                f"the reply is over {self._settings.max_megabytes:g} MB (sources.max_megabytes)"
            )

    def _open(self) -> httpx.AsyncClient:
        headers = {"Accept-Encoding": "gzip"}
        # FRED is known to answer httpx's own name, and to hang on some others.
        default_agent = None if self._name.startswith("fred") else f"carrysim/{VERSION}"
        if agent := self._settings.service(self._name).user_agent or default_agent:
            headers["User-Agent"] = agent
        try:
            timeout = self._settings.timeout_seconds
            return make_client(httpx.AsyncClient, self._base_url, headers=headers, timeout=timeout)
        except SettingsError as error:
            raise _RefusedError(str(error)) from None

    def _give_up(self, state: RetryCallState) -> bool:
        busy = _busy(state)
        if busy and busy.retry_after > self._settings.max_wait_seconds:
            return True
        # Insisting after a 429 lengthens the block, so it gets one more try at most.
        throttled = busy is not None and busy.status == 429
        return state.attempt_number > min(self._settings.retries, 1 if throttled else self._settings.retries)

    def _wait(self, state: RetryCallState) -> float:
        busy = _busy(state)
        asked = busy.retry_after if busy else 0
        return min(max(2.0 ** (state.attempt_number - 1), asked), self._settings.max_wait_seconds)

    def _fit_to_show(self, message: str) -> str:
        """A message may quote the server, so it loses the key and any control codes."""
        printable = "".join(c if c.isprintable() else " " for c in redacted(message))
        return printable[:_MAX_MESSAGE_LENGTH]


def _busy(state: RetryCallState) -> _BusyError | None:
    error = state.outcome.exception() if state.outcome else None
    return error if isinstance(error, _BusyError) else None


def _seconds_from_now(retry_after: str) -> float:
    """The header holds seconds or a date. One that is absent or unreadable asks for no wait."""
    try:
        moment = parsedate_tz(retry_after)
        return max(0.0, mktime_tz(moment) - time.time() if moment else float(int(retry_after)))
    except (ValueError, OverflowError):
        return 0.0
