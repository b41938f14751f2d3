"""Does paying Silistra's own people to come back beat paying strangers?

Each grant is two years of mean income, for a person of 20 to 34 who moves to Silistra.
"""

import pandas as pd
from study import Study

import microsim
from microsim.report import figures

study = Study(__file__, __doc__, replicates=10)
grant = {"what": "incentive", "region": "Silistra", "ages": "20-34", "add": 2}
homes = {"Its own people": "Silistra", "Strangers": "Rest of Bulgaria"}
scenarios = [{"name": name, "change": grant | {"home": home}} for name, home in homes.items()]
result = microsim.experiment("silistra", scenarios, memory=True, **study.size)

indicators = ["population", "incentive_cost_to_date", "cost_per_additional_migrant"]
indicators += ["arrivals_followed_for_10", "still_there_after_10"]
table = pd.concat(result.effect(name, "Silistra", result.last_year) for name in indicators)
figure = figures.effects(
    result.effects, regions=["Silistra"], title="Effect of each grant on Silistra's population"
)
columns = ["indicator", "scenario", "difference", "low", "high"]
study.finish(table[columns], figure, result.notices)
