"""A backtest's findings."""

import pandas as pd

from calibration.backtest import Backtest


def summary(result: Backtest) -> list[str]:
    name = f"{result.name} (illustrative)" if result.illustrative else result.name
    basis = (
        "conditional on the economy of later years, which was not known then"
        if result.conditional
        else "with only what was known then"
    )
    lines = [f"{name}: forecast from {result.base_year}, {basis}.", result.method.describe()]
    for scores in _few(result.population_scores, "year"):
        subject = f"Mean error of a region's population in {scores['year'].iloc[0]}"
        lines.append(_ranking(subject, scores, "regions"))
    for scores in _few(result.flow_scores.dropna(), "start"):
        start, end = scores[["start", "end"]].iloc[0]
        lines.append(_ranking(f"Error of the flows from {start} to {end}", scores, "pairs"))
    return lines


def _few(scores: pd.DataFrame, key: str) -> list[pd.DataFrame]:
    """Each period's rows; of many periods, the first and the last."""
    groups = [group for _, group in scores.groupby(key)]
    return groups if len(groups) <= 3 else [groups[0], groups[-1]]


def _ranking(subject: str, scores: pd.DataFrame, measure: str) -> str:
    ranked = scores.sort_values(measure, kind="stable")
    errors = zip(ranked["forecast"], ranked[measure], strict=True)
    return f"{subject}, best first: {'; '.join(f'{name} {error:.2f}%' for name, error in errors)}."
