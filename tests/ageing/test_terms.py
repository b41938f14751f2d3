"""Properties of the whole decomposition, on plain accounts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from microsim.ageing.accounts import Accounts
from microsim.ageing.dimensions import AgeScale, choose_periods
from microsim.ageing.result import tabulate
from microsim.ageing.structure import accounts_indicators
from microsim.ageing.terms import GUARDS, PRESTON, TERMS, decompose_accounts
from microsim.errors import InputError

seeds = st.integers(0, 10**6)
SECOND_DECADE = [(2010, 2020)]
SHAPLEY = ("shapley_fertility", "shapley_mortality", "shapley_migration")
SUMS = [
    ("total", ("preserved", "changed")),
    ("total", ("births", "deaths", "migration")),
    ("total", ("births_net", "deaths_migration_net", "joint")),
    ("deaths_migration", ("deaths", "migration")),
    ("changed", ("births_net", "changed_deaths", "changed_migration")),
    ("changed", SHAPLEY),
    ("total", PRESTON),
    ("preston_migration", ("preston_arrivals", "preston_departures")),
]


@given(seeds, st.sampled_from([0.0, 0.5, 0.95]))
def test_the_parts_sum_to_the_change_in_mean_age(schedules, make_accounts, opening, seed, holes):
    people = opening(seed)
    people *= np.random.default_rng(seed).random(people.shape) >= holes
    accounts = make_accounts(people, [schedules(seed + step) for step in range(4)])
    terms = decompose_accounts(accounts, [(2000, 2005), (2010, 2020), (2000, 2020)])
    for whole, parts in SUMS:
        assert_allclose(sum(terms[part] for part in parts), terms[whole], atol=1e-9)
    assert_allclose(terms.by_age[..., 0, :].sum(axis=-1), terms["total"], atol=1e-9)
    mean_age = accounts_indicators(accounts).mean_age
    assert_allclose(terms["total"][2, :, -1], np.nan_to_num(mean_age[4] - mean_age[0]), atol=1e-9)


@given(seeds)
def test_a_stable_population_does_not_age(schedules, make_accounts, opening, seed):
    steps = [schedules(seed, regions=1)]
    stable = make_accounts(opening(seed, regions=1), steps * 400).population[-1]
    accounts = make_accounts(stable / stable.sum() * 1e5, steps * 4)
    terms = decompose_accounts(accounts, SECOND_DECADE)
    # Migration still has an effect, and the accounts still have parts, which cancel.
    for name in set(TERMS) - {"migration_effect"}:
        assert name.startswith("preston_") or np.abs(terms[name]).max() < 1e-6


@given(seeds)
def test_unchanged_intensities_leave_no_changed_part(schedules, make_accounts, opening, seed):
    # The two halves of a decade differ, and each repeats ten years later.
    accounts = make_accounts(opening(seed), [schedules(seed), schedules(seed + 1)] * 2)
    terms = decompose_accounts(accounts, SECOND_DECADE)
    for name in ("changed", "births", "joint", *SHAPLEY):
        assert_allclose(terms[name][:, :-1], 0, atol=1e-9)
    assert np.abs(terms["total"]).min() > 0
    assert terms.guards[:, :-1, :, GUARDS.index("coincide")].all()


@pytest.mark.parametrize(
    ("process", "term"), list(zip(("fertility", "dying", "moving"), SHAPLEY, strict=True))
)
@given(seed=seeds)
def test_shapley_gives_a_lone_change_to_its_process(
    schedules, make_accounts, opening, process, term, seed
):
    before = schedules(seed)
    after = before | {process: before[process] * 0.7}
    terms = decompose_accounts(
        make_accounts(opening(seed), [before] * 2 + [after] * 2), SECOND_DECADE
    )
    unchanged = decompose_accounts(make_accounts(opening(seed), [before] * 4), SECOND_DECADE)
    effect = (terms["total"] - unchanged["total"])[:, :-1]
    assert np.abs(effect).max() > 1e-3
    for name in SHAPLEY:
        assert_allclose(terms[name][:, :-1], effect * (name == term), atol=1e-9)


def test_a_case_worked_by_hand():
    """Births halve; a tenth of one cohort leaves, and half of the oldest die."""

    def cells(*rows):
        return np.array(rows, dtype=float)[:, None, None]

    accounts = Accounts(
        regions=("A",),
        sexes=("T",),
        ages=AgeScale((0, 5, 10), np.array([2.5, 7.5, 12.5])),
        first_year=2000,
        population=cells([100, 90, 90], [100, 90, 90], [50, 90, 90]),
        births=cells(100, 50),
        births_by_age=cells([0, 100, 0], [0, 50, 0])[:, 0],
        deaths=cells([0, 0, 90], [0, 0, 90]),
        migration=cells([0, -10, 0], [0, -10, 0]),
        in_migrants=np.zeros((2, 1, 1, 3)),
        immigrants=np.zeros((2, 1, 1, 3)),
    )
    terms = decompose_accounts(accounts, [(2005, 2010)])
    found = dict(zip(TERMS, terms.years[0, 0, 0], strict=True))
    before, after = 2050 / 280, 1925 / 230
    net = (2.5 - before) * (50 / 230 - 100 / 280)
    assert found["total"] == found["changed"] == pytest.approx(after - before)
    assert found["births_net"] == pytest.approx(net)
    assert found["joint"] == pytest.approx(after - before - net)
    assert found["births"] == pytest.approx(after - before)
    assert (found["deaths"], found["migration"]) == pytest.approx((0, 0))


def test_a_region_whose_in_migration_offsets_its_deaths(schedules, make_accounts, opening):
    step = schedules(1)
    step["moving"] = step["dying"] * (1 + 1e-7)
    terms = decompose_accounts(make_accounts(opening(1), [step] * 4), SECOND_DECADE)
    assert_allclose(terms["deaths"][:, :-1], terms["total"][:, :-1] / 2, atol=1e-4)
    assert_allclose(terms["migration"][:, :-1], terms["total"][:, :-1] / 2, atol=1e-4)
    assert terms.guards[..., GUARDS.index("offset")].all()


def test_an_empty_region_has_zero_terms_and_a_flag(schedules, make_accounts, opening):
    people = opening(1) * np.array([1, 0])[:, None, None]
    accounts = make_accounts(people, [schedules(seed) for seed in range(4)])
    terms = decompose_accounts(accounts, SECOND_DECADE)
    table = tabulate(terms, accounts_indicators(accounts)).table
    assert set(table.query("region == 'B'")["guard"]) == {"empty"}
    assert not terms.years[:, 1].any()
    assert_allclose(terms.years[:, 0], terms.years[:, 2])


def test_a_region_called_all_is_not_the_total(schedules, make_accounts, opening):
    accounts = make_accounts(opening(1), [schedules(seed) for seed in range(4)])
    plain = decompose_accounts(accounts, SECOND_DECADE)
    accounts = replace(accounts, regions=("All", "B"))
    result = tabulate(decompose_accounts(accounts, SECOND_DECADE), accounts_indicators(accounts))
    totals = result.terms().query("sex == 'T'").set_index("region")["total"]
    assert list(totals.index) == ["All", "B", "All regions"]
    assert_allclose(totals, plain["total"][0, :, -1])
    assert any("'All regions'" in notice for notice in result.notices)


def test_the_three_tables_hold_the_terms(schedules, make_accounts, opening):
    accounts = make_accounts(opening(2), [schedules(seed) for seed in range(4)])
    terms = decompose_accounts(accounts, [(2000, 2010), (2010, 2020)])
    result = tabulate(terms, accounts_indicators(accounts))
    cell = "start == 2010 and region == 'B' and sex == 'M'"
    total, preserved, changed = terms.by_age[1, 1, 1]
    one, three = (t.query(cell).iloc[0] for t in (result.table_one(), result.table_three()))
    two = result.table_two().query(cell).set_index("ages")
    assert one[["0-14", "15-64", "65+", "total"]].tolist() == pytest.approx(
        [total[:3].sum(), total[3:13].sum(), total[13:].sum(), total.sum()]
    )
    assert two.loc["65+", "preserved"] == pytest.approx(preserved[13:].sum())
    assert two.loc["0-14", "changed"] == pytest.approx(changed[:3].sum())
    assert two.loc["all ages", "total"] == pytest.approx(total.sum())
    assert three["migration"] == pytest.approx(terms["migration"][1, 1, 1])
    assert result.main_period == (2010, 2020)  # the other has no predecessor


@pytest.mark.parametrize(
    ("last", "ends", "expected"),
    [
        (4, {}, []),
        (7, {}, [(0, 5)]),
        (10, {}, [(0, 10)]),
        (27, {}, [(0, 10), (10, 20), (0, 25)]),
        (27, {"start": 12}, [(12, 22), (12, 27)]),
        (27, {"end": 12}, [(2, 12)]),
        (27, {"start": 1, "end": 16}, [(1, 16)]),
    ],
)
def test_periods(last, ends, expected):
    assert choose_periods(0, last, **ends) == expected


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        (2000, 2007, "do not line up.*Try 2000 to 2005"),
        (2010, 2005, "must end after"),
        (1990, 2000, "no population for 1990"),
        (2018, None, "Too few dates"),
    ],
)
def test_bad_periods(start, end, message):
    with pytest.raises(InputError, match=message):
        choose_periods(2000, 2020, start, end)
