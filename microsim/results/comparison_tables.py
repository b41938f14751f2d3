"""Results side by side: their figures, each one's difference from the first, and its parts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from microsim.data.areas import region_places
from microsim.data.rates import Rates
from microsim.display import Shown, title
from microsim.errors import InputError
from microsim.findings import listed, quoted
from microsim.forecasting.attribution import PARTS, split_difference
from microsim.forecasting.intervals import POPULATION
from microsim.reading.label_parsing import Name

WHOLE, OTHER = "All", "other"


@dataclass(frozen=True)
class ComparedResult:
    """One of the results to compare."""

    name: str
    figures: pd.DataFrame  # by indicator and year, with a column for each region
    areas: Mapping[str, Sequence[str]] = field(default_factory=dict)
    rates: Callable[[], Sequence[Rates]] | None = None  # gives those of each year
    why_no_rates: str = ""  # to follow its name
    illustrative: bool = False
    notices: Sequence[str] = ()

    @property
    def years(self) -> list[int]:
        return self.figures.loc[POPULATION].index.tolist()


@dataclass(frozen=True, repr=False)
class ComparisonTables(Shown):
    """`microsim.ResultComparison` adds the words to these numbers."""

    names: tuple[str, ...]  # of the results. Differences are from the first
    illustrative: bool
    comparison: pd.DataFrame  # result, year, region, indicator, value, difference
    differences: pd.DataFrame  # result, year, region, difference, each of `PARTS`, other
    areas: tuple[str, ...]
    notices: tuple[str, ...]
    folder: Path | None = None

    @property
    def last_year(self) -> int:
        """The last of the years that most results share with the first."""
        shared = self.comparison.dropna(subset="difference").groupby("year")["result"].nunique()
        return int(shared[shared == shared.max()].index[-1])

    def at_end(self, value: str = "value", indicator: str = POPULATION) -> pd.DataFrame:
        """A row for each region and a column for each result, in `last_year`."""
        rows = self.comparison
        rows = rows[(rows["year"] == self.last_year) & (rows["indicator"] == indicator)]
        wide = rows.pivot(index="region", columns="result", values=value)
        places = sorted(rows["region"].unique(), key=lambda x: (x == WHOLE, x in self.areas))
        return wide.reindex(index=places, columns=self.names).rename_axis(columns=None)

    def _view(self) -> tuple[str, pd.DataFrame]:
        text = title(f"Population in {self.last_year}", self.illustrative)
        return text, self.at_end().round().reset_index()


def side_by_side(variants: Sequence[ComparedResult]) -> dict:
    """The fields of a `ComparisonTables`.

    Areas and the whole are summed afresh, so that they cover the same regions in every result.
    """
    areas = {name: own for variant in variants[::-1] for name, own in variant.areas.items()}
    variants = _with_same_names(variants, list(areas))
    own = [[x for x in each.figures if x not in areas and x != WHOLE] for each in variants]
    sets = [set(regions) for regions in own if regions]
    common = sorted(set.intersection(*sets)) if sets else []
    notices = [notice for variant in variants for notice in variant.notices]
    if any(len(regions) > len(common) > 0 for regions in sets):
        notices.append(
            f"The results have different regions. {WHOLE} is the sum of the {len(common):,} that "
            f"are in every one, and leaves out {listed(sorted(set.union(*sets) - {*common}))}."
        )

    def with_totals(figures: pd.DataFrame) -> pd.DataFrame:
        sums = {
            name: figures[list(regions)].sum(axis=1, skipna=False)
            for name, regions in {**areas, WHOLE: common}.items()
            if regions and name not in figures and set(regions) <= set(figures)
        }
        return pd.concat([figures, pd.DataFrame(sums, figures.index)], axis=1)

    first, *others = (replace(x, figures=with_totals(x.figures)) for x in variants)
    for at, other in enumerate(others):
        if not set(first.figures) & set(other.figures):
            raise InputError(
                f"{quoted(other.name)} shares no regions with {quoted(first.name)}. It has "
                f"{listed(list(other.figures))}, against {listed(list(first.figures))}."
            )
        if not set(first.years) & set(other.years):
            earlier, later = sorted([first, other], key=lambda x: x.years[0])
            filled = _interpolated(earlier, later)
            first, others[at] = (filled, other) if earlier is first else (first, filled)
            notices.append(
                f"{quoted(earlier.name)} has none of the years of {quoted(later.name)}, so its "
                "figures for those are on straight lines between its own years."
            )
    tables, splits = {}, {}
    for variant in (first, *others):
        gaps = (variant.figures - first.figures).reindex_like(variant.figures)
        columns = {"value": variant.figures.stack(), "difference": gaps.stack()}
        tables[variant.name] = pd.DataFrame(columns).dropna(subset="value")
        if variant is not first:
            try:
                splits[variant.name] = _parts(first, variant, gaps, with_totals)
            except InputError as error:
                notices.append(f"The difference of {quoted(variant.name)} is not split: {error}.")
    keys = ["result", "year", "region"]
    comparison = pd.concat(tables, names=["result", "indicator", "year", "region"]).reset_index()
    differences = pd.DataFrame(columns=[*keys, "difference", *PARTS, OTHER])
    if splits:
        differences = (pd.concat(splits, names=keys).round(6) + 0.0).reset_index()
    return {
        "names": tuple(tables),
        "illustrative": any(variant.illustrative for variant in variants),
        "comparison": comparison[[*keys, "indicator", "value", "difference"]].round(6),
        "differences": differences,
        "areas": tuple(areas),
        "notices": tuple(dict.fromkeys(notices)),
    }


def _with_same_names(variants: Sequence[ComparedResult], areas: list[str]) -> list[ComparedResult]:
    """A region takes the name that an earlier result gave it, as where one has only its code."""
    known, renamed = list(areas), []
    for variant in variants:
        own = list(variant.figures)
        theirs, ours = region_places(known, {}), region_places(own, {})
        new = {x: known[theirs[key]] for x in own if (key := Name.of(x).folded) in theirs}
        new = {own[ours[key]]: x for x in known if (key := Name.of(x).folded) in ours} | new
        figures = variant.figures.rename(columns=new)
        renamed.append(replace(variant, figures=figures) if figures.columns.is_unique else variant)
        known = list(dict.fromkeys([*known, *renamed[-1].figures]))
    return renamed


def _interpolated(earlier: ComparedResult, later: ComparedResult) -> ComparedResult:
    inside = [year for year in later.years if year < earlier.years[-1]]
    if not inside:
        raise InputError(
            f"{quoted(earlier.name)} ends in {earlier.years[-1]}, before {quoted(later.name)} "
            f"starts in {later.years[0]}. They share no years."
        )
    years = sorted({*earlier.years, *inside})
    filled = {
        name: rows.droplevel(0).reindex(years).interpolate("index", limit_area="inside")
        for name, rows in earlier.figures.groupby(level=0, sort=False)
    }
    return replace(earlier, figures=pd.concat(filled, names=earlier.figures.index.names))


def _parts(
    first: ComparedResult,
    other: ComparedResult,
    gaps: pd.DataFrame,
    with_totals: Callable[[pd.DataFrame], pd.DataFrame],
) -> pd.DataFrame:
    """By year and region. Raises InputError with the reason why there are none."""
    if first.rates is None or other.rates is None:
        lacking = other if first.rates else first
        raise InputError(f"{quoted(lacking.name)} {lacking.why_no_rates}")
    ours, theirs = first.rates(), other.rates()
    for name in ("regions", "sexes", "ages"):
        if getattr(ours[0].axes, name) != getattr(theirs[0].axes, name):
            raise InputError(f"its {name} are not those of {quoted(first.name)}")
    years, parts = split_difference(ours, theirs, min(first.years[-1], other.years[-1]))
    by_part = (pd.DataFrame(x.T, years, ours[0].axes.regions) for x in parts.T)
    table = pd.DataFrame(
        {name: with_totals(x).stack() for name, x in zip(PARTS, by_part, strict=True)}
    )
    table.insert(0, "difference", gaps.loc[POPULATION].stack().reindex(table.index))
    # The figures are rounded, so a projection's own remainder is no more than that.
    rest = table["difference"] - table[list(PARTS)].sum(axis=1)
    return table.assign(**{OTHER: rest.where(rest.abs() > 0.01, 0)}).dropna()
