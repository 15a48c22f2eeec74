"""Choose the strategy to calibrate, and derive from it those that it is compared with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from carrysim.config.errors import SettingsError, suggest
from carrysim.config.settings import Settings
from carrysim.research.calibration.simd_step import SETTINGS
from carrysim.strategies.irdav import Irdav
from carrysim.strategies.registry import build_strategy

_REPLACED = {*SETTINGS, "risk_weights", "managed"}


@dataclass(frozen=True)
class CalibrationTarget:
    """`fixed` is what the search leaves as the user set it, such as `pairs` and `leverage`."""

    name: str
    fixed: Mapping[str, Any]

    def having(self, parameters: Mapping[str, Any]) -> Irdav:
        return Irdav(**self.fixed, **parameters)

    @property
    def expert(self) -> Irdav:
        """The defaults are the paper's expert settings (Table 4)."""
        return self.having({})

    @property
    def passive(self) -> Irdav:
        return self.having({"managed": False})


def choose_target(settings: Settings, name: str | None) -> CalibrationTarget:
    """The strategy called `name`, or else the settings' `irdav` strategies if they are alike."""
    tables = settings.strategies
    if name is not None and name not in tables:
        raise SettingsError(f"--strategy: the settings have no strategy '{name}'. {suggest(name, tables)}")
    if not tables:
        return CalibrationTarget("irdav", {})
    named = tables if name is None else {name: tables[name]}
    targets = [_target(key, table) for key, table in named.items() if table.get("kind") == "irdav"]
    if not targets:
        others = f"{next(iter(named))} is not" if len(named) == 1 else f"none of {', '.join(named)} is"
        raise SettingsError(
            f'Only a strategy with kind = "irdav" can be calibrated, which {others}. '
            "Add one, or try a grid of any strategy's settings with `carrysim sweep`."
        )
    first = targets[0]
    for other in targets[1:]:
        if differing := [
            key for key in {**first.fixed, **other.fixed} if first.fixed.get(key) != other.fixed.get(key)
        ]:
            raise SettingsError(
                f"The strategies '{first.name}' and '{other.name}' differ in {differing[0]}, which the search "
                "keeps as it is. Choose one with --strategy."
            )
    return first


def _target(name: str, table: Mapping[str, Any]) -> CalibrationTarget:
    strategy = build_strategy(name, table)
    return CalibrationTarget(name, strategy.model_dump(mode="json", exclude=_REPLACED, exclude_defaults=True))
