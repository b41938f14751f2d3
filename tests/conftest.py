from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Axes
from microsim.data.load import load_dataset
from microsim.data.observed import observed_rates
from microsim.data.rates import Rates
from microsim.data.synthetic import generate_rates
from microsim.migration.graph import region_graph

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs ../shared/data, which holds data that may not be committed")
    return folder


@pytest.fixture(scope="session")
def published():
    """A table from the appendix of Mihailov (1978), by name."""
    return lambda name: pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv")


@pytest.fixture(scope="session")
def silistra_rates():
    return observed_rates(load_dataset("silistra"))


@pytest.fixture(scope="session")
def flat_rates():
    """Make one-sex rates that are the same at every age, so that results follow by hand."""

    def make(regions=1, people=1000.0, width=5, groups=4, **levels):
        names = tuple("ABCDEFGH"[:regions])
        axes = Axes(names, ("T",), tuple(range(0, width * groups, width)))
        level = {"mortality": 0.02, "fertility": 0, "migration": 0, "emigration": 0} | levels
        cells, between = np.ones(axes.shape), 1 - np.eye(regions)
        return Rates(
            axes,
            base_year=2000,
            population=(np.reshape(people, (-1, 1, 1)) * cells)[..., None],
            fertility=level["fertility"] * cells[:, 0],
            mortality=level["mortality"] * cells,
            migration=(level["migration"] * between)[..., None, None] * cells[0],
            emigration=level["emigration"] * cells,
            immigrants=level.get("immigrants", 0) * cells,
            sex_shares=np.ones(1),
        )

    return make


@pytest.fixture(scope="session")
def towns():
    """A, B, C and D along one road, 100 km apart, with two sexes and external migration."""
    rates = generate_rates(regions=4, people=20_000, qualifications=2, external=True)
    axes = replace(rates.axes, regions=tuple("ABCD"), qualifications=("basic", "higher"))
    parameters = Assumptions.of(replace(rates, axes=axes, base_year=2000))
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
