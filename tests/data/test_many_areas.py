"""Over a hundred regions, flows stay a pool or a list, and give what a full table gives."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import microsim
from calibration.estimation import estimate_parameters
from microsim.ageing import ageing_of_dataset
from microsim.data.flow_tables import LazyArray, PairList, Pool
from microsim.data.synthetic import generate_rates
from microsim.limits import full_tables
from microsim.macro.rogers import rogers_projection
from microsim.report.leading import pick_regions
from microsim.tabulation.long_tables import cell_labels, long_table

REGIONS = 104


def tables(kind):
    rates = generate_rates(REGIONS, sexes=1, people=2_000_000, destinations=4)
    cells, people = cell_labels(rates.axes), rates.population[..., 0]
    del cells["sex"]
    moves, names = rates.migration.scaled(people), np.array(cells["region"])
    pairs = long_table({"pair": range(len(moves.origins)), "age": cells["age"]}, {})
    pairs = pairs.assign(
        origin=names[moves.origins[pairs["pair"]]],
        destination=names[moves.destinations[pairs["pair"]]],
        migrants=np.random.default_rng(1).poisson(moves.values()).ravel(),
    ).drop(columns="pair")
    totals = pairs.groupby(["origin", "destination"], as_index=False)["migrants"].sum()
    into, out = moves.arrivals().round(), moves.leaving().round()
    migration = {
        "pairs": totals,
        "pairs by age": pairs,
        "wider ages": pairs.assign(age=np.where(pairs["age"] < 40, "0-39", "40+"))
        .groupby(["origin", "destination", "age"], as_index=False)
        .sum(),
        "rates": pairs.assign(rate=moves.scaled(1 / (people + 1)).values().ravel()).drop(
            columns="migrants"
        ),
        "unknown": pd.concat([totals, totals[:3].assign(destination="unknown")[:1]]),
        "totals": long_table(cells, {"in_migrants": into, "out_migrants": out}),
        "net": long_table(cells, {"net_migration": into - out}),
    }
    found = {
        "population": long_table(cells, {"population": people}),
        "births": long_table(cells, {"rate": rates.fertility}),
        "deaths": long_table(cells, {"rate": rates.mortality}),
        "migration": migration[kind.removesuffix(" and distances")],
        "dataset": {"base_year": 2000},
    }
    if kind.endswith("distances"):
        lon, lat = np.random.default_rng(2).uniform(40, 45, (2, REGIONS))
        found["regions"] = pd.DataFrame({"region": names, "lon": lon, "lat": lat})
    return found


@pytest.mark.parametrize(
    "kind",
    [
        "pairs",
        "pairs by age",
        "wider ages",
        "rates",
        "unknown",
        "totals",
        "net",
        "net and distances",
    ],
)
def test_a_projection_is_that_of_the_full_table(kind, monkeypatch):
    monkeypatch.setattr("microsim.data.assembly.listed_pairs.MOST_PAIRED_REGIONS", 0)
    ours = estimate_parameters(microsim.load_dataset(tables(kind))).rates
    with full_tables():
        theirs = estimate_parameters(microsim.load_dataset(tables(kind))).rates
    assert type(ours.migration) is (Pool if kind in ("totals", "net") else PairList)
    assert type(theirs.migration) is np.ndarray
    assert_allclose(rogers_projection(ours, 20), rogers_projection(theirs, 20), rtol=1e-8)


@pytest.mark.parametrize("kind", ["pairs", "totals"])
def test_observed_ageing_needs_no_full_table(kind, monkeypatch):
    data = tables(kind)
    data["population"] = pd.concat(data["population"].assign(year=year) for year in (2000, 2005))
    with full_tables():
        theirs = ageing_of_dataset(microsim.load_dataset(data)).net_migration["internal"]
    monkeypatch.setattr(LazyArray, "array", property(lambda _: pytest.fail("a full table")))
    ours = ageing_of_dataset(microsim.load_dataset(data)).net_migration["internal"]
    assert ours.abs().max() > 10
    assert_allclose(ours, theirs, atol=1e-6)


def test_later_counts_and_a_later_economy_are_followed():
    data = tables("pairs")
    moves, names = data["migration"], data["population"]["region"].unique()
    data["migration"] = pd.concat([moves.assign(year=2000), moves[::2].assign(year=2003)])
    economy = pd.DataFrame({"region": names, "year": 2000, "income": 100})
    data["economy"] = pd.concat([economy, economy.assign(year=2004, income=100 + economy.index)])
    ours = microsim.calibrate(data, 5, align=False, assumptions="tables")
    assert ours.has_sparse_moves
    with full_tables():
        theirs = microsim.calibrate(data, 5, align=False, assumptions="tables")
    assert_allclose(ours.rogers, theirs.rogers, rtol=1e-6)


def test_a_calibration_of_the_full_table_still_fits_its_data(tmp_path):
    data = tables("net")
    with full_tables():
        microsim.calibrate(data, 5, out=tmp_path)
    ours = microsim.build_model(data, 5, calibration=tmp_path, sample=0.001)
    assert isinstance(ours.hazard_schedule.parameters.rates.migration, Pool)
    data["migration"].loc[0, "net_migration"] += 1
    with pytest.raises(microsim.InputError, match="other data"):
        microsim.build_model(data, 5, calibration=tmp_path)


def test_assumed_pairs_are_written_only_on_request(tmp_path):
    data = tables("net")
    short = microsim.project(data, 5, out=tmp_path / "short", region="region 77")
    microsim.project(data, 5, out=tmp_path / "whole", pairs=True, report=False)
    own, whole = (pd.read_csv(tmp_path / x / "life_table.csv") for x in ("short", "whole"))
    assert len(whole) == len(short.life_table) == REGIONS * len(own)
    diagonal = whole[whole["origin"] == whole["destination"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(own, diagonal, rtol=1e-8)
    assert any("--pairs" in notice for notice in short.notices)
    page = (tmp_path / "short" / "report.html").read_text()
    assert "<h3>Region 77</h3>" in page.split('<article class="region"')[1]
    assert page.count('<article class="region"') <= 25


def test_a_run_writes_the_moves_that_were_made(tmp_path):
    options = {"years": 2, "sample": 0.05, "report": False}
    run = microsim.run(tables("net"), out=tmp_path / "whole", **options)
    written = pd.read_csv(tmp_path / "whole" / "flows.csv")
    assert len(run.flows) == 2 * REGIONS * (REGIONS - 1)
    made = run.flows[run.flows["migrants"] > 0].reset_index(drop=True)
    pd.testing.assert_frame_equal(written, made, check_dtype=False)
    assert written["migrants"].sum() == run.components["out_migrants"].sum()
    microsim.run(tables("net"), out=tmp_path / "shards", shards=3, **options)
    for name in ("flows.csv", "validation_other.csv", "tallies/replicate-0.npz"):
        assert (tmp_path / "whole" / name).read_bytes() == (tmp_path / "shards" / name).read_bytes()


def test_moves_to_the_wrong_listed_region_are_rejected():
    from calibration.validation import compare

    rates = generate_rates(5, people=400_000, destinations=3)
    right = microsim.run(rates, years=5, align=False)
    weights = rates.migration.weights.copy()
    weights[0, [0, 1]] = weights[0, [1, 0]]
    wrong = replace(rates, migration=replace(rates.migration, weights=weights))
    check = compare(microsim.run(wrong, years=5, align=False).replicates, right.expected)
    assert right.validation.verdict != "rejected"
    assert np.nanmin(check.p_values["pairs"]) * check.tests < check.alpha


def test_a_full_table_that_cannot_fit_is_refused():
    rates = generate_rates(10_000, width=1, destinations=0)
    with pytest.raises(microsim.InputError, match="every pair of regions"):
        np.asarray(rates.migration)


def test_regions_are_picked_by_name_or_code():
    regions = ("0301 Oslo", "1515 Herøy", "1818 Herøy")
    assert pick_regions(["oslo", "1818"], regions) == ["0301 Oslo", "1818 Herøy"]
    for name, words in (("Herøy", "may be"), ("Osl", "no region")):
        with pytest.raises(microsim.InputError, match=words):
            pick_regions(name, regions)
