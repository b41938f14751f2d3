"""The controls, each with its value and unit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import solara

from microsim.app.controls import SAMPLES, Controls
from microsim.app.study import YEARS, Study
from microsim.numbers import signed

_SENSITIVITIES = (0.0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.5)
_INCENTIVES = tuple(halves / 2 for halves in range(11))
_LARGEST_SEED = 2**53  # beyond this a browser rounds

Edit = Callable[..., None]


@solara.component
def Settings(
    controls: Controls,
    study: Study | None,
    sources: Sequence[str],
    on_controls: Callable[[Controls], None],
    on_data: Callable[[str], None],
) -> None:
    def edit(**changes: Any) -> None:
        on_controls(replace(controls, **changes))

    with solara.Div(classes=["ms-settings"]):
        if study:
            solara.v.Html(tag="h2", children=["Policy"])
            _policy(controls, study, edit)
        solara.v.Html(tag="h2", children=["Simulation"])
        solara.Select("Data set", list(sources), controls.data, on_data, dense=True)
        if study:
            _simulation(controls, study, edit)


def _policy(controls: Controls, study: Study, edit: Edit) -> None:
    regions, parameters = list(study.regions), study.parameters
    solara.Select("Policy region", regions, controls.region, lambda r: edit(region=r), dense=True)
    index = regions.index(controls.region) if controls.region in regions else 0
    workers = parameters.rates.population[index].sum(axis=(0, 1)) + 1e-9
    chance = parameters.economy.columns["job_probability"][index] @ workers / workers.sum()

    def job_chances(points: float) -> str:
        level = f"{min(max(chance + points / 100, 0), 1):.0%}"
        return f"{signed(points)} points, to {level}" if points else f"{level}, unchanged"

    def percent(size: float) -> str:
        return f"{signed(size)}%" if size else "unchanged"

    sliders: list[tuple[str, str, Sequence[float], Callable[[float], str]]] = [
        ("Income", "income", range(-30, 31, 5), percent),
        ("Job chances", "job_chances", range(-20, 21, 2), job_chances),
        (
            "Incentive to move in",
            "incentive",
            _INCENTIVES,
            lambda n: f"{n:.1f} years’ pay" if n else "none",
        ),
        ("Fertility", "fertility", range(-50, 51, 5), percent),
        ("Start year", "start", range(study.base_year, study.base_year + YEARS), str),
    ]
    for label, name, values, shown in sliders:
        _slider(label, name, values, shown, controls, edit)


def _simulation(controls: Controls, study: Study, edit: Edit) -> None:
    own = study.parameters.behaviour.sensitivity

    def sample(share: float) -> str:
        return f"{100 * share:g}%, or {share * study.people:,.0f} people"

    def sensitivity(value: float) -> str:
        estimated = value == own and "sensitivity" in study.parameters.estimated
        return f"{value:.3g} ({'estimated' if estimated else 'assumed'})"

    def set_seed(seed: int) -> None:
        edit(seed=min(abs(seed), _LARGEST_SEED))

    _slider("Sample", "sample", SAMPLES, sample, controls, edit)
    values = sorted({*_SENSITIVITIES, own})
    _slider("Sensitivity to gain", "sensitivity", values, sensitivity, controls, edit)
    solara.Text("Log odds of a move, per year’s pay gained", classes=["ms-hint"])
    with solara.Div(classes=["ms-pair"]):
        solara.InputInt("Seed", controls.seed, set_seed)
        solara.Switch(
            label=f"Feedback {'on' if controls.feedback else 'off'}",
            value=controls.feedback,
            on_value=lambda on: edit(feedback=on),
        )
    solara.Text(
        "With feedback, a growing region gets crowded and less attractive.", classes=["ms-hint"]
    )


def _slider(
    label: str,
    name: str,
    values: Sequence[float],
    shown: Callable[[float], str],
    controls: Controls,
    edit: Edit,
) -> None:
    value = getattr(controls, name)
    with solara.Div(classes=["ms-slider", f"ms-{name}"]):
        solara.Text(label)
        solara.v.Html(tag="output", children=[shown(value)])
        solara.v.Slider(
            v_model=min(range(len(values)), key=lambda index: abs(values[index] - value)),
            on_v_model=lambda index: edit(**{name: values[index]}),
            max=len(values) - 1,
            dense=True,
            hide_details=True,
            attributes={"aria-label": label},
        )
