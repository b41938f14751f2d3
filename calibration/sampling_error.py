"""Means over replicates, with their sampling variances."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Floats
from microsim.data.flow_tables import PairList
from microsim.engine.lines import GROUPS
from microsim.macro.statistics import tested_pairs, trajectory_statistics
from microsim.macro.trajectory import Trajectory


@dataclass(frozen=True)
class Estimates:
    """Each mapping holds the statistics of `microsim.macro.statistics`."""

    simulated: Mapping[str, Floats]
    expected: Mapping[str, Floats]
    variance: Mapping[str, Floats]  # of `simulated`
    degrees_of_freedom: int  # 0 where the variance cannot be relied on
    sample: float
    unit: float  # how much one simulated person adds to `simulated`
    pairs: PairList | None = None  # those of the statistic `pairs`


def pool_replicates(
    replicates: Iterable[Trajectory], expected: Trajectory, sample: float, feedback: bool
) -> Estimates:
    """Use each replicate's own variances, or with feedback the spread between replicates."""
    pairs = tested_pairs(expected)
    centre = trajectory_statistics(expected, pairs)
    sums: dict[str, Floats] = defaultdict(np.float64)  # type: ignore[arg-type]
    squares, within = sums.copy(), sums.copy()
    count, counts = 0, Counter[str]()
    for replicate in replicates:
        count += 1
        statistics, variances = trajectory_statistics(replicate, pairs), dict(replicate.variances)
        if "pairs" in statistics:
            # Poisson's variance is a little too high: to make a move twice, one must first go back.
            variances["pairs"] = centre["pairs"] / sample
        for name in filter(variances.__contains__, centre):  # older files have fewer
            values = statistics[name]
            sums[name] = sums[name] + values
            squares[name] = squares[name] + (values - centre[name]) ** 2
            within[name] = within[name] + variances[name]
            counts[name] += 1
    means = {name: total / count for name, total in sums.items() if counts[name] == count}
    if feedback and count > 1:
        between = {
            name: squares[name] / count - (means[name] - centre[name]) ** 2 for name in means
        }
        variance = {name: np.maximum(values, 0) / (count - 1) for name, values in between.items()}
    else:
        variance = {name: within[name] / count**2 for name in means}
    freedom = count - 1 if feedback else count * (GROUPS - 1)
    return Estimates(means, centre, variance, freedom, sample, 1 / (sample * count), pairs)
