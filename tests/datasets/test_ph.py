import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyid.datasets import make_ph_reactor


@pytest.mark.parametrize(("flow", "ph"), [(515, 6.94), (525, 10.74)])
def test_steady_states(flow, ph):
    assert make_ph_reactor(inputs=[flow] * 300).target[-1] == pytest.approx(
        ph, abs=0.005
    )


def test_matches_the_exact_step_and_the_cubic():
    plant, state, expected = make_ph_reactor(60, random_state=0), np.full(2, 0.0432), []
    for flow in plant.data[:, 0]:
        (A, N), Ka, Kw = state, 1.753e-5, 1e-14
        expected.append(
            -np.log10(np.roots([1, Ka + N, Ka * (N - A) - Kw, -Kw * Ka]).real.max())
        )
        rest = np.array([81 * 0.32, 0.05 * flow]) / (81 + flow)
        state = rest + (state - rest) * np.exp(-0.2 * (81 + flow) / 1000)
    assert_allclose(plant.target, expected, atol=1e-4)


def test_noise_and_frames():
    plant = make_ph_reactor(3000, noise=0.1, random_state=0, as_frame=True)
    assert list(plant.frame) == ["flow", "pH"]
    assert np.std(plant.target - plant.noise_free_target) == pytest.approx(
        0.1, rel=0.05
    )
    assert_array_equal(
        make_ph_reactor(3000, random_state=0).target, plant.noise_free_target
    )
    with pytest.raises(ValueError, match="inputs must be at least 0"):
        make_ph_reactor(inputs=[-1, 2])
