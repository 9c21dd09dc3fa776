import numpy as np
import pytest

from skfuzzyid.datasets import random_steps


def noisy_record(
    law, n_samples, seed, probability=0.2, n_inputs=1, levels=(0.21, 0.14)
):
    """True and measured [y, inputs] of y[t] = law(y[t-1], *inputs[t-1])."""
    rng = np.random.RandomState(seed)
    inputs = [
        random_steps(n_samples, probability=probability, random_state=rng)
        for _ in range(n_inputs)
    ]
    outputs = [0.0]
    for row in np.transpose(inputs)[:-1].tolist():
        outputs.append(law(outputs[-1], *row))
    true = np.column_stack([outputs, *inputs])
    noise = np.multiply(levels, true.std(axis=0))
    return true, true + noise * rng.standard_normal(true.shape), noise


@pytest.fixture(scope="session")
def record():
    return noisy_record
