"""What does a settlement grant for the young cost for each migrant that it adds?

Everyone eligible is paid, and most of them would have come anyway.
"""

import pandas as pd
from study import ESTIMATE, HERE, Study

import microsim
from microsim.report import figures

study = Study(__file__, __doc__)
result = microsim.experiment("silistra", HERE / "settlement_grant.toml", **study.size)

grant_over = min(1990, result.last_year)
indicators = ("incentive_cost_to_date", "net_migration_to_date", "cost_per_additional_migrant")
table = pd.concat(result.effect(name, "Silistra", grant_over) for name in indicators)
figure = figures.effects(
    result.effects,
    "net_migration_to_date",
    regions=["Silistra"],
    unit="people",
    title="Migrants added by a grant in the 1980s, at an assumed sensitivity",
)
study.finish(table[["year", "indicator", *ESTIMATE]], figure, result.notices)
