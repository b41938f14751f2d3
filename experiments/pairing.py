"""How much noise does pairing take out of a wage rise's effect on Silistra's population?

The same policy runs are set against baselines with their own seed, and with another.
"""

import pandas as pd
from scipy.stats import f
from study import HERE, Study

import microsim
from microsim.report import figures

study = Study(__file__, __doc__, replicates=100)


def silistra(seed: int, scenario: object = None) -> pd.Series:
    table = microsim.run("silistra", seed=seed, scenario=scenario, **study.size).population
    rows = table[(table["region"] == "Silistra") & (table["year"] == table["year"].max())]
    return rows.groupby("replicate")["population"].sum()


policy = silistra(1, HERE / "wage_rise.toml")
effects = pd.DataFrame({"paired": policy - silistra(1), "independent": policy - silistra(2)})

factor = effects["independent"].var() / effects["paired"].var()
# The F interval takes the two variances as unrelated, which is nearly so.
margin = f.ppf(0.975, len(effects) - 1, len(effects) - 1)
deviations = {f"deviation_{name}": value for name, value in effects.std().items()}
table = pd.DataFrame(
    [{**deviations, "variance_factor": factor, "low": factor / margin, "high": factor * margin}]
)
figure = figures.grouped_bars(
    effects.std().set_axis(["Paired", "Independent seeds"]).to_frame(),
    "Standard deviation of one replicate's effect (people)",
    title="Noise in the effect of 10% higher wages on Silistra's population",
)
study.finish(table, figure, ["The response of migration rests on the assumed sensitivity."])
