"""Traits and processes of a user's own.

A trait divides each qualification into states. So both populations, the expected values and the
validation carry it as they do qualifications, and a process that changes it runs as schooling does.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.processes import MOST_PROCESSES, event_names, processes
from microsim.data.axes import Floats
from microsim.errors import InputError, suggest
from microsim.limits import MAX_RATE, MAX_STATES

_TAKEN = (
    "age birth_date birth_region birth_year birthday cell children date destination event key "
    "model mother parent parity person population replicate rested sex region with_mother year"
)


@dataclass(frozen=True)
class OwnTrait:
    """Something that people have, such as a disability.

    Attributes:
        name: Its attribute on a `Person`, and its column in the results.
        states: The labels that it can take.
        shares: From an age to each state's share among founders and immigrants, and at age 0 among
            the newborn. By default everyone starts in the first state.
        risks: By state, factors on the hazards of `death`, `birth`, `review` (of where to live),
            `emigration`, `schooling` or your own processes. They act on top of the tables' rates.
    """

    name: str
    states: Sequence[str]
    shares: Callable[[int], Sequence[float]] | None = None
    risks: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class OwnProcess:
    """Something that happens to people, and changes one of your traits.

    Attributes:
        name: Its event in the histories.
        trait: The trait that it changes.
        source: The state of those at risk.
        target: The state that it leads to.
        rate: From an age and a sex (F, M or T) to events per person-year.
    """

    name: str
    trait: OwnTrait
    source: str
    target: str
    rate: Callable[[int, str], float]


Own = Sequence[OwnTrait | OwnProcess]


def with_own(parameters: Assumptions, own: Own) -> Assumptions:
    if not isinstance(own, Sequence) or not all(isinstance(x, OwnTrait | OwnProcess) for x in own):
        raise InputError("own: should be a list of OwnTrait and OwnProcess.")
    traits: list[OwnTrait] = []
    for item in own:
        if (trait := item.trait if isinstance(item, OwnProcess) else item) not in traits:
            traits.append(trait)
            parameters = _with_trait(parameters, trait)
    for item in own:
        if isinstance(item, OwnProcess):
            parameters = _with_process(parameters, item)
    risks, known = dict(parameters.risks), [p.name for p in processes(parameters.changes)]
    for trait in traits:
        labels = np.array(parameters.rates.axes.states[trait.name])
        for state, factors in trait.risks.items():
            _require(trait.name, [state], trait.states)
            _require(trait.name, factors, known)
            for name, factor in factors.items():
                factor = float(_numbers(f"{trait.name}, risks", factor, 100))
                risks[name] = risks.get(name, 1) * np.where(labels == state, factor, 1)
    return replace(parameters, risks=risks)


def _with_trait(parameters: Assumptions, trait: OwnTrait) -> Assumptions:
    rates, count = parameters.rates, len(trait.states)
    axes = rates.axes
    if not trait.name.isidentifier() or trait.name in (*_TAKEN.split(), *axes.states):
        raise InputError(f"own: '{trait.name}' is taken, or is not one word. Choose another name.")
    if len(set(trait.states)) < max(count, 2) or count * len(axes.qualifications) > MAX_STATES:
        raise InputError(
            f"{trait.name}: needs two different states or more, and at most {MAX_STATES} "
            "combinations with the qualifications and other traits."
        )
    given = trait.shares or (lambda age: np.eye(count)[0])
    shares = _numbers(f"{trait.name}, shares", [given(a) for a in range(axes.open_age + 1)], 1)
    if shares.shape[1:] != (count,) or not np.allclose(shares.sum(axis=1), 1):
        raise InputError(f"{trait.name}, shares: give {count} shares that add up to 1 at each age.")
    by_group = axes.to_groups(shares, axis=0) / np.bincount(axes.group_of_age)[:, None]
    repeated = {name: tuple(np.repeat(old, count).tolist()) for name, old in axes.states.items()}
    repeated[trait.name] = tuple(trait.states) * len(axes.qualifications)
    axes = replace(axes, qualifications=repeated.pop("qualification"), traits=(*repeated.items(),))
    population = (rates.population[..., None] * by_group[:, None]).reshape(*axes.shape, -1)
    columns = {name: x.repeat(count, axis=-1) for name, x in parameters.economy.columns.items()}
    changes: dict = {name: np.kron(x, np.eye(count)) for name, x in parameters.changes.items()}
    return replace(
        parameters,
        rates=replace(rates, axes=axes, population=population),
        economy=replace(parameters.economy, columns=columns),
        changes=changes,
        newborns=np.kron(parameters.newborn_shares(), shares[0]),
    )


def _with_process(parameters: Assumptions, process: OwnProcess) -> Assumptions:
    axes, trait, running = parameters.rates.axes, process.trait, processes(parameters.changes)
    if process.name in (*event_names(parameters.changes), *(n for p in running for n in p[:2])):
        raise InputError(f"own: '{process.name}' is taken. Choose another name.")
    if len(running) == MOST_PROCESSES:
        raise InputError(f"own: a run has at most {MOST_PROCESSES} processes, ours included.")
    _require(process.name, [process.source, process.target], trait.states)
    given = [[process.rate(age, sex) for age in range(axes.open_age + 1)] for sex in axes.sexes]
    rates = _numbers(f"{process.name}, rate", given, MAX_RATE)
    table = np.zeros((1, *rates.shape, *[len(axes.qualifications)] * 2))
    for place, state in enumerate(axes.states[trait.name]):
        if state == process.source:
            table[..., place, axes.state_with(place, trait.name, process.target)] = rates
    return replace(parameters, changes={**parameters.changes, process.name: table})


def _require(place: str, names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{place}: there is no '{name}'. {suggest(str(name), known)}")


def _numbers(place: str, values: object, most: float) -> Floats:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not ((numbers >= 0) & (numbers <= most)).all():
        raise InputError(f"{place}: should be numbers from 0 to {most:g}.")
    return numbers
