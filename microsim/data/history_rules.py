"""[history] in dataset.toml: the user's word on which known years are unusual."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt

from microsim.errors import suggest
from microsim.toml import Strict

SeriesName = Literal["births", "deaths", "external", "migration", "population"]


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _year_or_region_and_year(entry: int | str) -> int | str:
    region, _, year = str(entry).rpartition(":")
    if not year.strip().isdecimal():
        raise ValueError(f"'{entry}' should be a year such as 2020, or \"REGION:2020\"")
    return f"{region.strip()}:{int(year)}" if region else int(year)


Years = Annotated[tuple[StrictInt, ...], BeforeValidator(_as_list)]
Entry = Annotated[StrictInt | str, AfterValidator(_year_or_region_and_year)]
Entries = Annotated[tuple[Entry, ...], BeforeValidator(_as_list)]


class HistoryRules(Strict):
    """Each key overrules what is found from the tables. A year is that of the table's rows."""

    leave_out: dict[SeriesName, Years] = Field(default_factory=dict)
    keep: dict[SeriesName, Entries] = Field(default_factory=dict)
    # Years whose change in population holds a revision. An empty list says that there is none.
    breaks: Years | None = None

    def __bool__(self) -> bool:
        return bool(self.leave_out or self.keep) or self.breaks is not None

    def left_out(self, table: str) -> set[int]:
        listed = dict[str, Years](self.leave_out.items()).get(table, ())
        return {*listed, *(self.breaks or () if table == "population" else ())}

    def keeps(self, table: str, year: int, region: str | None) -> bool:
        entries = dict[str, tuple](self.keep.items()).get(table, ())
        no_breaks = table == "population" and self.breaks == ()
        return no_breaks or year in entries or f"{region}:{year}" in entries

    def problems(
        self, years: Mapping[str, Collection[int]], regions: Sequence[str]
    ) -> Iterator[str]:
        """Entries that name nothing in the tables, whose `years` are given, or that disagree."""
        lists = [(f"leave_out.{table}", table, x) for table, x in self.leave_out.items()]
        lists += [(f"keep.{table}", table, x) for table, x in self.keep.items()]  # type: ignore[misc]
        for key, table, entries in [*lists, ("breaks", "population", self.breaks or ())]:
            place, listed = f"dataset.toml, history.{key}", sorted(years[table])
            for region, _, year in (str(entry).rpartition(":") for entry in entries):
                if region and region not in regions:
                    yield f"{place}: there is no region '{region}'. {suggest(region, regions)}"
                elif int(year) not in listed:
                    what = "change in population" if table == "population" else table
                    span = f"Its years run from {listed[0]} to {listed[-1]}." if listed else ""
                    yield f"{place}: the data have no {what} for {year}. {span}".strip()
                elif key.startswith("keep") and int(year) in self.left_out(table):
                    yield f"{place}: {year} is also listed to be left out. Remove one of the two."
