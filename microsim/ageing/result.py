"""The decomposition as tables, with intervals over replicates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from microsim.ageing.counterfactuals import Flags
from microsim.ageing.dimensions import Period, age_labels, broad_groups, period_rows
from microsim.ageing.guard_notices import guard_notices
from microsim.ageing.structure import Indicators
from microsim.ageing.terms import AGE_TERMS, GUARDS, PRESTON, TERMS, AgeingTerms
from microsim.aliases import from_above
from microsim.data.axes import Floats
from microsim.display import Shown
from microsim.numbers import CONFIDENCE as CONFIDENCE, student


@dataclass(frozen=True, repr=False)
class Ageing(Shown):
    """Ageing in years. Tables begin with start, end, region and sex; totals come last.

    `low` and `high` are a 95% interval from the spread of the replicates, and NaN for one.
    """

    table: pd.DataFrame  # term, years, low, high, guard
    by_age: pd.DataFrame  # term, age (the lower bound of five years), years, low, high
    by_broad_age: pd.DataFrame  # term, ages (0-14, 15-64, 65+), years, low, high
    indicators: pd.DataFrame  # year, region, mean_age, median_age, ...
    replicates: int
    notices: tuple[str, ...]
    net_migration: pd.DataFrame | None = None  # by cohort, for observed tables
    sizes: dict[str, float] = field(default_factory=dict)  # each region's people at the start

    @property
    def periods(self) -> list[Period]:
        pairs = self.table[["start", "end"]].drop_duplicates()
        return [(int(start), int(end)) for start, end in pairs.itertuples(index=False)]

    @property
    def main_period(self) -> Period | None:
        """The longest, then the latest, of the periods with a predecessor; failing that, of all."""
        flagged = self.table[self.table["guard"].str.contains("no_previous")]
        alone = set(zip(flagged["start"], flagged["end"], strict=True))
        return max(self.periods, key=lambda p: (p not in alone, p[1] - p[0], p[1]), default=None)

    @property
    def changes_measured(self) -> bool:
        """Whether the main period has a predecessor of its own, for the Shapley split to use."""
        return changes_measured(self.in_main_period(self.table))

    def files(self) -> dict[str, pd.DataFrame]:
        """The tables of a result folder, by file name."""
        tables = {
            "ageing.csv": self.table,
            "ageing_by_age.csv": self.by_age,
            "ageing_by_broad_age.csv": self.by_broad_age,
            "indicators.csv": self.indicators,
            "net_migration.csv": self.net_migration,
        }
        return {name: table for name, table in tables.items() if table is not None}

    def migration_table(self) -> pd.DataFrame:
        """What migration did: its effect, beside the ageing with it and without it."""
        wide = self.terms(["migration_effect", "total"])
        guards = self.table.loc[self.table["term"] == "migration_effect", "guard"].to_numpy()
        wide.loc[["dies_out" in guard for guard in guards], "migration_effect"] = np.nan
        return wide.assign(without_migration=wide["total"] - wide["migration_effect"], guard=guards)

    def preston_table(self) -> pd.DataFrame:
        """The accounts of Preston, Himes and Eggers, which add up to the total."""
        return self.terms([*PRESTON, "total"])

    def table_one(self) -> pd.DataFrame:
        """Hristov's Table 1: ageing by broad age group."""
        rows = self.by_broad_age[self.by_broad_age["term"] == "total"]
        wide = _wide(rows, "ages")
        return wide.assign(total=self.terms(["total"])["total"])

    def table_two(self) -> pd.DataFrame:
        """Hristov's Table 2: ageing at preserved and from changed intensities, by broad age."""
        totals = self.table[self.table["term"].isin(AGE_TERMS)].assign(ages="all ages")
        rows = pd.concat([self.by_broad_age, totals], ignore_index=True)
        cell = rows.groupby(_KEYS, sort=False).ngroup()
        order = np.lexsort((pd.factorize(rows["ages"])[0], cell))
        wide = _wide(rows.iloc[order], "term", ["ages"])
        return wide.reindex(columns=[*_KEYS, "ages", "preserved", "changed", "total"])

    def table_three(self) -> pd.DataFrame:
        """Hristov's Table 3: births, deaths and net migration, then the effects behind them."""
        terms = ["births", "deaths", "migration", "total", "births_net", "deaths_migration_net"]
        guards = self.table.loc[self.table["term"] == "deaths", "guard"]
        return self.terms([*terms, "joint"]).assign(guard=guards.to_numpy())

    def terms(self, names: Sequence[str] = tuple(TERMS)) -> pd.DataFrame:
        """A row for each period, region and sex, and a column for each term."""
        rows = self.table[self.table["term"].isin(names)]
        return _wide(rows, "term").reindex(columns=[*_KEYS, *names])

    def summary(self) -> list[str]:
        """The findings for the main period, in plain words."""
        if self.main_period is None:
            return ["Ageing is measured over five years or more, and these dates span less."]
        return list(self.findings().values())

    def findings(self) -> dict[str, str]:
        """The sentences of `summary`, by subject."""
        findings = from_above("microsim.report.wording.ageing_findings").findings
        return findings(self.in_main_period(self.table)) if self.main_period else {}

    def _view(self) -> tuple[str, pd.DataFrame]:
        return (
            f"periods: {len(self.periods)}, the main one {self.main_period}",
            self.migration_table(),
        )

    def in_main_period(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of one of these tables that belong to the main period."""
        start, end = self.main_period or (None, None)
        return table[(table["start"] == start) & (table["end"] == end)]


_KEYS = ["start", "end", "region", "sex"]


def changes_measured(rows: pd.DataFrame) -> bool:
    return not rows["guard"].str.contains("no_previous|unmeasured").any()


def _wide(rows: pd.DataFrame, column: str, more_keys: Sequence[str] = ()) -> pd.DataFrame:
    """Turn `column`, which varies fastest, into columns. A pivot would sort the rows."""
    names = list(rows[column].unique())
    keys = rows[[*_KEYS, *more_keys]].drop_duplicates().reset_index(drop=True)
    values = rows["years"].to_numpy().reshape(len(keys), len(names))
    return pd.concat([keys, pd.DataFrame(values, columns=names)], axis=1)


def tabulate(
    terms: AgeingTerms,
    indicators: Indicators,
    notices: Iterable[str] = (),
    replicates: int = 1,
    neighbours: Iterable[AgeingTerms] = (),
) -> Ageing:
    """The terms as tables. Those of a pool's `neighbours` give them their intervals."""
    margins = _margins(terms, neighbours)
    inner: list[dict[str, Sequence]] = [
        {"term": list(TERMS)},
        {"term": AGE_TERMS, "age": terms.ages},
        {"term": AGE_TERMS, "ages": age_labels(broad_groups(terms.ages))},
    ]
    table, by_age, by_broad_age = (
        period_rows(terms.periods, {"region": terms.regions, "sex": terms.sexes, **axes}).assign(
            years=_column(years), low=_column(years - margin), high=_column(years + margin)
        )
        for axes, years, margin in zip(inner, _arrays(terms), margins, strict=True)
    )
    table["guard"] = pd.Series(_guard_labels(terms.guards), dtype=str)
    notices = (*notices, *guard_notices(terms.regions, terms.guards))
    sizes = dict(zip(indicators.regions, indicators.sizes, strict=False))
    return Ageing(table, by_age, by_broad_age, indicators.table, replicates, notices, sizes=sizes)


def _column(years: Floats) -> Floats:
    """The values as a column, rounded so that a term that is zero reads as zero."""
    return years.ravel().round(12) + 0.0


def _margins(terms: AgeingTerms, neighbours: Iterable[AgeingTerms]) -> list[Floats]:
    """Half of each interval's width. For a linear term, that is Student's interval for a mean."""
    centres, count = _arrays(terms), 0
    squares = [np.zeros_like(centre) for centre in centres]
    for neighbour in neighbours:
        count += 1
        for total, values, centre in zip(squares, _arrays(neighbour), centres, strict=True):
            total += (values - centre) ** 2
    if not count:
        return [total + np.nan for total in squares]
    return [student(count - 1) * np.sqrt(total / count) for total in squares]


def _arrays(terms: AgeingTerms) -> tuple[Floats, Floats, Floats]:
    firsts = np.searchsorted(terms.ages, broad_groups(terms.ages))
    return terms.years, terms.by_age, np.add.reduceat(terms.by_age, firsts, axis=-1)


def _guard_labels(guards: Flags) -> list[str]:
    """For each cell and term, the guards that acted on it, separated by spaces."""
    bits = 1 << np.arange(len(GUARDS))
    masks = np.array([bits[np.isin(GUARDS, relevant)].sum() for relevant in TERMS.values()])
    codes = ((guards @ bits)[..., None] & masks).ravel().tolist()
    labels = {
        code: " ".join(name for name, bit in zip(GUARDS, bits, strict=True) if code & bit)
        for code in set(codes)
    }
    return [labels[code] for code in codes]
