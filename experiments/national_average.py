"""How much pull does a national average hide? (Illustrative data.)

Mihailov (1978) argues that a region must be compared with concrete destinations, because an average
evens out the attractive ones. Here every outside place is given the country's mean conditions. The
people who then stay are those whom a comparison with the average would miss. The data were
invented so that leavers favour rich places: this shows his mechanism, and does not measure it.
"""

from study import ESTIMATE, SUBREGIONS, Study

import microsim
from microsim import Change, Scenario
from microsim.report import figures

study = Study(__file__, __doc__)
parameters = microsim.calibrate("silistra-subregions", align=False).parameters
axes, people = parameters.rates.axes, parameters.rates.population.sum(axis=(1, 2))
outside = tuple(region for region in axes.regions if region not in SUBREGIONS)
changes = [
    Change(what=what, region=outside, qualification=qualification, value=mean)
    for what, levels in parameters.economy.columns.items()
    for qualification, mean in zip(
        axes.qualifications, (levels * people).sum(axis=0) / people.sum(axis=0), strict=True
    )
    if levels.max() > levels.min()
]
averaged = Scenario(name="Every destination at the national average", change=changes)
result = microsim.experiment(parameters, averaged, **study.size)

table = result.effect("net_migration_to_date", year=result.last_year)
table = table.loc[table["region"].isin(SUBREGIONS), ["year", "region", "baseline", *ESTIMATE]]
bars = table.set_index("region")
figure = figures.grouped_bars(
    bars.assign(averaged=bars["baseline"] + bars["difference"])[["baseline", "averaged"]].set_axis(
        ["Concrete destinations", "National average"], axis=1
    ),
    f"Net migration, 1975 to {result.last_year} (people)",
    title="A national average understates the pull on Silistra's subregions",
    illustrative=True,
)
study.finish(table.assign(data="illustrative"), figure, result.notices)
