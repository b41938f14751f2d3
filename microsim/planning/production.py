"""A plan's sectors as activities: one sector, in one subregion, by one technique."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.planning.settings import (
    PRESENT_TECHNIQUE,
    Plan,
    Sector,
    Site,
    Technique,
    find_name,
    in_order,
)
from microsim.planning.workforce import Workforce, project_workforce


@dataclass(frozen=True, eq=False)
class Activity:
    """Coefficients are per unit of output."""

    sector: int
    subregion: int
    site: Site
    technique: str
    inputs: Floats  # A: (product,)
    capital: Floats  # B: (product,)
    labour: Floats  # v, in workers: (qualification,)
    wages: Floats  # v times gamma: (qualification,)
    value_added: float  # the price less the cost of materials: wages and income together

    @property
    def income(self) -> float:
        """The bracket of equation 13."""
        return self.value_added - float(self.wages.sum())


Outputs = Mapping[Activity, float]


@dataclass(frozen=True)
class Production:
    """All that stages 1 to 3 need. Money is in the plan's `money_unit`."""

    plan: Plan
    base_workforce: Workforce
    workforce: Workforce  # of the plan year
    base_outputs: Outputs
    activities: tuple[Activity, ...]  # of the plan year

    @property
    def present_activities(self) -> list[Activity]:
        return [each for each in self.activities if each.technique == PRESENT_TECHNIQUE]

    def assortment(self) -> tuple[Floats, Floats]:
        """Personal and public use of each product, per unit of all final consumption."""
        personal, public = np.array([(each.personal, each.public) for each in self.plan.sector]).T
        share = self.plan.public_share
        if share is None:
            share = public.sum() / (personal.sum() + public.sum())
        return (1 - share) * personal / (personal.sum() or 1), share * public / (public.sum() or 1)


def describe_production(plan: Plan, parameters: Assumptions) -> Production:
    """The subregions are the regions where some sector has a site."""
    regions = parameters.rates.axes.regions
    rows = sorted(
        {
            find_name(site.subregion, regions, "subregion", f"sector '{sector.name}'")
            for sector in plan.sector
            for site in sector.sites
        }
    )
    if not rows:
        raise InputError("plan: no sector has a site, so it has no subregions.")
    base, planned = (
        project_workforce(parameters, plan.labour, [regions[row] for row in rows], year)
        for year in (parameters.rates.base_year, plan.year)
    )
    incomes = parameters.economy.columns["income"][rows]
    base_outputs: dict[Activity, float] = {}
    activities: list[Activity] = []
    for number, sector in enumerate(plan.sector):
        for site in sector.sites:
            observed = _observed(plan, number, site, base, incomes)
            base_outputs[observed] = 0.0 if site.new else site.output
            activities.extend(_prospective(plan, observed, base))
    return Production(plan, base, planned, base_outputs, tuple(activities))


def by_subregion(outputs: Outputs, coefficient: str, workforce: Workforce) -> Floats:
    """Output times a coefficient, summed over sectors: equation 6 for labour, and 7 for wages."""
    totals = np.zeros(
        (len(workforce.subregions), *np.shape(getattr(next(iter(outputs)), coefficient)))
    )
    for activity, output in outputs.items():
        totals[activity.subregion] += output * getattr(activity, coefficient)
    return totals


def by_site(activities: Iterable[Activity]) -> dict[tuple[int, int], list[Activity]]:
    """The techniques of each (sector, subregion)."""
    sites: dict[tuple[int, int], list[Activity]] = {}
    for activity in activities:
        sites.setdefault((activity.sector, activity.subregion), []).append(activity)
    return sites


def multipliers(plan: Plan) -> Floats:
    """The output, over all sectors, that one unit of each product's final demand calls for.

    These are the column sums of Leontief's inverse of I - A, as if nothing more were imported.
    """
    inputs = np.column_stack([_products(plan, sector, "inputs") for sector in plan.sector])
    return np.linalg.solve((np.eye(len(inputs)) - inputs).T, np.ones(len(inputs))).astype(float)


def _observed(
    plan: Plan, number: int, site: Site, workforce: Workforce, incomes: Floats
) -> Activity:
    """A site with the base year's coefficients."""
    sector, qualifications = plan.sector[number], workforce.qualifications
    place = f"sector '{sector.name}'"
    subregion = find_name(site.subregion, workforce.subregions, "subregion", place)
    workers = in_order(site.workers, qualifications, "qualification", f"{place}, {site.subregion}")
    labour = np.array(workers) / site.output
    given = np.array(in_order(sector.wages, qualifications, "qualification", f"{place}, wages"))
    wages = labour * np.where(given > 0, given, incomes[subregion]) / plan.money_unit
    inputs, capital = (_products(plan, sector, key) for key in ("inputs", "capital"))
    created = 1 - inputs.sum() - sector.other_inputs
    return Activity(
        number, subregion, site, PRESENT_TECHNIQUE, inputs, capital, labour, wages, created
    )


def _products(plan: Plan, sector: Sector, key: str) -> Floats:
    place = f"sector '{sector.name}', {key}"
    amounts = in_order(getattr(sector, key), [each.name for each in plan.sector], "sector", place)
    for supplier, amount in zip(plan.sector, amounts, strict=True):
        if amount and supplier.amenity:
            raise InputError(f"{place}: '{supplier.name}' is an amenity, which only people use.")
    if key == "inputs" and sum(amounts) >= 1:
        raise InputError(
            f"{place}: come to {sum(amounts):g} for each unit of output, which leaves nothing. "
            "Give them as shares of the output: 30% is 0.3."
        )
    return np.array(amounts)


def _prospective(plan: Plan, observed: Activity, workforce: Workforce) -> Iterator[Activity]:
    """A site in the plan year, by each of its sector's techniques."""
    sector = plan.sector[observed.sector]
    prices = np.array([each.price for each in plan.sector])
    for technique in (Technique(name=PRESENT_TECHNIQUE), *sector.technique):
        factors: Any = technique.labour
        if isinstance(factors, dict):
            place = f"sector '{sector.name}', technique '{technique.name}'"
            factors = in_order(factors, workforce.qualifications, "qualification", place, 1)
        saving = np.array(factors) / sector.productivity
        inputs = observed.inputs * technique.inputs
        yield replace(
            observed,
            technique=technique.name,
            inputs=inputs,
            capital=observed.capital * technique.capital,
            labour=observed.labour * saving,
            wages=observed.wages * saving * sector.wage_factor,
            value_added=float(
                sector.price - prices @ inputs - sector.other_inputs * technique.inputs
            ),
        )
