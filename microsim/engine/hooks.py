"""Where components enter the life-course rule.

A component's rule for one year is a NamedTuple of numbers and arrays, with any of these methods.
They are plain Python for the Mesa agents and are compiled for the arrays, so they must allocate
nothing, and any function that they call must be `shared`.

    acts_on(person, process)           Whether it may change this process for them this year.
                                       If no rule does, none of the others need be called for it.
    rate_factor(person, process, moment)    A factor on the process's rate.
    next_change(person, moment)        The time of year at which that factor next changes, other
                                       than at an event or the birthday.
    pull(person, moment, factors)      Sets factors on the rate of moving to each region and, last,
                                       abroad. It is asked again after an event and in a new age
                                       group. `factors` starts as ones.
    gain(person, moment, region, base) A term of the gain from moving there, now or in the `base`
                                       year. It needs `gain_bound(person, moment)`, the most by
                                       which it has risen for any region, times the sensitivity.
    after(person, event)               Sets fields after an event, whose record at a birth is the
                                       child's.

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


def _hook(name: str, join: Callable[..., Any], missing: Any = None) -> Callable[..., Any]:
    """`missing` stands for the answer of a rule that has no such method."""

    def ask(rules: tuple, value: Any, *arguments: Any) -> Any:
        for rule in rules:
            if method := getattr(rule, name, None):
                value = join(value, method(*arguments), arguments)
            elif missing is not None:
                value = missing
        return value

    @generated(ask)
    def _ask(rules: Any, value: Any, *arguments: Any) -> Callable[..., Any]:
        lines, scope = [], {"join": _shared_once(join), "missing": missing}
        for index, rule in enumerate(rules):
            if method := getattr(rule.instance_class, name, None):
                scope[f"method_{index}"] = _shared_once(method)
                answer = f"method_{index}(rules[{index}], *arguments)"
                lines.append(f"value = join(value, {answer}, arguments)")
            elif missing is not None:
                lines.append("value = missing")
        return written_out("rules, value, *arguments", *lines, "return value", **scope)

    return ask


def _pulled(abroad: float, answer: None, arguments: tuple) -> float:
    """Apply one rule's factors to the moment's chances and to `abroad`, and reset them."""
    _, moment, factors = arguments
    for region in range(len(moment.chances)):
        moment.chances[region] *= factors[region]
        factors[region] = 1.0
    abroad, factors[-1] = abroad * factors[-1], 1.0
    return abroad


acts_on = _hook("acts_on", lambda value, answer, _: value or answer, missing=True)
rate_factor = _hook("rate_factor", lambda value, answer, _: value * answer)
next_change = _hook("next_change", lambda value, answer, _: min(value, answer))
pull = _hook("pull", _pulled)
gain = _hook("gain", lambda value, answer, _: value + answer)
gain_bound = _hook("gain_bound", lambda value, answer, _: value + answer)
after = _hook("after", lambda value, answer, _: value)
