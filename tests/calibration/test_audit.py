"""Faults that the agents and their expected values share must be caught from outside."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import microsim
from experiments.validation_quality import SHARED_FAULTS, planted
from microsim.data.synthetic import generate_rates
from microsim.macro import rogers

QUICK = {"years": 5, "sample": 0.001}


@pytest.fixture(scope="module")
def country():
    """The illustrative subregions, with external migration."""
    dataset = microsim.load_dataset("silistra-subregions")
    people = dataset.population[1975].sum(axis=-1)
    yearly = {"immigrants": 0.004 * people, "emigrants": 0.003 * people}
    tables = {
        name: replace(dataset.deaths, by_year={1975: x}, rows={}) for name, x in yearly.items()
    }
    return replace(dataset, **tables)


@pytest.mark.parametrize("align", [True, False])
@pytest.mark.parametrize("fault", SHARED_FAULTS)
def test_a_fault_of_a_tenth_between_tables_and_hazards_is_rejected(country, fault, align):
    with planted(fault, 1.1):
        validation = microsim.validate(country, align=align, **QUICK)
    assert validation.verdict == "rejected" and "the tables give" in validation.summary()[1]


def test_a_fault_is_named_with_its_size(country):
    assert microsim.validate(country, **QUICK).audit.worst.empty
    with planted("immigration, in the rates", 0.9):
        _, fault = microsim.validate(country, **QUICK).summary()
    assert fault.startswith("Immigrants, ") and "(-10.0%)" in fault


def test_moves_made_from_a_census_are_checked_against_it(shared_data):
    dataset = microsim.load_dataset(shared_data / "new_zealand")
    assert microsim.validate(dataset, align=False, **QUICK).audit.worst.empty
    with planted("moves, in the rates", 1.1):
        assert microsim.validate(dataset, align=False, **QUICK).verdict == "rejected"


@pytest.mark.parametrize(("align", "words"), [(True, "mean multiplier on"), (False, "Rogers to")])
def test_a_fault_in_the_projection_is_neither_absorbed_nor_excused(monkeypatch, align, words):
    intervals = rogers.age_intervals

    def deadlier(rates, emigration):
        return intervals(replace(rates, mortality=1.5 * rates.mortality), emigration)

    monkeypatch.setattr(rogers, "age_intervals", deadlier)
    result = microsim.run("silistra", align=align, **QUICK)
    assert result.validation.verdict == "rejected" and words in result.summary()[1]
    assert "known difference" not in " ".join(result.summary())


def test_a_scenario_is_no_fault():
    plague = {"change": {"what": "mortality", "factor": 2}, "behaviour": {"feedback": True}}
    assert microsim.validate("silistra", scenario=plague, **QUICK).audit.worst.empty


def test_children_take_the_qualifications_of_their_regions_young_adults(flat_rates):
    rates = flat_rates(2, people=20_000, groups=10, fertility=0.05)
    shares = np.full((2, 1, 10, 2), 0.5)
    shares[0, 0, 5:8], shares[1, 0, 5:8] = (0.8, 0.2), (0.1, 0.9)
    axes = replace(rates.axes, qualifications=("basic", "higher"))
    result = microsim.run(replace(rates, axes=axes, population=rates.population * shares), years=1)
    infants = result.replicates[0].population[1, :, 0, 0]
    error = np.sqrt(np.array([0.16, 0.09]) / infants.sum(axis=1))
    assert (np.abs(infants[:, 1] / infants.sum(axis=1) - [0.2, 0.9]) < 4 * error).all()
    assert result.validation.verdict != "rejected"


def test_a_fault_in_a_newborns_qualification_is_rejected(monkeypatch):
    rates = generate_rates(2, people=200_000, qualifications=3, mobility=0.001)
    entry = microsim.Assumptions.newborn_shares

    class Unschooled(microsim.Person):  # in the agents alone
        def __init__(self, model, record):
            super().__init__(model, record)
            if self.parent:
                self.qualification = 0

    alone = microsim.validate(rates, years=5, sample=0.05, person_class=Unschooled)
    assert alone.verdict == "rejected" and "level" in alone.summary()[1]
    monkeypatch.setattr(microsim.Assumptions, "newborn_shares", lambda p: entry(p)[:, ::-1].copy())
    assert microsim.validate(rates, years=5, sample=0.01).summary()[1].startswith("Infants")


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1, 5]), st.floats(0, 1), st.booleans())
def test_a_correct_model_passes_on_rough_tables(seed, width, roughness, align):
    rng = np.random.default_rng(seed)
    rates = generate_rates(3, 2, width, 10**5, 2, 10 ** rng.uniform(-2.5, -0.5), True, seed)
    rough = {
        name: getattr(rates, name) * rng.lognormal(0, roughness, getattr(rates, name).shape)
        for name in ("fertility", "mortality", "migration", "emigration", "immigrants")
    }
    validation = microsim.validate(replace(rates, **rough), years=6, sample=0.01, align=align)
    assert validation.audit.worst.empty
