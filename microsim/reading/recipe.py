"""What a user may say about how tables are to be read, in dataset.toml or as flags."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from microsim.errors import suggest
from microsim.reading.schema import SCHEMAS
from microsim.reading.words import fold
from microsim.toml import Strict

LAST_YEAR = 9999


def _one_or_many(value: object) -> object:
    return (value,) if isinstance(value, str | int) else value


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is not an encoding. One example is \"cp1251\"") from None
    return name


def _years(value: object) -> object:
    """With each range, such as "2015-2020", written out."""
    if not isinstance(entries := _one_or_many(value), Iterable):
        return value
    years: list[object] = []
    for entry in entries:
        span = re.fullmatch(r" *(\d{1,4}) *[-–:] *(\d{1,4}) *", str(entry))
        years += (range(int(span[1]), int(span[2]) + 1) if span else None) or [entry]
    return years


def positions(spans: Iterable[str], last: int) -> list[int]:
    """The numbers of the rows or columns in spans such as `2`, `4-9,12`, `C-F` and `8-`."""

    def number(text: str) -> int:
        if text.isdecimal():
            return int(text)
        return sum((ord(x) - ord("A") + 1) * 26**at for at, x in enumerate(text[::-1]))

    found: list[int] = []
    for span in (x for text in spans for x in text.upper().replace(" ", "").split(",")):
        match = re.fullmatch(r"(\d{1,9}|[A-Z]{1,3})([-:](\d{1,9}|[A-Z]{1,3})?)?", span)
        if not match or not 0 < (first := number(match[1])) <= number(match[3] or match[1]):
            raise ValueError(f"'{span}' should be like 3, 3-7, C-G, or 3- for all from the third")
        end = number(match[3]) if match[3] else last if match[2] else first
        found += range(first, min(end, last) + 1)
    return sorted(set(found))


def _valid_spans(spans: tuple[str, ...]) -> tuple[str, ...]:
    positions(spans, 0)
    return spans


_MANY = BeforeValidator(_one_or_many)
Texts = Annotated[tuple[str, ...], _MANY]
Spans = Annotated[Texts, AfterValidator(_valid_spans)]
Encoding = Annotated[str, AfterValidator(_known_encoding)]


class Recipe(Strict, coerce_numbers_to_str=True):
    """What cannot be seen from a table's file. `import_table` explains each key."""

    file: Texts = ()
    sheet: Texts = ()
    encoding: Encoding | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: Annotated[str, Field(pattern=r"^([ -~\t]|tab|space)$")] | None = None
    header_rows: Spans = ()
    figure_rows: Spans = ()
    label_columns: Spans = ()
    figure_columns: Spans = ()
    missing: Texts = ()
    columns: dict[str, str] = {}
    labels: dict[str, str] = {}
    given: dict[str, str] = {}
    where: dict[str, Texts] = {}
    add: Texts = ()
    level: int | None = Field(default=None, ge=0)
    total_regions: Texts = ()
    unit: float | None = Field(default=None, gt=0)
    rates: bool = False
    year: Annotated[
        tuple[Annotated[int, Field(ge=0, le=LAST_YEAR)], ...], BeforeValidator(_years)
    ] = ()
    shift: int | None = Field(default=None, ge=-100, le=100)
    interval: int | None = Field(default=None, ge=1, le=30)
    insist: bool = False
    # Set by `import`: the folder's clean table is this recipe's result, made on these assumptions.
    imported: bool = False
    assumed: Texts = ()

    @property
    def has_layout(self) -> bool:
        """Whether it says where the headers, labels and figures are."""
        return any((self.header_rows, self.figure_rows, self.label_columns, self.figure_columns))


class MigrationSettings(Strict):
    kind: Literal["moves", "transitions"] = "moves"
    interval: int = Field(default=1, ge=1, le=30)
    infer: bool = False  # from two populations, whatever tables of migration there are

    @model_validator(mode="after")
    def _interval_is_stated(self) -> Self:
        if self.kind == "transitions" and "interval" not in self.model_fields_set:
            raise ValueError("transitions need an interval, such as interval = 5")
        return self


class ReadingSettings(Strict, coerce_numbers_to_str=True):
    """The keys of dataset.toml that bear on how its tables are read."""

    base_year: int | None = Field(default=None, ge=0, le=LAST_YEAR)
    migration: MigrationSettings = MigrationSettings()
    encoding: Encoding | None = None  # of text files that are not Unicode
    decimal: Literal[".", ","] | None = None  # for tables whose numbers could be read either way
    # Tables that hold rates, where no header says so.
    rates: Annotated[tuple[Literal["births", "deaths", "migration"], ...], _MANY] = ()
    total_regions: Texts = ()  # such as the country's own name
    insist: bool = False  # use figures that the demographic check would refuse
    tables: dict[str, Recipe] = {}
    merge: dict[str, Texts] = {}  # each joined region, and the regions that it is made of

    def insists(self, table: str) -> bool:
        return self.insist or self.tables.get(table, Recipe()).insist

    @field_validator("merge")
    @classmethod
    def _merged_once(cls, merge: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        uses = Counter(x for whole, parts in merge.items() for x in {*map(fold, (whole, *parts))})
        for name in (x for parts in merge.values() for x in parts if uses[fold(x)] > 1):
            raise ValueError(f"'{name}' is named twice. List all the parts of a region in one line")
        return merge

    @field_validator("tables")
    @classmethod
    def _known_tables(cls, recipes: dict[str, Recipe]) -> dict[str, Recipe]:
        for name in recipes.keys() - SCHEMAS.keys():
            raise ValueError(f"there is no table '{name}'. {suggest(name, SCHEMAS)}")
        return recipes
