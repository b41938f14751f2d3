"""How many does the invented Market Town lose with its factory? (Illustrative data.)

With feedback, each departure leaves more work and cheaper homes for those who stay.
"""

from study import ESTIMATE, HERE, Study

import microsim
from microsim.report import figures

study = Study(__file__, __doc__)
result = microsim.experiment("silistra-subregions", HERE / "factory_closure.toml", **study.size)

table = result.effect("population", "Market Town", result.last_year)
table = table[["feedback", "year", "region", "baseline", *ESTIMATE]]
figure = figures.effects(
    result.effects,
    regions=["Market Town", "Danube Town"],
    title="Effect on population of losing 4,000 jobs in Market Town",
    illustrative=True,
)
study.finish(table.assign(data="illustrative"), figure, result.notices)
