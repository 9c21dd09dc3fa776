import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skfuzzyid import DataWarning, GaussianMixtureRegressor, NARXRegressor, load, save
from skfuzzyid._data.survey import input_faults
from tests.data.survey.records import lag, levels, record

N = 400
T = np.arange(N)
NOISE, MORE_NOISE = np.random.default_rng(0).normal(size=(2, N))
STEPS = levels(np.random.default_rng(1), N)[:, 0]
RAMP, SINE = 2 * T / N - 1, np.sin(2 * np.pi * T / 37.5 + 1)


def answer(u):
    return lag(u - u[0], 5, 0.9) + 0.01 * np.resize(NOISE, len(u))


def faults(u, measured=None, experiment=None):
    X = (u if measured is None else measured)[:, None]
    found = input_faults(record(X, answer(u), experiment))
    return [
        fault.split(", which")[0].removeprefix("The input 'x0' ") for fault in found
    ]


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize(
    ("u", "fault"),
    [(RAMP, "only ever ramped"), (SINE, "was a single sine, of period 37.5 rows")],
    ids=["ramp", "sine"],
)
def test_ramp_and_sine_are_named_in_any_units(u, fault, noise):
    measured = np.where(T % 50 == 7, np.nan, 1e5 - 30 * (u + noise * MORE_NOISE))
    assert faults(u, measured) == [fault]


def test_sine_is_found_in_a_long_record():
    u = np.sin(2 * np.pi * np.arange(20_000) / 7.3)
    assert faults(u) == ["was a single sine, of period 7.3 rows"]


@pytest.mark.parametrize(
    "u",
    [
        1.0 * (T > 2),
        1.0 * (T > 200),
        np.sign(SINE),
        SINE + 0.2 * np.sin(T / 2),
        np.sin(T**2 / 2000),
        5 * RAMP + 0.2 * STEPS,
    ],
    ids=["early step", "step", "square", "two sines", "chirp", "steps on a ramp"],
)
def test_exciting_input_passes(u):
    assert faults(u) == []


def test_experiments_at_two_frequencies_pass():
    assert faults(np.r_[SINE, np.sin(T / 2)], experiment=np.arange(2 * N) // N) == []
    assert faults(np.r_[SINE, -SINE], experiment=np.arange(2 * N) // N) != []


@pytest.mark.parametrize("u", [RAMP, SINE], ids=["ramp", "sine"])
def test_band_widens_only_for_moves_of_another_kind(u, tmp_path):
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, [5])
    with pytest.warns(DataWarning, match="cannot show the plant's dynamics"):
        model.fit(u[:, None], answer(u))

    def band(model, new):
        return model.predict_interval(new[:, None], y_init=[0.0], coverage=0.9)

    new = np.where(T < 100, u, STEPS)
    (low, high), same = band(model, new).T, band(model, u)
    assert np.mean((low <= answer(new)) & (answer(new) <= high)) > 0.8
    assert_array_equal(band(model, new)[:100], same[:100])
    assert np.mean((high - low)[100:]) > 3 * np.ptp(same, axis=1).mean()
    save(model, tmp_path / "model.json")
    assert_array_equal(band(load(tmp_path / "model.json"), new), band(model, new))
