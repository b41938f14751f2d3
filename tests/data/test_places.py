import pytest

from microsim import InputError


def test_places_are_read_by_name(tiny):
    dataset = tiny(
        economy="year,region,income 1999,B,20 1999,A,10 2000,B,30 2000,Total,25",
        regions="region,longitude,latitude B,3,4 A,-1,2",
        links="origin,A,B A,0,12 B,12,0",
    )
    assert dataset.economy[2000]["income"].tolist() == [[10], [30]]
    assert dataset.coordinates.tolist() == [[-1, 2], [3, 4]]
    assert dataset.links == ((0, 1, 12.0),)
    assert "carried forward" in str(dataset.notices)


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        ("economy", "region,income A,1", "no row for region B"),
        ("economy", "region,income A,1 B,0", "row 2: income '0' is out of range"),
        ("economy", "region,income,job_probability A,1,95 B,1,1", "0.95 for 95%"),
        ("economy", "region,income,job_probabilty A,1,1 B,1,1", "but has 'job_probabilty'"),
        ("economy", "region,qualification,income A,high,1 B,high,1", "'high' is not in population"),
        ("regions", "region,lon,lat A,44,127 B,0,0", "row 1: lat '127' is out of range"),
        ("regions", "region,lon,lat A,44,27", "no lon and lat for 'B'"),
        ("links", "origin,destination,distance A,B,5 B,A,6", "row 2: distance is 6, but row 1"),
        ("links", "origin,destination,distance A,B,0", "row 1: distance is 0"),
        ("links", "origin,destination,distance A,C,5", "'C' is not in population"),
    ],
)
def test_faults(tiny, table, rows, message):
    with pytest.raises(InputError, match=message):
        tiny(**{table: rows})
