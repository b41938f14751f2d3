"""Does a new road fill the invented Danube Town, or drain it? (Illustrative data.)

The road makes moves cheaper both ways, on every route that uses it.
"""

import pandas as pd
from study import ESTIMATE, HERE, Study

import microsim
from microsim.report import figures

study = Study(__file__, __doc__)
result = microsim.experiment("silistra-subregions", HERE / "new_road.toml", **study.size)

places = ["Danube Town", "Mill Towns", "Capital City"]
opening = [result.effect(name, year=1980) for name in ("in_migrants", "out_migrants")]
table = pd.concat([*opening, result.effect("population", year=result.last_year)])
table = table.loc[table["region"].isin(places), ["year", "region", "indicator", *ESTIMATE]]
figure = figures.effects(
    result.effects,
    regions=places,
    title="Effect on population of a road from Danube Town to Mill Towns",
    illustrative=True,
)
study.finish(table.assign(data="illustrative"), figure, result.notices)
