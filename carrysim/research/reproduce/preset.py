"""A paper's settings, sample and printed figures, as the package's TOML files hold them."""

import datetime as dt
import tomllib
from collections.abc import Sequence
from decimal import Decimal
from importlib.resources import files
from typing import Annotated, Any

from pydantic import Field

from carrysim.config.errors import SettingsError, suggest
from carrysim.config.model import Model, validate
from carrysim.config.settings import Settings
from carrysim.research.calibration.spans import DateRange

PAPERS = ("ackermann", "caglayan", "reid", "kendall")


class PrintedTable(Model):
    """`printed` has a row's figure for each of `columns`, to the digits that the paper gives."""

    title: str
    columns: tuple[str, ...]
    printed: dict[str, tuple[Annotated[Decimal, Field(allow_inf_nan=True)], ...]]
    span: tuple[dt.date, dt.date] | None = None
    notes: tuple[str, ...] = ()

    def figure(self, row: str, column: str) -> Decimal | None:
        figures = self.printed.get(row)
        value = dict(zip(self.columns, figures, strict=True))[column] if figures else None
        return None if value is None or value.is_nan() else value


class Preset(Model):
    """A table's key is its number in the paper, and a further part of that table is `NUMBER.part`.

    `common` holds options that all the strategies share. `labels` and `digits` go by a row's or column's key.
    """

    citation: str
    source: str
    tables: dict[str, PrintedTable]
    settings: Settings = Field(default_factory=Settings)
    warm_up_days: int = 0
    common: dict[str, Any] = Field(default_factory=dict)
    universes: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    indicators: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    seeds: int = 1
    evaluations: int = 0
    labels: dict[str, str] = Field(default_factory=dict)
    digits: dict[str, int] = Field(default_factory=dict)

    @property
    def sample(self) -> DateRange:
        assert self.settings.start is not None
        assert self.settings.end is not None
        return DateRange(self.settings.start, self.settings.end)

    def strategy(self, name: str, **changes: Any) -> dict[str, Any]:
        return {**self.common, **self.settings.strategies[name], **changes}

    def keys_of(self, numbers: Sequence[str]) -> list[str]:
        """Every part of the tables with these numbers, in the paper's order. With none, of all tables."""
        known = {key: key.partition(".")[0] for key in self.tables}
        wanted = [number.strip().upper() for number in numbers]
        for given, number in zip(numbers, wanted, strict=True):
            if number not in known.values():
                choices = ", ".join(dict.fromkeys(known.values()))
                raise SettingsError(f"--table {given}: this paper's tables are {choices}.")
        return [key for key, number in known.items() if not wanted or number in wanted]


def load_paper(name: str) -> Preset:
    if name not in PAPERS:
        raise SettingsError(f"There is no paper '{name}'. {suggest(name, PAPERS)}")
    text = (files("carrysim.research.reproduce") / "presets" / f"{name}.toml").read_text(encoding="utf-8")
    # As decimals, so that a printed 1.70 keeps its last digit.
    tables = tomllib.loads(text, parse_float=Decimal)["tables"]
    return validate(Preset, {**tomllib.loads(text), "tables": tables}, f"preset {name}")
