"""The sparse table of changes of qualification. All figures are illustrative."""

import numpy as np
import pytest

from microsim import InputError
from microsim.data.description import describe
from microsim.data.fingerprint import fingerprint

PEOPLE = "region,sex,age,qualification,population " + " ".join(
    f"{region},{sex},{age},{level},100"
    for region in "AB"
    for sex in "FM"
    for age in (0, 5, 10)
    for level in ("basic", "higher")
)


@pytest.mark.parametrize("age", ["5", "5-9"])
def test_a_lone_row_holds_for_every_region_and_sex(tiny, age):
    dataset = tiny(population=PEOPLE, schooling=f"age,from,to,rate {age},basic,higher,0.2")
    expected = np.zeros((2, 2, 3, 2, 2))
    expected[:, :, 1, 0, 1] = 0.2
    assert dataset.schooling.is_rate
    assert dataset.schooling.by_year[2000] == pytest.approx(expected)
    assert "Schooling: rates for 2000" in describe(dataset)
    assert fingerprint(dataset) != fingerprint(tiny(population=PEOPLE))


def test_single_ages_are_averaged_and_own_rows_come_before_those_for_all(tiny):
    rows = "All,F,7,basic,higher,0.5 B,F,7,basic,higher,1 A,M,10,higher,basic,0.1"
    dataset = tiny(population=PEOPLE, schooling=f"region,sex,age,from,to,rate {rows}")
    expected = np.zeros((2, 2, 3, 2, 2))
    expected[:, 0, 1, 0, 1] = 0.5 / 5, 1 / 5
    expected[0, 1, 2, 1, 0] = 0.1
    assert dataset.schooling.by_year[2000] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("5,basic,hihger,0.1", "row 1: to 'hihger' is not in population. Did you mean 'higher'"),
        ("5,basic,basic,0.1", "row 1: from and to are the same"),
        ("5,basic,higher,-0.1", "row 1: rate '-0.1' is negative"),
        ("5,basic,higher,..", "row 1: rate is not published"),
        ("Total,basic,higher,0.1", "row 1: is a total"),
        ("5-9,basic,higher,0.1 7,basic,higher,0.1", "row 2: ages 7 overlap those of row 1"),
    ],
)
def test_faults(tiny, rows, message):
    with pytest.raises(InputError, match=message):
        tiny(population=PEOPLE, schooling=f"age,from,to,rate {rows}")


def test_the_population_needs_qualifications(tiny):
    with pytest.raises(InputError, match="population has none"):
        tiny(schooling="age,from,to,rate 5,basic,higher,0.1")
