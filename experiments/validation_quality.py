"""How good is the test of micro against macro?

It should seldom reject a correct model, its intervals should cover, and it should catch faults.

    python experiments/validation_quality.py [OUT]
"""

import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import microsim
from calibration import estimation
from calibration.validation import compare
from microsim.assumptions import hazard_schedule
from microsim.assumptions.calibration import Calibration
from microsim.data import observed
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values


class SafeInfants(Calibration):
    """A planted fault: nothing can happen to a child in the calendar year of its birth."""

    def hazards(self, year, population):
        hazards = super().hazards(year, population)
        rates = hazards.rates.copy()
        rates[:, :, :, 0] = 0
        return hazards._replace(rates=rates)


_FIELDS = {
    "mortality": "mortality",
    "fertility": "fertility",
    "moves": "migration",
    "emigration": "emigration",
    "immigration": "immigrants",
}
SHARED_FAULTS = [f"{name}, in the {place}" for name in _FIELDS for place in ("rates", "hazards")]
SHARED_FAULTS.append("exposure")


def planted(fault, factor):
    """A block within which the agents and their expected values share a fault.

    One in the rates reaches Rogers too. One in the hazards does not, so alignment absorbs it.
    """
    name, _, place = fault.partition(", in the ")

    def scaled(rates):
        return replace(rates, **{_FIELDS[name]: factor * getattr(rates, _FIELDS[name])})

    lived, read = observed.person_years, estimation.observed_rates
    start = hazard_schedule.base_conditions
    if name == "exposure":
        return patch.object(observed, "person_years", lambda *given: factor * lived(*given))
    if place == "rates":
        return patch.object(estimation, "observed_rates", lambda *a, **k: scaled(read(*a, **k)))

    def faulty(assumptions, *more):
        return start(replace(assumptions, rates=scaled(assumptions.rates)), *more)

    return patch.object(hazard_schedule, "base_conditions", faulty)


def schedule_of(data, years):
    """Of a model that passes the check against its tables, which does not depend on the seed."""
    calibration = microsim.calibrate(data, years)
    checked = microsim.validate(data, years=years, sample=0.001, calibration=calibration)
    assert checked.audit.worst.empty
    return Calibration(calibration.parameters, calibration.alignment)


def faulty_schedules(sound):
    parameters, rates = sound.parameters, sound.parameters.rates

    def with_rates(**changes):
        return Calibration(replace(parameters, rates=replace(rates, **changes)), sound.alignment)

    return {
        "mortality 2% high": with_rates(mortality=rates.mortality * 1.02),
        "fertility 2% high": with_rates(fertility=rates.fertility * 1.02),
        "migration 10% high": with_rates(migration=rates.migration * 1.1),
        "origin and destination swapped": with_rates(migration=rates.migration.swapaxes(0, 1)),
        "newborns not at risk": SafeInfants(parameters, sound.alignment),
    }


def check(schedule, expected, seed, sample=1.0):
    model = microsim.RegionalModel(schedule, seed=seed, sample=sample)
    trajectory = model.run(expected.years)
    model.close()
    return compare([trajectory], expected, sample)


def correct_model(schedule, years, sample, seeds):
    """A row for each seed. Coverage is of population cells with 30 simulated people or more."""
    expected, rows = expected_values(schedule, years), []
    for seed in range(seeds):
        validation = check(schedule, expected, seed, sample)
        cells = validation.table[validation.table["expected"] * sample >= 30]
        quantile = stats.t.isf(0.025, validation.estimates.degrees_of_freedom)
        gaps = (cells["simulated"] - cells["expected"]).abs()
        covered = (gaps <= quantile * cells["standard_error"]).mean()
        rows.append({"p_value": validation.p_value, "coverage": covered})
    return pd.DataFrame(rows)


def error_by_sample(schedule, years, samples, seeds):
    """The root mean square of the last year's relative errors, over cells and seeds."""
    expected, errors = expected_values(schedule, years), []
    for sample in samples:
        tables = [check(schedule, expected, seed, sample).table for seed in range(seeds)]
        last = pd.concat(tables).query("year == year.max()")
        errors.append(np.sqrt(((last["simulated"] / last["expected"] - 1) ** 2).mean()))
    people = np.array(samples) * schedule.base_population.sum()
    return pd.DataFrame({"people": people, "error": errors})


def convergence_figure(errors):
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    people, percent = errors["people"], 100 * errors["error"]
    level = np.exp(np.log(percent * people**0.5).mean())
    axes.loglog(people, level / people**0.5, color="0.6", label="Slope of −1/2")
    axes.loglog(people, percent, "o", color="#0072B2", label="Measured")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(
        title="Silistra, 2025: the error falls with the root of the sample",
        xlabel="People simulated in 1975",
        ylabel="Root mean square error of a cell (%)",
    )
    axes.legend(frameon=False)
    return figure


def main(out):
    out.mkdir(parents=True, exist_ok=True)
    silistra = schedule_of("silistra", 50)
    generated = {
        width: schedule_of(generate_rates(6, 2, width, 60_000, mobility=0.1, external=True), 12)
        for width in (1, 5)
    }
    cases = {
        "Silistra, everyone": (silistra, 50, 1.0),
        "Silistra, 1% sample": (silistra, 50, 0.01),
        "Silistra, 0.1% sample": (silistra, 50, 0.001),
        "Generated (illustrative), five-year ages": (generated[5], 12, 1.0),
        "Generated (illustrative), single ages": (generated[1], 12, 1.0),
    }
    rows = []
    for name, case in cases.items():
        seeds = correct_model(*case, seeds=200)
        rejected = {f"rejected at {a:.0%}": (seeds["p_value"] < a).sum() for a in (0.01, 0.05)}
        rows.append({"case": name, "seeds": 200, **rejected, "coverage": seeds["coverage"].mean()})
    size = pd.DataFrame(rows)

    expected, rows = expected_values(silistra, 50), []
    for name, faulty in faulty_schedules(silistra).items():
        p = np.array([check(faulty, expected, seed).p_value for seed in range(5)])
        rows.append({"fault": name, "seeds": 5, "caught": (p < 0.01).sum(), "largest p": p.max()})
    power = pd.DataFrame(rows)

    errors = error_by_sample(silistra, 50, [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0], 10)
    convergence_figure(errors).savefig(out / "convergence.png", dpi=110)
    for name, table in {"size": size, "power": power, "convergence": errors}.items():
        table.to_csv(out / f"{name}.csv", index=False)
        print(table.to_string(index=False), end="\n\n")
    print(f"Slope: {np.polyfit(np.log(errors['people']), np.log(errors['error']), 1)[0]:.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/validation-quality"))
