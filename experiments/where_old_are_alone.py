"""Where will the old be alone, and would higher wages in one region change that?

It counts those aged 80 and over with neither a partner nor a child in their region. Higher wages
keep some of their children there. The invented country has no living table, so its pattern is
assumed. `--data` and `--region` ask it of your own data.
"""

import pandas as pd
from regional_study import regional_study

import microsim
from microsim.report import figures

WITHOUT_KIN = "no_partner_or_child_in_region_80_plus"
study, data, region = regional_study(__file__, __doc__, "country", "Northvale")
wages = {
    "name": "Wages 20% higher",
    "change": [{"what": "income", "region": region, "factor": 1.2}],
}
result = microsim.experiment(data, wages, households=True, **study.size)

rows = result.effects[result.effects["year"] == result.last_year].set_index(["indicator", "region"])
table = pd.DataFrame(
    {
        "aged_80_plus": rows["baseline"]["people_80_plus"],
        "living_alone": rows["baseline"]["living_alone_80_plus"],
        "without_kin": rows["baseline"][WITHOUT_KIN],
        "share_without_kin": rows["baseline"][WITHOUT_KIN] / rows["baseline"]["people_80_plus"],
        **{name: rows[name][WITHOUT_KIN] for name in ("difference", "low", "high")},
    }
)
figure = figures.effects(
    result.effects,
    WITHOUT_KIN,
    regions=[region],
    unit="people",
    title="Effect of higher wages on those of 80+ with no partner or child near",
    illustrative=result.parameters.illustrative,
)
table = table.sort_values("share_without_kin", ascending=False).reset_index()
study.finish(table, figure, result.notices)
