from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from microsim.data.axes import Axes
from microsim.data.load import load_dataset
from microsim.data.observed import observed_rates
from microsim.data.rates import Rates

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
