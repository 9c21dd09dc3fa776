import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyid.datasets import make_fermenter


def test_steady_pressures_and_a_delay_of_one_sample():
    pressure = make_fermenter(inputs=[0] * 5 + [100] * 300, noise=0).target
    assert_allclose(pressure[:6], 1.20, atol=0.005)
    assert pressure[6] > 1.25
    assert pressure[-1] == pytest.approx(2.21, abs=0.005)


def test_matches_small_euler_steps():
    plant = make_fermenter(40, noise=0, random_state=1)
    pressure = [plant.target[0]]
    for closure in plant.data[:-1, 0]:
        p = pressure[-1]
        for _ in range(500):
            p += 0.01 * (1 - 2.34 * 0.48 ** (closure / 100) * np.sqrt(np.log(p))) / 25
        pressure.append(p)
    assert_allclose(plant.target, pressure, atol=2e-4)


@pytest.mark.parametrize(
    ("params", "levels"),
    [({}, [0.14, 0.21]), ({"noise": 0}, [0, 0]), ({"input_noise": 0.05}, [0.05, 0.21])],
)
def test_noise_is_a_share_of_each_signal(params, levels):
    plant = make_fermenter(4000, random_state=0, **params)
    true = np.column_stack([plant.noise_free_data, plant.noise_free_target])
    noise = np.column_stack([plant.data, plant.target]) - true
    assert_allclose(noise.std(axis=0) / true.std(axis=0), levels, rtol=0.05)


def test_frames_hold_the_same_record():
    X, y = make_fermenter(50, random_state=0, return_X_y=True, as_frame=True)
    assert (list(X), y.name) == (["valve"], "pressure")
    assert_array_equal(y, make_fermenter(50, random_state=0).target)


@pytest.mark.parametrize(
    "params", [{"inputs": [101]}, {"inputs": [-1]}, {"noise": -1}, {"input_noise": -1}]
)
def test_bad_arguments_are_named(params):
    with pytest.raises(ValueError, match=f"^{next(iter(params))} must be"):
        make_fermenter(**params)
