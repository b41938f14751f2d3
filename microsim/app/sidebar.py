"""The controls, each with its value and unit."""

from functools import partial
from pathlib import Path
from typing import Any

import solara

from microsim.app import widgets
from microsim.app.controls import EVERYWHERE, LEVERS, SAMPLES, Controls, Package
from microsim.app.state import VisitorState
from microsim.app.study import Study
from microsim.app.uploads import PATHS
from microsim.data.sources import example_names
from microsim.limits import MAX_AGE

_SENSITIVITIES = (0.0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.5)
_HORIZONS = (5, 10, 15, 20, 25, 30, 40, 50, 75, 100)
_SWITCH = {False: "off", True: "on"}
_BUILDING = 10  # years
_LARGEST_SEED = 2**53  # beyond this a browser rounds
_ASSUMPTIONS = {
    None: "Constant rates",
    "tables": "The tables’ later years",
    "trend": "The trend of past years",
}


@solara.component
def Settings(state: VisitorState) -> None:
    controls, model = state.controls.value, state.model.value
    same = (controls.data, controls.base_year) == (model.controls.data, model.controls.base_year)
    study = model.study if same else None
    with solara.Div(classes=["ms-settings"]):
        with solara.Div():
            _projection(state, controls, study)
        with solara.Div():
            if study:
                _policy(state, controls.completed(study), study)
        with solara.Div():
            if study:
                _simulation(state, controls.completed(study), study)


def _projection(state: VisitorState, controls: Controls, study: Study | None) -> None:
    owns = state.uploads.owns
    reading = state.form.reading.value
    own = [str(reading.whole.path)] if reading and reading.whole.path else []
    own = [controls.data] if owns(controls.data) else own
    sources = {name: Path(name).name or name for name in (state.opening.data, *example_names())}
    with widgets.row():
        widgets.choice(
            "Data set", controls.data, sources | dict.fromkeys(own, "Your files"), state.open_data
        )
        known = state.study and state.study.calibration.dataset
        if known and len(known.population) > 1 and controls.data == state.model.value.controls.data:
            first = controls.base_year or known.base_year

            def start_in(year: int) -> None:
                state.edit(base_year=year, start=None, end=None, sensitivity=None)

            widgets.choice("Base year", first, sorted({first, *known.population}), start_in)
    files = [str(file.path) for file in state.form.files.value if file.holds == PATHS]
    given = filter(None, [*files, state.opening.assumptions, controls.assumptions])
    options = {name: Path(name).name for name in given} | _ASSUMPTIONS
    options = {key: options[key] for key in [*_ASSUMPTIONS, *options]}
    horizons = {
        years: f"to {study.base_year + years}" if study else f"{years} years"
        for years in sorted({*_HORIZONS, controls.years})
    }
    with widgets.row():
        widgets.choice(
            "Assumptions",
            controls.assumptions,
            options,
            lambda top: state.edit(**controls.assuming(top)),
        )
        widgets.choice("Horizon", controls.years, horizons, state.setter("years"))
    if controls.underneath or controls.assumptions not in (None, "trend"):
        stacks = [(), ("trend",), ("tables",), state.opening.underneath, controls.underneath]
        names = {
            stack: ", then ".join(_ASSUMPTIONS.get(x, Path(x).name) for x in stack)
            or _ASSUMPTIONS[None]
            for stack in stacks
            if controls.assumptions not in stack
        }
        widgets.choice("For all else", controls.underneath, names, state.setter("underneath"))


def _policy(state: VisitorState, controls: Controls, study: Study) -> None:
    def set_lever(name: str, value: Any) -> None:
        # Dwellings that all come in one year are more than migration can fill.
        slowly = name == "dwellings" and not (controls.dwellings or controls.ramp)
        state.edit(**{name: value} | ({"ramp": _BUILDING} if slowly else {}))

    widgets.heading("Policy", 2)
    with widgets.row():
        widgets.entry("Policy name", state.name.value, state.name.set, "such as Homes first")
        empty = not (controls.further or any(x.pulled() for x in controls.packages))
        widgets.button("Save", state.save, main=True, disabled=empty)
    widgets.hint(_saved(state, controls, study))
    with solara.Div(classes=["ms-parts"]):
        _parts(state, controls)
    places = {name: name for name in study.regions} | {EVERYWHERE: "All regions"}
    widgets.choice("Policy region", controls.region, places, state.setter("region"))
    sizes = study.assumptions.rates.population.sum(axis=(1, 2, 3))
    people = sizes[study.regions.index(controls.region)] if controls.region else sizes.sum()
    for name, lever in LEVERS.items():
        value = getattr(controls, name)
        widgets.slider(
            lever.label, value, lever.values(people), partial(set_lever, name), unit=lever.unit
        )
    years = range(study.base_year, study.last_year)
    start, (youngest, oldest) = controls.start or years[0], controls.ages or (0, MAX_AGE)
    with widgets.row("ms-even"):
        widgets.choice(
            "Start year",
            start,
            sorted({start, *years}),
            lambda x: state.edit(start=x, end=controls.end and max(x, controls.end)),
        )
        ends = {None: "none"} | {
            y: str(y) for y in sorted({*years, controls.end or 0}) if y >= start
        }
        widgets.choice("End year", controls.end, ends, state.setter("end"))
        ramps = {
            n: f"{n} years" if n else "at once"
            for n in sorted({0, 2, 3, 5, 10, 15, 20, controls.ramp})
        }
        widgets.choice("Phased in", controls.ramp, ramps, state.setter("ramp"))

    def set_ages(first: int, last: int) -> None:
        state.edit(ages=None if (first, last) == (0, MAX_AGE) else (first, max(first, last)))

    open_age = study.assumptions.rates.axes.open_age
    with widgets.row("ms-even"):
        widgets.choice("From age", youngest, range(open_age + 1), lambda x: set_ages(x, oldest))
        lasts = {age: str(age) for age in sorted({*range(youngest, open_age), oldest})}
        widgets.choice("To age", oldest, lasts | {MAX_AGE: "any"}, partial(set_ages, youngest))
    widgets.hint("Ages do not apply to dwellings and jobs.")
    with widgets.row("ms-wrap"):
        packages = [*controls.packages, Package(region=controls.region, start=start)]
        another = partial(state.set, controls.editing(packages, len(packages) - 1))
        widgets.button("Add another change", another, disabled=not controls.pulled())
        widgets.button("New policy", state.new_policy)


def _saved(state: VisitorState, controls: Controls, study: Study) -> str:
    kept = next((each for each in state.saved.value if each.name == state.name.value), None)
    if kept is None:
        return "Saved policies are under Compare."
    again = controls.with_policy(kept.scenario, study).completed(study)
    if (again.describe(), again.sensitivity) == (controls.describe(), controls.sensitivity):
        return f"Saved as “{kept.name}”. See Compare."
    return f"Changed since it was saved. Save replaces “{kept.name}”, unless you rename it."


def _parts(state: VisitorState, controls: Controls) -> None:
    """Where a policy has several, each can be put on the levers or removed."""
    packages, editing = controls.packages, len(controls.before)
    for at, package in enumerate(packages if len(packages) > 1 else ()):
        with widgets.row(*["ms-editing"] * (at == editing)):
            solara.Text(package.describe())
            if at != editing:
                edit = partial(state.set, controls.editing(packages, at))
                widgets.button("Edit", edit, name=f"Edit change {at + 1}")
            rest = controls.editing(
                packages[:at] + packages[at + 1 :], max(editing - (at <= editing), 0)
            )
            widgets.button("✕", partial(state.set, rest), name=f"Remove change {at + 1}")
    for at, text in enumerate(controls.describe_further()):
        with widgets.row():
            solara.Text(text)
            further = controls.further[:at] + controls.further[at + 1 :]
            widgets.button("✕", partial(state.edit, further=further), name=f"Remove {text}")


def _simulation(state: VisitorState, controls: Controls, study: Study) -> None:
    own = study.assumptions.behaviour.sensitivity

    def sample(share: float) -> str:
        return f"{100 * share:g}%, or {share * study.people:,.0f} people"

    def sensitivity(value: float) -> str:
        source = study.assumptions.source("sensitivity") if value == own else "assumed"
        return f"{value:.3g} ({source})"

    def set_seed(seed: float | None) -> None:
        state.edit(seed=int(min(abs(seed or 0), _LARGEST_SEED)))

    widgets.heading("Model", 2)
    now = own if controls.sensitivity is None else controls.sensitivity
    values = sorted({*_SENSITIVITIES, own, now})
    widgets.slider("Sensitivity to gain", now, values, state.setter("sensitivity"), sensitivity)
    widgets.hint("How far people answer to a policy: log odds of a move, per year’s pay gained.")
    widgets.slider("Sample", controls.sample or 1, SAMPLES, state.setter("sample"), sample)
    with widgets.row("ms-even"):
        widgets.amount("Seed", controls.seed, set_seed)
        widgets.choice("Feedback", controls.feedback, _SWITCH, state.setter("feedback"))
        families = controls.has_families(study)
        widgets.choice("Families", families, _SWITCH, state.setter("families"))
    widgets.hint(
        "With feedback, a growing region gets crowded and less attractive. With families, "
        "simulated children move with their mothers; the first use compiles for up to a minute."
    )
