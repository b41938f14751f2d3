"""What the known years gave the trend, which of them were unusual, and what to doubt."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from microsim.ageing.dimensions import region_labels
from microsim.findings import in_prose, listed
from microsim.forecasting.cautions import Doubts, OddGrowth
from microsim.forecasting.migration_trend import PERSISTENCE
from microsim.forecasting.outliers import LEAST_JUDGED
from microsim.forecasting.shrinkage import ASSUMED_SLOPE, LEAST_YEARS, PRIOR_EVENTS
from microsim.forecasting.trend import Trend
from microsim.forecasting.unusual import Treatment, UnusualYear, UnusualYears
from microsim.notices import Notice, NoticeKind, of_kind
from microsim.numbers import number, signed

_SUBJECTS = {
    "births": "births",
    "deaths": "deaths",
    "external": "net external migration",
    "migration": "net migration",
    "population": "the change in population that births, deaths and known migration leave over",
}
_TREATED = {
    Treatment.LEFT_OUT: "The trend leaves {it} out",
    Treatment.REVISION: "The trend takes {it} for a revision, and not for lasting migration",
    Treatment.PULLED_BACK: "The trend pulls {it} back to the edge of the usual range",
    Treatment.HALF_WEIGHT: "This may be the start of a change, so the trend gives {it} half weight",
    Treatment.KEPT: "The trend keeps {it}",
}
_MOST_NAMED = 4


def trend_notices(trend: Trend) -> Iterator[Notice]:
    """The unusual years, and then how each rate was made."""
    yield from unusual_notices(trend.unusual)
    yield _method(f"fertility stays as in {_years(trend.birth_years)}.")
    start = f"death rates start from those of {_years(trend.death_years)}"
    if trend.slope_years:
        yield _method(
            f"{start}, and fall by sex and age as the national rates did in "
            f"{_years(trend.slope_years)}: by {-np.expm1(trend.slope).mean():.1%} a year, on "
            "average over the ages."
        )
    else:
        yield Notice(
            f"Trend: {start}. Under {LEAST_YEARS} years of them are known, so a fall of "
            f"{-ASSUMED_SLOPE:.0%} a year at every age is assumed."
        )
    yield from _migration_notices(trend)
    if len(trend.unusual.regions) > 1:
        yield _method(
            "each region's birth and death rates differ from the nation's as they did in the last "
            "five years. The smaller a region, the more its rates and its migration are drawn "
            "towards those of the others, since its own are partly chance."
        )
    if unjudged := trend.unusual.unjudged:
        yield _method(
            f"unusual years cannot be found in {in_prose([_SUBJECTS[x] for x in unjudged])}, since "
            f"that takes {LEAST_JUDGED} single years in a row. If you know of one, list it under "
            "[history] in dataset.toml."
        )


def unusual_notices(unusual: UnusualYears) -> Iterator[Notice]:
    """One notice for each table and treatment. Its `rows` are those of unusual.csv."""
    *own, whole = region_labels(unusual.regions)
    names: dict[int | None, str] = dict(enumerate(own))
    names[None] = whole
    groups: dict[tuple, list[UnusualYear]] = {}
    for each in sorted(unusual.found, key=lambda each: each.region is not None):
        key = each.table, each.region is None, each.treatment, each.asked
        groups.setdefault(key, []).append(each)
    for (table, national, treatment, asked), found in groups.items():
        treated = _TREATED[treatment].format(it="it" if len(found) == 1 else "them")
        overrule = f"To keep {'it' if len(found) == 1 else 'one'}, write {_keep(found[0])}"
        ending = (
            ", as [history] asks." if asked else f". {overrule} under [history] in dataset.toml."
        )
        if table == "migration" and treatment == Treatment.LEFT_OUT and not national:
            ending = ", with the rest of that year's migration."
        label = "Break" if table == "population" else "Unusual year"
        text = f"{label}{'s' * (len(found) > 1)}: {_described(found, unusual.regions)}. {treated}"
        rows = [
            (
                table,
                x.year,
                names[x.region],
                round(x.observed, 1),
                round(x.usual, 1),
                str(treatment),
            )
            for x in found
        ]
        yield Notice(text + ending, NoticeKind.UNUSUAL, rows=rows)


def unusual_line(table: pd.DataFrame) -> list[str]:
    """One sentence on the rows of unusual.csv that were treated, to stand beside the answer."""
    treated, parts = table[table["treatment"] != Treatment.KEPT], []
    for name, rows in treated.groupby("table", sort=False):
        what = "a break in the population" if name == "population" else _SUBJECTS[str(name)]
        regions = rows["region"].unique().tolist()
        where = f" of {len(regions):,} regions" if len(regions) > 1 else f" of {regions[0]}"
        national = name in ("births", "population") or regions == ["All"]
        parts.append(f"{what}{'' if national else where} in {_years(rows['year'])}")
    if not parts:
        return []
    return [f"Some years were unusual, and are not taken as lasting: {'; '.join(parts)}."]


def check_verdict(notices: Sequence[str]) -> str:
    """The last line of `check`, for tables that could be read."""
    found = sum(len(each.values["rows"]) for each in of_kind(notices, NoticeKind.UNUSUAL))
    doubts = bool(of_kind(notices, NoticeKind.DOUBT))
    if not (found or doubts):
        return "No problems found."
    parts = [f"{found:,} unusual {'year or break' if found == 1 else 'years or breaks'}"] * bool(
        found
    )
    parts += ["reasons to doubt constant rates"] * doubts
    return f"The tables can be used, but they hold {' and '.join(parts)}. Read the notes above."


def constant_notices(doubts: Doubts) -> Iterator[Notice]:
    """Why the base year's rates may be a poor guide."""
    remedy = "--assumptions trend"
    for table in _SUBJECTS:
        found = [
            x for x in doubts.behind_rates if x.table == table and x.treatment != Treatment.KEPT
        ]
        if found := [x for x in found if x.region is None] or found:
            fix = f"{remedy} treats such years."
            if table == "population" and found[0].asked:
                continue
            if table == "population":
                fix = (
                    f"If it is a revision, write breaks = [{found[0].year}] under [history] in "
                    f"dataset.toml, or use {remedy}."
                )
            yield Notice(
                "Constant rates repeat an unusual year for ever: "
                f"{_described(found, doubts.unusual.regions)}. {fix}",
                NoticeKind.DOUBT,
            )
    for table, regions in doubts.noisy.items():
        cause = f"rest on under {PRIOR_EVENTS} {table}" if table != "migration" else "swing widely"
        yield Notice(
            f"The base year's rates of {table} are mostly chance in {len(regions):,} "
            f"region{'s' * (len(regions) > 1)}, where they {cause}: {listed(regions)}. Constant "
            f"rates repeat that chance for ever, while {remedy} pools several years.",
            NoticeKind.DOUBT,
        )


def growth_notices(found: Sequence[OddGrowth]) -> Iterator[Notice]:
    named = [
        f"'{each.region}' {signed(each.projected, '.1%')} against {signed(each.past, '.1%')}"
        for each in found[: 2 * _MOST_NAMED]
    ]
    if rest := len(found) - len(named):
        named.append(f"{rest:,} more")
    if named:
        yield Notice(
            "Projected growth is far outside a region's own past. For a year, it is: "
            f"{in_prose(named)}. Check the rates before you quote these regions.",
            NoticeKind.DOUBT,
            regions=[each.region for each in found],
        )


def _migration_notices(trend: Trend) -> Iterator[Notice]:
    migration, external = trend.migration, trend.migration.external_years
    if spans := migration.internal:
        years = _years([year for span in spans for year in range(*span)])
        if trend.past.is_inferred:
            yield Notice(
                f"Trend: migration is inferred from the populations of {spans[0][0]} to "
                f"{spans[-1][1]}. Whatever births, deaths and any external table leave unexplained "
                f"in {years} is assumed to be net migration, errors included."
            )
        else:
            yield _method(f"moves between regions keep their mean rates of {years}.")
        if len(migration.moves) > 1:
            yield _method(
                f"a large region's moves start from those of {spans[-1][0]}, and return to their "
                "mean within ten years."
            )
    if len(external) > 1:
        yield _method(
            f"external migration returns from its level in {external[-1]} to its mean of "
            f"{_years(external)}, closing {1 - PERSISTENCE:.0%} of the gap each year."
        )
    elif external:
        yield _method(f"external migration stays as in {external[0]}, the only usual year known.")
    else:
        base = trend.latest.base_year
        yield Notice(f"Trend: no external migration was known in {base}, so none is assumed.")


def _method(text: str) -> Notice:
    return Notice(f"Trend: {text}", NoticeKind.METHOD)


def _described(found: Sequence[UnusualYear], regions: Sequence[str]) -> str:
    """One table's findings, with those that stand furthest from the usual spelled out."""
    subject = _SUBJECTS[found[0].table]
    written = signed if found[0].table not in ("births", "deaths") else number
    shown = sorted(found, key=lambda each: -abs(each.observed - each.usual))[:_MOST_NAMED]
    parts = [
        f"{'' if x.region is None else f'{regions[x.region]} '}in {x.year} "
        f"({written(x.observed, ',.0f')}, where {written(x.usual, ',.0f')} is usual)"
        for x in sorted(shown, key=lambda each: each.year)
    ]
    if rest := len(found) - len(shown):
        parts.append(f"{rest:,} more")
    return f"{subject} {'' if found[0].region is None else 'of '}{in_prose(parts)}"


def _keep(found: UnusualYear) -> str:
    return f"keep = {{ {found.table} = [{found.year}] }}"


def _years(years: Iterable[int]) -> str:
    """Such as "2014 to 2019, 2023 and 2024"."""
    ordered = np.array(sorted(set(years)))
    parts: list[str] = []
    for run in np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1):
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    if len(parts) > 2 * _MOST_NAMED:
        return f"{len(ordered)} years from {ordered[0]} to {ordered[-1]}"
    return in_prose(parts)
