"""Which is the better remedy for Silistra's ageing: more births, or more migrants?

Both make the region younger. Children are dependants for fifteen years; migrants work at once.
"""

import pandas as pd
from study import ESTIMATE, HERE, Study

import microsim
from microsim.report import figures

study = Study(__file__, __doc__)
remedies = [HERE / "fertility_support.toml", HERE / "wage_rise.toml"]
result = microsim.experiment("silistra", remedies, **study.size)

indicators = ("mean_age", "labour_force", "dependency_ratio")
table = pd.concat(result.effect(name, "Silistra") for name in indicators)
table = table[table["year"].isin([1990, result.last_year])]
figure = figures.effects(
    result.effects,
    "dependency_ratio",
    regions=["Silistra"],
    unit="ratio",
    title="Effect on dependency of 10% more births, and of 10% higher wages (assumed sensitivity)",
)
study.finish(table[["indicator", "year", "scenario", *ESTIMATE]], figure, result.notices)
