"""Effects with families: those on kin, and the expected ones, which are then not exact."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from microsim.numbers import student
from microsim.policy.effects import Paired
from microsim.results.kin import INDICATORS
from microsim.results.tables import long_table

WITHOUT_FAMILIES = "expected_without_families"


def with_kin(
    effects: pd.DataFrame, pairs: Iterable[Paired], years: Sequence[int], regions: Sequence[str]
) -> pd.DataFrame:
    """Add the rows of each replicate's `kin_indicators`, and set the expected effects aside."""
    baseline, policy = np.array(list(pairs)).swapaxes(0, 1)
    differences, count = policy - baseline, len(baseline)
    mean = differences.mean(axis=0)
    error = differences.std(axis=0, ddof=1) / count**0.5 if count > 1 else mean * np.nan
    margin = student(count - 1) * error
    columns = {"baseline": baseline.mean(axis=0), "policy": policy.mean(axis=0)}
    columns |= {"difference": mean, "low": mean - margin, "high": mean + margin}
    tidy = {name: x.round(8) + 0.0 for name, x in (columns | {"standard_error": error}).items()}
    kin = long_table({"year": years, "region": regions, "indicator": INDICATORS}, tidy)
    effects = effects.assign(**{WITHOUT_FAMILIES: effects["expected"], "expected": np.nan})
    return pd.concat([effects, kin]).sort_values("year", kind="stable")
