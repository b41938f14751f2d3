"""How many of the old will have no child in their region, and would higher wages change that?

Silistra's data have one sex, so each person has one parent: the counts are of people, and are far
higher than real ones. `--data`, `--region` and a two-sex data set ask it of women.
"""

import pandas as pd
from regional_study import regional_study

import microsim
from microsim.report import figures

study, data, region = regional_study(__file__, __doc__)
wages = {
    "name": "Wages 10% higher",
    "change": [{"what": "income", "region": region, "factor": 1.1}],
}
result = microsim.experiment(data, wages, families=True, **study.size)

indicators = ("women_80_plus", "no_child_in_region_80_plus", "no_living_child_80_plus")
table = pd.concat(result.effect(name, region, result.last_year) for name in indicators)
figure = figures.effects(
    result.effects,
    "no_child_in_region_80_plus",
    regions=[region],
    unit="people",
    title="Effect of higher wages on those of 80+ with no child in their region",
    illustrative=result.parameters.illustrative,
)
columns = ["year", "indicator", "baseline", "difference", "low", "high"]
study.finish(table[columns], figure, result.notices)
