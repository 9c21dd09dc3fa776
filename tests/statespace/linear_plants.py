"""Linear plants with known poles and gains, simulated by a plain loop."""

import numpy as np

from tests.plants import steps

#: Two inputs and two outputs, with one real pole and a swinging pair.
A = np.array([[0.85, 0.0, 0.0], [0.0, 0.6, 0.4], [0.0, -0.4, 0.6]])
B = np.array([[0.3, -0.1], [0.5, 0.2], [0.0, 0.6]])
C = np.array([[1.0, 0.5, 0.0], [-0.4, 0.3, 1.0]])
POLES = np.sort_complex(np.linalg.eigvals(A))
GAINS = C @ np.linalg.solve(np.eye(3) - A, B)
#: The outputs under inputs of zero.
LEVELS = np.array([5.0, -2.0])


def record(n=400, seed=0, noise=0.0, feedback=0.0, start=(0, 0, 0)):
    """With `feedback`, the noise is coloured and a controller passes it to the inputs."""
    rng = np.random.default_rng(seed)
    u, y = steps(rng, n, 2, hold=3), np.zeros((n, 2))
    state, upset = np.array(start, dtype=float), np.zeros(2)
    for t in range(n):
        upset = 0.8 * bool(feedback) * upset + noise * rng.normal(size=2)
        y[t] = C @ state + upset
        u[t] -= feedback * y[t]
        state = A @ state + B @ u[t]
    return u, y + LEVELS


def poles(system):
    """All but those at zero, which stand for delays."""
    found = np.linalg.eigvals(system.A)
    return np.sort_complex(found[np.abs(found) > 0.05])


def gains(system):
    identity = np.eye(len(system.A))
    return system.C @ np.linalg.solve(identity - system.A, system.B) + system.D
