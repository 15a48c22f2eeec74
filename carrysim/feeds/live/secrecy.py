"""Keeps an API key, which travels in the URL, out of messages and logs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote, quote_plus

# httpx logs each URL, and httpcore each reply's headers, where a redirect repeats the URL.
_LOGGERS = ("httpx", "httpcore.connection", "httpcore.http11", "httpcore.proxy", "httpcore.socks")


def redact(text: str, secret: str) -> str:
    if secret:
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = text.replace(spelling, "***")
    return text


@contextmanager
def hidden_from_logs(secret: str) -> Iterator[None]:
    def hide(record: logging.LogRecord) -> bool:
        record.msg, record.args = redact(record.getMessage(), secret), None
        return True

    loggers = [logging.getLogger(name) for name in _LOGGERS] if secret else []
    for logger in loggers:
        logger.addFilter(hide)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(hide)
