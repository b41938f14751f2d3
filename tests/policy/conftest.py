from dataclasses import replace

import pytest

from microsim.data.synthetic import generate_rates
from microsim.macro.parameters import Parameters
from microsim.migration.graph import region_graph


@pytest.fixture(scope="session")
def towns():
    """A, B, C and D along one road, 100 km apart, with two sexes and external migration."""
    rates = generate_rates(regions=4, people=20_000, qualifications=2, external=True)
    axes = replace(rates.axes, regions=tuple("ABCD"), qualifications=("basic", "higher"))
    parameters = Parameters.of(replace(rates, axes=axes, base_year=2000))
    road = region_graph(axes.regions, [(0, 1, 100.0), (1, 2, 100.0), (2, 3, 100.0)])
    return replace(parameters, graph=road)


@pytest.fixture(scope="session")
def wage_rise():
    return {"name": "Wages", "change": [{"what": "income", "region": "A", "factor": 1.5}]}


@pytest.fixture(scope="session")
def contents():
    def read(folder):
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}

    return read


@pytest.fixture
def simulated(monkeypatch):
    """The years stepped by each model that is built during the test."""
    from microsim.engine.model import RegionalModel

    stepped, build, step = [], RegionalModel.__init__, RegionalModel.step

    def counting_build(model, *arguments, **options):
        stepped.append([])
        build(model, *arguments, **options)

    def counting_step(model):
        stepped[-1].append(model.year)
        step(model)

    monkeypatch.setattr(RegionalModel, "__init__", counting_build)
    monkeypatch.setattr(RegionalModel, "step", counting_step)
    return stepped
