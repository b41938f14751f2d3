"""Why a population ages: what migration did, and two ways to divide the change in mean age.

Each source (`registers`, `projected`, `runs`, `groups`) becomes cohort `accounts`. `terms`
compares those with their `counterfactuals`, and `result` makes tables of the terms.
"""

from microsim.ageing.dimensions import region_labels
from microsim.ageing.projected import ageing_of_projection
from microsim.ageing.registers import ageing_of_dataset
from microsim.ageing.result import Ageing
from microsim.ageing.runs import ageing_of_run, ageing_terms, base_year_values
from microsim.ageing.structure import INDICATORS, Indicators, indicators, population_indicators
from microsim.ageing.terms import TERMS, AgeingTerms
from microsim.ageing.without_births import decompose_group

__all__ = [
    "INDICATORS",
    "TERMS",
    "Ageing",
    "AgeingTerms",
    "Indicators",
    "ageing_of_dataset",
    "ageing_of_projection",
    "ageing_of_run",
    "ageing_terms",
    "base_year_values",
    "decompose_group",
    "indicators",
    "population_indicators",
    "region_labels",
]
