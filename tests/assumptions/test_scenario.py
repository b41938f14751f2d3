import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from microsim import Change, InputError, Scenario
from microsim.assumptions.distributions import Distribution
from microsim.assumptions.scenario import load_scenario
from microsim.policy.design import draw_parameters, sweep_points

INCOME = '[[change]]\nwhat = "income"\nfactor = 1.1\n'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_text(text, encoding=encoding)
        return load_scenario(tmp_path / "mine.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_says_what_python_says(read, encoding):
    text = '[change]\nwhat = "Living cost"\nregion = "Силистра"\nages = "65+"\nfrom = 1980\nadd = 2'
    change = Change(what="living_cost", region="Силистра", ages=(65, 130), start=1980, add=2)
    assert read(text, encoding) == Scenario(name="mine", change=[change])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (INCOME + 'regoin = "A"', "change 1: unknown key 'regoin'. Did you mean 'region'"),
        (INCOME.replace("income", "incme"), "Did you mean 'income'"),
        ("[behaviour]\nsensitivty = 1", "Did you mean 'sensitivity'"),
        ("[behavior]\nsensitivity = 1", "Did you mean 'behaviour'"),
        ("behaviour = 3", "behaviour"),
        ('name = " "', "name: is empty"),
        ("format = 2", "newer release"),
        (INCOME + "add = 1", "exactly one of"),
        (INCOME.replace("1.1", "true"), "should be a number, not true"),
        (INCOME.replace("1.1", "nan"), "finite"),
        (INCOME + "from = 1990\nto = 1980", "'to' is before 'from'"),
        (INCOME + "ages = [20, 25, 30]", "write ages as"),
        (INCOME + "ages = [30, 20]", "upwards"),
        (INCOME + 'origin = "A"', "takes a region"),
        ('[[change]]\nwhat = "link"\nvalue = 5\norigin = "A"', "an origin and a destination"),
        ('[[change]]\nwhat = "fertility"\nadd = 0.01', "parents' ages"),
        (INCOME + "[sweep]\nsensitivity = 0.1", "needs a list of numbers"),
        (INCOME + "[sweep]\nsensitivity = []", "needs a list of numbers"),
        (INCOME + "[sweep]\nchange.2.factor = [1]", "Did you mean 'change.1.factor'"),
        (INCOME + "[sweep]\nchange.1.add = [1]", "no parameter 'change.1.add'"),
        ("[uncertain]\nsensitivity = [0.1, 0.2]", "needs a distribution"),
        ('[uncertain]\nfeedback = {distribution="uniform", low=0, high=1}', "Sweep it instead"),
        ('[uncertain]\nsensitivity = {distribution="lognormal", low=0, high=1}', "above 0"),
        (
            '[uncertain]\nsensitivity = {distribution="uniform", low=0, high=1}\n'
            "[sweep]\nsensitivity = [1]",
            "both swept and uncertain",
        ),
    ],
)
def test_a_mistake_is_named_with_its_file(read, text, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text)
    assert "mine.toml" in str(caught.value)


@given(
    name=st.text('aЖ"\\\n#=[ ').filter(str.split), factor=st.floats(0, 9), ramp=st.integers(0, 9)
)
def test_a_scenario_survives_being_written(tmp_path_factory, name, factor, ramp):
    scenario = Scenario(
        name=name,
        behaviour={"feedback": True},
        change=[Change(what="jobs", factor=factor, ramp=ramp, region=("A", name), end=2010)],
        sweep={"change.1.ramp": [1, 2]},
        uncertain={"change.1.factor": {"distribution": "uniform", "low": 0, "high": 1}},
    )
    path = tmp_path_factory.mktemp("written") / "scenario.toml"
    path.write_bytes(scenario.to_toml().encode())
    assert load_scenario(path) == scenario


def test_a_sweep_takes_every_combination(read):
    scenario = read(INCOME + "[sweep]\nfeedback = [false, true]\nchange.1.factor = [1.2, 2]")
    points = [point for _, point in sweep_points(scenario)]
    found = [(point.behaviour["feedback"], point.change[0].factor) for point in points]
    assert found == [(False, 1.2), (False, 2), (True, 1.2), (True, 2)]
    assert points[-1].name == "mine (feedback = true, change.1.factor = 2)"


def test_a_swept_value_is_checked_like_any_other():
    with pytest.raises(InputError, match=r"sensitivity = -1\).*greater than or equal to 0"):
        list(sweep_points(Scenario(sweep={"sensitivity": np.array([1, -1])})))


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        ({"distribution": "uniform"}, stats.uniform(1, 3)),
        ({"distribution": "triangular", "mode": 2}, stats.triang(1 / 3, 1, 3)),
        ({"distribution": "normal"}, stats.norm(2.5, 1.5 / 1.959963985)),
        ({"distribution": "lognormal"}, stats.lognorm(np.log(2) / 1.959963985, scale=2)),
    ],
)
def test_quantiles_are_scipys(given, reference):
    shares = np.linspace(0.01, 0.99, 21)
    assert Distribution(low=1, high=4, **given).quantiles(shares) == pytest.approx(
        reference.ppf(shares)
    )


def test_draws_fill_each_slice_once_and_are_shared_between_scenarios():
    unit = {"distribution": "uniform", "low": 0, "high": 1}
    both = draw_parameters(Scenario(uncertain={"discount_rate": unit, "sensitivity": unit}), 10, 1)
    alone = draw_parameters(Scenario(uncertain={"sensitivity": unit}), 10, 1)
    rates, sensitivities = ([draw[name] for draw in both] for name in both[0])
    assert sorted(rates) == pytest.approx(np.arange(0.05, 1, 0.1))
    assert sensitivities == [draw["sensitivity"] for draw in alone] != rates
