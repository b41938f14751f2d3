from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from microsim import InputError, load_dataset
from microsim.data.axes import Axes
from microsim.data.dataset import Events
from microsim.tabulation.derived import Band, derived_notices, derived_table, parse_bands


def axes_to(open_age, width=5):
    return Axes(("A",), ("F", "M"), tuple(range(0, open_age + 1, width)))


def counts(axes, bands=()):
    table = derived_table(np.full((1, *axes.shape), 5.0), [2000], axes, bands=bands)
    return dict(zip(table["indicator"], table["value"], strict=True))


def test_bands_by_hand():
    assert counts(axes_to(85), ["primary=6-11", "85+"]) == {
        **{"ages_0_4": 10, "ages_5_14": 20, "ages_15_64": 100, "ages_65_79": 30},
        **{"ages_80_plus": 20, "primary": 12, "ages_85_plus": 10},
    }
    [notice] = derived_notices(axes_to(85), 2000, bands=["primary=6-11", "20-29"])
    assert notice.startswith("For primary, the data's 5-year age groups are divided")
    assert derived_notices(axes_to(85, 1), 2000, bands="6-11") == []


def test_an_open_group_is_never_divided():
    assert list(counts(axes_to(75)))[2:] == ["ages_15_64", "ages_65_plus"]
    assert "in place of ages_65_79, ages_80_plus" in derived_notices(axes_to(75), 2000)[0]
    for band in ("90+", "80-85"):
        with pytest.raises(InputError, match="85\\+, and that open group cannot be divided"):
            parse_bands(band, axes_to(85))


@given(st.integers(1, 22), st.sampled_from([1, 5]))
def test_the_standard_bands_count_everyone_once(groups, width):
    axes = axes_to(5 * groups, width)
    assert sum(counts(axes).values()) == pytest.approx(10 * len(axes.ages))


@pytest.mark.parametrize(
    "given", ["school=6-11", [" school = 6 – 11 "], {"school": (6, 11)}, [Band("school", 6, 11)]]
)
def test_a_band_can_be_written_in_several_ways(given):
    assert parse_bands(given) == (Band("school", 6, 11),)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("11-6", "from a lower age"),
        ("old", "no range of ages"),
        ("", "no range of ages"),
        (["a=1-2", "a=3-4"], "'a' is taken"),
        ("population=0-4", "'population' is taken"),
    ],
)
def test_bad_bands_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        parse_bands(given)


@pytest.mark.parametrize(("later_rows", "rates"), [(False, [0.4, 0.4]), (True, [0.4, 0.5])])
def test_households_follow_the_headship_in_force(later_rows, rates):
    dataset = load_dataset("silistra")
    cells = np.ones(dataset.axes.shape)
    dataset = replace(dataset, headship=Events({1970: 0.4 * cells, 1978: 0.5 * cells}, True))
    table = derived_table(
        np.array([cells, cells]), [1975, 1980], dataset.axes, dataset, (), later_rows
    )
    found = table.query("indicator == 'households' and region == 'Silistra'")["value"]
    assert list(found) == pytest.approx([18 * rate for rate in rates])
    assert "labour_force" not in set(table["indicator"])
