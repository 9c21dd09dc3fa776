import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skfuzzyid.datasets import make_isothermal_reactor


@pytest.mark.parametrize("flow", [1.0, 3.0])
def test_settles_at_the_root_of_the_balance(flow):
    y = make_isothermal_reactor(inputs=[flow] * 200).target
    assert y[0] == 0.5
    assert y[-1] == pytest.approx(
        np.roots([-1.5033, -0.0951 * flow, 0.3333 * flow]).max()
    )


def test_default_record_has_the_papers_steps_and_relative_noise():
    record = make_isothermal_reactor(5000, noise=0.05, random_state=0)
    assert (record.data.min(), record.data.max()) == (1, 3)
    assert np.std(record.target / record.noise_free_target) == pytest.approx(0.05, 0.05)
    X, y = make_isothermal_reactor(5000, random_state=0, return_X_y=True, as_frame=True)
    assert_array_equal(X[["flow"]], record.data)
    assert_array_equal(y, record.noise_free_target)


@pytest.mark.parametrize("params", [{"n_samples": 0}, {"noise": -1}, {"inputs": [-1]}])
def test_bad_arguments_are_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        make_isothermal_reactor(**params)
