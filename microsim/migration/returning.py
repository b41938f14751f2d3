"""How strongly people are drawn home. Every default is an assumption."""

from dataclasses import dataclass

# Home is where one was born, until the first new year at this age. Then it is where one lives.
HOME_AGE = 15


@dataclass(frozen=True)
class ReturnRates:
    """Away from home, a person's added hazard of going there is `recent` or `settled` × g × k.

    g is the standard Rogers-Castro schedule at their age, over its mean in the population.

    Attributes:
        recent: A year, for someone who has moved recently.
        settled: A year, for anyone else.
        fading: The yearly rate at which a move stops being recent.
        to_abroad: k for going home to another country. Between regions it is 1.
        from_abroad: k for an emigrant.
        estimated: Which of these come from the data.
    """

    recent: float = 0.555
    settled: float = 0.026
    fading: float = 0.3
    to_abroad: float = 0.1
    from_abroad: float = 0.5
    estimated: tuple[str, ...] = ()


NO_RETURNS = ReturnRates(recent=0.0, settled=0.0)
