import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyid.datasets import multisine, prbs, random_steps


def test_random_steps_switch_at_their_rate():
    signal = random_steps(20_000, 2, 3, probability=0.1, random_state=0)
    assert np.mean(np.diff(signal) != 0) == pytest.approx(0.1, abs=0.01)
    assert 2 <= signal.min() < signal.max() <= 3


def test_prbs_is_as_white_as_a_binary_period_can_be():
    signal = prbs(127, random_state=0)
    assert [signal @ np.roll(signal, k) for k in range(127)] == [127] + [-1] * 126
    assert_array_equal(prbs(381, hold=3, random_state=0), np.repeat(signal, 3))


def test_multisine_is_flat_up_to_its_limit():
    signal = multisine(200, 1, 5, max_frequency=0.1, random_state=0)
    spectrum = np.abs(np.fft.rfft(signal))[1:]
    assert_allclose(spectrum / spectrum[0], np.arange(100) < 20, atol=1e-9)
    assert (signal.min(), signal.max()) == (1, 5)


@pytest.mark.parametrize("make", [multisine, prbs, random_steps])
def test_bad_arguments(make):
    with pytest.raises(ValueError, match="n_samples"):
        make(0)
    with pytest.raises(ValueError, match="high"):
        make(100, 1, 1)
