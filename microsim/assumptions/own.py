"""Put a user's own components into the assumptions, and check what they declare.

A trait divides each qualification into states. So both populations, the expected values and the
validation carry it on one joint axis with the qualifications, which results take apart again.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.component import (
    Component,
    Field,
    Link,
    OwnProcess as OwnProcess,
    OwnTrait as OwnTrait,
)
from microsim.assumptions.scenario import WHATS
from microsim.data.axes import Axes, Floats
from microsim.errors import InputError, suggest
from microsim.limits import MAX_RATE, MAX_STATES
from microsim.macro.processes import MOST_PROCESSES, event_names, processes

_TAKEN = (
    "age birth_date birth_region birth_year birthday cell children date destination event key "
    "model mother parent parity person population replicate sex region with_mother year"
)
_TAKEN_FOR_FIELDS = "followers kind random rng step time unique_id"
_BY = ("age", "sex", "region")  # what a value may vary by, in the order of a function's arguments
_MOST_RISK = 100

Own = Sequence[OwnTrait | OwnProcess | Component]


def with_own(parameters: Assumptions, own: Own) -> Assumptions:
    """The assumptions with any population groups, and these components, traits and processes."""
    assumptions, components = parameters.with_groups(), _components(own)
    declared = [x for item in own for x in _parts(item)]
    traits: list[OwnTrait] = []
    for item in declared:
        trait = item.trait if isinstance(item, OwnProcess) else item
        if not isinstance(trait, OwnTrait):
            raise InputError(f"own: a trait should be an OwnTrait, and not {trait!r}.")
        if not any(_is_same(trait, known) for known in traits):
            traits.append(trait)
            assumptions = with_trait(assumptions, trait)
    for item in declared:
        if isinstance(item, OwnProcess):
            assumptions = _with_process(assumptions, item)
    for trait in traits:
        assumptions = _with_risks(assumptions, trait)
    for component in components:
        _check_fields(assumptions, component)
        assumptions = component.declare(replace(assumptions, own=(*assumptions.own, component)))
    if not own:
        return assumptions
    return replace(assumptions, own=(*parameters.own, *own), before_own=parameters)


def _components(own: Own) -> list[Component]:
    kinds = OwnTrait | OwnProcess | Component
    if not isinstance(own, Sequence) or not all(isinstance(item, kinds) for item in own):
        raise InputError(
            "own: should be a list of OwnTrait, OwnProcess and Component, each made from its class."
        )
    return [item for item in own if isinstance(item, Component)]


def _parts(item: Any) -> list[Any]:
    if not isinstance(item, Component):
        return [item]
    wanted = {"traits": OwnTrait, "processes": OwnProcess, "fields": Field, "links": Link}
    for name, kind in wanted.items():
        parts = getattr(item, name)
        if not isinstance(parts, Sequence) or not all(isinstance(part, kind) for part in parts):
            raise InputError(f"{item.name}, {name}: should be a list of {kind.__name__}.")
    return [*item.traits, *item.processes]


def _is_same(trait: OwnTrait, other: OwnTrait) -> bool:
    try:
        return trait is other or trait == other
    except ValueError:  # they hold different tables
        return False


def with_trait(assumptions: Assumptions, trait: OwnTrait) -> Assumptions:
    """With each place on the axis of states divided by the trait."""
    rates, axes = assumptions.rates, assumptions.rates.axes
    _check_name(trait.name, (*_TAKEN.split(), *axes.states))
    count = len(trait.states) if isinstance(trait.states, Iterable) else 0
    if count < 2 or len(set(trait.states)) < count or count * len(axes.qualifications) > MAX_STATES:
        raise InputError(
            f"{trait.name}: needs two different states or more, and at most {MAX_STATES} "
            "combinations with the qualifications and other traits."
        )
    given = np.eye(count)[0] if trait.shares is None else trait.shares
    shares = _by_cell(f"{trait.name}, shares", given, axes, most=1, arguments=1)
    if shares.shape[3:] != (count,) or not np.allclose(shares.sum(axis=3), 1):
        raise InputError(f"{trait.name}, shares: give {count} shares that add up to 1 at each age.")
    by_group = axes.to_groups(shares, axis=2) / np.bincount(axes.group_of_age)[:, None]
    sample = assumptions.people
    sampled = sample.state_shares(trait.name, trait.states, axes) if sample else None
    if sampled is not None:
        by_group, shares = sampled, sampled if trait.shares is None else shares
    population = (rates.population[..., None] * by_group[:, :, :, None]).reshape(*axes.shape, -1)

    newborns, infants = assumptions.newborn_shares(), shares[:, :, 0].mean(axis=1)
    inheritance = assumptions.inheritance
    if trait.inherited or inheritance is not None:
        regions, before = newborns.shape
        others = newborns[:, None].repeat(before, axis=1) if inheritance is None else inheritance
        own = _by_mother(trait, np.broadcast_to(infants, (regions, count)))
        inheritance = np.einsum("rmq,rns->rmnqs", others, own).reshape(regions, before * count, -1)

    repeated = {name: tuple(np.repeat(old, count).tolist()) for name, old in axes.states.items()}
    repeated[trait.name] = tuple(trait.states) * len(axes.qualifications)
    axes = replace(axes, qualifications=repeated.pop("qualification"), traits=(*repeated.items(),))
    columns = {name: x.repeat(count, axis=-1) for name, x in assumptions.economy.columns.items()}
    changes: dict = {name: np.kron(x, np.eye(count)) for name, x in assumptions.changes.items()}
    return replace(
        assumptions,
        rates=replace(rates, axes=axes, population=population),
        economy=replace(assumptions.economy, columns=columns),
        changes=changes,
        newborns=(newborns[:, :, None] * infants[:, None]).reshape(len(newborns), -1),
        inheritance=inheritance,
    )


def _by_mother(trait: OwnTrait, infants: Floats) -> Floats:
    """Newborns' shares by (region, the mother's state, their own)."""
    place, states = f"{trait.name}, inherited", list(trait.states)
    shares = infants[:, None].repeat(len(states), axis=1)
    given: Any = {x: {x: 1} for x in states} if trait.inherited is True else trait.inherited or {}
    for mothers, childs in _nested(place, given, states, states).items():
        own = _numbers(place, [childs.get(state, 0) for state in states], most=1)
        if own.ndim > 1 or not np.isclose(own.sum(), 1):
            raise InputError(
                f"{place}: the shares for a mother who is '{mothers}' should add up to 1."
            )
        shares[:, states.index(mothers)] = own
    return shares


def _with_process(assumptions: Assumptions, process: OwnProcess) -> Assumptions:
    axes, trait, running = assumptions.rates.axes, process.trait, processes(assumptions.changes)
    taken = (
        *event_names(assumptions.changes),
        *(name for own in running for name in own[:2]),
        *WHATS,
    )
    if not isinstance(process.name, str) or process.name in taken:
        raise InputError(f"own: '{process.name}' is taken. Choose another name.")
    if len(running) == MOST_PROCESSES:
        raise InputError(f"own: a run has at most {MOST_PROCESSES} processes, ours included.")
    _require(process.name, [process.source, process.target], trait.states)
    rates = _one_by_cell(f"{process.name}, rate", process.rate, axes, MAX_RATE, unlisted=0)
    rates = rates if rates.any() else rates + 1e-300  # so that a scenario can tell where it leads
    states = len(axes.qualifications)
    table = np.zeros((len(rates), len(axes.sexes), axes.open_age + 1, states, states))
    for place, state in enumerate(axes.states[trait.name]):
        if state == process.source:
            table[..., place, axes.state_with(place, trait.name, process.target)] = rates
    return replace(assumptions, changes={**assumptions.changes, process.name: table})


def _with_risks(assumptions: Assumptions, trait: OwnTrait) -> Assumptions:
    axes, risks, place = assumptions.rates.axes, dict(assumptions.risks), f"{trait.name}, risks"
    labels = np.array(axes.states[trait.name])
    known = [p.name for p in processes(assumptions.changes)]
    for state, factors in _nested(place, trait.risks, trait.states, known).items():
        for name, given in factors.items():
            factor: Any = _one_by_cell(place, given, axes, _MOST_RISK, unlisted=1)
            factor = factor.flat[0] if (factor == factor.flat[0]).all() else factor[..., None]
            risks[name] = risks.get(name, 1) * np.where(labels == state, factor, 1)
    return replace(assumptions, risks=risks)


def _check_fields(assumptions: Assumptions, component: Component) -> None:
    others = assumptions.components
    _check_name(component.name, [other.name for other in others])
    taken = [*_TAKEN.split(), *_TAKEN_FOR_FIELDS.split(), *assumptions.rates.axes.states]
    taken += [field.name for other in others for field in other.fields]
    for name, kind, classes in component.fields:
        _check_name(name, taken)
        taken.append(name)
        if kind not in ("f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4"):
            raise InputError(f'{name}: a field\'s type is "f8", or whole numbers such as "i4".')
        if not isinstance(classes, int) or not 1 <= classes <= MAX_STATES:
            raise InputError(f"{name}: a field has from 1 to {MAX_STATES} classes.")
    keys = ["parent", *(field.name for field in component.fields if field.type == "i8")]
    _require(
        f'{component.name}, links (to fields of type "i8")',
        [x.field for x in component.links],
        keys,
    )


def _one_by_cell(place: str, given: Any, axes: Axes, most: float, unlisted: float) -> Floats:
    """One number for each cell. `unlisted` is for the ages before a table's first."""
    if isinstance(given, pd.DataFrame):
        given = _from_table(place, given, axes, unlisted)
    values = _by_cell(place, given, axes, most, arguments=2)
    if values.ndim > 3:
        raise InputError(f"{place}: should be one number for each age, sex and region.")
    return values


def _by_cell(place: str, given: Any, axes: Axes, most: float, arguments: int) -> Floats:
    """(region, sex, single age, ...), where the first two have length 1 if they do not matter.

    A function that could take several numbers of arguments is given the first `arguments` of _BY.
    """
    if isinstance(given, Mapping):
        _require(place, given, axes.regions)
        for region in (region for region in axes.regions if region not in given):
            raise InputError(f"{place}: has nothing for the region '{region}'.")
        parts = (_by_cell(place, given[region], axes, most, arguments) for region in axes.regions)
        by_region = (part[min(at, len(part) - 1)] for at, part in enumerate(parts))
        return _numbers(place, np.broadcast_arrays(*by_region), most)
    names = _argument_names(place, given, arguments) if callable(given) else ()
    labels: dict[str, Sequence] = {"region": axes.regions, "sex": axes.sexes}
    labels = {name: own if name in names else own[:1] for name, own in labels.items()}
    labels["age"], found = range(axes.open_age + 1), []
    for cell in (dict(zip(labels, each, strict=True)) for each in product(*labels.values())):
        try:
            found.append(given(*(cell[name] for name in names)) if callable(given) else given)
        except Exception as error:  # it is the user's own function
            where = ", ".join(f"{name} {cell[name]}" for name in names)
            raise InputError(f"{place}: fails for {where} with {error!r}.") from error
    values = _numbers(place, found, most)
    return values.reshape(*map(len, labels.values()), *values.shape[1:])


def _argument_names(place: str, function: Callable[..., Any], usual: int) -> Sequence[str]:
    """By their own names if those are all of _BY, and otherwise by their number."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # a built-in one
        return _BY[:usual]
    if set(signature.parameters) <= set(_BY):
        return list(signature.parameters)
    for count in (usual, 1, 2, 3):
        try:
            signature.bind(*_BY[:count])
            return _BY[:count]
        except TypeError:
            continue
    raise InputError(f"{place}: should be a function of (age), (age, sex) or (age, sex, region).")


def _from_table(place: str, table: pd.DataFrame, axes: Axes, unlisted: float) -> Callable[..., Any]:
    keys, others = [name for name in _BY[1:] if name in table], table.columns.difference(_BY)
    if len(others) != 1 or table.duplicated([*table.columns.intersection(_BY)] or None).any():
        raise InputError(
            f"{place}: a table needs one column of values, and one row for each age, sex or region."
        )
    table = table.assign(age=_numbers(f"{place}, age", table.get("age", 0), 200)).sort_values("age")
    for name, known in {"sex": axes.sexes, "region": axes.regions}.items():
        _require(f"{place}, {name}", table.get(name, ()), known)
    groups = table.groupby(keys) if keys else [((), table)]
    rows = {key: (own["age"].to_numpy(), [unlisted, *own[others[0]]]) for key, own in groups}

    def value(age: int, sex: str, region: str) -> Any:
        key = tuple({"sex": sex, "region": region}[name] for name in keys)
        if key not in rows:
            raise LookupError("the table has no such row")
        return rows[key][1][np.searchsorted(rows[key][0], age, side="right")]

    return value if "region" in keys else lambda age, sex: value(age, sex, "")


def _nested(place: str, given: Any, outer: Sequence[str], inner: Sequence[str]) -> Mapping:
    if not (isinstance(given, Mapping) and all(isinstance(x, Mapping) for x in given.values())):
        example = {outer[-1]: {inner[0]: 1.0}}
        raise InputError(f"{place}: should be a dictionary of dictionaries, such as {example}.")
    _require(place, given, outer)
    _require(place, (name for own in given.values() for name in own), inner)
    return given


def _check_name(name: Any, taken: Sequence[str]) -> None:
    if not (isinstance(name, str) and name.isidentifier()) or name in taken:
        raise InputError(f"own: '{name}' is taken, or is not one word. Choose another name.")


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
