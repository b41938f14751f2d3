"""What a reader must know about population groups."""

from microsim.data.dataset import Dataset
from microsim.findings import listed
from microsim.notices import Notice, NoticeKind


def group_notices(dataset: Dataset) -> list[str]:
    """What was assumed where a table has no groups."""
    assert dataset.groups
    groups, said = dataset.groups, []
    rates = {"births": "fertility", "deaths": "mortality", "emigrants": "emigration"}
    rates |= {"migration": "moves between regions"} if len(dataset.axes.regions) > 1 else {}
    if same := [
        x for table, x in rates.items() if getattr(dataset, table) and table not in groups.tables
    ]:
        said.append(f"All have the same rates of {' and of '.join(same)}.")
    if dataset.immigrants and "immigrants" not in groups.tables:
        said.append("Immigrants are divided among them as the base year's residents are.")
    said += ["Nobody changes group."] * (groups.changes is None)
    said += ["Children have their mother's group."] * (groups.inheritance is None)
    text = " ".join([f"The population has the groups {listed(groups.names)}.", *said])
    return [Notice(text, NoticeKind.METHOD)]
