"""What a reader of Mesa's tutorials would try."""

import inspect

import mesa
import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError, Person, RegionalModel
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.synthetic import generate_rates
from microsim.macro.trajectory import DEATHS, EMIGRANTS, SIGNS

BUSY = generate_rates(3, people=600, qualifications=2, mobility=0.3, external=True)


def model_of(rates=BUSY, **options):
    return RegionalModel(Calibration(Assumptions.of(rates)), engine="agents", **options)


def assert_books_balance(model):
    counted = np.zeros_like(model.population)
    for person in model.agents:
        age = min(model.year - 1 - person.birth_year, model.axes.open_age)
        counted[person.region, person.sex, age, person.qualification] += 1
        assert person.cell is model.grid[person.region]
    np.testing.assert_array_equal(counted, model.population)
    assert len(model.people()) == len(model.agents) == sum(len(c.agents) for c in model.grid)
    run = model.trajectory()
    change = np.diff(run.population.sum(axis=(2, 3, 4)), axis=0)
    np.testing.assert_array_equal(change, np.tensordot(SIGNS, run.events.sum(axis=(3, 4)), (0, 1)))


def test_what_is_done_between_steps_is_counted(flat_rates):
    tables = []
    still = flat_rates(3, people=10, mortality=1e-9)
    model = model_of(still, on_events=lambda _, table: tables.append(table))
    a, b, c, d, e, f = model.grid[0].agents[:6]
    a.region = 1
    b.move_to(model.grid[2])
    c.cell = model.grid[2]
    d.remove()
    d.remove()
    e.emigrate()
    f.region = 0
    assert (a.cell.coordinate, b.region, d in model.agents) == (1, 2, False)
    with pytest.raises(InputError, match="Step the model"):
        model.snapshot()
    run = model.run(1)
    assert run.population[1].sum(axis=(1, 2, 3)).tolist() == [35, 41, 42]
    assert run.flows[0].tolist() == [[0, 1, 2], [0, 0, 0], [0, 0, 0]]
    assert run.events[0, [DEATHS, EMIGRANTS]].sum(axis=(1, 2, 3)).tolist() == [1, 1]
    assert sorted(tables[-1]["event"]) == ["death", "emigration", "move", "move", "move"]
    assert_books_balance(model)


def test_a_subclass_steps_once_a_year(flat_rates):
    class Retiree(Person):
        def step(self):
            self.seen = [*getattr(self, "seen", []), self.model.year]
            if self.age >= 15:
                self.region = 1

    model = model_of(flat_rates(2, people=10, mortality=1e-9), person_class=Retiree)
    assert model.run(2).flows[0, 0, 1] == 10
    assert {tuple(person.seen) for person in model.agents} == {(2000, 2001)}


def test_the_books_balance_whatever_people_do_to_each_other():
    class Meddler(Person):
        def __init__(self, model, record):
            super().__init__(model, record)
            self.step()

        def step(self):
            whom = self.random.choice([self, self.random.choice(list(self.model.grid[0].agents))])
            deed = self.random.randrange(40)
            if deed < 3:
                whom.region = deed
            elif deed < 5:
                whom.qualification = deed - 3
            elif deed == 5:
                whom.remove()

        def choose_destination(self, review):
            self.step()
            return super().choose_destination(review)

    model = model_of(person_class=Meddler)
    for _ in range(4):
        model.step()
        assert_books_balance(model)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("region", "Paris", "not the index of a region"), ("sex", 1, "sex cannot be changed")],
)
def test_a_change_that_cannot_be_counted_is_refused(name, value, message):
    with pytest.raises(InputError, match=message):
        setattr(next(iter(model_of().agents)), name, value)


@pytest.mark.filterwarnings("ignore:The `iterations` keyword")
def test_a_batch_gives_different_runs_and_can_be_repeated():
    def batch(model, parameters, **how):
        return pd.DataFrame(mesa.batch_run(model, parameters, display_progress=False, **how))

    options = {"data": "silistra", "years": 3, "sample": 0.01, "align": False}
    first, again = (batch(microsim.build_model, options, iterations=3) for _ in range(2))
    assert first["population"].nunique() == 3 and first["year"].max() <= 1978
    assert first["population"].equals(again["population"])
    assert batch(microsim.build_model, options | {"seed": [1, 2]})["population"].nunique() == 2
    direct = {"schedule": Calibration(Assumptions.of(generate_rates()))}
    assert batch(RegionalModel, direct, iterations=3, max_steps=3)["population"].nunique() == 3
    if "rng" in inspect.signature(mesa.batch_run).parameters:
        assert batch(microsim.build_model, options, rng=[5, 6, 5])["population"].nunique() == 2


def test_seeds_mean_what_they_do_in_mesa():
    def keys(**seed):
        return model_of(**seed).people()["person"].tolist()

    assert keys() == keys(seed=1) == keys(rng=1) != keys(rng=2)
    assert keys(seed=None) != keys(seed=None)
    assert keys(rng=np.random.default_rng(3)) == keys(rng=np.random.default_rng(3))


@pytest.mark.filterwarnings("ignore")  # Mesa's and Solara's own
@pytest.mark.parametrize("engine", ["arrays", "agents"])
def test_solaraviz_shows_steps_and_resets_a_built_model(engine):
    solara = pytest.importorskip("solara")
    import ipyvuetify
    from mesa.visualization import SolaraViz, make_plot_component, make_space_component

    model = solara.reactive(microsim.build_model(BUSY, years=5, seed=3, engine=engine))
    slider = {"type": "SliderFloat", "value": 0.5, "min": 0.1, "max": 1, "step": 0.1}
    views = [make_plot_component("population")] + [make_space_component()] * (engine == "agents")
    page = SolaraViz(model, components=views, model_params={"sample": slider})
    _, shown = solara.render(solara.AppLayout(children=[page]), handle_error=False)

    def press(label):
        shown.find(ipyvuetify.Btn, children=[label]).widget.click()

    press("Step")
    assert model.value.year == 2001
    press("Reset")
    assert (model.value.year, model.value.sample) == (2000, 0.5)
    twin = microsim.build_model(BUSY, years=5, seed=3, sample=0.5)
    pd.testing.assert_frame_equal(model.value.people(), twin.people())
    shown.close()


def test_a_model_goes_on_after_an_error_between_years():
    def listen(year, events):
        if year == 2001:
            raise KeyboardInterrupt

    model = model_of(on_events=listen)
    with pytest.raises(KeyboardInterrupt):
        model.run(3)
    np.testing.assert_array_equal(model.run(2).events, model_of().run(4).events)


def test_a_model_that_was_stopped_in_mid_year_says_so_at_every_step():
    class Faulty(Person):
        def choose_destination(self, review):
            raise ZeroDivisionError

    model = model_of(person_class=Faulty)
    with pytest.raises(ZeroDivisionError):
        model.step()
    for attempt in (model.step, model.step, model.snapshot):
        with pytest.raises(InputError, match="stopped in the middle of 2000"):
            attempt()


def test_a_qualification_set_by_its_label_leaves_a_persons_own_traits():
    own = [microsim.OwnTrait("hand", ["right", "left"], shares=[0, 1])]
    options = {"sample": 1e-5, "engine": "agents", "own": own, "align": False}
    model = microsim.build_model("silistra-subregions", 1, **options)
    person = next(iter(model.agents))
    for label in model.axes.labels("qualification"):
        person.qualification = label
        assert (model.axes.qualifications[person.qualification], person.hand) == (label, "left")
    with pytest.raises(microsim.InputError, match="there is no 'doctor'"):
        person.qualification = "doctor"
    model.close()
