"""Where components enter the life-course rule.

A component's rule for one year is a NamedTuple of numbers and arrays, with any of these methods.
They are plain Python for the Mesa agents and are compiled for the arrays, so they must allocate
nothing, and any function that they call must be `shared`.

rate_factor(person, process, time, age)
    A factor on a process's rate. Time is a fraction of the year, and age is in completed years.
next_change(person, time)
    When that factor next changes, other than at an event or the birthday.
pulls_on(person)
    Whether the next three concern this person this year. By default they do, if it has them.
pull(person, moment, factors)
    Sets factors on the rate of moving to each region and, last, abroad. They start as ones. It is
    asked again after an event, and in a new age group. It may put the person in a class with lower
    `Bounds`, if the time that has passed allows that.
gain(person, moment, region, base)
    A term of the gain from moving there, now or in the `base` year.
gain_bound(person, moment)
    The most by which that term has risen for any region, times the sensitivity.
after(person, event)
    Sets fields after an event, whose record at a birth is the child's.

Each function here asks all the rules in use, and joins their answers to the `value` that it is
given. With no rules it compiles to nothing.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from microsim.data.axes import Floats
from microsim.engine.compiling import generated, shared, written_out


class Moment(NamedTuple):
    """A person's situation at one time of the year."""

    time: float  # as a fraction of the year
    age: int  # completed years
    follows: bool  # whether they now move with the person to whom they are linked
    followers: Any  # those who follow them, as they started the year, the youngest first
    events: np.ndarray  # their own so far this year
    # The chance that a review ends in each move, where a rule has set it. Otherwise it is empty.
    chances: Floats


_shared_once = cache(shared)


def _hook(name: str, join: Callable[..., Any]) -> Callable[..., Any]:
    def ask(rules: tuple, value: Any, *arguments: Any) -> Any:
        for rule in rules:
            if method := _method(type(rule), name):
                value = join(value, method(rule, *arguments), arguments)
        return value

    @generated(ask)
    def _ask(rules: Any, value: Any, *rest: Any) -> Callable[..., Any]:
        methods = {at: _method(rule.instance_class, name) for at, rule in enumerate(rules)}
        scope = {f"of_{at}": _shared_once(method) for at, method in methods.items() if method}
        lines = (f"value = join(value, {of}(rules[{of[3:]}], *rest), rest)" for of in scope)
        return written_out(
            "rules, value, *rest", *lines, "return value", join=_shared_once(join), **scope
        )

    return ask


def _method(rule: type, name: str) -> Any:
    if name == "pulls_on" and (hasattr(rule, "pull") or hasattr(rule, "gain")):
        return getattr(rule, name, _always)
    return getattr(rule, name, None)


def _always(rule: Any, person: Any) -> bool:
    return True


def _pulled(abroad: float, answer: None, arguments: tuple) -> float:
    """Apply one rule's factors to the moment's chances and to `abroad`, and reset them."""
    _, moment, factors = arguments
    for region in range(len(moment.chances)):
        moment.chances[region] *= factors[region]
        factors[region] = 1.0
    abroad, factors[-1] = abroad * factors[-1], 1.0
    return abroad


pulls_on = _hook("pulls_on", lambda value, answer, _: value or answer)
rate_factor = _hook("rate_factor", lambda value, answer, _: value * answer)
next_change = _hook("next_change", lambda value, answer, _: min(value, answer))
pull = _hook("pull", _pulled)
gain = _hook("gain", lambda value, answer, _: value + answer)
gain_bound = _hook("gain_bound", lambda value, answer, _: value + answer)
after = _hook("after", lambda value, answer, _: value)
