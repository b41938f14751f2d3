"""What a table leaves out: absent rows, suppressed cells, and people of unknown label."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from microsim.data.assembly.block import AGE, DESTINATION, QUALIFICATION, REGION, SEX, Block
from microsim.data.axes import Floats
from microsim.findings import Findings, figure, first_few
from microsim.notices import NoticeKind
from microsim.numbers import ratio
from microsim.reading.age_parsing import Ages

# Between counts of this size at the ages either side, a cell is neither zero nor confidential.
_LARGE = 100
_NEVER_NONE = 30  # expected deaths
_LARGEST_SMALL_COUNT = 5.0
_GOMPERTZ = 0.09  # assumed rise of the log death rate with each year of age


def check_absent_rows(block: Block, expected: Callable[[], Floats], findings: Findings) -> None:
    """An absent row is a zero, unless that cannot be believed."""
    table = block.table
    absent = ~block.rows[block.known].any(axis=QUALIFICATION)
    if not absent.any() or (table.is_rate and table.name != "deaths"):
        return
    if table.is_rate:
        suspect, remedy = absent, "A death rate cannot be taken as zero: add the row."
    else:
        large = block.values[block.known].sum(axis=QUALIFICATION) >= _LARGE
        whole_life = table.name in ("population", "deaths")
        padded = np.pad(large, [(0, 0)] * AGE + [(1, 1)], constant_values=whole_life)
        suspect = absent & padded[..., :-2] & padded[..., 2:]
        remedy = "The ages beside it are large, so add the row, with 0 if there were none."
        if table.name == "deaths" and not suspect.any():
            suspect = absent & (expected()[block.known].sum(axis=QUALIFICATION) >= _NEVER_NONE)
            remedy = "Other regions' rates give it many, so add the row, with 0 if there were none."
        if whole_life:
            text = "cells with no row ({n}) are taken as zero."
            findings.count(table.place, text, absent.sum(), NoticeKind.GUESS)
    findings.problems += first_few(
        table.place,
        np.argwhere(suspect),
        lambda cell: f"{table.place}: has no row for {block.describe(cell)}. {remedy}",
    )


def expected_counts(block: Block, people: Floats | None) -> Floats:
    """For each cell, its people times the rate in the regions that publish it.

    `people` is (region, sex, single age). For the population itself, a region's published people
    stand in. At an age that no region publishes, the rate follows the nearest ages'.
    """
    values, ages = block.values[block.known], block.axes[AGE].labels[: block.axes[AGE].known]
    shown, counts = ~np.isnan(values), np.nan_to_num(values)
    if people is None:
        shape = ratio(counts.sum(axis=REGION), shown.sum(axis=REGION))
        at_risk = ratio(counts.sum(axis=(1, 2, 3, 4)), (shown * shape).sum(axis=(1, 2, 3, 4)))
        at_risk = at_risk.reshape(-1, 1, 1, 1, 1)
    else:
        if block.table.name == "births":
            people = people[:, :1]
        elif values.shape[SEX] != people.shape[1]:
            people = people.sum(axis=1, keepdims=True)
        spans = [slice(x.lower, x.upper) if isinstance(x, Ages) else slice(None) for x in ages]
        at_risk = np.stack([people[..., x].sum(axis=-1) for x in spans], -1)[:, None, ..., None]
    exposed = (shown * at_risk).sum(axis=(REGION, DESTINATION))
    rates = ratio(counts.sum(axis=(REGION, DESTINATION)), exposed, np.nan)
    series = np.moveaxis(rates, 1, -1).reshape(-1, len(ages))
    lowers = np.array([getattr(x, "lower", 0) for x in ages])
    trend = np.exp(_GOMPERTZ * lowers * (block.table.name == "deaths"))
    younger, older = _published_neighbours(series / trend)
    series = (
        np.nan_to_num(np.sqrt(np.fmin(younger, older) * np.fmax(younger, older)), nan=1) * trend
    )
    rates = np.moveaxis(series.reshape(len(rates), -1, len(ages)), -1, 1)
    pull = counts.sum(axis=(REGION, SEX, AGE, QUALIFICATION), keepdims=True) + 1
    expected = np.zeros_like(block.values)
    expected[block.known] = at_risk * rates * pull / pull.mean()
    return expected


def fill_oldest(block: Block, expected: Callable[[], Floats], findings: Findings) -> None:
    """A small guess at the open group's deaths would let its people live for centuries."""
    oldest = block.values[block.known][:, :, :, -1]
    if np.isnan(oldest).any():
        likely = expected()[block.known][:, :, :, -1]
        hidden = np.isnan(oldest) & (likely > 2 * _LARGEST_SMALL_COUNT)
        oldest[hidden] = likely[hidden]
        text = "suppressed deaths of the oldest ({n}) are assumed to be at other regions' rates."
        findings.count(block.table.place, text, hidden.sum())


def small_count(values: Floats) -> float:
    """Offices hide the counts below some limit: take half of the smallest one that is shown."""
    shown = values[values > 0]
    return min(float(shown.min()) / 2, _LARGEST_SMALL_COUNT) if len(shown) else 0.0


def fill_suppressed(block: Block, small: float, is_stated: bool, findings: Findings) -> None:
    """Fill, in place, the suppressed cells that no total settled.

    `small` is the count that stands for a confidential cell, and `is_stated` says that the user
    chose it.
    """
    table, values = block.table, np.moveaxis(block.values[block.known], AGE, -1)
    affected = np.isnan(values).any(axis=-1)
    if affected.any():
        series = values[affected]
        hidden, (younger, older) = np.isnan(series), _published_neighbours(series)
        between = np.sqrt(np.fmin(younger, older) * np.fmax(younger, older))
        by_age = hidden & ~np.isnan(between)
        if not table.is_rate:
            by_age &= (np.fmin(younger, older) >= _LARGE) & (not is_stated)
        values[affected] = np.where(by_age, between, np.where(hidden, small, series))
        text = "suppressed cells ({n}) are set to the geometric mean of the ages either side."
        findings.count(table.place, text, by_age.sum())
        if table.is_rate or (table.name == "population" and not is_stated):
            _refuse_unpublished(block, np.argwhere(affected)[hidden.all(axis=-1)], findings)
        reason = (
            "as dataset.toml asks" if is_stated else "a guess: set suppressed_count to change it"
        )
        text = f"suppressed cells ({{n}}) are taken as {figure(small)} each, {reason}."
        findings.count(table.place, text, (hidden & ~by_age).sum(), NoticeKind.GUESS)
    text = "suppressed cells of unknown label ({n}) are taken as zero."
    parts = block.values[tuple(slice(axis.parts) for axis in block.axes)]
    findings.count(table.place, text, (hidden := np.isnan(parts)).sum(), NoticeKind.GUESS)
    parts[hidden] = 0


def _published_neighbours(series: Floats) -> tuple[Floats, Floats]:
    """The nearest published values at a younger and at an older age, or NaN."""

    def carried(values: Floats) -> Floats:
        latest = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
        return np.take_along_axis(values, np.maximum.accumulate(latest, axis=1), axis=1)

    return carried(series), carried(series[:, ::-1])[:, ::-1]


def _refuse_unpublished(block: Block, series: NDArray, findings: Findings) -> None:
    def describe(labels: NDArray) -> str:
        rows = block.rows[(*labels[:AGE], slice(None), labels[-1])]
        return (
            f"{block.table.place}, row {rows[rows > 0].min()}: {block.column} is not published at "
            f"any age for {block.describe(labels[:AGE])}. Give an estimate."
        )

    findings.problems.extend(first_few(block.table.place, series, describe))


def share_unknown(
    block: Block, stays: bool, findings: Findings, over: Sequence[int] = range(5)
) -> Floats:
    """The known cells, with the people of unknown label shared among them in proportion.

    Where `stays` is false, nobody goes from a region to itself. `over` has the axes to share.
    """
    table = block.table
    values = block.values[tuple(slice(axis.parts) for axis in block.axes)]
    allowed = np.ones((*values.shape[:SEX], 1, 1, 1))
    if not stays:
        own = np.arange(block.axes[REGION].known)
        if values[own, own].any():
            findings.note(
                table.place,
                "rows from a region to itself are left out. If they are a census's stayers, set "
                'kind = "transitions" under [migration] in dataset.toml.',
            )
        values[own, own] = allowed[own, own] = 0
    for at, axis in enumerate(block.axes):
        if axis.parts == axis.known or at not in over:
            continue
        values, unknown = np.split(values, [axis.known], axis=at)
        allowed = allowed[(slice(None),) * at + (slice(axis.known),)]
        if table.is_rate:
            findings.note(table.place, f"rates for an unknown {axis.key} are left out.")
        else:
            values = values + unknown * _shares(values, at, allowed)
            text = f"{{n}} {block.column} of unknown {axis.key} are shared out in proportion."
            findings.count(
                table.place, text.replace("population", "people"), unknown.sum(), NoticeKind.GUESS
            )
    return values


def _shares(values: Floats, axis: int, allowed: Floats) -> Floats:
    """Each series' own pattern; or else that of its region; or else the whole table's; or even."""
    others = [at for at in range(values.ndim) if at != axis]
    pools: list[list[int]] = [others, [at for at in others if at > DESTINATION], []]
    shares = np.zeros_like(values)
    for pattern in (np.ones(1), *(values.sum(tuple(pool), keepdims=True) for pool in pools)):
        weights = pattern * allowed * np.ones_like(values)
        shares = ratio(weights, weights.sum(axis=axis, keepdims=True), shares)
    return shares
