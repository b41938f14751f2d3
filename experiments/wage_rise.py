"""What would 10% higher wages from 1980 do to Silistra?"""

import pandas as pd
from study import ESTIMATE, HERE, Study

import microsim
from microsim.report import figures

study = Study(__file__, __doc__)
result = microsim.experiment("silistra", HERE / "wage_rise.toml", **study.size)

indicators = ("population", "labour_force", "mean_age", "old_dependency")
table = pd.concat(result.effect(name, "Silistra", result.last_year) for name in indicators)
figure = figures.effects(
    result.effects,
    regions=["Silistra", "Rest of Bulgaria"],
    title="Effect of 10% higher wages in Silistra on population, at an assumed sensitivity",
)
study.finish(table[["year", "indicator", "baseline", *ESTIMATE]], figure, result.notices)
