import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfuzzyid.datasets import make_wastewater


def test_steady_state_solves_each_tanks_balance():
    level = 0.4 * 30
    for oxygen in (1.0, 2.0):
        removal = 25 * 0.2 * oxygen / (0.4 + oxygen)
        level = np.roots([1, 1 + removal - level, -level]).max()
    assert make_wastewater(inputs=[[30, 1, 2]] * 200, noise=0).target[
        -1
    ] == pytest.approx(level)


def test_fault_raises_the_ammonia_from_the_next_row_on():
    normal, faulty = (
        make_wastewater(400, noise=0, fault=f, random_state=0)
        for f in (None, (200, 300))
    )
    assert_allclose(faulty.target[:201], normal.target[:201])
    assert (faulty.target > normal.target)[201:300].all()
    assert faulty.fault.sum() == 100
    with pytest.raises(ValueError, match="fault must be"):
        make_wastewater(100, fault=(200, 300))


def test_noise_grows_with_the_level():
    plant = make_wastewater(2000, random_state=0)
    clean = plant.noise_free_target
    assert np.std((plant.target - clean) / (1 + clean)) == pytest.approx(0.01, rel=0.05)
