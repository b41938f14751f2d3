from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from microsim import RegionalModel
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions


@pytest.fixture(scope="session")
def lived():
    """Run rates with families, and keep every event."""

    def run(rates, years, scenario=None, parity=None, events=True, **options):
        parameters = rates if isinstance(rates, Assumptions) else Assumptions.of(rates)
        parameters, tables = replace(parameters, families=True, parity=parity), []
        listen = (lambda _, table: tables.append(table)) if events else None
        model = RegionalModel(under_scenario(parameters, scenario), on_events=listen, **options)
        result = model.run(years)
        log = pd.concat(tables, ignore_index=True) if tables else None
        return SimpleNamespace(result=result, log=log, model=model)

    return run


@pytest.fixture(scope="session")
def two_child_norm():
    """An invented parity table for five-year groups, with a peak at two from age 45."""
    table = np.zeros((1, 18, 6))
    table[0, 9:] = [15, 13, 40, 21, 8, 3]
    return table
