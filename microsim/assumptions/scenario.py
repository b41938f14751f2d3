"""What a scenario may say, from TOML or from Python."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self
from unicodedata import normalize

import numpy as np
import tomli_w
from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from microsim.assumptions.component import OwnProcess
from microsim.assumptions.distributions import Distribution
from microsim.assumptions.goals import EXPECTANCY, SUMMARIES
from microsim.data.dataset import ECONOMY_COLUMNS
from microsim.errors import InputError, suggest
from microsim.limits import MAX_AGE
from microsim.migration.behaviour import Behaviour
from microsim.toml import Checked, load_toml, parse_settings, readable_up_to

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
    "schooling",
    "group_change",
    *SUMMARIES,
)

_CHANGE_PARAMETER = re.compile(r"change\.([1-9]\d*)\.(factor|add|value|from|to|ramp)")

Names = str | tuple[str, ...] | None


class Change(Checked):
    """One change, with one of `factor`, `add` and `value`. The manual's Scenarios has the units.

    Attributes:
        what: The thing that changes, such as "income", "jobs", "incentive" or "fertility", or
            the name of an `OwnProcess`.
        factor: Multiplies its level.
        add: Adds to it.
        value: Replaces it.
        region: A name or a list of names. By default, all.
        origin: In place of `region`, for what lies between regions.
        destination: Likewise.
        ages: The first and the last, in completed years.
        sex: By default, both.
        qualification: A name or a list of names. By default, all.
        state: States of your own traits, such as "disabled" or {"disability": "disabled"}. People
            must have one of those named for each trait.
        group: A population group or a list of them. By default, all.
        home: With memory, gives an incentive only to those whose home is one of these regions.
        start: The first year, `from` in a file.
        end: The last year, `to` in a file. People know it.
        ramp: Years to full strength.
    """

    model_config = ConfigDict(populate_by_name=True)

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
    start: int | None = Field(default=None, validation_alias="from", serialization_alias="from")
    end: int | None = Field(default=None, validation_alias="to", serialization_alias="to")
    ramp: int = Field(default=0, ge=0)
    state: Names = None
    group: Names = None
    home: Names = None

    @model_validator(mode="before")
    @classmethod
    def _sex_in_name(cls, keys: Any) -> Any:
        """vital.csv's `life_expectancy_F` stands for `life_expectancy` with `sex = "F"`."""
        if isinstance(keys, Mapping) and keys.get("sex") is None:
            name, _, sex = str(keys.get("what")).casefold().rpartition("_")
            if name == EXPECTANCY and sex in ("f", "m"):
                return {**keys, "what": name, "sex": sex.upper()}
        return keys

    @field_validator("factor", "add", "value", "start", "end", "ramp", "ages", mode="before")
    @classmethod
    def _not_a_switch(cls, number: Any) -> Any:
        if isinstance(number, bool):
            raise ValueError(f"should be a number, not {str(number).lower()}")
        return number

    @field_validator("what")
    @classmethod
    def _known(cls, what: str) -> str:
        if what in OwnProcess.names:
            return what
        what = re.sub(r"[\s-]+", "_", normalize("NFKC", what).strip().casefold())
        if what not in WHATS:
            known = (*WHATS, *sorted(OwnProcess.names))
            raise ValueError(f"'{what}' is not something that can change. {suggest(what, known)}")
        return what

    @field_validator(
        "region",
        "origin",
        "destination",
        "sex",
        "qualification",
        "state",
        "group",
        "home",
        mode="before",
    )
    @classmethod
    def _names(cls, names: Any, field: ValidationInfo) -> Any:
        if field.field_name == "state" and isinstance(names, Mapping):
            names = [f"{trait}={x}" for trait, own in names.items() for x in np.ravel(own)]
        listed = names if isinstance(names, list | tuple) else [names]
        if names is not None and not (listed and all(isinstance(name, str) for name in listed)):
            raise ValueError(f"should be a name in quotes or a list of them, not {names!r}")
        return names

    @field_validator("ages", mode="before")
    @classmethod
    def _age_range(cls, ages: Any) -> Any:
        if ages is None or (isinstance(ages, list | tuple) and len(ages) == 2):
            return ages
        if match := re.fullmatch(r"\s*(\d+)\s*(?:(\+)|[-–]\s*(\d+))?\s*", str(ages)):
            return int(match[1]), MAX_AGE if match[2] else int(match[3] or match[1])
        raise ValueError(f'write ages as [20, 34], "20-34" or "65+", not \'{ages}\'')

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        pair = self.origin is not None or self.destination is not None
        states = self.qualification or self.state or self.group
        narrowed = self.region or self.ages or self.sex or states
        if [self.factor, self.add, self.value].count(None) != 2:
            raise ValueError("give exactly one of factor, add and value")
        if self.start is not None and self.end is not None and self.end < self.start:
            raise ValueError("'to' is before 'from'")
        if self.ages and not 0 <= self.ages[0] <= self.ages[1] <= MAX_AGE:
            raise ValueError(f"ages must run upwards, from 0 to {MAX_AGE}")
        if pair and self.what not in BETWEEN_REGIONS:
            raise ValueError(f"{self.what} takes a region, not an origin or a destination")
        if self.home is not None and (self.what != "incentive" or self.add is None):
            raise ValueError("only an incentive with `add` can be aimed at a home")
        if pair and self.region is not None:
            raise ValueError("give either region, or origin and destination")
        if self.what == "link" and (narrowed or not (self.origin and self.destination)):
            raise ValueError("a link has an origin and a destination, and is the same for everyone")
        by_sex = self.sex and self.what != EXPECTANCY
        if self.what in SUMMARIES and (self.ages or states or by_sex):
            raise ValueError(
                f"{self.what} sums up a whole population, so leave out ages"
                + ", sex" * (self.what != EXPECTANCY)
                + " and qualification"
                + ", and state" * bool(self.state)
                + ", and group" * bool(self.group)
            )
        if self.what == "fertility" and self.factor is None and self.ages is None:
            raise ValueError(
                "give the parents' ages, or infants and the old would get the rate too"
            )
        return self

    def weight(self, year: int, base_year: int) -> float:
        """How far the change is phased in: 0 outside its years, and 1 in the ramp's last year."""
        start = base_year if self.start is None else self.start
        if year < start or (self.end is not None and year > self.end):
            return 0.0
        return min(1.0, (year - start + 1) / max(self.ramp, 1))

    @property
    def neutral(self) -> bool:
        return self.factor == 1 or self.add == 0

    def applied(self, level: Any, weight: float, unit: Any = 1.0) -> Any:
        """A level after this change, where `unit` is what 1 of `add` or `value` comes to."""
        if self.factor is not None:
            return level * (1 + weight * (self.factor - 1))
        if self.add is not None:
            return level + weight * self.add * unit
        return level + weight * ((self.value or 0.0) * unit - level)


class Scenario(Checked):
    """What differs from the baseline.

    Attributes:
        format: The version of the file's format.
        name: As results show it.
        behaviour: Replaces fields of `Behaviour`.
        change: Applied in order.
        sweep: Values to try, by a field of `Behaviour` or as in `change.1.factor`.
        uncertain: Distributions to draw from, keyed likewise.
        cost: What the policy costs beside its incentives, in all, in money of the base year.
        currency: The name of that money, such as "EUR".
        mean_income: A year's mean income in that money. By default, that of the economy table.
    """

    model_config = ConfigDict(allow_inf_nan=True)  # a swept value is checked where it is set

    format: Annotated[int, readable_up_to(SCENARIO_FORMAT)] = SCENARIO_FORMAT
    name: str = "Scenario"
    behaviour: dict[str, Any] = Field(default_factory=dict)
    change: tuple[Change, ...] = ()
    sweep: dict[str, tuple[bool | int | float, ...]] = Field(default_factory=dict)
    uncertain: dict[str, Distribution] = Field(default_factory=dict)
    cost: float = Field(default=0.0, ge=0, allow_inf_nan=False, strict=True)
    currency: str = Field(default="", max_length=30)
    mean_income: float | None = Field(default=None, gt=0, allow_inf_nan=False, strict=True)

    @field_validator("name")
    @classmethod
    def _named(cls, name: str) -> str:
        if not name.strip():
            raise ValueError("is empty. Give the scenario a name, or leave the key out")
        return " ".join(name.split())

    @field_validator("behaviour", mode="before")
    @classmethod
    def _overrides(cls, behaviour: Any) -> Any:
        if not isinstance(behaviour, Behaviour):
            behaviour = Behaviour.model_validate(behaviour)
        return behaviour.model_dump(exclude_unset=True)

    @field_validator("change", mode="before")
    @classmethod
    def _listed(cls, change: Any) -> Any:
        return [change] if isinstance(change, Mapping | Change) else change

    @field_validator("sweep", "uncertain", mode="before")
    @classmethod
    def _by_parameter(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, Mapping):
            return table
        table = dict(_dotted(table))
        if info.field_name == "sweep":
            return {name: _sweep_values(name, values) for name, values in table.items()}
        for name, given in table.items():
            if not isinstance(given, Mapping | Distribution):
                example = '{ distribution = "uniform", low = 0.02, high = 0.1 }'
                raise ValueError(f"{name} needs a distribution, such as {example}")
        return table

    @model_validator(mode="after")
    def _parameters_exist(self) -> Self:
        continuous = {name: f.annotation is float for name, f in Behaviour.model_fields.items()}
        for number, change in enumerate(self.change, start=1):
            amounts = [
                key for key in ("factor", "add", "value") if getattr(change, key) is not None
            ]
            for key in (*amounts, "from", "to", "ramp"):
                continuous[f"change.{number}.{key}"] = key in amounts
        for name in (*self.sweep, *self.uncertain):
            if name not in continuous:
                raise ValueError(f"there is no parameter '{name}'. {suggest(name, continuous)}")
        for name in self.uncertain:
            if name in self.sweep:
                raise ValueError(f"{name} is both swept and uncertain. Keep one of the two")
            if not continuous[name]:
                raise ValueError(f"{name} cannot be drawn from a distribution. Sweep it instead")
        return self

    def varied(self, sweep: Mapping[str, Any], uncertain: Mapping[str, Any]) -> "Scenario":
        """With more parameters swept or uncertain. They replace what was said of the same ones."""
        table = self.model_dump(by_alias=True, exclude_none=True)
        if not (isinstance(sweep, Mapping) and isinstance(uncertain, Mapping)):
            raise InputError("sweep and uncertain: should be dictionaries, keyed by parameter.")
        for key, added in {"sweep": sweep, "uncertain": uncertain}.items():
            kept = {
                name: old for name, old in table[key].items() if name not in [*sweep, *uncertain]
            }
            table[key] = {**kept, **added}
        return _parse(table, self.name)

    def at(self, values: Mapping[str, Any], name: str) -> "Scenario":
        """This scenario with some parameters fixed, and so no longer swept or uncertain."""
        table = self.model_dump(by_alias=True, exclude_none=True)
        table["name"] = name
        for parameter, value in values.items():
            table["sweep"].pop(parameter, None)
            table["uncertain"].pop(parameter, None)
            if match := _CHANGE_PARAMETER.fullmatch(parameter):
                table["change"][int(match[1]) - 1][match[2]] = value
            else:
                table["behaviour"][parameter] = value
        return _parse(table, name)

    def to_toml(self) -> str:
        table = self.model_dump(by_alias=True, exclude_defaults=True)
        changes = table.pop("change", ())
        head = tomli_w.dumps({"format": self.format, "name": self.name, **table})
        return "\n".join([head, *("[[change]]\n" + tomli_w.dumps(keys) for keys in changes)])


ScenarioSource = Scenario | Mapping[str, Any] | str | Path


def load_scenario(source: ScenarioSource) -> Scenario:
    """A scenario from a TOML file, or from a dictionary laid out like one."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _parse(source, "scenario")
    if not isinstance(source, str | Path):
        raise InputError(
            f"scenario: should be a file, a dictionary or a Scenario, not {type(source).__name__}."
        )
    return _parse({"name": Path(source).stem, **load_toml(source)}, str(source))


def _parse(table: Mapping[str, Any], place: str) -> Scenario:
    if "behaviour" in table:  # checked alone first, so that a mistyped key gets a suggestion
        parse_settings(table["behaviour"], Behaviour, f"{place}, behaviour")
    return parse_settings(table, Scenario, place)


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `change.1.factor` as tables within tables."""
    for key, value in table.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping) and re.fullmatch(r"behaviour|change(\.\d+)?", name):
            yield from _dotted(value, f"{name}.")
        else:
            yield name.removeprefix("behaviour."), value


def _sweep_values(name: str, values: Any) -> list[float]:
    listed = np.array(values, dtype=object)
    numbers = [v.item() if isinstance(v, np.generic) else v for v in listed.flat]
    if listed.ndim != 1 or not numbers or not all(isinstance(v, int | float) for v in numbers):
        raise ValueError(f"{name} needs a list of numbers, such as [0.03, 0.06], not {values!r}")
    return list(dict.fromkeys(numbers))
