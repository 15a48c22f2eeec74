"""What a page shows, as JSON."""

import dataclasses
import math
from collections.abc import Mapping
from decimal import Decimal

import pandas as pd

from carrysim.analysis.explanation.text import Explanation
from carrysim.config.secrets import redacted


def jsonable(value: object) -> object:
    """A field that is hidden from its class's repr is only for the page. An undefined number is null."""
    if isinstance(value, Explanation):
        value = value.to_dict()
    if dataclasses.is_dataclass(value):
        return {
            each.name: jsonable(getattr(value, each.name)) for each in dataclasses.fields(value) if each.repr
        }
    if isinstance(value, pd.Series):
        value = dict(zip(pd.DatetimeIndex(value.index).strftime("%Y-%m-%d"), value.tolist(), strict=True))
    if isinstance(value, Mapping):
        return {str(key): jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(each) for each in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else redacted(str(value))
