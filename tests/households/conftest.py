from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

from microsim import RegionalModel
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions


@pytest.fixture(scope="session")
def housed():
    """Run rates with households. Every test here has memory too, so that one rule is compiled."""

    def run(rates, years, scenario=None, events=False, **options):
        assumptions = replace(Assumptions.of(rates), families=True, memory=True, households=True)
        tables = []
        listen = (lambda _, table: tables.append(table)) if events else None
        model = RegionalModel(under_scenario(assumptions, scenario), on_events=listen, **options)
        result = model.run(years)
        log = pd.concat(tables, ignore_index=True) if tables else None
        tables = model.components["households"].tables(result)
        return SimpleNamespace(result=result, log=log, model=model, tables=tables)

    return run
