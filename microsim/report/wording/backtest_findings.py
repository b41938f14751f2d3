"""A backtest's findings."""

from math import ceil

import pandas as pd

from microsim.display import title
from microsim.forecasting.backtesting import HEADLINE_YEARS, ROGERS, Backtest

_TIE = 0.05  # errors within this share of each other name no winner


def ahead(years: int) -> str:
    return f"{years} year{'s' * (years != 1)} ahead"


def verdict(result: Backtest) -> str:
    horizon, scores = headline(result)
    errors = scores.set_index("forecast")["regions"]
    model, rogers = errors.iloc[0], errors[ROGERS]
    outcome = "better than" if model < rogers else "worse than"
    outcome = "about as well as" if abs(model - rogers) <= _TIE * rogers else outcome
    several = len(result.base_years) > 1
    when = ahead(horizon) if several else f"For {result.base_year + horizon}"
    return (
        f"{when}, the model misses a region's population by {model:.2f}% on average. It "
        f"does {outcome} simply holding the rates constant ({rogers:.2f}%)."
    )


def sureness(result: Backtest) -> list[str]:
    return [
        "Forecasts from neighbouring base years share most of their future, and regions share "
        "the nation's, so the cases are far from independent."
        if len(result.base_years) > 1
        else "One base year is one trial, and another may rank the forecasts differently. "
        "--base-year all tries every one."
    ]


def summary(result: Backtest) -> list[str]:
    basis = (
        "conditional on the economy of later years, which was not known then"
        if result.conditional
        else "with only what was known then"
    )
    name = title(result.name, result.illustrative)
    lines = [f"{name}: forecast from {result.origin}, {basis}.", result.method.describe()]
    horizon, scores = headline(result)
    if len(result.base_years) > 1:
        count = scores["base_years"].iloc[0]
        subject = f"Mean error of a region's population {ahead(horizon)} ({count} base years)"
        lines.append(_ranking(subject, scores, "regions"))
    else:
        for scores in _few(result.population_scores, "year"):
            subject = f"Mean error of a region's population in {scores['year'].iloc[0]}"
            lines.append(_ranking(subject, scores, "regions"))
        for scores in _few(result.flow_scores.dropna(), "start"):
            start, end = scores[["start", "end"]].iloc[0]
            lines.append(_ranking(f"Error of the flows from {start} to {end}", scores, "pairs"))
    return lines + [
        f"{ahead(horizon)}, the 80% intervals held {row.covered_80:.0f}% of the regions' "
        f"populations ({row.cases} cases), at a mean half-width of {row.half_width_80:.1f}%. The "
        f"95% intervals held {row.covered_95:.0f}%."
        for row in result.interval_scores.itertuples()
        if (row.horizon, row.indicator) == (horizon, "population")
    ]


def headline(result: Backtest) -> tuple[int, pd.DataFrame]:
    """The years ahead to lead with, and their scores. The longest would rest on one base year."""
    scores = result.horizon_scores
    horizons = scores["horizon"]
    near = horizons[horizons <= max(HEADLINE_YEARS, horizons.min())]
    horizon = int((near if len(result.base_years) > 1 else horizons).max())
    return horizon, scores[horizons == horizon]


def some_horizons(scores: pd.DataFrame, horizon: int, most: int = 8) -> pd.DataFrame:
    """The rows of a few evenly spaced horizons, this one among them."""
    horizons = scores["horizon"].unique()
    step = ceil(len(horizons) / most)
    return scores[scores["horizon"].isin([horizon, *horizons[step - 1 :: step]])]


def _few(scores: pd.DataFrame, key: str) -> list[pd.DataFrame]:
    """Each period's rows; of many periods, the first and the last."""
    groups = [group for _, group in scores.groupby(key)]
    return groups if len(groups) <= 3 else [groups[0], groups[-1]]


def _ranking(subject: str, scores: pd.DataFrame, measure: str) -> str:
    ranked = scores.sort_values(measure, kind="stable")
    errors = zip(ranked["forecast"], ranked[measure], strict=True)
    return f"{subject}, best first: {'; '.join(f'{name} {error:.2f}%' for name, error in errors)}."
