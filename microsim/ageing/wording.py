"""The findings and the guards in plain words."""

from collections.abc import Sequence

import pandas as pd

from microsim.ageing.intensities import Flags
from microsim.ageing.terms import GUARDS

_GUARD_NOTICES = {
    "empty": "a population was empty at the start or the end, so its terms are zero",
    "no_previous": (
        "the previous period is not in the tables, so the first observed step stands in for it, "
        "and only changes since that step count as changed"
    ),
    "sparse": "some cohorts were too small to give an intensity, so the split is rough",
    "coincide": (
        "real and conventional cohorts nearly coincide, so births' effect was measured directly"
    ),
    "cancel": "the two net effects nearly cancel, so the joint effect was shared by size",
    "offset": (
        "in some cohorts net migration offsets deaths, or there was neither, so the effect was "
        "shared by size"
    ),
}


def guard_notices(regions: Sequence[str], guards: Flags) -> list[str]:
    """What a reader of the three tables needs to know. `regions` ends with the total."""
    notices = [
        f"Ageing terms marked '{name}': {text}."
        for name, text in _GUARD_NOTICES.items()
        if guards[..., GUARDS.index(name)].any()
    ]
    if regions[-1] != "All":
        notices.append(f"A region is called 'All', so the whole system is '{regions[-1]}'.")
    return notices


def findings(rows: pd.DataFrame) -> list[str]:
    """From the rows of one period, where the whole system and both sexes come last."""
    last = rows.iloc[-1]
    rows = rows[rows["sex"] == last["sex"]]
    whole = rows[rows["region"] == last["region"]].set_index("term")
    years, total = whole["years"], whole.loc["total"]
    if "empty" in total["guard"]:
        return [f"Nobody is there in {last['start']} or {last['end']}, so ageing has no measure."]
    interval = ""
    if pd.notna(total["low"]):
        interval = f" (95% interval {total['low']:z.2f} to {total['high']:z.2f})"
    lines = [
        f"From {last['start']} to {last['end']} the mean age of the whole population changed by "
        f"{years['total']:+z.2f} years{interval}.",
        f"At preserved intensities it would have changed by {years['preserved']:+z.2f}. Changed "
        f"intensities account for {years['changed']:+z.2f}: fertility "
        f"{years['shapley_fertility']:+z.2f}, mortality {years['shapley_mortality']:+z.2f} and "
        f"migration {years['shapley_migration']:+z.2f} (Shapley split).",
        f"Hristov's split gives {years['births']:+z.2f} to the change in births, "
        f"{years['deaths']:+z.2f} to deaths and {years['migration']:+z.2f} to net migration.",
    ]
    peopled = (rows["term"] == "total") & (rows["guard"] == "")
    regions = rows[peopled & (rows["region"] != last["region"])].set_index("region")["years"]
    if regions.round(2).nunique() > 1:
        lines.append(
            f"{regions.idxmax()} aged most ({regions.max():+z.2f} years) and {regions.idxmin()} "
            f"least ({regions.min():+z.2f})."
        )
    return lines
