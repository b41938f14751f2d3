"""Each folder of cases/ replaces some tables of cases/clean with the same figures, as printed.

cases.csv says what must happen: the same twenty-year projection, one within a limit, or a refusal.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calibration.estimation import estimate_parameters
from microsim import InputError, load_dataset, validate
from microsim.macro.rogers import rogers_projection

FOLDER = Path(__file__).parent / "cases"
CASES = pd.read_csv(FOLDER / "cases.csv", index_col="case", keep_default_na=False)


def loaded(case, folder):
    files = {x.name.split(".")[0]: x for name in ("clean", case) for x in (FOLDER / name).iterdir()}
    for path in files.values():
        shutil.copy(path, folder)
    return load_dataset(folder)


def projected(dataset):
    found = estimate_parameters(dataset)
    return rogers_projection(found.rates, 20), " ".join(found.notices)


@pytest.fixture(scope="module")
def clean():
    return projected(load_dataset(FOLDER / "clean"))[0]


@pytest.mark.parametrize("case", CASES.index)
def test_a_case_is_read_right_or_refused(case, clean, tmp_path):
    rule, _, detail = CASES.expect[case].partition(":")
    try:
        people, notices = projected(loaded(case, tmp_path))
    except InputError as error:
        assert rule.endswith("refuse") and detail in str(error)
        return
    assert rule != "refuse"
    gaps = np.abs(people - clean).sum(axis=(2, 3)) / clean.sum(axis=(2, 3))
    assert gaps.max() <= (float(detail) if rule == "close" else 1e-6)
    assert rule != "close" or case == "future-years" or "assumed" in notices


@pytest.mark.parametrize("case", ["net-migration", "in-and-out-totals", "national-death-rates"])
def test_a_run_on_incomplete_data_matches_its_tables(case, tmp_path):
    (tmp_path / "links.csv").write_text(
        "origin,destination,distance\nAlderby,Brenmoor,20\nBrenmoor,Corvale,300\n"
    )
    assert validate(loaded(case, tmp_path), years=5, sample=0.1).verdict != "rejected"
