"""Which of many regions to show: those that the user picks, the largest, and the extremes."""

import re
from collections.abc import Sequence

import pandas as pd

from microsim.errors import InputError, suggest
from microsim.findings import listed

_EACH = 8  # of the largest, of the highest and of the lowest


def pick_regions(asked: str | Sequence[str] | None, regions: Sequence[str]) -> list[str]:
    """The regions that `--region` names: in full, or by words that only one has, such as a code."""
    picked = []
    for name in map(str, [asked] if isinstance(asked, str) else asked or ()):
        words = re.compile(rf"(?<!\w){re.escape(name.strip())}(?!\w)", re.IGNORECASE)
        whole = [name] if name in regions else list(filter(words.fullmatch, regions))
        found = whole or list(filter(words.search, regions))
        if not found:
            raise InputError(f"--region: there is no region '{name}'. {suggest(name, regions)}")
        if len(found) > 1:
            raise InputError(f"--region: '{name}' may be {listed(found)}. Give the whole name.")
        picked += found
    return picked


def leading_regions(sizes: pd.Series, changes: pd.Series, picked: Sequence[str] = ()) -> list[str]:
    """In the order in which to show them. Both series are by region."""
    changes = changes.dropna()
    extremes = [*changes.nlargest(_EACH).index, *changes.nsmallest(_EACH).index[::-1]]
    return list(dict.fromkeys([*picked, *sizes.nlargest(_EACH).index, *extremes]))


def only_regions(table: pd.DataFrame, shown: Sequence[str], regions: pd.Index) -> pd.DataFrame:
    """Of a table whose first column names the regions, the totals and then the `shown`."""
    names = table.iloc[:, 0]
    places = pd.Index(shown).get_indexer(names)
    kept = (places >= 0) | ~names.isin(regions).to_numpy()
    return table[kept].iloc[places[kept].argsort(kind="stable")]


def which_regions(count: int, measure: str, picked: Sequence[str] = ()) -> str:
    return (
        f"Of the {count:,} regions, these are {'those that you picked, ' * bool(picked)}the "
        f"{_EACH} largest, and the {_EACH} at each extreme of {measure}."
    )
