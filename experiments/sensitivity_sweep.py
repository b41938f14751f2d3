"""How much of a wage rise's effect on Silistra rests on the assumed sensitivity?

The sweep shows it beside sampling noise. The last row draws it from an assumed distribution.
"""

import pandas as pd
from study import ESTIMATE, HERE, Study

import microsim
from microsim.report import figures

study = Study(__file__, __doc__)
scenario = HERE / "wage_rise.toml"
swept = microsim.experiment(
    "silistra", scenario, sweep={"sensitivity": [0.02, 0.06, 0.18]}, **study.size
)
belief = {"sensitivity": {"distribution": "lognormal", "low": 0.02, "high": 0.18}}
drawn = microsim.experiment(
    "silistra", scenario, uncertain=belief, draws=20, years=study.size["years"], replicates=0
)

points = swept.effect("population", "Silistra", swept.last_year)
spread = drawn.uncertainty.query(
    "indicator == 'population' and region == 'Silistra' and year == @swept.last_year"
)
rows = [
    points.assign(sensitivity=points["sensitivity"].astype(str), interval="sampling noise"),
    spread.assign(sensitivity="0.02 to 0.18", interval="the sensitivity"),
]
table = pd.concat(rows)[["year", "sensitivity", *ESTIMATE, "interval"]]
labels = {row.scenario: f"Sensitivity {row.sensitivity}" for row in points.itertuples()}
figure = figures.effects(
    swept.effects.replace({"scenario": labels}),
    regions=["Silistra"],
    title="Effect of 10% higher wages on population, at three assumed sensitivities",
)
study.finish(table, figure, swept.notices)
