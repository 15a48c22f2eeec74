"""Keep the secrets in settings out of every output.

`masked` finds them in a setting, by its key's name or by their place in an address, and remembers them.
`redacted` then takes them out of any text: errors, the log, the ledger's messages and notifications.
"""

import logging
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, quote_plus, unquote

MASK = "***"

_NAME = (
    r"(?:[a-z0-9_-]*?(?:password|passwd|passphrase|secret|token|credentials?|webhook(?:_?url)?"
    r"|(?:api|access|private|secret|auth|app|licen[cs]e|subscription)[_-]?key)"
    r"|(?:[a-z0-9_-]*[_-])?(?:pass|pwd|auth|authorization|notify))s?"
)
_SECRET_KEY = re.compile(_NAME, re.IGNORECASE)
_PLACES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # A password may hold any character, but host:8080/path@x has none.
        r"://(?P<secret>[^/\s:@]*:(?!\d+[/?])(?:(?!://)[^\n])*|[^/\s]+)@",
        rf"(?<![\w-])(?:{_NAME}|(?<=[?&])(?:key|sig|signature))\s*=\s*(?P<secret>'[^']+'|\"[^\"]+\"|[^\s&;#]+)",
        r"\bBearer +(?P<secret>\S+)",
    )
]
# A shorter secret is hidden only with the text around it, as it could be part of any message.
_SHORTEST = 5
_known: dict[str, str] = {}


def is_secret_key(key: object) -> bool:
    return bool(_SECRET_KEY.fullmatch(str(key)))


def masked(setting: Any, key: object = "") -> Any:
    """A copy of a setting, or of a table of them, with `***` in place of each secret."""
    if isinstance(setting, Mapping):
        return {name: masked(value, name) for name, value in setting.items()}
    if isinstance(setting, list | tuple):
        return [masked(item, key) for item in setting]
    if hasattr(setting, "get_secret_value"):  # pydantic's SecretStr
        remember(str(setting.get_secret_value()))
    if not isinstance(setting, str) or not setting:
        return setting
    if is_secret_key(key):
        remember(setting)
        masked(setting)
        return MASK
    for place in _PLACES if len(setting) < 10_000 else ():
        setting = place.sub(_hide, setting)
    return setting


def _hide(found: re.Match[str]) -> str:
    secret, whole = found["secret"], found[0]
    start = found.start("secret") - found.start()
    _known[whole] = hidden = whole[:start] + MASK + whole[start + len(secret) :]
    for each in (secret.strip("'\""), secret.partition(":")[2]):
        remember(each)
    return hidden


def remember(secret: str) -> None:
    if len(secret) >= _SHORTEST and secret.strip("*"):
        spellings = (secret, unquote(secret), quote(secret, safe=""), quote_plus(secret), repr(secret)[1:-1])
        _known.update(dict.fromkeys(spellings, MASK))


def redacted(text: str) -> str:
    for secret in sorted((each for each in list(_known) if each in text), key=len, reverse=True):
        text = text.replace(secret, _known[secret])
    return text


def _redact_record(record: logging.LogRecord) -> bool:
    if (message := redacted(record.getMessage())) != record.getMessage():
        record.msg, record.args = message, None
    return True


# httpx logs each URL, and httpcore each reply's headers, where a redirect repeats the URL.
for _name in (
    "carrysim",
    "httpx",
    *(f"httpcore.{part}" for part in ("connection", "http11", "proxy", "socks")),
):
    logging.getLogger(_name).addFilter(_redact_record)
