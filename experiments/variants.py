"""Low, medium and high variants for larger areas, from the data to one workbook (illustrative).

It writes each variant's projection and their comparison to results/experiments/variants/. Give
`--data` a folder with an areas table to use your own. The variants below are assumed.
"""

import argparse
from pathlib import Path

import microsim
from microsim.cli.console import say, say_all

# The factor that total fertility reaches in ten years, and the years of life that are gained.
VARIANTS = {"Medium": (1.0, 2.0), "Low": (0.85, 0.5), "High": (1.15, 3.5)}


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", default="country", help="by default, the bundled invented country")
parser.add_argument("--years", type=int, default=25)
parser.add_argument("--out", type=Path, default=Path("results", "experiments"))
flags = parser.parse_args()

dataset, out = microsim.load_dataset(flags.data), flags.out / "variants"
for name, (fertility, life) in VARIANTS.items():
    changes = [
        {"what": "total_fertility", "factor": fertility, "ramp": 10},
        {"what": "life_expectancy", "add": life, "ramp": flags.years},
    ]
    scenario = {"name": name, "change": changes}
    microsim.project(dataset, flags.years, scenario=scenario, out=out / name, report=False)
result = microsim.compare([out / name for name in VARIANTS], out=out / "comparison")
say_all(result.summary())
say(result.at_end().loc[[*result.areas, "All"]].to_string(float_format="{:,.0f}".format))
say(f"Wrote {out / 'comparison' / 'results.xlsx'} and report.html")
