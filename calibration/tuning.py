"""The method of a backtest. It is fixed: choosing one by earlier backtests did worse."""

from dataclasses import dataclass

from calibration.forecast import Method
from microsim.data.dataset import Dataset


@dataclass(frozen=True)
class Tuning:
    method: Method
    origins: tuple[int, ...] = ()  # none, like `trials`; release 0.1.0 listed what it had tried
    trials: tuple[()] = ()


def choose_method(known: Dataset, conditional: bool = False) -> Tuning:
    """The trend, whatever the data.

    Args:
        known: The tables known in the base year.
        conditional: Whether flows are to follow the economy of later years.
    """
    return Tuning(Method(lag=0 if conditional else None))
