"""What a page is made of. Elements hold plain text; only the templates write markup."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

UNDEFINED = "n/a"
BLUE, ORANGE, GREEN, PINK, PURPLE, RED, GREY = (
    "#2f74d0",
    "#e0861a",
    "#1a9e77",
    "#d1518f",
    "#8465d6",
    "#d6483f",
    "#8a929e",
)
_PALETTE = (BLUE, ORANGE, GREEN, PINK, PURPLE, "#22aac4", "#9c7a2e", RED, "#7fa31c", "#5f7c96")


def colour_of(ordinal: int) -> str:
    return _PALETTE[ordinal % len(_PALETTE)]


class Range(NamedTuple):
    """Where an interval's marks lie, each in percent of the cell's width."""

    low: float
    middle: float
    high: float
    zero: float


@dataclass(frozen=True)
class Cell:
    """`note` is a smaller second line. `shade` runs from -1 (a loss) to 1. `zoom` is a span of the equity chart."""

    text: str = ""
    note: str = ""
    colour: str | None = None
    shade: float = 0.0
    is_strong: bool = False
    is_prose: bool = False
    range: Range | None = None
    zoom: tuple[str, str] | None = None
    link: str | None = None


Row = list[Cell | str]


@dataclass(frozen=True)
class CellTable:
    """Each row's first cell is its heading."""

    kind: ClassVar[str] = "table"
    header: Sequence[Cell | str]
    rows: Sequence[Sequence[Cell | str]]
    style: Literal["plain", "headline", "dense"] = "plain"


class Key(NamedTuple):
    """An entry of a chart's legend. If `group` is given, pressing it hides the traces of that group."""

    name: str
    colour: str
    group: str | None = None
    mark: str = "■"


@dataclass(frozen=True)
class Chart:
    """`views` are Plotly figures by name; the first is shown. A dated chart opens on its last `years`."""

    kind: ClassVar[str] = "chart"
    views: dict[str, dict[str, Any]]
    legend: Sequence[Key] = ()
    height: int = 340
    years: int | None = None


@dataclass(frozen=True)
class Facts:
    kind: ClassVar[str] = "facts"
    items: dict[str, str]


@dataclass(frozen=True)
class Block:
    """A heading, a few words on how to read what follows, and that thing, if there is data for it."""

    title: str
    text: str = ""
    content: CellTable | Chart | Facts | None = None
    is_half: bool = False
    is_folded: bool = False


@dataclass(frozen=True)
class Tab:
    name: str
    colour: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Section:
    anchor: str
    label: str
    title: str
    blocks: Sequence[Block] = ()
    tabs: Sequence[Tab] = ()


class Banner(NamedTuple):
    tone: Literal["caution", "alarm", "good"]
    label: str
    text: str


def number(value: float | None, places: int = 2, *, signed: bool = False, unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return UNDEFINED
    sign = "+" if signed and round(value, places) else ""
    return f"{value:{sign}z,.{places}f}{unit}".replace("-", "−")


def interval(low: float | None, high: float | None) -> str:
    return UNDEFINED if low is None else f"{number(low)} to {number(high)}"


def probability(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else number(value, 3)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def setting(value: object) -> str:
    """A strategy's setting, much as its file would have it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {setting(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(setting, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.15g}" if value.is_integer() else f"{value:.6g}"
    return str(value)


def shaded(value: float | None, scale: float, places: int = 1, note: str = "") -> Cell:
    """A gain or loss whose tint is deepest at `scale`."""
    shade = max(-1.0, min(1.0, value / scale)) if value and scale and round(value, places) else 0.0
    return Cell(number(value, places), note, shade=shade)
