"""What an experiment has to run: each scenario's sweep points, draws and baselines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microsim.assumptions.apply import with_behaviour
from microsim.assumptions.base import Assumptions
from microsim.assumptions.goals import SUMMARIES
from microsim.assumptions.jobs import jobs_get_filled
from microsim.assumptions.scenario import WHATS, Scenario
from microsim.errors import InputError
from microsim.migration.behaviour import Behaviour

MAX_SWEEP_POINTS = 1_000
MAX_DRAWS = 10_000
MAX_MODELS = 50_000  # sweep points times their draws, over all scenarios
FEWEST_FOR_RANGE = 20  # draws, whose outermost then lie at 2.5% and 97.5%
PLAUSIBLE_SENSITIVITIES = (0.02, 0.12)  # the range of the evidence: see docs/responses.md
# Without feedback or changes, conditions stay put, and no other behaviour shows in the results.
_SHAPE_A_BASELINE = {"move_share", "working_age", "retirement_age"}
_OF_RATES = ("fertility", "mortality", "immigration", "emigration", *SUMMARIES)


def rests_on_gain(scenario: Scenario) -> bool:
    """Whether any of its changes acts through people's choice of where to live."""
    return any(change.what in WHATS and change.what not in _OF_RATES for change in scenario.change)


class Pair(NamedTuple):
    """A scenario and its baseline, as indices into `Design.arms`."""

    baseline: int
    policy: int


@dataclass(frozen=True)
class Comparison:
    """One scenario at one point of its sweep."""

    scenario: Scenario
    source: str  # the scenario's name before the sweep
    swept: Mapping[str, Any]
    pair: Pair
    drawn: Sequence[Mapping[str, float]]  # each draw of the uncertain parameters
    drawn_pairs: Sequence[Pair]
    at_sensitivity: dict[float, Pair] = field(default_factory=dict)  # solved, and not simulated


class Design:
    """The comparisons of an experiment. `arms` holds each distinct model that they need, once."""

    def __init__(
        self, scenarios: Sequence[Scenario], assumptions: Assumptions, draws: int, seed: int
    ) -> None:
        if not (isinstance(draws, int | np.integer) and 2 <= draws <= MAX_DRAWS):
            raise InputError(f"draws: should be from 2 to {MAX_DRAWS:,}, not {draws!r}.")
        models = sum(_count_points(s) * (draws if s.uncertain else 1) for s in scenarios)
        if models > MAX_MODELS:
            raise InputError(
                f"sweep and draws: the sweeps' combinations times their draws come to {models:,} "
                f"models, and the limit is {MAX_MODELS:,}. Sweep fewer values, or lower --draws."
            )
        self.arms: list[Scenario] = []
        self.comparisons: list[Comparison] = []
        self._assumptions = assumptions
        self._known: dict[tuple, int] = {}
        for scenario in scenarios:
            drawn = draw_parameters(scenario, draws, seed)
            for swept, point in sweep_points(scenario):
                pair = self._pair(point)
                pairs = [self._pair(point.at(v, _label(point.name, v, "drawn "))) for v in drawn]
                self.comparisons.append(Comparison(point, scenario.name, swept, pair, drawn, pairs))
        for comparison in self.comparisons:  # last, so that the other arms keep their numbers
            for value in self._other_sensitivities(comparison):
                point = comparison.scenario.at({"sensitivity": value}, comparison.scenario.name)
                comparison.at_sensitivity[value] = self._pair(point)
        names = [comparison.scenario.name for comparison in self.comparisons]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"Two scenarios are named '{repeated}'. Give each its own name.")

    @property
    def simulated(self) -> list[int]:
        """Draws are solved for their expected values only, so that they carry no sampling noise."""
        return sorted({arm for c in self.comparisons for arm in c.pair})

    def varied(self) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
        """The swept values, and the drawn ones."""
        sweeps, draws = [], []
        for each in self.comparisons:
            name = {"scenario": each.scenario.name}
            sweeps += [{**name, "source": each.source, **each.swept}] if each.swept else []
            draws += [{**name, "draw": draw, **values} for draw, values in enumerate(each.drawn)]
        return pd.DataFrame(sweeps) if sweeps else None, pd.DataFrame(draws) if draws else None

    def _other_sensitivities(self, comparison: Comparison) -> Sequence[float]:
        """None where the data identify the sensitivity, or the user has varied the scenario."""
        scenario = comparison.scenario
        known = "sensitivity" in with_behaviour(self._assumptions, scenario).estimated
        varied = comparison.swept or any("sensitivity" in draw for draw in comparison.drawn)
        if any(change.home for change in scenario.change):  # it has no expected effect
            return ()
        return PLAUSIBLE_SENSITIVITIES * (rests_on_gain(scenario) and not (known or varied))

    def _pair(self, scenario: Scenario) -> Pair:
        behaviour = with_behaviour(self._assumptions, scenario).behaviour
        baseline = Scenario(name="Baseline", behaviour=scenario.behaviour)
        return Pair(self._arm(baseline, behaviour), self._arm(scenario, behaviour))

    def _arm(self, scenario: Scenario, behaviour: Behaviour) -> int:
        if not (scenario.change or behaviour.feedback):
            behaviour = Behaviour(**behaviour.model_dump(include=_SHAPE_A_BASELINE))
        filled = not scenario.change or jobs_get_filled(behaviour, scenario.behaviour)
        index = self._known.setdefault((behaviour, scenario.change, filled), len(self.arms))
        if index == len(self.arms):
            self.arms.append(scenario)
        return index


def sweep_points(scenario: Scenario) -> Iterator[tuple[dict[str, Any], Scenario]]:
    """Every combination of the swept values; without a sweep, the scenario itself."""
    _count_points(scenario)
    for combination in product(*scenario.sweep.values()):
        values = dict(zip(scenario.sweep, combination, strict=True))
        yield values, scenario.at(values, _label(scenario.name, values))


def draw_parameters(scenario: Scenario, draws: int, seed: int) -> list[dict[str, float]]:
    """A Latin hypercube: each parameter takes the middle of each of `draws` equally likely slices.

    The order depends on the seed and the parameter's name alone, so scenarios share their draws.
    """
    columns = {}
    for name, distribution in scenario.uncertain.items():
        slices = np.random.default_rng([seed, *name.encode()]).permutation(draws)
        columns[name] = distribution.quantiles((slices + 0.5) / draws).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _count_points(scenario: Scenario) -> int:
    if (count := prod(map(len, scenario.sweep.values()))) > MAX_SWEEP_POINTS:
        raise InputError(
            f"{scenario.name}, sweep: has {count:,} combinations, and the limit is "
            f"{MAX_SWEEP_POINTS:,}. Sweep fewer values."
        )
    return count


def _label(name: str, values: Mapping[str, Any], kind: str = "") -> str:
    shown = (
        f"{key} = {str(value).lower() if isinstance(value, bool) else format(value, '.12g')}"
        for key, value in values.items()
    )
    return f"{name} ({kind}{', '.join(shown)})" if values else name
