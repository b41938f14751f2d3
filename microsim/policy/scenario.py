"""What a scenario may say, from TOML or from Python."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from microsim.data.dataset import ECONOMY_COLUMNS
from microsim.data.toml import load_toml, parse_settings
from microsim.errors import suggest
from microsim.limits import MAX_AGE
from microsim.migration.behaviour import Behaviour

SCENARIO_FORMAT = 1
BETWEEN_REGIONS = ("incentive", "move_cost", "link")
WHATS = (
    *ECONOMY_COLUMNS,
    *BETWEEN_REGIONS,
    "jobs",
    "fertility",
    "mortality",
    "immigration",
    "emigration",
)

Names = str | tuple[str, ...] | None


class Change(BaseModel):
    """One change, with one of `factor`, `add` and `value`. `start` and `end` are both included."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", populate_by_name=True, allow_inf_nan=False
    )

    what: str
    factor: float | None = Field(default=None, ge=0)
    add: float | None = None
    value: float | None = None
    region: Names = None
    origin: Names = None
    destination: Names = None
    ages: tuple[int, int] | None = None
    sex: Names = None
    qualification: Names = None
    start: int | None = Field(default=None, alias="from")
    end: int | None = Field(default=None, alias="to")
    ramp: int = Field(default=0, ge=0)

    @field_validator("what")
    @classmethod
    def _known(cls, what: str) -> str:
        if what not in WHATS:
            raise ValueError(f"'{what}' is not something that can change. {suggest(what, WHATS)}")
        return what

    @field_validator("region", "origin", "destination", "sex", "qualification", mode="before")
    @classmethod
    def _names(cls, names: Any) -> Any:
        listed = names if isinstance(names, list | tuple) else [names]
        if names is not None and not (listed and all(isinstance(name, str) for name in listed)):
            raise ValueError(f"should be a name in quotes or a list of them, not {names!r}")
        return names

    @field_validator("ages", mode="before")
    @classmethod
    def _age_range(cls, ages: Any) -> Any:
        if isinstance(ages, int):
            return ages, ages
        if not isinstance(ages, str):
            return ages
        if match := re.fullmatch(r"\s*(\d+)\s*(?:(\+)|[-–]\s*(\d+))?\s*", ages):
            return int(match[1]), MAX_AGE if match[2] else int(match[3] or match[1])
        raise ValueError(f'write ages as [20, 34], "20-34" or "65+", not \'{ages}\'')

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        pair = self.origin is not None or self.destination is not None
        narrowed = self.region or self.ages or self.sex or self.qualification
        if [self.factor, self.add, self.value].count(None) != 2:
            raise ValueError("give exactly one of factor, add and value")
        if self.start is not None and self.end is not None and self.end < self.start:
            raise ValueError("'to' is before 'from'")
        if self.ages and not 0 <= self.ages[0] <= self.ages[1] <= MAX_AGE:
            raise ValueError(f"ages must run upwards, from 0 to {MAX_AGE}")
        if pair and self.what not in BETWEEN_REGIONS:
            raise ValueError(f"{self.what} takes a region, not an origin or a destination")
        if pair and self.region is not None:
            raise ValueError("give either region, or origin and destination")
        if self.what == "link" and (narrowed or not (self.origin and self.destination)):
            raise ValueError("a link has an origin and a destination, and is the same for everyone")
        return self

    def weight(self, year: int, base_year: int) -> float:
        """How far the change is phased in: 0 outside its years, and 1 in the ramp's last year."""
        start = base_year if self.start is None else self.start
        if year < start or (self.end is not None and year > self.end):
            return 0.0
        return min(1.0, (year - start + 1) / max(self.ramp, 1))


class Scenario(BaseModel):
    """Changes are applied in order. `behaviour` overrides fields of `Behaviour`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: int = SCENARIO_FORMAT
    name: str = "Scenario"
    behaviour: dict[str, Any] = Field(default_factory=dict)
    change: tuple[Change, ...] = ()

    @field_validator("format")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > SCENARIO_FORMAT:
            raise ValueError(f"version {version} is from a newer release. Upgrade to read it")
        return version

    @field_validator("behaviour", mode="before")
    @classmethod
    def _overrides(cls, behaviour: Any) -> Any:
        if not isinstance(behaviour, Behaviour):
            behaviour = Behaviour.model_validate(behaviour)
        return behaviour.model_dump(exclude_unset=True)

    def to_toml(self) -> str:
        head = {"format": self.format, "name": self.name}
        parts = [tomli_w.dumps({**head, "behaviour": self.behaviour} if self.behaviour else head)]
        for change in self.change:
            keys = change.model_dump(by_alias=True, exclude_defaults=True)
            parts.append("[[change]]\n" + tomli_w.dumps(keys))
        return "\n".join(parts)


ScenarioSource = Scenario | Mapping[str, Any] | str | Path


def load_scenario(source: ScenarioSource) -> Scenario:
    """A scenario from a TOML file, or from a dictionary laid out like one."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        values, place = dict(source), "scenario"
    else:
        values, place = {"name": Path(source).stem, **load_toml(source)}, str(source)
    if "behaviour" in values:  # checked alone first, so that a mistyped key gets a suggestion
        parse_settings(values["behaviour"], Behaviour, f"{place}, behaviour")
    return parse_settings(values, Scenario, place)
