"""How do the model's responses compare with published ones? It prints docs/responses.md's table.

Each is an expected effect on one region, at the default behaviour and at the ends of the plausible
range of the sensitivity. Give New Zealand's folder, or another data set and one of its regions:

    python experiments/published_responses.py ../shared/data/new_zealand Southland
"""

import sys

import microsim
from microsim.assumptions.apply import under_scenario
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import IN_MIGRANTS
from microsim.policy.design import PLAUSIBLE_SENSITIVITIES

JOBS = 3000
data, name = sys.argv[1], sys.argv[2] if len(sys.argv) > 2 else "Southland"
baseline = microsim.calibrate(data, years=30, align=False).parameters
region = baseline.rates.axes.regions.index(name)


def solved(sensitivity, **change):
    changes = [{"region": name, **change}] if change else []
    scenario = microsim.Scenario(behaviour={"sensitivity": sensitivity}, change=changes)
    return expected_values(under_scenario(baseline, scenario), 30)


def workers(run, year):
    return run.population[year, region, :, 15:65].sum()


def arrivals(run, ages=slice(None)):
    return run.events[0, IN_MIGRANTS, region, :, ages].sum()


def responses(sensitivity):
    without, jobs = solved(sensitivity), solved(sensitivity, what="jobs", add=JOBS)
    pay = solved(sensitivity, what="income", factor=1.1)
    unemployment = solved(sensitivity, what="job_probability", add=-0.01)
    prices = solved(sensitivity, what="living_cost", factor=1.03)
    grant = solved(sensitivity, what="incentive", add=0.2)
    for years in (10, 30):
        drawn = (workers(jobs, years) - workers(without, years)) / JOBS
        yield f"People of working age for each new job, in {years} years", f"{drawn:.2f}"
    more = workers(pay, 10) / workers(without, 10) - 1
    yield "Pay 10% higher: people of working age, in 10 years", f"{more:+.1%}"
    fewer = arrivals(unemployment) / arrivals(without) - 1
    yield "Unemployment a point higher: arrivals", f"{fewer:+.1%}"
    fewer = arrivals(prices) / arrivals(without) - 1
    yield "House prices 10% higher, as 3% on living cost: arrivals", f"{fewer:+.1%}"
    induced = 1 - arrivals(without) / arrivals(grant)
    yield "A grant of 0.2 mean incomes: share of those paid whom it induces", f"{induced:.1%}"


values = sorted({*PLAUSIBLE_SENSITIVITIES, baseline.behaviour.sensitivity})
columns = [dict(responses(value)) for value in values]
print("| Response |", " | ".join(f"At {value:g}" for value in values), "|")
for row in columns[0]:
    print("|", row, "|", " | ".join(column[row] for column in columns), "|")
