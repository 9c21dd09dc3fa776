import numpy as np
import pytest

from skfuzzyid.datasets import make_polymer_reactor


@pytest.mark.parametrize(
    ("flow", "weight"), [(0.0046, 40_008), (0.016783, 24_999), (0.1164, 10_000)]
)
def test_steady_weights(flow, weight):
    y = make_polymer_reactor(inputs=[flow] * 60).target
    assert y[[0, -1]] == pytest.approx([25_000, weight], rel=2e-4)


def test_default_input_is_low_and_then_high():
    record = make_polymer_reactor(noise=0.05, random_state=0)
    low, high = np.split(record.data, 2)
    assert (
        0.0046 <= low.min() < low.max() <= 0.016783 <= high.min() < high.max() <= 0.1164
    )
    assert np.std(record.target / record.noise_free_target) == pytest.approx(0.05, 0.1)


def test_a_shut_initiator_is_refused():
    with pytest.raises(ValueError, match="at least 1e-06"):
        make_polymer_reactor(inputs=[0.01, 0.0])
