import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyid.datasets import make_exothermic_reactor


def test_the_published_steady_state_holds():
    target = make_exothermic_reactor(inputs=[103.41] * 300).target
    assert_allclose(target[-1], [0.1, 438.54], rtol=2e-4)


def test_a_row_responds_only_to_earlier_inputs():
    held, stepped = (
        make_exothermic_reactor(inputs=[103.41] * 5 + [flow] * 5).target
        for flow in (103.41, 97)
    )
    assert_allclose(stepped[:6], held[:6])
    assert stepped[6, 1] > held[6, 1] + 0.1


def test_fouling_follows_the_heat_balance():
    target = make_exothermic_reactor(
        inputs=[100] * 3001, fouling=0.01, fouling_start=1000
    ).target
    assert_allclose(target[:1001], make_exothermic_reactor(inputs=[100] * 1001).target)
    # After 200 min the transfer is a third of 700, and the tank is all but steady.
    concentration, temperature = target[-1]
    removed = (2 - np.exp(-700 / 3 / 100)) * (temperature - 350)
    assert removed == pytest.approx(200 * (1 - concentration), rel=1e-3)


def test_without_coolant_the_tank_reaches_the_adiabatic_temperature():
    target = make_exothermic_reactor(inputs=[0] * 200).target
    assert target[-1, 1] == pytest.approx(550, abs=0.5)


@pytest.mark.parametrize(("noise", "std"), [(0.001, [0.001, 0.2]), ((0, 2), [0, 2])])
def test_noise_has_the_stated_size(noise, std):
    plant = make_exothermic_reactor(2000, noise=noise, random_state=0)
    assert_allclose((plant.target - plant.noise_free_target).std(axis=0), std, rtol=0.1)


def test_frames_hold_the_same_record_as_arrays():
    X, y = make_exothermic_reactor(200, random_state=1, return_X_y=True)
    frame = make_exothermic_reactor(200, random_state=1, as_frame=True).frame
    assert list(frame) == ["coolant", "concentration", "temperature"]
    assert_array_equal(frame, np.c_[X, y])
    assert 97 <= X.min() < X.max() <= 107


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("noise", -1),
        ("noise", (1, 2, 3)),
        ("fouling", -1),
        ("fouling_start", 0.5),
        ("inputs", [-1]),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        make_exothermic_reactor(**{name: value})


@pytest.mark.measured
def test_the_simulator_follows_the_daisy_record(data_folder):
    record = np.loadtxt(data_folder / "cstr.dat")[:2000]
    errors = make_exothermic_reactor(inputs=record[:, 1]).target - record[:, 2:]
    assert (errors.std(axis=0) < 0.05 * record[:, 2:].std(axis=0)).all()
