"""The keys of dataset.toml."""

import unicodedata
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from microsim.data.dataset import OpenAge

LAST_YEAR = 9999


class MigrationSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    kind: Literal["moves", "transitions"] = "moves"
    interval: int = Field(default=1, ge=1, le=30)

    @model_validator(mode="after")
    def _interval_is_stated(self) -> Self:
        if self.kind == "transitions" and "interval" not in self.model_fields_set:
            raise ValueError("transitions need an interval, such as interval = 5")
        return self


class DatasetSettings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    format: Literal[1] = 1
    name: str | None = None
    base_year: int | None = Field(default=None, ge=0, le=LAST_YEAR)
    sex_ratio_at_birth: float = Field(default=1.05, ge=0.5, le=2)
    open_age: OpenAge = "pooled"
    illustrative: bool = False
    migration: MigrationSettings = MigrationSettings()
    encoding: str | None = None  # of text files that are not Unicode
    decimal: Literal[".", ","] | None = None  # for tables whose numbers could be read either way
    rates: tuple[Literal["births", "deaths", "migration"], ...] = ()  # where no header says so
    total_regions: tuple[str, ...] = ()  # such as the country's own name
    suppressed_count: float | None = Field(default=None, ge=0)
    events_in_empty_cells: Literal["refuse", "pool"] = "refuse"

    @field_validator("rates", "total_regions", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        return " ".join(unicodedata.normalize("NFC", name).split())

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"'{name}' is not an encoding. One example is \"cp1251\"") from None
        return name
