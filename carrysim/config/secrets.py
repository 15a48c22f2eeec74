"""Keep the secrets in settings out of every output.

`masked` finds them in a setting, by its key's name or by their place in an address, and remembers them.
`redacted` then takes them out of any text: errors, the log, the ledger's messages and notifications.
"""

import json
import logging
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, quote_plus, unquote

MASK = "***"

_NAME = (
    r"(?:[a-z0-9_-]*?(?:password|passwd|passphrase|secret|token|credentials?|webhook(?:_?url)?"
    r"|(?:api|access|private|secret|auth|app|licen[cs]e|subscription)[_-]?key)"
    r"|(?:[a-z0-9_-]*[_-])?(?:pass|pwd|pw|auth|authorization|cookie|notify))s?"
)
# Compiled on first use, as every command imports this module.
_PLACES = (
    # A password may hold any character, but host:8080/path@x has none.
    r"://(?P<secret>[^/\s:@]*:(?!\d+[/?])(?:(?!://)[^\n])*|[^/\s]+)@",
    r"^[\w.-]{2,}:(?P<secret>[^/\s]+)@",
    r"\b(?:Bearer|Authorization: *(?:Basic|Token)) +(?P<secret>[^\s'\"]+)",
    rf"(?<![\w-])(?:{_NAME}|(?<=[?&])(?:key|appid|sig|(?:[a-z-]+-)?signature))"
    r"(?:\s*=|['\"]:|:(?= (?!Bearer|Basic|Token)))\s*"
    r"(?P<secret>'[^']+'|\"[^\"]+\"|[^\s&;#]+)",
    r"(?:/bot\d+:|hooks\.slack\.com/services/|/api/webhooks/|\b(?:tgram|slack|discord)://)(?P<secret>\S+)",
)
# A shorter secret is hidden only with the text around it, as it could be part of any message.
_SHORTEST = 5
_known: dict[str, str] = {}


def masked(setting: Any, key: object = "") -> Any:
    """A copy of a setting, or of a table of them, with `***` in place of each secret."""
    if setting is None or type(setting) in (
        float,
        bool,
    ):  # most are, and a sweep looks at each of every point
        return setting
    if isinstance(setting, Mapping):
        return {name: masked(value, name) for name, value in setting.items()}
    if isinstance(setting, list | tuple):
        return [masked(item, key) for item in setting]
    if hasattr(type(setting), "get_secret_value"):  # pydantic's SecretStr
        remember(str(setting.get_secret_value()))
    is_long_number = type(setting) is int and setting >= 10**_SHORTEST
    if not isinstance(setting, str) and not is_long_number:
        return setting
    text = str(setting)
    for place in _PLACES if re.search("[:= ]", text) and len(text) < 10_000 else ():
        text = re.sub(place, _hide, text, flags=re.IGNORECASE)
    if setting and re.fullmatch(_NAME, str(key), re.IGNORECASE):
        remember(str(setting))
        return MASK
    return setting if is_long_number else text


def _hide(found: re.Match[str]) -> str:
    secret, whole = found["secret"], found[0]
    start = found.start("secret") - found.start()
    hidden = whole[:start] + MASK + whole[start + len(secret) :]
    if hidden != whole:
        _known[whole] = hidden
    for each in (secret.strip("'\""), secret.partition(":")[2]):
        remember(each)
    return hidden


def remember(secret: str) -> None:
    if len(secret) >= _SHORTEST and secret.strip("*"):
        in_urls = (unquote(secret), quote(secret, safe=""), quote_plus(secret))
        _known.update(dict.fromkeys((secret, *in_urls, repr(secret)[1:-1], json.dumps(secret)[1:-1]), MASK))


def redacted(text: str) -> str:
    for secret in sorted((each for each in list(_known) if each in text), key=len, reverse=True):
        if secret.isalpha() or secret.isdigit():  # it may also be part of an ordinary word or number
            text = re.sub(rf"(?<![^\W_])(?<!\d\.){secret}(?![^\W_]|\.\d)", MASK, text)
        else:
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
