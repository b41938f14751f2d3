"""How much of a grant's effect is missed if the young adults whom it draws bring no children?

The grant is two years of mean income, for each person of 20 to 34 who moves to the region. Both
runs have memory, so that families are all that differs.
"""

import pandas as pd
from regional_study import regional_study

import microsim
from microsim.report import figures

study, data, region = regional_study(__file__, __doc__)
grant = {"change": [{"what": "incentive", "region": region, "ages": "20-34", "add": 2}]}
results = [
    microsim.experiment(data, grant | {"name": name}, families=families, memory=True, **study.size)
    for name, families in {"Without families": False, "With families": True}.items()
]

indicators = ("net_migration_to_date", "population", "mean_age", "cost_per_additional_migrant")
table = pd.concat(
    result.effect(name, region, result.last_year) for name in indicators for result in results
)
figure = figures.effects(
    pd.concat(result.effects for result in results),
    "net_migration_to_date",
    regions=[region],
    unit="people",
    title="Migrants added by a grant to young adults, at an assumed sensitivity",
    illustrative=results[0].parameters.illustrative,
)
columns = ["scenario", "indicator", "difference", "low", "high"]
study.finish(table[columns], figure, results[1].notices)
