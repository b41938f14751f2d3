"""One of the simulated people: their life so far, and what they would gain from each move."""

import numpy as np
import pandas as pd
import solara

from microsim.app import widgets
from microsim.app.displays import figure_options
from microsim.app.lives import Life, family, home, residents
from microsim.app.paired_model import PairedMoment
from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.assumptions.valuation import place_parts
from microsim.data.axes import Floats
from microsim.macro.processes import REVIEW
from microsim.macro.trajectory import Trajectory
from microsim.macro.year import BEFORE_BIRTHDAY
from microsim.migration.choice import move_chances, move_probabilities
from microsim.report import figures
from microsim.report.html_page import Item, Table
from microsim.report.wording.forecast_findings import indicator_name

_MOST_DESTINATIONS = 8
PARTS = ["earnings", "living_cost", "amenities", "move_cost", "incentive"]
_WHO = {
    "Aged 18 to 35": lambda people: people["age"].between(18, 35),
    "Has moved here": lambda people: people["moved"],
    "Has moved with family": lambda people: people["together"],
    "Anyone": lambda people: people["age"] >= 0,
}


def prospects(moment: PairedMoment, life: Life) -> pd.DataFrame:
    """A row for each destination: PARTS, their sum `gain`, and moves per person-year as `rate`.

    `baseline_gain` and `baseline_rate` are those of a like person without the policy.
    """
    table = _prospects(moment.calibration, moment.policy, life)
    baseline = _prospects(moment.baseline_calibration, moment.baseline, life)
    table = table.assign(baseline_gain=baseline["gain"], baseline_rate=baseline["rate"])
    return table[table["destination"] != life.region]


def _prospects(calibration: HazardSchedule, run: Trajectory, life: Life) -> pd.DataFrame:
    axes, assumptions = calibration.axes, calibration.parameters
    year, population = run.base_year + run.years, run.population[-1]
    origin, sex = axes.regions.index(life.region), axes.sexes.index(life.sex)
    age, qualification = min(life.age, axes.open_age), axes.qualifications.index(life.qualification)
    if life.group:
        qualification = axes.state_with(qualification, "group", life.group)

    hazards = calibration.hazards(year, population)
    now, cell = hazards.choice.now, (sex, age, qualification)
    values = place_parts(calibration.conditions(year, population), assumptions)
    # Among thousands of regions, one figure may stand for every pair.
    cost, grant = (
        np.broadcast_to(x[now.segment[cell]], [len(axes.regions)] * 2)[origin]
        for x in (now.move_cost, now.incentive)
    )
    parts: dict[str, Floats] = {
        **{name: value[:, *cell] - value[origin, *cell] for name, value in values.items()},
        "move_cost": -cost,
        "incentive": grant - now.retention[origin, *cell],
    }

    reviews = hazards.rates[origin, sex, qualification, age + 1, BEFORE_BIRTHDAY, REVIEW]
    if hazards.choice.is_sparse:
        chances = move_chances(hazards.choice, np.array([age])).spread(np.eye(1, len(cost), origin))
    else:
        chances = move_probabilities(hazards.choice, np.array([age]))[..., origin, None, :]
    chances = chances[sex, 0, min(qualification, chances.shape[2] - 1), 0]
    table = pd.DataFrame({"destination": axes.regions, **parts, "rate": reviews * chances})
    return table.assign(gain=table[PARTS].sum(axis=1))


@solara.component
def Person(moment: PairedMoment, region: str, shown: bool) -> None:
    """Stays mounted behind the other tabs, so that the visitor keeps their person."""
    who, set_who = solara.use_state(next(iter(_WHO)))
    turn, set_turn = solara.use_state(0)
    wish = [region, who, turn, moment.draws]
    kept = solara.use_memo(list, wish)
    with solara.Div():
        if not shown:
            return
        key = kept[-1] if kept else None
        if key not in moment.events["person"].to_numpy():
            people = residents(moment.events, region, moment.year)
            keys = people["person"][_WHO[who](people)].to_numpy()
            key = keys[turn % len(keys)] if len(keys) else None
            kept[:] = [] if key is None else [key]
        with widgets.row("ms-wrap"):
            kinds = [x for x in _WHO if moment.has_families or "family" not in x or x == who]
            widgets.choice("Who", who, kinds, set_who)
            widgets.button("Another person", lambda: set_turn(turn + 1))
        if not moment.has_families:
            widgets.hint("To see this person's family, switch Families on, at the bottom left.")
        nobody = f"Nobody like that is being followed in {region}. Step on, or choose anyone."
        nobody = nobody if region in moment.calibrated.regions else "Choose a single region above."
        with solara.Div(classes=["ms-columns", "ms-person"]):
            for items in [[nobody]] if key is None else person(moment, key):
                widgets.show(*items)


def person(moment: PairedMoment, key: int) -> list[list[Item]]:
    life = Life.of(moment.events, key, moment.year)
    story = [Table("Life so far", life.story, {"Year": ".0f"}), *_moves_made(moment, key)]
    if moment.has_families:
        kin = family(moment.events, key, moment.year)
        note = "Families follow mothers only, and those of the base year are assumed. "
        if moment.near_ones is not None:
            note = "These are kin through mothers, and those of the base year are assumed. "
        story.append(
            Table("Family", kin, {"Age": ".0f"}, note + "This person has no known kin." * kin.empty)
        )
    if life.region is None:
        return [[f"This life left the model at {life.age}. Choose another person.", *story]]
    if moment.near_ones is not None:
        story.append(_home(moment.near_ones, key, moment.year))
    who = {"F": "A woman", "M": "A man"}.get(life.sex, "A person")
    who = who if life.age >= 18 else {"F": "A girl", "M": "A boy"}.get(life.sex, "A child")
    schooling = f" (qualification: {life.qualification})" * (life.qualification != "all")
    schooling += f" (group: {life.group})" * bool(life.group)
    opening = f"{who} of {life.age}{schooling}, living in {life.region}."
    if len(moment.calibrated.regions) == 1:
        return [[opening, "There is no other region to move to.", *story]]
    options = prospects(moment, life)
    shown = options.sort_values("rate", ascending=False, kind="stable").head(_MOST_DESTINATIONS)
    note = (
        "Gain is what a move would add over the rest of a life. People also have ties and tastes, "
        "which the observed moves reflect: most stay where a move would pay, and some move at a "
        "loss. A policy changes the gain, and that tilts the odds."
    )
    if moment.calibration.parameters.memory:
        note += " These chances leave out the pull of this person's home."
    note += " A couple moves on the sum of both partners' gains." * (moment.near_ones is not None)
    if life.age < moment.calibration.parameters.behaviour.working_age:
        note += " A child's gain is that of a parent."
        note += " With families, most children move when their mother does." * moment.has_families
    gains = figures.gain_parts(
        options, **figure_options(moment, height=max(0.27 * min(len(options), 15), 1.2))
    )
    return [
        [f"{opening} {_outlook(options)}", *story, _odds(shown, moment.has_policy)],
        [gains, note],
    ]


def _home(people: pd.DataFrame, key: int, year: int) -> Table:
    arrangement = people["arrangement"][people["person"] == key].iloc[0]
    note = f"{indicator_name(f'living_{arrangement}')}. A father who has died or left the country "
    note += "is not listed."
    return Table("Partner, father and household", home(people, key, year), {"Age": ".0f"}, note)


def _moves_made(moment: PairedMoment, key: int) -> list[Table]:
    """Each move's gain, as it stood in the year of the move."""
    events, rows = moment.events, []
    for move in events[(events["person"] == key) & (events["event"] == "move")].itertuples():
        age = int(move.date - move.birth_date)
        mover = Life(
            move.sex, move.qualification, age, move.region, events[:0], getattr(move, "group", None)
        )
        options = prospects(moment.at(int(move.date)), mover).set_index("destination")
        gain, grant = options.loc[move.destination, ["gain", "incentive"]]
        rows.append((int(move.date), move.destination, gain, grant))
    table = pd.DataFrame(rows, columns=["Year", "To", "Gain", "Of which grant"])
    formats = {"Year": ".0f", "Gain": "+z.2f", "Of which grant": "z.2f"}
    return [Table("Moves made", table, formats, "In years of mean income.")] if rows else []


def _outlook(options: pd.DataFrame) -> str:
    if not options["rate"].any():
        return "The data show no moves by people like this, so they stay."
    likeliest = options.loc[options["rate"].idxmax(), "destination"]
    chance = -np.expm1(-options["rate"].sum())
    return f"The chance of moving this year is about {chance:.1%}, most likely to {likeliest}."


def _odds(options: pd.DataFrame, has_policy: bool) -> Table:
    columns = {
        "Destination": options["destination"],
        "Gain": options["gain"],
        "Due to policy": options["gain"] - options["baseline_gain"],
        "Moves per 1,000": 1000 * options["rate"],
        "Without policy": 1000 * options["baseline_rate"],
    }
    table = pd.DataFrame(columns, columns=[x for x in columns if has_policy or "policy" not in x])
    formats = dict.fromkeys(table, ".2f") | dict.fromkeys(("Gain", "Due to policy"), "+z.2f")
    note = "Gain is in years of mean income. Moves are those of such people in a year."
    return Table("The likeliest moves", table, formats, note)
